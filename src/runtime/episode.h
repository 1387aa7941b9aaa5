/* An alarm from its start to its end: an open event that keeps up with the worst that is read. */
#pragma once

#include "analysis/alarms/measure.h"
#include "runtime/event_log.h"
#include "runtime/problem.h"

/* What an episode is about: one of the host's limits, a board's flag, or neither. */
struct episode_subject {
    enum alarm_id id; /* of what is measured; ALARM_COUNT for nothing */
    enum flag flag;   /* FLAG_COUNT unless the board raised it */
};

struct episode {
    struct episode_subject subject;
    struct active_event *active;
    struct alarm_reading present, worst;
    int32_t limit; /* that `present` is beyond */
    bool has_present;
    bool over;     /* as its owner last saw it */
    bool worsened; /* since the event was last revised */
};

/* Gives the event the reading's cell, value and message, and records it. */
struct episode *episode_begin(struct event_log *log, struct event *event,
                              struct episode_subject subject, const struct alarm_reading *reading,
                              int32_t limit);

/* For an event that is open already, as after a restart. */
struct episode *episode_resume(struct active_event *active, struct episode_subject subject);

/* Takes the present reading, or NULL if there is none. True if that is news. */
bool episode_follow(struct episode *episode, const struct alarm_reading *reading, int32_t limit);

/* Takes a reading that may be the worst so far. */
void episode_note(struct episode *episode, const struct alarm_reading *reading);

/* Brings the event up to date with the worst reading. */
void episode_revise(struct episode *episode, struct event_log *log);

/* Ends the event, and frees the episode. */
void episode_end(struct episode *episode, struct event_log *log);

/* Gives a problem the present reading. */
void episode_show(const struct episode *episode, struct problem *problem);
