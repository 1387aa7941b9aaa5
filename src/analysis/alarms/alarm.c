#include "analysis/alarms/alarm.h"

#include <stdlib.h>

#include "core/duration.h"
#include "core/memory.h"

static struct alarm *pass(struct alarms *alarms, size_t level, int64_t now)
{
    struct alarm *alarm = xcalloc(1, sizeof *alarm);

    alarm->since = now;
    alarm->worst.value = alarm->newcomer.value = VALUE_UNKNOWN;
    return alarms->passed[level] = alarm;
}

static void clear(struct alarms *alarms, size_t level)
{
    free(alarms->passed[level]);
    alarms->passed[level] = NULL;
}

void alarms_free(struct alarms *alarms)
{
    for (size_t level = 0; level < ALARM_LEVELS; level++)
        clear(alarms, level);
}

/* What a raised alarm has to come back to. */
static int64_t release_of(const struct alarm_level *level, bool raised, int32_t limit)
{
    const struct alarm_rule *rule = &alarm_rules[level->id];
    int64_t slack = raised ? level->hysteresis : 0;

    if (rule->is_magnitude)
        slack = MIN(slack, limit / 2);
    return rule->upper ? limit - slack : limit + slack;
}

/* False if all that were beyond the limit are back within it, whatever others have passed it. */
static bool track_culprits(struct alarm *alarm, const struct alarm_level *level,
                           const struct value_list *list, int32_t limit)
{
    int64_t release = release_of(level, alarm->raised, limit);
    bool lasts = set_is_empty(&alarm->culprits);

    /* A pack that has been rebuilt with fewer cells no longer has those, and a bank has none. */
    for (size_t i = list->count; !set_is_empty(&alarm->culprits) && i < LIST_MAX; i++)
        set_put(&alarm->culprits, i, false);
    for (size_t i = 0; i < list->count; i++) {
        int32_t value = list->values[i];
        bool was = set_has(&alarm->culprits, i);
        bool is = value_known(value) ? alarm_beyond(level->id, value, was ? release : limit) : was;

        lasts = lasts || (was && is);
        if (is == was)
            continue;
        set_put(&alarm->culprits, i, is);
        if (is && alarm->raised)
            alarm->newcomer = (struct alarm_reading){value, (int)i + 1};
    }
    return lasts;
}

static void judge(struct alarms *alarms, size_t index, const struct alarm_reading *reading,
                  const struct sample *sample, int64_t now)
{
    const struct alarm_level *level = &alarms->settings.levels[index];
    struct alarm *alarm = alarms->passed[index];
    bool raised = alarm && alarm->raised, known = value_known(reading->value);

    /* After a restart, the board may not have given its limits yet. */
    int32_t limit = raised && !value_known(level->limit) ? alarm->passed_limit : level->limit;
    bool beyond =
        known && alarm_beyond(level->id, reading->value, release_of(level, raised, limit));

    if (!alarm && !beyond)
        return;
    /* Packs can be compared only now and then, and two such moments do not make a delay. */
    if (known ? reading->excused : !raised && alarm_rules[level->id].delay == DELAY_BANK) {
        clear(alarms, index);
        return;
    }
    if (!alarm)
        alarm = pass(alarms, index, now);
    alarm->confirmed = beyond;
    if (!known)
        return;

    bool lasts = track_culprits(alarm, level, alarm_list(level->id, sample), limit);
    if (beyond) {
        /* A blip on one cell and then one on another do not add up. */
        bool begins = !raised && !lasts;

        if (begins)
            alarm->since = now;
        if (begins || alarm_is_worse(level->id, reading, &alarm->worst))
            alarm->worst = *reading;
        alarm->raised = raised || now - alarm->since >= level->delay;
        alarm->present = *reading;
        alarm->passed_limit = limit;
    } else if (set_is_empty(&alarm->culprits) &&
               !(raised && set_has(&sample->flags, FLAG_PACK_MISSING))) {
        /* A cell, or a pack of a bank, that has passed the limit is not cured by falling silent. */
        clear(alarms, index);
    }
}

static bool is_in_force(const struct alarms *alarms, size_t index)
{
    const struct alarm_level *level = &alarms->settings.levels[index];

    return value_known(level->limit) || (level->awaits_board && alarms_raised(alarms, index) &&
                                         value_known(alarms->passed[index]->passed_limit));
}

void alarms_take_sample(struct alarms *alarms, const struct observation *seen, int64_t now)
{
    for (enum alarm_id id = 0; id < ALARM_COUNT; id++) {
        size_t warning = ALARM_WARNING(id);

        if (!is_in_force(alarms, id) && !is_in_force(alarms, warning) && !alarms->passed[id] &&
            !alarms->passed[warning])
            continue;

        struct alarm_reading reading = alarm_measure(id, seen);
        if (is_in_force(alarms, id))
            judge(alarms, id, &reading, seen->sample, now);
        else
            clear(alarms, id);

        if (is_in_force(alarms, warning) &&
            (alarms_raised(alarms, warning) || !alarms_raised(alarms, id)))
            judge(alarms, warning, &reading, seen->sample, now);
        else
            clear(alarms, warning);
    }
}

bool alarms_are_pending(const struct alarms *alarms)
{
    for (size_t level = 0; level < ALARM_LEVELS; level++)
        if (alarms->passed[level] && !alarms->passed[level]->raised)
            return true;
    return false;
}

void alarms_take_settings(struct alarms *alarms, const struct alarm_settings *settings)
{
    /* A key's limit goes with the key, and does not stand in for one that the board has yet to
     * give. */
    for (size_t level = 0; level < ALARM_LEVELS; level++)
        if (alarms->passed[level] && alarms->settings.levels[level].configured &&
            !settings->levels[level].configured)
            alarms->passed[level]->passed_limit = settings->levels[level].limit;
    alarms->settings = *settings;
}

void alarms_resume(struct alarms *alarms, size_t level, int culprit, int32_t limit, int64_t now)
{
    clear(alarms, level);

    struct alarm *alarm = pass(alarms, level, now);
    alarm->raised = true;
    alarm->passed_limit = limit;
    if (culprit > 0)
        set_put(&alarm->culprits, (size_t)culprit - 1, true);
}
