#include "daemon/board.h"

#include <stdlib.h>
#include <string.h>

#include "core/can_id.h"
#include "core/memory.h"
#include "daemon/alarm_watch.h"
#include "daemon/daemon.h"
#include "daemon/job.h"
#include "os/clock.h"

enum {
    RATE_MAX = 12000000
};

const struct option_spec board_keys[] = {{"link"}, {"baud"}, {"bitrate"}, {"address"}, {0}};

static struct board *board_of(struct driver_host *host)
{
    return (struct board *)host;
}

static void show(struct board *board, struct traffic traffic)
{
    if (board->taps > 0)
        observers_tell(&board->device->daemon->observers, traffic, board->device, &traffic);
}

static void on_sample(struct driver_host *host, struct sample *sample)
{
    board_of(host)->garbled = 0;
    device_take_sample(board_of(host)->device, sample);
}

static void on_params(struct driver_host *host, const struct param_set *set)
{
    struct board *board = board_of(host);

    if (param_cache_take(board, set))
        alarm_watch_take_params(board->device->alarms, board_param_table(board),
                                &board->params.values);
    if (board->job)
        job_take_params(board->job, set);
}

static void on_identity(struct driver_host *host, const char *key, const char *bytes, size_t size)
{
    device_take_identity(board_of(host)->device, key, bytes, size);
}

static void on_notice(struct driver_host *host, enum severity severity, const char *name,
                      const char *message)
{
    notices_add(board_of(host)->device, severity, name, message);
}

static void on_reject(struct driver_host *host, enum reject reason)
{
    board_of(host)->rejects[reason]++;
    board_of(host)->garbled += reason != REJECT_TIMEOUT;
}

static void on_done(struct driver_host *host, const struct outcome *outcome)
{
    if (board_of(host)->job)
        job_take_outcome(board_of(host)->job, outcome);
}

static void on_redacted(struct driver_host *host, const void *bytes, size_t size)
{
    show(board_of(host), (struct traffic){.bytes = bytes, .size = size});
}

static void send_bytes(struct driver_host *host, const void *bytes, size_t size)
{
    struct board *board = board_of(host);

    if (link_send_bytes(line_link(board->line), bytes, size))
        show(board, (struct traffic){.sent = true, .bytes = bytes, .size = size});
}

bool board_send_frame(struct board *board, const struct can_message *frame)
{
    if (!link_send_frame(line_link(board->line), frame))
        return false;
    show(board, (struct traffic){.sent = true, .frame = frame});
    return true;
}

static void send_frame(struct driver_host *host, const struct can_message *frame)
{
    board_send_frame(board_of(host), frame);
}

static bool claim_line(struct driver_host *host)
{
    return line_claim(board_of(host));
}

static void release_line(struct driver_host *host)
{
    line_release(board_of(host));
}

/* Lets the job and the driver act on all that has happened, until both are waiting. */
static void run(void *context, int64_t now)
{
    struct board *board = context;
    bool offered = board->turn == TURN_OFFERED;
    int64_t deadline;

    if (!board->link_up)
        return;
    do {
        deadline = board->job ? job_step(board->job, now) : NEVER;
        int64_t tick = driver_tick(board->driver, board->state, now);
        deadline = MIN(deadline, tick);
    } while (board->job && job_has_news(board->job));

    if (offered && board->turn == TURN_OFFERED)
        line_release(board);
    int64_t readers = param_cache_step(board, now);
    timer_set(&board->timer, board->turn == TURN_OFFERED ? now : MIN(deadline, readers));
}

void board_wake(struct board *board)
{
    timer_set(&board->timer, 0);
}

static bool read_link(struct board *board, struct error *error)
{
    const struct options *options = &board->device->options;
    const struct driver *driver = board->driver;
    struct link_settings *settings = &board->settings;
    enum medium medium;

    settings->address = options_text(options, "link", NULL);
    if (!settings->address)
        return fail(error, ERROR_USAGE, "it needs a link, such as %s",
                    driver->medium == MEDIUM_CAN ? "can:can0" : "/dev/ttyUSB0");
    if (driver->medium == MEDIUM_CAN)
        settings->bitrate = driver->rates[0];
    else
        settings->baud = driver->rates[0];
    if (!options_integer(options, "baud", 50, RATE_MAX, &settings->baud, error) ||
        !options_integer(options, "bitrate", 1000, RATE_MAX, &settings->bitrate, error))
        return false;

    if (!link_check(settings, &medium, error))
        return options_blame(options, "link", error);
    if (medium == driver->medium)
        return true;
    error_set(error, ERROR_USAGE, "the driver %s needs %s", driver->name,
              driver->medium == MEDIUM_CAN
                  ? "CAN: can:IFACE, slcan:PATH or socketcand://HOST:PORT/IFACE"
                  : "a serial port or tcp://HOST:PORT");
    return options_blame(options, "link", error);
}

struct board *board_create(struct device *device, const struct driver *driver, struct error *error)
{
    struct board *board = xcalloc(1, sizeof *board);

    board->device = device;
    board->driver = driver;
    board->host = (struct driver_host){
        .mode = DRIVER_LIVE,
        .read_only = device->read_only,
        .poll_interval = device->poll_interval,
        .sample = on_sample,
        .params = on_params,
        .identity = on_identity,
        .notice = on_notice,
        .reject = on_reject,
        .done = on_done,
        .redacted = on_redacted,
        .send_bytes = send_bytes,
        .send_frame = send_frame,
        .claim_line = claim_line,
        .release_line = release_line,
    };
    param_cache_forget(board);

    if (!read_link(board, error) ||
        !(board->state = driver->create(&device->options, &board->host, error))) {
        free(board);
        return NULL;
    }
    if (driver->patterns)
        board->pattern_count = driver->patterns(board->state, board->patterns);
    return board;
}

static void drop_work(struct board *board, const char *reason)
{
    board->link_up = false;
    if (board->job)
        job_abort(board->job, reason);
    param_cache_forget(board);
}

void board_destroy(struct board *board)
{
    if (!board)
        return;
    drop_work(board, "the device was stopped");
    board->driver->destroy(board->state);
    if (board->line)
        line_leave(board);
    timer_close(&board->timer);
    free(board);
}

/* Any device may have the key, but only some protocols have addresses. */
static void note_idle_address(struct board *board)
{
    if (options_text(&board->device->options, "address", NULL) &&
        !option_spec_find(board->driver->options, "address"))
        driver_notice(&board->host, SEVERITY_INFO, "address_ignored",
                      "The driver %s has no use for an address", board->driver->name);
}

void board_start(struct board *board)
{
    struct daemon *daemon = board->device->daemon;

    timer_open(&board->timer, daemon->loop, run, board);
    param_cache_recall_undo(board);
    line_join(&daemon->lines, daemon->loop, board);
    note_idle_address(board);
}

bool board_check_sharing(const struct board *board, const struct board *other, struct error *error)
{
    const struct link_settings *ours = &board->settings, *theirs = &other->settings;
    bool same_baud = ours->baud == theirs->baud;

    if (strcmp(ours->address, theirs->address) != 0 || !link_sets_rate(ours->address) ||
        (same_baud && ours->bitrate == theirs->bitrate))
        return true;
    error_set(error, ERROR_USAGE, "the device %s is on it too, with another %s",
              other->device->name, same_baud ? "bitrate" : "baud");
    return options_blame(&board->device->options, "link", error);
}

const struct param_table *board_param_table(const struct board *board)
{
    return driver_param_table(board->driver, board->state);
}

bool board_explain_silence(const struct board *board, struct error *error)
{
    if (!board->link_up)
        return fail(error, ERROR_UNREACHABLE, "connecting to %s", board->settings.address);
    if (board->garbled > 1)
        return fail(error, ERROR_UNREACHABLE,
                    "what arrives makes no sense as %s: check the driver, the rate and the cable",
                    board->driver->name);
    return fail(error, ERROR_UNREACHABLE, "the link is up, but the board %s",
                board->device->sample_count > 0 ? "has fallen silent" : "has not been heard yet");
}

void board_tap(struct board *board, bool on)
{
    board->taps = on ? board->taps + 1 : board->taps - 1;
    line_update_filter(board->line);
}

void board_link_up(struct board *board)
{
    int64_t now = monotonic_ms();

    board->link_up = true;
    board->garbled = 0;
    device_take_link(board->device, NULL);
    board->driver->restart(board->state, now);
    run(board, now);
}

void board_link_down(struct board *board, const char *reason)
{
    device_take_link(board->device, reason);
    drop_work(board, "the link went down");
}

void board_receive_bytes(struct board *board, const uint8_t *bytes, size_t size)
{
    int64_t now = monotonic_ms();

    if (board->taps > 0 && !line_carries_secrets(board->line))
        show(board, (struct traffic){.bytes = bytes, .size = size});
    board->driver->receive_bytes(board->state, bytes, size, now);
    run(board, now);
}

void board_receive_frame(struct board *board, const struct can_message *frame)
{
    show(board, (struct traffic){.frame = frame});
    if (!can_patterns_pass(board->patterns, board->pattern_count, frame))
        return;

    int64_t now = monotonic_ms();
    board->driver->receive_frame(board->state, frame, now);
    run(board, now);
}
