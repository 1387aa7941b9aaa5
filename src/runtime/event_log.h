/*
 * Where every event goes: to the database, the log and the observers. It holds the open alarms.
 * Observers hear every change of a flapping event at once, and the disk and the log only seldom.
 */
#pragma once

#include "os/mailbox.h"
#include "os/timer.h"
#include "runtime/flaps.h"
#include "runtime/observer.h"
#include "store/write/recorder.h"

struct active_event {
    struct event event;
    char *details;     /* the event's, or NULL */
    struct flap *flap; /* NULL if it began before the daemon did */
    TAILQ_ENTRY(active_event) list;
};

struct event_log {
    const struct clock *clock;
    struct observers *observers;
    struct mailbox *mailbox;
    struct recorder *recorder; /* its owner sets it, since the recorder posts here as it opens */
    int64_t clock_offset;      /* the wall clock less the monotonic one */
    TAILQ_HEAD(, active_event) active;
    struct flaps flaps;
};

void event_log_open(struct event_log *log, const struct clock *clock, struct observers *observers,
                    struct mailbox *mailbox);
void event_log_close(struct event_log *log);

/* Takes up the alarms that had not ended when the daemon last stopped. */
bool event_log_resume(struct event_log *log, struct store *store, struct error *error);

/* The wall clock, for all that is recorded. A step in it is noticed here, and becomes an event. */
int64_t event_log_time(struct event_log *log);

/* Records an event that is over, and gives it an id; or replaces the one with its id. */
void event_log_add(struct event_log *log, struct event *event);

/* One of the daemon's own. */
void event_log_system(struct event_log *log, enum severity severity, const char *name,
                      const char *format, ...) PRINTF(4, 5);

/* From any thread: as event_log_add(), but one that has an id is taken to be recorded already. */
void event_log_post(struct event_log *log, const struct event *event);

/* Records the start of an alarm, and holds it until event_log_end(), which frees it. */
struct active_event *event_log_begin(struct event_log *log, const struct event *event);
void event_log_end(struct event_log *log, struct active_event *active, const char *details);

/* Gives an open alarm another message and details. The disk gets them as seldom as a flap's. */
void event_log_revise(struct event_log *log, struct active_event *active, const char *message,
                      const char *details);

/* The same for an alarm whose device is no longer configured. */
void event_log_end_orphan(struct event_log *log, struct active_event *active);

/* All of a device's events, open or stored, and its samples with them; NULL deletes them. */
void event_log_rename(struct event_log *log, const char *from, const char *to);

void event_log_acknowledge(struct event_log *log, struct active_event *active, const char *by);
