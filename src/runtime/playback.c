#include "runtime/playback.h"

#include <ctype.h>
#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

#include "formats/can/candump.h"
#include "formats/logs/byte_log.h"
#include "formats/text/reader.h"
#include "runtime/offline.h"

enum {
    HEAD_SIZE = 256,
    BLOCK_SIZE = 16 * 1024,
    UNTIMED_FRAME_US = 1000, /* how far apart frames without times are taken to be */
};

const struct option_spec playback_keys[] = {
    {"invert_current", "yes|no", "for a board that counts discharge as positive"},
    {"poll_interval", "DURATION", "the least time between the samples of a broadcast"},
    {"interface", "NAME", "the bus to take from a candump log of several"},
    {0},
};

/* What reading candump's lines has to remember. */
struct log_bus {
    const char *chosen; /* or NULL for all */
    char first[32];     /* the interface of the first frame */
    int64_t time_us;
    bool times_are_gaps;
};

static void skip_line(struct offline *offline, const struct text *text)
{
    if (offline->summary->lines_skipped++ == 0)
        offline->summary->first_skipped = text_line_number(text);
}

static bool is_on(const struct candump_entry *entry, const char *interface)
{
    return strncmp(interface, entry->interface, entry->interface_length) == 0 &&
           interface[entry->interface_length] == '\0';
}

/* candump's -tz counts from the start and -td from the frame before, which shows by going back. */
static void follow_time(struct log_bus *bus, const struct candump_entry *entry)
{
    const int64_t gap_max_us = DAY * 1000, end_us = INT64_MAX - gap_max_us;

    if (entry->clock == CANDUMP_RELATIVE && entry->time_us < bus->time_us)
        bus->times_are_gaps = true;

    if (entry->clock == CANDUMP_NO_TIME)
        bus->time_us = MIN(bus->time_us + UNTIMED_FRAME_US, end_us);
    else if (entry->clock == CANDUMP_RELATIVE && bus->times_are_gaps)
        bus->time_us = MIN(bus->time_us + MIN(entry->time_us, gap_max_us), end_us);
    else
        bus->time_us = entry->time_us;
}

static void play_frame(struct offline *offline, struct log_bus *bus,
                       const struct candump_entry *entry)
{
    follow_time(bus, entry);
    if (bus->chosen && !is_on(entry, bus->chosen)) {
        offline->summary->frames++;
        return;
    }
    if (bus->first[0] == '\0')
        snprintf(bus->first, sizeof bus->first, "%.*s", (int)entry->interface_length,
                 entry->interface);
    else if (!is_on(entry, bus->first))
        offline->summary->several_interfaces = true;

    offline_advance(offline, bus->time_us / 1000, entry->clock == CANDUMP_EPOCH);
    if (entry->clock == CANDUMP_NO_TIME)
        offline->shift = TIME_UNKNOWN; /* that pace is a guess, and no sample's time rests on it */
    offline_frame(offline, &entry->frame);
}

static void play_board_line(struct offline *offline, const char *line)
{
    offline_bytes(offline, line, strlen(line));
    offline_bytes(offline, "\n", 1);
}

/* A board's own log has none of candump's marks, even where its first line is cut. */
static bool starts_board_log(const struct offline *offline, const char *line)
{
    return offline->playback->driver->receive_bytes && offline->summary->frames == 0 &&
           offline->summary->lines_skipped == 0 && !strpbrk(line, "(#[");
}

static void play_can_text(struct offline *offline, struct text *text)
{
    struct playback_summary *summary = offline->summary;
    struct log_bus bus = {.chosen = options_text(offline->playback->options, "interface", NULL)};
    struct candump_entry entry;

    summary->format = PLAYBACK_CANDUMP;
    for (const char *line; !offline->failed && (line = text_line(text, NULL));) {
        enum candump_line kind =
            summary->format == PLAYBACK_CANDUMP ? candump_read(line, &entry) : CANDUMP_INVALID;

        if (kind == CANDUMP_FRAME) {
            play_frame(offline, &bus, &entry);
        } else if (kind == CANDUMP_OTHER) {
            continue;
        } else if (summary->format == PLAYBACK_BOARD_LOG || starts_board_log(offline, line)) {
            summary->format = PLAYBACK_BOARD_LOG;
            play_board_line(offline, line);
        } else {
            skip_line(offline, text);
        }
    }
}

/* Requests are passed on too, since some replies do not say what they answer. */
static void play_byte_log(struct offline *offline, struct text *text)
{
    struct buffer bytes = {0};
    int64_t time_ms;

    offline->summary->format = PLAYBACK_BYTE_LOG;
    for (const char *line; !offline->failed && (line = text_line(text, NULL));) {
        enum byte_log_line kind = byte_log_read(line, &time_ms, &bytes);

        if (kind == BYTE_LOG_BYTES) {
            offline_advance(offline, time_ms, true);
            offline_bytes(offline, bytes.data, bytes.length);
        } else if (kind == BYTE_LOG_INVALID) {
            skip_line(offline, text);
        }
    }
    buffer_free(&bytes);
}

static bool play_text(struct offline *offline, void (*play)(struct offline *, struct text *),
                      struct error *error)
{
    struct text *text = text_open(offline->playback->path, TEXT_ANY_SIZE, error);

    if (!text)
        return false;
    play(offline, text);
    return text_close(text, error);
}

static bool play_raw_bytes(struct offline *offline, int fd, struct error *error)
{
    uint8_t block[BLOCK_SIZE];
    ssize_t size = 0;

    while (!offline->failed && (size = TEMP_FAILURE_RETRY(read(fd, block, sizeof block))) > 0)
        offline_bytes(offline, block, (size_t)size);
    return size >= 0 || fail(error, ERROR_FAILED, "cannot read %s: %m", offline->playback->path);
}

/* The first bytes of a file or a pipe, which are left there to be read again. */
static size_t peek(int fd, char head[HEAD_SIZE])
{
    ssize_t size = pread(fd, head, HEAD_SIZE, 0);
    int copy[2];

    if (size < 0 && errno == ESPIPE && pipe2(copy, O_CLOEXEC) == 0) {
        size = TEMP_FAILURE_RETRY(tee(fd, copy[1], HEAD_SIZE, 0));
        if (size > 0)
            size = read(copy[0], head, (size_t)size);
        close(copy[0]);
        close(copy[1]);
    }
    return (size_t)MAX(size, 0);
}

static bool is_text(const char *head, size_t size)
{
    for (size_t i = 0; i < size; i++)
        if (!isprint((unsigned char)head[i]) && !isspace((unsigned char)head[i]))
            return false;
    return memchr(head, '\n', size) != NULL;
}

static bool play_bytes(struct offline *offline, struct error *error)
{
    const char *path = offline->playback->path;
    int fd = strcmp(path, "-") == 0 ? dup(STDIN_FILENO) : open(path, O_RDONLY | O_CLOEXEC);
    char head[HEAD_SIZE];

    if (fd < 0)
        return fail(error, ERROR_FAILED, "cannot open %s: %m", path);

    size_t size = peek(fd, head);
    offline->summary->looks_like_text = is_text(head, size);
    bool ok = byte_log_starts(head, size) ? play_text(offline, play_byte_log, error)
                                          : play_raw_bytes(offline, fd, error);
    close(fd);
    return ok;
}

bool playback_run(const struct playback *playback, struct playback_summary *summary,
                  struct error *error)
{
    struct offline offline;
    struct error read_error;

    *summary = (struct playback_summary){0};
    if (!offline_open(&offline, playback, playback_keys, summary, error))
        return false;

    bool read = playback->driver->medium == MEDIUM_CAN
                    ? play_text(&offline, play_can_text, &read_error)
                    : play_bytes(&offline, &read_error);
    if (!offline_close(&offline))
        return false;
    if (!read)
        *error = read_error;
    return read;
}

static bool explain(const char *driver, const struct playback_summary *summary, struct error *error)
{
    uint64_t damaged = summary->rejects[REJECT_CHECKSUM] + summary->rejects[REJECT_LENGTH];

    if (summary->bytes + summary->frames == 0 && summary->lines_skipped == 0)
        return fail(error, ERROR_INPUT, "it holds no traffic");
    if (summary->bytes + summary->frames == 0)
        return fail(error, ERROR_INPUT, "%s reads lines such as \"(1767268800.000000) %s\"", driver,
                    summary->format == PLAYBACK_CANDUMP ? "can0 351#1402" : "rx DD03");
    if (summary->format == PLAYBACK_CANDUMP && summary->frames_wanted == 0)
        return fail(error, ERROR_INPUT,
                    "none of its %" PRIu64 " frames is one that %s listens for; check the driver "
                    "and its -o options, such as the node",
                    summary->frames, driver);
    if (summary->rejects[REJECT_IMPLAUSIBLE] > 0)
        return fail(error, ERROR_INPUT,
                    "its frames hold values that no battery has; check the -o options of %s",
                    driver);
    if (damaged > 0)
        return fail(error, ERROR_INPUT, "its frames are cut or damaged, or are not those of %s",
                    driver);
    if (summary->format == PLAYBACK_RAW_BYTES)
        return fail(error, ERROR_INPUT, "%s finds no complete reading in its %" PRIu64 " bytes; %s",
                    driver, summary->bytes,
                    summary->looks_like_text
                        ? "if it is a hex dump, `xxd -r -p` turns it into bytes"
                        : "check the driver, and the baud rate at which it was captured");
    return fail(error, ERROR_INPUT,
                "%s finds no complete reading in it; check the driver and its -o options", driver);
}

bool playback_explain_nothing(const struct playback *playback,
                              const struct playback_summary *summary, struct error *error)
{
    explain(playback->driver->name, summary, error);
    return fail_in(error, "%s gives no sample",
                   strcmp(playback->path, "-") == 0 ? "standard input" : playback->path);
}
