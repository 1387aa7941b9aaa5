#include "runtime/alarm_watch.h"

#include <stdlib.h>
#include <string.h>

#include "analysis/alarms/temp_rise.h"
#include "core/memory.h"
#include "core/utf8.h"
#include "runtime/device_config.h"
#include "runtime/episode.h"

/* A slot for each thing that can be an open event: the levels of the limits, then these. */
enum {
    SLOT_SILENT = ALARM_LEVELS,
    SLOT_FLAGS,
    SLOT_COUNT = SLOT_FLAGS + FLAG_COUNT
};

enum {
    NEWS_EVERY = SECOND /* of a value that moves while its alarm is open */
};

static const struct alarm_reading no_reading = {VALUE_UNKNOWN};

struct alarm_watch {
    const struct device_context *context;
    struct event_log *log;
    struct alarms alarms;
    struct timer timer;
    struct set flags; /* those that have open events */
    struct episode *open[SLOT_COUNT];

    bool has_news;
    int64_t news_due;

    bool heard;           /* there has been a sample */
    int64_t silent_since; /* NEVER unless the device has fallen silent */
    struct error silence; /* why it has */

    struct temp_rise rise;
};

static void announce(const struct alarm_watch *watch)
{
    watch->context->changed(watch->context->owner);
}

static struct episode_subject subject_of(size_t slot)
{
    if (slot >= SLOT_FLAGS)
        return (struct episode_subject){flag_rule(slot - SLOT_FLAGS), slot - SLOT_FLAGS};
    return (struct episode_subject){slot == SLOT_SILENT ? ALARM_COUNT : slot % ALARM_COUNT,
                                    FLAG_COUNT};
}

static void begin(struct alarm_watch *watch, size_t slot, struct event *event,
                  const struct alarm_reading *reading, int32_t limit)
{
    watch->open[slot] = episode_begin(watch->log, event, subject_of(slot), reading, limit);
    announce(watch);
}

static void end(struct alarm_watch *watch, size_t slot)
{
    struct episode *episode = watch->open[slot];

    watch->open[slot] = NULL;
    episode_end(episode, watch->log);
    announce(watch);
}

void alarm_watch_end_all(struct alarm_watch *watch)
{
    for (size_t slot = 0; slot < SLOT_COUNT; slot++) {
        struct episode *episode = watch->open[slot];

        watch->open[slot] = NULL;
        if (episode)
            event_log_end_orphan(watch->log, episode->active);
        free(episode);
    }
}

static struct event alarm_event(const struct alarm_watch *watch, const struct flag_info *about,
                                int64_t ago)
{
    return event_make(watch->context->name, EVENT_ALARM, about->severity, about->name,
                      event_log_time(watch->log) - ago);
}

static bool is_acknowledged(const struct episode *episode)
{
    return episode->active->event.acknowledged_ms != NOT_YET;
}

/* A warning level never latches. */
static bool may_end(const struct alarm_watch *watch, size_t slot)
{
    bool latches = watch->alarms.settings.latch && (slot < ALARM_COUNT || slot == SLOT_SILENT);

    return watch->open[slot] && (!latches || is_acknowledged(watch->open[slot]));
}

/* One that was taken up after a restart lasts until the device has been heard. */
static bool silence_is_over(const struct alarm_watch *watch)
{
    return !watch->alarms.settings.silent || (watch->heard && watch->silent_since == NEVER);
}

static void review_silence(struct alarm_watch *watch, int64_t now)
{
    if (watch->alarms.settings.silent && watch->silent_since != NEVER &&
        !watch->open[SLOT_SILENT]) {
        struct event event = alarm_event(watch, &alarm_silent, now - watch->silent_since);

        event.limit = (double)watch->context->config->policy.stale_after / SECOND;
        event_describe(&event, "No readings: %s", watch->silence.message);
        begin(watch, SLOT_SILENT, &event, &no_reading, VALUE_UNKNOWN);
    } else if (silence_is_over(watch) && may_end(watch, SLOT_SILENT)) {
        end(watch, SLOT_SILENT);
    }
}

static void follow_raised(struct alarm_watch *watch, size_t level, struct alarm *alarm, int64_t now)
{
    const struct alarm_reading *cause = &alarm->present;
    struct alarm_reading newcomer = alarm->newcomer;

    /* Whoever has acknowledged one cell has not acknowledged the next. */
    alarm->newcomer.value = VALUE_UNKNOWN;
    if (value_known(newcomer.value) && watch->open[level] && is_acknowledged(watch->open[level])) {
        end(watch, level);
        alarm->since = now;
        alarm->worst = newcomer;
        cause = &newcomer;
    }
    if (!watch->open[level]) {
        struct event event =
            alarm_event(watch, watch->alarms.settings.levels[level].about, now - alarm->since);

        begin(watch, level, &event, cause, alarm->passed_limit);
    }
    episode_note(watch->open[level], &alarm->worst);
}

static void review_limit(struct alarm_watch *watch, size_t level, int64_t now)
{
    struct alarm *alarm = alarms_raised(&watch->alarms, level);

    if (alarm)
        follow_raised(watch, level, alarm, now);
    else if (may_end(watch, level))
        end(watch, level);

    struct episode *episode = watch->open[level];
    if (!episode)
        return;
    watch->has_news |= alarm && alarm->confirmed
                           ? episode_follow(episode, &alarm->present, alarm->passed_limit)
                           : episode_follow(episode, NULL, VALUE_UNKNOWN);
    watch->has_news |= episode->worsened || episode->over != !alarm;
    episode->over = !alarm;
}

static void revise_events(struct alarm_watch *watch)
{
    for (size_t slot = 0; slot < SLOT_COUNT; slot++)
        if (watch->open[slot])
            episode_revise(watch->open[slot], watch->log);
}

static void review(void *context, int64_t now)
{
    struct alarm_watch *watch = context;

    review_silence(watch, now);
    for (size_t level = 0; level < ALARM_LEVELS; level++)
        if (watch->alarms.passed[level] || watch->open[level])
            review_limit(watch, level, now);

    if (watch->has_news && now >= watch->news_due) {
        watch->has_news = false;
        watch->news_due = now + NEWS_EVERY;
        revise_events(watch);
        announce(watch);
    } else if (watch->has_news && watch->timer.deadline != watch->news_due) {
        timer_set(&watch->timer, watch->news_due);
    }
}

static void review_flag(struct alarm_watch *watch, enum flag flag, const struct observation *seen)
{
    size_t slot = SLOT_FLAGS + flag;

    if (!set_has(&seen->sample->flags, flag)) {
        if (watch->open[slot])
            end(watch, slot);
        return;
    }

    struct alarm_reading reading = flag_measure(flag, seen);
    if (watch->open[slot]) {
        watch->has_news |= episode_follow(watch->open[slot], &reading, VALUE_UNKNOWN);
    } else {
        struct event event = alarm_event(watch, &flag_info[flag], 0);

        utf8_copy(event.source, "board");
        begin(watch, slot, &event, &reading, VALUE_UNKNOWN);
    }
}

static void review_flags(struct alarm_watch *watch, const struct observation *seen)
{
    const struct set *flags = &seen->sample->flags;

    if (set_is_empty(flags) && set_is_empty(&watch->flags))
        return;
    for (enum flag flag = 0; flag < FLAG_COUNT; flag++) {
        if (flags->presence == SET_KNOWN)
            review_flag(watch, flag, seen);
        else if (watch->open[SLOT_FLAGS + flag])
            watch->has_news |= episode_follow(watch->open[SLOT_FLAGS + flag], NULL, VALUE_UNKNOWN);
    }
    if (flags->presence == SET_KNOWN)
        watch->flags = *flags;
}

void alarm_watch_take_sample(struct alarm_watch *watch, const struct sample *sample,
                             const struct bank_pack *packs, size_t pack_count, int64_t now)
{
    const struct alarm_level *levels = watch->alarms.settings.levels;
    struct observation seen = {sample, watch->context->config->policy.capacity, packs, pack_count,
                               no_reading};

    watch->heard = true;
    watch->silent_since = NEVER;
    if (value_known(levels[ALARM_TEMP_RISE_HIGH].limit) ||
        value_known(levels[ALARM_WARNING(ALARM_TEMP_RISE_HIGH)].limit))
        seen.rise = temp_rise_take(&watch->rise, &seen, now);
    alarms_take_sample(&watch->alarms, &seen, now);
    review(watch, now);
    review_flags(watch, &seen);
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
    alarm_settings_take_params(&watch->alarms.settings, table, set);
    announce(watch);
}

void alarm_watch_update(struct alarm_watch *watch)
{
    alarms_take_settings(&watch->alarms, &watch->context->config->alarms.settings);
    timer_set(&watch->timer, 0);
}

/* SLOT_COUNT for an event that this version does not know. */
static size_t slot_of(const struct alarm_watch *watch, const struct event *event)
{
    const struct flag_info *about = alarm_find(event->name);
    enum flag flag;

    if (strcmp(event->source, "board") == 0)
        return flag_find(event->name, &flag) ? SLOT_FLAGS + flag : SLOT_COUNT;
    for (size_t level = 0; level < ALARM_LEVELS; level++)
        if (watch->alarms.settings.levels[level].about == about)
            return level;
    return about == &alarm_silent ? SLOT_SILENT : SLOT_COUNT;
}

static void take_up(struct alarm_watch *watch, struct active_event *active, int64_t now)
{
    const struct event *event = &active->event;
    size_t slot = slot_of(watch, event);

    if (slot == SLOT_COUNT || watch->open[slot]) {
        event_log_end(watch->log, active, event->details);
        return;
    }
    watch->open[slot] = episode_resume(active, subject_of(slot));
    if (slot >= SLOT_FLAGS) {
        set_put(&watch->flags, slot - SLOT_FLAGS, true);
    } else if (slot < ALARM_LEVELS) {
        int32_t limit = value_from_double(event->limit, alarm_rules[slot % ALARM_COUNT].decimals);

        alarms_resume(&watch->alarms, slot, event->cell, limit, now);
    }
}

struct alarm_watch *alarm_watch_open(const struct device_context *context)
{
    struct alarm_watch *watch = xcalloc(1, sizeof *watch);
    int64_t now = context_now(context);

    watch->context = context;
    watch->log = context->services->events;
    watch->alarms.settings = context->config->alarms.settings;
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
    revise_events(watch);
    for (size_t slot = 0; slot < SLOT_COUNT; slot++)
        free(watch->open[slot]);
    alarms_free(&watch->alarms);
    temp_rise_free(&watch->rise);
    timer_close(&watch->timer);
    free(watch);
}

size_t alarm_watch_acknowledge(struct alarm_watch *watch, int64_t id, const char *by)
{
    size_t count = 0;

    for (size_t slot = 0; slot < SLOT_COUNT; slot++) {
        struct episode *episode = watch->open[slot];

        if (episode && (id == 0 || id == episode->active->event.id) && !is_acknowledged(episode)) {
            event_log_acknowledge(watch->log, episode->active, by);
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
        const struct episode *episode = watch->open[(*cursor)++];

        if (episode)
            return &episode->active->event;
    }
    return NULL;
}

static bool is_over(const struct alarm_watch *watch, size_t slot, bool online)
{
    return slot == SLOT_SILENT ? online || silence_is_over(watch)
                               : slot < ALARM_LEVELS && !alarms_raised(&watch->alarms, slot);
}

void alarm_watch_list(const struct alarm_watch *watch, const char *absence,
                      struct problems *problems)
{
    for (size_t slot = 0; slot < SLOT_COUNT; slot++) {
        const struct episode *episode = watch->open[slot];
        bool is_warning_level = slot >= ALARM_COUNT && slot < ALARM_LEVELS;

        if (!episode || (is_warning_level && alarms_raised(&watch->alarms, slot - ALARM_COUNT)))
            continue;

        const struct event *event = &episode->active->event;
        struct problem *problem = problems_add(problems, PROBLEM_ALARM, event, alarm_advice(event));
        if (is_over(watch, slot, !absence)) {
            problem->state = PROBLEM_OVER;
            problem->advice = "";
            event_describe(&problem->event, "Over, and waiting to be acknowledged: %s",
                           slot == SLOT_SILENT ? "There were no readings for a while"
                                               : event->message);
        } else if (slot == SLOT_SILENT) {
            event_describe(&problem->event, "No readings: %s", absence);
        } else if (!absence && episode->has_present) {
            episode_show(episode, problem);
        } else {
            problem->state = PROBLEM_UNCONFIRMED;
        }
    }
}

const struct alarm_settings *alarm_watch_limits(const struct alarm_watch *watch)
{
    return &watch->alarms.settings;
}

bool alarm_watch_is_undecided(const struct alarm_watch *watch)
{
    return !watch->heard || alarms_are_pending(&watch->alarms);
}

const char *alarm_advice(const struct event *event)
{
    const struct flag_info *about = alarm_find(event->name);
    enum flag flag;

    if (strcmp(event->source, "board") == 0)
        about = flag_find(event->name, &flag) ? &flag_info[flag] : NULL;
    return about ? about->advice : "";
}
