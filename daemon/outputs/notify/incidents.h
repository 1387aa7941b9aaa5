/*
 * Decides what a person is told of events, and when. No I/O and no clock. Events are held as the
 * API's JSON, which is also how they are saved and how a webhook gets them.
 *
 * A battery is a device, or a bank with its packs, or "" for the daemon itself. Its alarms make an
 * incident. The first of them is told with all that follow within `gather`. A later one is told
 * only if it is more severe, or about something else.
 */
#pragma once

#include <jansson.h>
#include <sys/queue.h>

#include "core/duration.h"
#include "core/flags.h"

/* How long a trouble that keeps coming back, or has only eased, must be away to be called over. */
#define INCIDENT_HOLD (15 * MINUTE)

enum news_kind {
    NEWS_START,
    NEWS_REMINDER,
    NEWS_END,
    NEWS_NOTICE, /* of events that take no time, and so have no end to tell */
};

struct news {
    enum news_kind kind;
    const char *battery;
    enum severity severity;
    json_t *events;    /* the most telling first; never empty */
    json_t *remaining; /* at an end, the alarms that are not over */
    bool recurring;
    const char *present; /* how the battery is now, which the listener may add; or NULL */
};

struct incident_settings {
    enum severity severity; /* lesser events are ignored */
    int64_t gather;
    int64_t settle; /* how long alarms must have been over before that is told */
    int64_t repeat; /* of an unacknowledged critical alarm; 0 for never */
};

/* Start from {settings}. */
struct incidents {
    struct incident_settings settings;
    LIST_HEAD(, incident) list;
    bool unsaved; /* there is a change that a restart must not lose; the caller resets it */
};

void incidents_free(struct incidents *incidents);

/* An event has started, changed or ended. True if incidents_review() is to be called. */
bool incidents_take(struct incidents *incidents, const char *battery, const json_t *event,
                    int64_t now);

/* A device has another name, and its alarms are no news for that. */
void incidents_rename(struct incidents *incidents, const char *from, const char *to);

/* Tells what is due, and returns the next deadline. */
int64_t incidents_review(struct incidents *incidents, int64_t now,
                         void (*tell)(void *context, const struct news *news), void *context);

/* `wall_ms` is the time of day at `now`. */
json_t *incidents_save(const struct incidents *incidents, int64_t now, int64_t wall_ms);
void incidents_restore(struct incidents *incidents, const json_t *saved, int64_t now,
                       int64_t wall_ms);

/* After a restore: ends the alarms whose ends were not seen. */
void incidents_end_unless(struct incidents *incidents,
                          bool (*is_open)(void *context, const json_t *event), void *context,
                          int64_t now, int64_t wall_ms);
