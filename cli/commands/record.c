/* bmsctl record: the daemon's stream of a device's traffic, as a file that `decode` reads. */
#include <fcntl.h>
#include <signal.h>
#include <stdio.h>
#include <string.h>
#include <sys/time.h>
#include <unistd.h>

#include "cli/client/client.h"
#include "cli/client/events.h"
#include "core/can_id.h"
#include "core/duration.h"
#include "core/hex.h"
#include "core/timestamp.h"
#include "formats/can/candump.h"
#include "formats/logs/byte_log.h"
#include "formats/text/json.h"
#include "links/link.h"

struct recording {
    const char *path;
    int fd;
    int lines_left; /* negative for no limit */
    struct buffer line, bytes;
    struct error *error;
    bool failed;
};

static volatile sig_atomic_t has_traffic;

/* Lines are written whole and unbuffered, so there is nothing to finish. */
static void stop(int number UNUSED)
{
    static const char nothing[] = "bmsctl: there was no traffic to record\n";

    if (!has_traffic && write(STDERR_FILENO, nothing, sizeof nothing - 1) > 0)
        _exit(1);
    _exit(0);
}

static void stop_after(int64_t duration)
{
    struct itimerval timer = {.it_value = {duration / SECOND, duration % SECOND * 1000}};

    signal(SIGINT, stop);
    signal(SIGTERM, stop);
    signal(SIGALRM, stop);
    setitimer(ITIMER_REAL, &timer, NULL);
}

static bool write_line(struct recording *recording)
{
    for (struct buffer *line = &recording->line; line->length > 0;) {
        ssize_t written = write(recording->fd, line->data, line->length);

        if (written < 0)
            return fail(recording->error, ERROR_FAILED, "cannot write %s: %m", recording->path);
        buffer_consume(line, (size_t)written);
    }
    return true;
}

static bool spell_traffic(struct recording *recording, const json_t *traffic)
{
    const char *hex = json_text(traffic, "data");
    const json_t *id = json_object_get(traffic, "id");
    bool sent = strcmp(json_text(traffic, "direction"), "tx") == 0;
    size_t room = strlen(hex) / 2;
    uint8_t *bytes = (uint8_t *)buffer_reserve(&recording->bytes, room);
    size_t size = hex_take_bytes(&hex, '\0', bytes, room);
    int64_t time_ms;

    if (*hex != '\0' || !timestamp_parse(json_text(traffic, "time"), &time_ms) ||
        (id && size > CAN_DATA_MAX))
        return fail(recording->error, ERROR_FAILED, "the daemon's traffic makes no sense");
    if (!id) {
        byte_log_write(&recording->line, time_ms, bytes, size, sent);
        return true;
    }

    struct can_message frame = {
        .id = (uint32_t)json_integer_value(id),
        .extended = json_is_true(json_object_get(traffic, "extended")),
        .length = (uint8_t)size,
    };
    memcpy(frame.data, bytes, size);
    candump_write(&recording->line, time_ms, "can0", &frame, sent);
    return true;
}

static bool on_event(void *context, const char *type, const char *data)
{
    struct recording *recording = context;

    if (strcmp(type, "traffic") != 0)
        return true;

    json_t *traffic = json_parse(data, strlen(data), recording->error);
    has_traffic = true;
    recording->failed = !traffic || !spell_traffic(recording, traffic) || !write_line(recording);
    json_decref(traffic);
    return !recording->failed && (recording->lines_left < 0 || --recording->lines_left > 0);
}

/* A candump log gets no heading, since other programs that read those know no comments. */
static bool begin_file(struct recording *recording, const json_t *device)
{
    const char *medium = json_text(device, "medium"), *driver = json_text(device, "driver");

    if (*medium == '\0')
        return fail(recording->error, ERROR_USAGE, "%s has no link of its own, and so no traffic",
                    json_text(device, "name"));
    recording->fd = strcmp(recording->path, "-") == 0
                        ? dup(STDOUT_FILENO)
                        : open(recording->path, O_WRONLY | O_CREAT | O_TRUNC | O_CLOEXEC, 0666);
    if (recording->fd < 0)
        return fail(recording->error, ERROR_FAILED, "cannot create %s: %m", recording->path);
    if (strcmp(medium, medium_name(MEDIUM_BYTES)) == 0)
        buffer_printf(&recording->line, BYTE_LOG_HEADING ", driver %s\n", driver);
    if (isatty(STDERR_FILENO))
        fprintf(stderr, "Recording; Ctrl-C ends it. Read it with: bmsctl decode --driver %s %s\n",
                driver, recording->path);
    return write_line(recording);
}

static bool record(struct client *client, struct recording *recording, int64_t duration,
                   struct error *error)
{
    const char *path = client_device_path(client, "", error);
    json_t *device = path ? client_get(client, path, error) : NULL;
    bool begun = device && begin_file(recording, device);

    json_decref(device);
    if (!begun)
        return false;

    struct client_request request = {.path = client_device_path(client, "/traffic", error)};
    stop_after(duration);
    return client_listen(client, &request, on_event, recording, error) && !recording->failed;
}

static bool run(const struct invocation *call, struct error *error)
{
    struct recording recording = {
        .path = call->args[0], .fd = -1, .lines_left = -1, .error = error};
    int64_t duration = 0;

    if (!options_integer(&call->flags, "count", 1, INT_MAX, &recording.lines_left, error) ||
        !options_duration(&call->flags, "duration", 1, 365 * DAY, &duration, error))
        return false;

    struct client *client = client_open(call, error);
    bool ok = client && record(client, &recording, duration, error);

    client_close(client);
    if (recording.fd >= 0)
        close(recording.fd);
    buffer_free(&recording.line);
    buffer_free(&recording.bytes);
    return ok;
}

static const struct option_spec flags[] = {
    {"duration", "TIME", "stop after this long"},
    {"count", "N", "stop after this many lines: CAN frames, or bursts of bytes"},
    {0},
};

const struct command record_command = {
    .name = "record",
    .group = GROUP_CONNECT,
    .summary = "save a device's raw traffic, for `decode` and for bug reports",
    .synopsis = "[--duration TIME] [--count N] FILE",
    .min_args = 1,
    .max_args = 1,
    .flags = flags,
    .help = "Records both directions, with their times, until Ctrl-C, while the daemon goes on\n"
            "monitoring. CAN traffic becomes a candump log. FILE is replaced; - is standard\n"
            "output. Over TCP this needs an admin token.\n"
            "\n"
            "  bmsctl record --duration 1min pack.log\n"
            "  bmsctl -d rack record - | bmsctl decode --driver alhacena -\n",
    .run = run,
};
