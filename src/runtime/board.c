#include "runtime/board.h"

#include <stdlib.h>
#include <string.h>

#include "core/memory.h"
#include "runtime/device_config.h"
#include "runtime/notices.h"
#include "runtime/observer.h"

static const struct source_kind board_kind;

struct board *board_of(struct source *source)
{
    return source->kind == &board_kind ? (struct board *)source : NULL;
}

static int64_t now_of(const struct board *board)
{
    return context_now(board->source.context);
}

static void *device_of(const struct board *board)
{
    return board->source.context->owner;
}

static void show(const struct board *board, struct traffic traffic)
{
    const struct device_context *context = board->source.context;

    if (board->taps > 0)
        observers_tell(context->services->observers, traffic, context->name, &traffic);
}

static void report_params(const struct board *board)
{
    board->source.listener->params(device_of(board), driver_params(board->instance),
                                   &board->params.kept);
}

/* The driver's host. */

static void on_sample(void *owner, struct sample *sample)
{
    struct board *board = owner;

    board->garbled = 0;
    change_journal_take_sample(&board->journal);
    board->source.listener->sample(device_of(board), sample);
}

static void on_params(struct driver_host *host, const struct param_set *set)
{
    struct board *board = driver_owner(host);

    if (param_cache_take(&board->params, set))
        report_params(board);
    change_journal_take_params(&board->journal, set);
    if (board->job && board->job->kind->take_params)
        board->job->kind->take_params(board->job, set);
}

static void on_identity(struct driver_host *host, const char *key, const char *bytes, size_t size)
{
    const struct board *board = driver_owner(host);

    board->source.listener->identity(device_of(board), key, bytes, size);
}

static void on_notice(struct driver_host *host, enum severity severity, const char *name,
                      const char *message)
{
    struct board *board = driver_owner(host);

    board->line_has_master |= strcmp(name, NOTICE_BUS_BUSY) == 0;
    notices_add(board->source.context, severity, name, message);
}

static void on_notice_ended(struct driver_host *host, const char *name)
{
    struct board *board = driver_owner(host);

    board->line_has_master &= strcmp(name, NOTICE_BUS_BUSY) != 0;
    notices_remove(board->source.context, name);
}

static void on_reject(struct driver_host *host, enum reject reason)
{
    struct board *board = driver_owner(host);

    board->rejects[reason]++;
    board->garbled += reason != REJECT_TIMEOUT;
}

static void on_done(struct driver_host *host, const struct outcome *outcome)
{
    const struct board *board = driver_owner(host);

    if (board->job)
        board->job->kind->take_outcome(board->job, outcome);
}

static void on_redacted(struct driver_host *host, const void *bytes, size_t size)
{
    show(driver_owner(host), (struct traffic){.bytes = bytes, .size = size});
}

static void send_bytes(struct driver_host *host, const void *bytes, size_t size)
{
    struct board *board = driver_owner(host);

    if (!host->listen_only && bus_send_bytes(&board->member, bytes, size))
        show(board, (struct traffic){.sent = true, .bytes = bytes, .size = size});
}

bool board_send_frame(struct board *board, const struct can_message *frame)
{
    if (board->instance->host.listen_only || !bus_send_frame(&board->member, frame))
        return false;
    show(board, (struct traffic){.sent = true, .frame = frame});
    return true;
}

static void send_frame(struct driver_host *host, const struct can_message *frame)
{
    board_send_frame(driver_owner(host), frame);
}

static bool claim_line(struct driver_host *host)
{
    return bus_claim(&((struct board *)driver_owner(host))->member);
}

static void release_line(struct driver_host *host)
{
    bus_release(&((struct board *)driver_owner(host))->member);
}

static void set_filter(void *owner)
{
    struct board *board = owner;

    bus_set_patterns(&board->member, board->instance->patterns,
                     board->taps > 0 ? 0 : board->instance->pattern_count);
}

static void host_driver(struct board *board, struct driver_instance *instance)
{
    struct driver_host *host = &instance->host;

    board->instance = board->params.instance = instance;
    instance->owner = board;
    instance->take_sample = on_sample;
    instance->patterns_changed = set_filter;
    instance->invert_current = board->source.context->config->policy.invert_current;
    host->params = on_params;
    host->identity = on_identity;
    host->notice = on_notice;
    host->notice_ended = on_notice_ended;
    host->reject = on_reject;
    host->done = on_done;
    host->redacted = on_redacted;
    host->send_bytes = send_bytes;
    host->send_frame = send_frame;
    host->claim_line = claim_line;
    host->release_line = release_line;
}

/* Jobs and time. */

static void close_job_if_ended(struct board *board)
{
    struct job *job = board->job;

    if (job->ended) {
        board->job = NULL;
        job_close(job);
    }
}

/* Lets the job and the driver act on all that has happened, until both are waiting. */
static void run(void *owner, int64_t now)
{
    struct board *board = owner;
    bool offered = board->member.turn == TURN_OFFERED;
    int64_t deadline;

    if (!board->link_up)
        return;
    if (board->wants_params)
        board->instance->driver->read_params(board->instance->state, now);
    board->wants_params = false;
    do {
        deadline = NEVER;
        if (board->job) {
            deadline = board->job->kind->step(board->job, now);
            close_job_if_ended(board);
        }
        if (!board->job)
            change_journal_step(&board->journal, now);
        int64_t tick = driver_tick(board->instance, now);
        deadline = MIN(deadline, tick);
    } while (board->job && board->job->kind->has_news(board->job));

    if (offered && board->member.turn == TURN_OFFERED)
        bus_release(&board->member);
    int64_t readers = param_cache_step(&board->params, now);
    timer_set(&board->timer, board->member.turn == TURN_OFFERED ? now : MIN(deadline, readers));
}

static void wake(void *owner)
{
    timer_set(&((struct board *)owner)->timer, 0);
}

void board_read_params(struct board *board, struct param_reader *reader)
{
    param_cache_ask(&board->params, reader);
    wake(board);
}

struct job_target board_job_target(struct board *board)
{
    return (struct job_target){board->source.context, board->instance, &board->params,
                               &board->journal};
}

void board_begin_job(struct board *board, struct job *job, const struct requester *requester)
{
    struct job_target target = board_job_target(board);

    board->job = job;
    job_begin(job, &target, requester);
    wake(board);
}

void board_abort_job(struct board *board, const char *reason)
{
    if (board->job) {
        board->job->kind->abort(board->job, reason);
        close_job_if_ended(board);
    }
}

void board_abandon_job(struct board *board)
{
    board->job->requester.ended = NULL;
    if (board->job->kind->can_be_called_off && !board->job->sent)
        board_abort_job(board, "it was called off");
}

/* The bus. */

static void restart_driver(struct board *board)
{
    driver_restart(board->instance, now_of(board));
    change_journal_take_link(&board->journal);
    run(board, now_of(board));
}

static void on_link_up(void *owner)
{
    struct board *board = owner;

    board->link_up = true;
    board->garbled = 0;
    board->source.listener->link(device_of(board), NULL);
    restart_driver(board);
}

/* Another board may be there when the link comes back. */
static void on_link_down(void *owner, const char *reason)
{
    struct board *board = owner;

    board->link_up = false;
    board->source.listener->link(device_of(board), reason);
    board_abort_job(board, "the link went down");
    param_cache_expire(&board->params);
}

static void on_bytes(void *owner, const uint8_t *bytes, size_t size)
{
    struct board *board = owner;
    int64_t now = now_of(board);

    if (board->taps > 0 && !bus_carries_secrets(&board->member))
        show(board, (struct traffic){.bytes = bytes, .size = size});
    driver_feed_bytes(board->instance, bytes, size, now);
    run(board, now);
}

static void on_frame(void *owner, const struct can_message *frame)
{
    struct board *board = owner;
    int64_t now = now_of(board);

    show(board, (struct traffic){.frame = frame});
    if (driver_feed_frame(board->instance, frame, now))
        run(board, now);
}

void board_tap(struct board *board, bool on)
{
    board->taps = on ? board->taps + 1 : board->taps - 1;
    set_filter(board);
}

/* The source. */

static void start(struct source *source)
{
    static const struct bus_handler handler = {{on_link_up, on_link_down, on_bytes, on_frame},
                                               wake};
    struct board *board = (struct board *)source;
    const struct device_config *config = source->context->config;
    const struct driver *driver = config->board.driver;
    struct link_settings link = device_config_link(config);

    context_open_timer(source->context, &board->timer, run, board);
    param_cache_open(&board->params, source->context, config->polling.instance);
    change_journal_open(&board->journal, &board->params);
    host_driver(board, config->polling.instance);
    board->member = (struct bus_member){&handler, board, board->instance->host.carries_secrets};
    set_filter(board);
    report_params(board);
    bus_join(source->context->services->buses, &board->member, &link);

    /* Any device may have the key, but only some protocols have addresses. */
    if (options_text(&config->board.keys, "address", NULL) &&
        !option_spec_find(driver->options, "address"))
        driver_notice(&board->instance->host, SEVERITY_INFO, "address_ignored",
                      "The driver %s has no use for an address", driver->name);
}

/* A driver takes its pace and its right to write when it is opened, so it is opened anew. */
static void replace_driver(struct board *board, struct driver_instance *instance)
{
    board_abort_job(board, "the device's settings were changed");
    driver_close(board->instance);
    bus_release(&board->member);
    host_driver(board, instance);
    on_notice_ended(&instance->host, NOTICE_BUS_BUSY); /* it may now have listen_only */
    set_filter(board);
    if (board->link_up)
        restart_driver(board);
}

static void update(struct source *source, unsigned parts)
{
    struct board *board = (struct board *)source;
    const struct device_config *config = source->context->config;

    if (parts & PART_POLLING)
        replace_driver(board, config->polling.instance);
    if (parts & PART_LINK_NAME)
        bus_rename(&board->member, config->link);
    if (parts & PART_ALARMS)
        report_params(board);
    board->instance->invert_current = config->policy.invert_current;
}

static void explain(const struct source *source, bool heard_before, struct error *error)
{
    const struct board *board = (const struct board *)source;
    const struct device_config *config = source->context->config;

    if (!board->link_up)
        error_set(error, ERROR_UNREACHABLE, "connecting to %s", config->link);
    else if (board->line_has_master && board->garbled > 0 && !heard_before)
        error_set(error, ERROR_UNREACHABLE,
                  "what arrives makes no sense as %s, and may be from another master, so the board "
                  "is not asked: check the driver, the rate and the cable",
                  config->board.driver->name);
    else if (board->line_has_master)
        error_set(error, ERROR_UNREACHABLE,
                  "another master seems to use the line, so the board is not asked");
    else if (board->garbled > 1)
        error_set(error, ERROR_UNREACHABLE,
                  "what arrives makes no sense as %s: check the driver, the rate and the cable",
                  config->board.driver->name);
    else
        error_set(error, ERROR_UNREACHABLE, "the link is up, but the board %s",
                  heard_before ? "has fallen silent" : "has not been heard yet");
}

static void destroy(struct source *source)
{
    struct board *board = (struct board *)source;

    board->link_up = false;
    board_abort_job(board, "the device was stopped");
    param_cache_close(&board->params);
    driver_close(board->instance);
    bus_leave(&board->member);
    timer_close(&board->timer);
    free(board);
}

/* This is called from within the driver, which is therefore asked for its parameters later. */
static void start_afresh(struct source *source)
{
    struct board *board = (struct board *)source;

    change_journal_forget(&board->journal);
    param_cache_forget(&board->params);
    board->wants_params =
        board->instance->driver->read_params && !board->instance->driver->reading_params_writes;
    wake(board);
}

static const struct source_kind board_kind = {start, update, explain, destroy, start_afresh};

struct source *board_create(void)
{
    struct board *board = xcalloc(1, sizeof *board);

    board->source.kind = &board_kind;
    return &board->source;
}
