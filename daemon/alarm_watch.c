#include "daemon/alarm_watch.h"

#include <stdlib.h>
#include <string.h>

#include "analysis/alarms/alarm.h"
#include "core/memory.h"
#include "core/utf8.h"
#include "daemon/alarm_program.h"
#include "daemon/board.h"
#include "daemon/daemon.h"
#include "formats/text/json.h"
#include "os/clock.h"

/* A slot for each thing that can be an open event: the limits by their ids, then these. */
enum {
    SLOT_SILENT = ALARM_COUNT,
    SLOT_FLAGS,
    SLOT_COUNT = SLOT_FLAGS + FLAG_COUNT
};

struct alarm_watch {
    struct device *device;
    struct alarms alarms;
    char *program; /* or NULL for the daemon's */
    struct timer timer;
    struct set flags; /* those that have open events */
    struct active_event *open[SLOT_COUNT];
};

static void run_program(struct daemon *daemon, const char *own, const struct event *event,
                        bool starts)
{
    const char *program = own ? own : daemon->config.alarm_program;

    if (program)
        alarm_program_run(daemon, program, event, starts);
}

static void begin(struct alarm_watch *watch, size_t slot, const struct event *event)
{
    watch->open[slot] = event_log_begin(watch->device->daemon, event);
    run_program(watch->device->daemon, watch->program, &watch->open[slot]->event, true);
    device_changed(watch->device);
}

static void end(struct alarm_watch *watch, size_t slot, const char *details)
{
    struct active_event *active = watch->open[slot];

    watch->open[slot] = NULL;
    run_program(watch->device->daemon, watch->program, &active->event, false);
    event_log_end(watch->device->daemon, active, details);
    device_changed(watch->device);
}

void alarm_end_orphan(struct daemon *daemon, struct active_event *active, const char *program)
{
    run_program(daemon, program, &active->event, false);
    event_log_end(daemon, active, "{\"device_removed\":true}");
}

void alarm_watch_end_all(struct alarm_watch *watch)
{
    for (size_t slot = 0; slot < SLOT_COUNT; slot++) {
        if (watch->open[slot])
            alarm_end_orphan(watch->device->daemon, watch->open[slot], watch->program);
        watch->open[slot] = NULL;
    }
}

static struct event alarm_event(const struct alarm_watch *watch, enum severity severity,
                                const char *name, int64_t ago)
{
    struct device *device = watch->device;

    return event_make(device->name, EVENT_ALARM, severity, name, daemon_time(device->daemon) - ago);
}

static bool may_end(const struct alarm_watch *watch, size_t slot)
{
    return watch->open[slot] &&
           (!watch->alarms.latch || watch->open[slot]->event.acknowledged_ms != NOT_YET);
}

static void begin_limit(struct alarm_watch *watch, enum alarm_id id, int64_t now)
{
    const struct alarm_rule *rule = &alarm_rules[id];
    const struct alarm *alarm = &watch->alarms.items[id];
    struct event event = alarm_event(watch, rule->severity, rule->name, now - alarm->since);

    event.cell = alarm->latest.cell;
    event.value = value_to_double(alarm->latest.value, rule->decimals);
    event.limit = value_to_double(alarm->passed_limit, rule->decimals);
    alarm_describe(id, alarm, event.message, sizeof event.message);
    begin(watch, id, &event);
}

static void end_limit(struct alarm_watch *watch, enum alarm_id id)
{
    const struct alarm_reading *worst = &watch->alarms.items[id].worst;
    json_t *details =
        json_pack("{so so}", "worst_value", json_decimal(worst->value, alarm_rules[id].decimals),
                  "worst_cell", worst->cell > 0 ? json_integer(worst->cell) : json_null());
    struct buffer text = {0};

    json_write(&text, details);
    end(watch, id, text.data);
    buffer_free(&text);
    json_decref(details);
}

/* Returns when the device will have been silent for too long. */
static int64_t review_silence(struct alarm_watch *watch, int64_t now)
{
    const struct device *device = watch->device;
    int64_t since = device->sample_count > 0 ? device->heard : device->started;
    bool silent = watch->alarms.silent && now >= since + device->stale_after;

    if (silent && !watch->open[SLOT_SILENT]) {
        struct event event = alarm_event(watch, SEVERITY_WARNING, ALARM_SILENT, now - since);
        struct error reason;

        device_explain(device, &reason);
        event.limit = (double)device->stale_after / SECOND;
        event_describe(&event, "No readings: %s", reason.message);
        begin(watch, SLOT_SILENT, &event);
    } else if (!silent && may_end(watch, SLOT_SILENT) &&
               (device->sample_count > 0 || !watch->alarms.silent)) {
        end(watch, SLOT_SILENT, NULL);
    }
    return silent || !watch->alarms.silent ? NEVER : since + device->stale_after;
}

static void review_limit(struct alarm_watch *watch, enum alarm_id id, int64_t now)
{
    struct alarm *alarm = &watch->alarms.items[id];

    /* Whoever has acknowledged one cell has not acknowledged the next. */
    if (alarm->spread && watch->open[id] && watch->open[id]->event.acknowledged_ms != NOT_YET) {
        end_limit(watch, id);
        alarm->since = now;
        alarm->worst = alarm->latest;
    }
    alarm->spread = false;

    if (alarm->raised && !watch->open[id])
        begin_limit(watch, id, now);
    else if (!alarm->raised && may_end(watch, id))
        end_limit(watch, id);
    if (!watch->open[id] && alarm->since == NEVER)
        alarm->worst.value = VALUE_UNKNOWN;
}

static void review(void *context, int64_t now)
{
    struct alarm_watch *watch = context;
    int64_t delays = alarms_tick(&watch->alarms, now), silence = review_silence(watch, now);

    for (enum alarm_id id = 0; id < ALARM_COUNT; id++)
        review_limit(watch, id, now);

    /* Firing early does no harm, and costs less than moving the timer at every sample. */
    timer_set(&watch->timer, MIN(watch->timer.deadline, MIN(delays, silence)));
}

static void review_flags(struct alarm_watch *watch, const struct set *flags)
{
    if (flags->presence != SET_KNOWN ||
        memcmp(flags->words, watch->flags.words, sizeof flags->words) == 0)
        return;
    watch->flags = *flags;

    for (enum flag flag = 0; flag < FLAG_COUNT; flag++) {
        const struct flag_info *info = &flag_info[flag];
        size_t slot = SLOT_FLAGS + flag;

        if (set_has(flags, flag) && !watch->open[slot]) {
            struct event event = alarm_event(watch, info->severity, info->name, 0);

            utf8_copy(event.source, "board");
            utf8_copy(event.message, info->meaning);
            begin(watch, slot, &event);
        } else if (!set_has(flags, flag) && watch->open[slot]) {
            end(watch, slot, NULL);
        }
    }
}

void alarm_watch_take_sample(struct alarm_watch *watch, const struct sample *sample, int64_t now)
{
    alarms_take_sample(&watch->alarms, sample, now);
    review(watch, now);
    review_flags(watch, &sample->flags);
}

void alarm_watch_take_params(struct alarm_watch *watch, const struct param_table *table,
                             const struct param_set *set)
{
    alarms_take_params(&watch->alarms, table, set);
    device_changed(watch->device);
}

struct alarm_watch *alarm_watch_create(struct device *device, struct error *error)
{
    struct alarm_watch *watch = xcalloc(1, sizeof *watch);

    watch->device = device;
    if (alarms_configure(&watch->alarms, &device->options, error) &&
        config_program(&device->options, "alarm_program", &watch->program, error))
        return watch;
    alarm_watch_destroy(watch);
    return NULL;
}

void alarm_watch_destroy(struct alarm_watch *watch)
{
    if (!watch)
        return;
    timer_close(&watch->timer);
    free(watch->program);
    free(watch);
}

/* SLOT_COUNT for an event that this version does not know. */
static size_t slot_of(const struct event *event)
{
    enum flag flag;

    if (strcmp(event->source, "board") == 0)
        return flag_find(event->name, &flag) ? SLOT_FLAGS + flag : SLOT_COUNT;
    for (enum alarm_id id = 0; id < ALARM_COUNT; id++)
        if (strcmp(event->name, alarm_rules[id].name) == 0)
            return id;
    return strcmp(event->name, ALARM_SILENT) == 0 ? SLOT_SILENT : SLOT_COUNT;
}

static void take_up(struct alarm_watch *watch, struct active_event *active, int64_t now)
{
    const struct event *event = &active->event;
    size_t slot = slot_of(event);

    if (slot == SLOT_COUNT || watch->open[slot]) {
        event_log_end(watch->device->daemon, active, NULL);
        return;
    }
    watch->open[slot] = active;
    if (slot >= SLOT_FLAGS) {
        set_put(&watch->flags, slot - SLOT_FLAGS, true);
    } else if (slot < ALARM_COUNT) {
        int decimals = alarm_rules[slot].decimals;
        struct alarm_reading reading = {value_from_double(event->value, decimals), event->cell};

        alarm_resume(&watch->alarms.items[slot], reading, value_from_double(event->limit, decimals),
                     now);
    }
}

void alarm_watch_start(struct alarm_watch *watch)
{
    struct daemon *daemon = watch->device->daemon;
    const struct board *board = watch->device->board;
    int64_t now = monotonic_ms();

    if (board)
        alarms_take_params(&watch->alarms, board_param_table(board), &board->params.values);
    for (struct active_event *next, *active = TAILQ_FIRST(&daemon->active_events); active;
         active = next) {
        next = TAILQ_NEXT(active, list);
        if (strcmp(active->event.device, watch->device->name) == 0)
            take_up(watch, active, now);
    }
    timer_open(&watch->timer, daemon->loop, review, watch);
    timer_set(&watch->timer, now);
}

size_t alarm_watch_acknowledge(struct alarm_watch *watch, int64_t id, const char *by)
{
    size_t count = 0;

    for (size_t slot = 0; slot < SLOT_COUNT; slot++) {
        struct active_event *active = watch->open[slot];

        if (active && (id == 0 || id == active->event.id) &&
            active->event.acknowledged_ms == NOT_YET) {
            event_log_acknowledge(watch->device->daemon, active, by);
            count++;
        }
    }
    if (count > 0) {
        device_changed(watch->device);
        review(watch, monotonic_ms());
    }
    return count;
}

const struct event *alarm_watch_next(const struct alarm_watch *watch, size_t *cursor)
{
    while (*cursor < SLOT_COUNT) {
        const struct active_event *active = watch->open[(*cursor)++];

        if (active)
            return &active->event;
    }
    return NULL;
}

json_t *alarm_watch_limits_json(const struct alarm_watch *watch)
{
    json_t *limits = json_object();

    for (enum alarm_id id = 0; id < ALARM_COUNT; id++) {
        int32_t limit = watch->alarms.items[id].limit;

        if (value_known(limit))
            json_object_set_new(limits, alarm_rules[id].limit_name,
                                json_decimal(limit, alarm_rules[id].decimals));
    }
    return limits;
}
