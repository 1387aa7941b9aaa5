/* Where every event goes: to the database, the log and the observers. It holds the open alarms. */
#pragma once

#include <sys/queue.h>

#include "core/event.h"

struct daemon;

struct active_event {
    struct event event;
    TAILQ_ENTRY(active_event) list;
};

TAILQ_HEAD(active_events, active_event);

/* Takes up the alarms that had not ended when the daemon last stopped. */
void event_log_open(struct daemon *daemon);
void event_log_close(struct daemon *daemon);

/* Records an event that is over, and gives it an id; or replaces the one with its id. */
void event_log_add(struct daemon *daemon, struct event *event);

/* One of the daemon's own. */
void event_log_system(struct daemon *daemon, enum severity severity, const char *name,
                      const char *format, ...) PRINTF(4, 5);

/* From any thread: as event_log_add(), but one that has an id is taken to be recorded already. */
void event_log_post(struct daemon *daemon, const struct event *event);

/* Records the start of an alarm, and holds it until event_log_end(), which frees it. */
struct active_event *event_log_begin(struct daemon *daemon, const struct event *event);
void event_log_end(struct daemon *daemon, struct active_event *active, const char *details);

void event_log_acknowledge(struct daemon *daemon, struct active_event *active, const char *by);
