#include "analysis/alarms/alarm.h"

#include "core/duration.h"

static void clear(struct alarm *alarm)
{
    alarm->raised = alarm->confirmed = false;
    alarm->since = NEVER;
    alarm->culprits = (struct set){0};
}

/* What a raised alarm has to come back to. */
static int64_t release_of(const struct alarm *alarm, int32_t limit)
{
    const struct alarm_rule *rule = &alarm_rules[alarm->id];
    int64_t slack = alarm->raised ? alarm->hysteresis : 0;

    if (rule->is_magnitude)
        slack = MIN(slack, limit / 2);
    return rule->upper ? limit - slack : limit + slack;
}

/* False if all that were beyond the limit are back within it, whatever others have passed it. */
static bool track_culprits(struct alarm *alarm, const struct value_list *list, int32_t limit)
{
    int64_t release = release_of(alarm, limit);
    bool lasts = set_is_empty(&alarm->culprits);

    /* A pack that has been rebuilt with fewer cells no longer has those, and a bank has none. */
    for (size_t i = list->count; !set_is_empty(&alarm->culprits) && i < LIST_MAX; i++)
        set_put(&alarm->culprits, i, false);
    for (size_t i = 0; i < list->count; i++) {
        int32_t value = list->values[i];
        bool was = set_has(&alarm->culprits, i);
        bool is = value_known(value) ? alarm_beyond(alarm->id, value, was ? release : limit) : was;

        lasts = lasts || (was && is);
        if (is == was)
            continue;
        set_put(&alarm->culprits, i, is);
        if (is && alarm->raised)
            alarm->newcomer = (struct alarm_reading){value, (int)i + 1};
    }
    return lasts;
}

static void judge(struct alarm *alarm, const struct alarm_reading *reading,
                  const struct sample *sample, int64_t now)
{
    /* After a restart, the board may not have given its limits yet. */
    int32_t limit = value_known(alarm->limit) ? alarm->limit : alarm->passed_limit;
    bool known = value_known(reading->value);

    alarm->confirmed = known && alarm_beyond(alarm->id, reading->value, release_of(alarm, limit));
    if (!alarm->confirmed && alarm->since == NEVER)
        return;
    /* Packs can be compared only now and then, and two such moments do not make a delay. */
    if (known ? reading->excused : !alarm->raised && alarm_rules[alarm->id].delay == DELAY_BANK) {
        clear(alarm);
        return;
    }
    if (!known)
        return;

    bool lasts = track_culprits(alarm, alarm_list(alarm->id, sample), limit);
    if (alarm->confirmed) {
        /* A blip on one cell and then one on another do not add up. */
        bool begins = alarm->since == NEVER || (!alarm->raised && !lasts);

        if (begins)
            alarm->since = now;
        if (begins || alarm_is_worse(alarm->id, reading, &alarm->worst))
            alarm->worst = *reading;
        alarm->raised = alarm->raised || now - alarm->since >= alarm->delay;
        alarm->present = *reading;
        alarm->passed_limit = limit;
    } else if (set_is_empty(&alarm->culprits) &&
               !(alarm->raised && set_has(&sample->flags, FLAG_PACK_MISSING))) {
        /* A cell, or a pack of a bank, that has passed the limit is not cured by falling silent. */
        clear(alarm);
    }
}

static bool is_in_force(const struct alarm *alarm)
{
    return value_known(alarm->limit) || (alarm->raised && alarm->awaits_board);
}

void alarms_take_sample(struct alarms *alarms, const struct observation *seen, int64_t now)
{
    for (enum alarm_id id = 0; id < ALARM_COUNT; id++) {
        struct alarm *alarm = &alarms->items[id], *warning = &alarms->items[ALARM_WARNING(id)];

        if (!is_in_force(alarm) && !is_in_force(warning) && alarm->since == NEVER &&
            warning->since == NEVER)
            continue;

        struct alarm_reading reading = alarm_measure(id, seen);
        if (is_in_force(alarm))
            judge(alarm, &reading, seen->sample, now);
        else if (alarm->since != NEVER)
            clear(alarm);

        if (is_in_force(warning) && (warning->raised || !alarm->raised))
            judge(warning, &reading, seen->sample, now);
        else if (warning->since != NEVER)
            clear(warning);
    }
}

void alarm_resume(struct alarm *alarm, int culprit, int32_t limit, int64_t now)
{
    alarm->raised = true;
    alarm->since = now;
    alarm->passed_limit = limit;
    alarm->worst.value = VALUE_UNKNOWN;
    if (culprit > 0)
        set_put(&alarm->culprits, (size_t)culprit - 1, true);
}
