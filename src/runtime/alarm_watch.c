#include "runtime/alarm_watch.h"

#include <stdlib.h>
#include <string.h>

#include "core/memory.h"
#include "core/utf8.h"
#include "formats/text/json.h"
#include "runtime/device_config.h"
#include "runtime/event_log.h"

/* A slot for each thing that can be an open event: the limits by their ids, then these. */
enum {
    SLOT_SILENT = ALARM_COUNT,
    SLOT_FLAGS,
    SLOT_COUNT = SLOT_FLAGS + FLAG_COUNT
};

struct alarm_watch {
    const struct device_context *context;
    struct event_log *log;
    struct alarms alarms;
    struct timer timer;
    struct set flags; /* those that have open events */
    struct active_event *open[SLOT_COUNT];

    bool heard;           /* there has been a sample */
    int64_t silent_since; /* NEVER unless the device has fallen silent */
    struct error silence; /* why it has */
};

static void announce(const struct alarm_watch *watch)
{
    watch->context->changed(watch->context->owner);
}

static void begin(struct alarm_watch *watch, size_t slot, const struct event *event)
{
    watch->open[slot] = event_log_begin(watch->log, event);
    announce(watch);
}

static void end(struct alarm_watch *watch, size_t slot, const char *details)
{
    struct active_event *active = watch->open[slot];

    watch->open[slot] = NULL;
    event_log_end(watch->log, active, details);
    announce(watch);
}

void alarm_watch_end_all(struct alarm_watch *watch)
{
    for (size_t slot = 0; slot < SLOT_COUNT; slot++) {
        struct active_event *active = watch->open[slot];

        watch->open[slot] = NULL;
        if (active)
            event_log_end_orphan(watch->log, active);
    }
}

static struct event alarm_event(const struct alarm_watch *watch, enum severity severity,
                                const char *name, int64_t ago)
{
    return event_make(watch->context->name, EVENT_ALARM, severity, name,
                      event_log_time(watch->log) - ago);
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

/* One that was taken up after a restart lasts until the device has been heard. */
static void review_silence(struct alarm_watch *watch, int64_t now)
{
    bool silent = watch->alarms.silent && watch->silent_since != NEVER;

    if (silent && !watch->open[SLOT_SILENT]) {
        struct event event =
            alarm_event(watch, SEVERITY_WARNING, ALARM_SILENT, now - watch->silent_since);

        event.limit = (double)watch->context->config->policy.stale_after / SECOND;
        event_describe(&event, "No readings: %s", watch->silence.message);
        begin(watch, SLOT_SILENT, &event);
    } else if (!silent && may_end(watch, SLOT_SILENT) && (watch->heard || !watch->alarms.silent)) {
        end(watch, SLOT_SILENT, NULL);
    }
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
    int64_t delays = alarms_tick(&watch->alarms, now);

    review_silence(watch, now);
    for (enum alarm_id id = 0; id < ALARM_COUNT; id++)
        review_limit(watch, id, now);

    /* Firing early does no harm, and costs less than moving the timer at every sample. */
    timer_set(&watch->timer, MIN(watch->timer.deadline, delays));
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
    watch->heard = true;
    watch->silent_since = NEVER;
    alarms_take_sample(&watch->alarms, sample, now);
    review(watch, now);
    review_flags(watch, &sample->flags);
}

void alarm_watch_take_silence(struct alarm_watch *watch, int64_t since, const struct error *reason)
{
    watch->silent_since = since;
    watch->silence = *reason;
    review(watch, context_now(watch->context));
}

void alarm_watch_take_params(struct alarm_watch *watch, const struct param_table *table,
                             const struct param_set *set)
{
    alarms_take_params(&watch->alarms, table, set);
    announce(watch);
}

void alarm_watch_update(struct alarm_watch *watch)
{
    alarms_take_settings(&watch->alarms, &watch->context->config->alarms.settings);
    timer_set(&watch->timer, 0);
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
        event_log_end(watch->log, active, NULL);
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

struct alarm_watch *alarm_watch_open(const struct device_context *context)
{
    struct alarm_watch *watch = xcalloc(1, sizeof *watch);
    int64_t now = context_now(context);

    watch->context = context;
    watch->log = context->services->events;
    watch->alarms = context->config->alarms.settings;
    watch->silent_since = NEVER;
    for (struct active_event *next, *active = TAILQ_FIRST(&watch->log->active); active;
         active = next) {
        next = TAILQ_NEXT(active, list);
        if (strcmp(active->event.device, context->name) == 0)
            take_up(watch, active, now);
    }
    context_open_timer(context, &watch->timer, review, watch);
    timer_set(&watch->timer, now);
    return watch;
}

void alarm_watch_close(struct alarm_watch *watch)
{
    timer_close(&watch->timer);
    free(watch);
}

size_t alarm_watch_acknowledge(struct alarm_watch *watch, int64_t id, const char *by)
{
    size_t count = 0;

    for (size_t slot = 0; slot < SLOT_COUNT; slot++) {
        struct active_event *active = watch->open[slot];

        if (active && (id == 0 || id == active->event.id) &&
            active->event.acknowledged_ms == NOT_YET) {
            event_log_acknowledge(watch->log, active, by);
            count++;
        }
    }
    if (count > 0) {
        announce(watch);
        review(watch, context_now(watch->context));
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

int32_t alarm_watch_limit(const struct alarm_watch *watch, enum alarm_id id)
{
    return watch->alarms.items[id].limit;
}
