#include "runtime/episode.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "core/memory.h"
#include "core/utf8.h"
#include "formats/text/json.h"

static int decimals_of(const struct episode *episode)
{
    return episode->subject.id < ALARM_COUNT ? alarm_rules[episode->subject.id].decimals : 0;
}

static void describe(const struct episode *episode, const struct alarm_reading *reading,
                     int32_t limit, enum tense tense, struct event *event)
{
    const struct episode_subject *subject = &episode->subject;

    if (subject->flag < FLAG_COUNT)
        flag_describe(subject->flag, reading, event->message, sizeof event->message);
    else if (subject->id < ALARM_COUNT)
        alarm_describe(subject->id, reading, limit, tense, event->message, sizeof event->message);
}

static void put_present(const struct episode *episode, enum tense tense, struct event *event)
{
    event->cell = episode->present.cell;
    event->value = value_to_double(episode->present.value, decimals_of(episode));
    if (value_known(episode->limit))
        event->limit = value_to_double(episode->limit, decimals_of(episode));
    describe(episode, &episode->present, episode->limit, tense, event);
}

/* NULL if there is nothing to say. */
static const char *write_details(const struct episode *episode, struct buffer *text)
{
    const struct alarm_reading *worst = &episode->worst;
    json_t *details = json_pack("{ss*}", "pack", worst->pack[0] ? worst->pack : NULL);

    if (value_known(worst->value))
        json_object_update_new(
            details,
            json_pack("{so so}", "worst_value", json_decimal(worst->value, decimals_of(episode)),
                      "worst_cell", worst->cell > 0 ? json_integer(worst->cell) : json_null()));
    if (json_object_size(details) > 0)
        json_write(text, details);
    json_decref(details);
    return text->data;
}

struct episode *episode_begin(struct event_log *log, struct event *event,
                              struct episode_subject subject, const struct alarm_reading *reading,
                              int32_t limit)
{
    struct episode *episode = xcalloc(1, sizeof *episode);
    struct buffer details = {0};

    *episode = (struct episode){subject, NULL, *reading, *reading, limit, .has_present = true};
    put_present(episode, TENSE_PAST, event);
    event->details = write_details(episode, &details);
    episode->active = event_log_begin(log, event);
    buffer_free(&details);
    return episode;
}

struct episode *episode_resume(struct active_event *active, struct episode_subject subject)
{
    const struct event *event = &active->event;
    struct episode *episode = xcalloc(1, sizeof *episode);
    json_t *details = event->details ? json_loads(event->details, 0, NULL) : NULL;
    double value = json_double(details, "worst_value"), cell = json_double(details, "worst_cell");

    *episode = (struct episode){subject, active, .limit = VALUE_UNKNOWN};
    if (isnan(value)) {
        value = event->value;
        cell = event->cell;
    }
    episode->worst.value =
        subject.id < ALARM_COUNT ? value_from_double(value, decimals_of(episode)) : VALUE_UNKNOWN;
    episode->worst.cell = cell >= 1 && cell <= LIST_MAX ? (int)cell : 0;
    utf8_copy(episode->worst.pack, json_text(details, "pack"));
    json_decref(details);
    return episode;
}

bool episode_follow(struct episode *episode, const struct alarm_reading *reading, int32_t limit)
{
    const struct alarm_reading *old = &episode->present;
    bool had = episode->has_present;

    episode->has_present = reading;
    if (!reading)
        return had;

    bool same = had && reading->value == old->value && reading->cell == old->cell &&
                strcmp(reading->pack, old->pack) == 0;
    episode->present = *reading;
    episode->limit = limit;
    episode_note(episode, reading);
    return !same;
}

void episode_note(struct episode *episode, const struct alarm_reading *reading)
{
    if (alarm_is_worse(episode->subject.id, reading, &episode->worst)) {
        episode->worst = *reading;
        episode->worsened = true;
    }
}

void episode_revise(struct episode *episode, struct event_log *log)
{
    if (!episode->worsened)
        return;

    struct event revised = episode->active->event;
    struct buffer details = {0};
    describe(episode, &episode->worst, value_from_double(revised.limit, decimals_of(episode)),
             TENSE_PAST, &revised);
    event_log_revise(log, episode->active, revised.message, write_details(episode, &details));
    episode->worsened = false;
    buffer_free(&details);
}

void episode_end(struct episode *episode, struct event_log *log)
{
    struct buffer details = {0};

    episode_revise(episode, log);
    event_log_end(log, episode->active, write_details(episode, &details));
    buffer_free(&details);
    free(episode);
}

void episode_show(const struct episode *episode, struct problem *problem)
{
    put_present(episode, TENSE_PRESENT, &problem->event);
}
