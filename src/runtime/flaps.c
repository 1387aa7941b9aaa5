#include "runtime/flaps.h"

#include <inttypes.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "core/memory.h"
#include "core/utf8.h"
#include "formats/text/json.h"

enum {
    TIMES_APART = 2
};

static void forget(struct flap *flap)
{
    LIST_REMOVE(flap, list);
    json_decref(flap->details);
    buffer_free(&flap->details_text);
    free(flap);
}

void flaps_free(struct flaps *flaps)
{
    for (struct flap *next, *flap = LIST_FIRST(flaps); flap; flap = next) {
        next = LIST_NEXT(flap, list);
        forget(flap);
    }
}

/* The messages of alarms and links hold readings and causes, which change from time to time. */
static bool is_same(const struct event *a, const struct event *b)
{
    return a->kind == b->kind && a->cell == b->cell && strcmp(a->name, b->name) == 0 &&
           strcmp(a->device, b->device) == 0 && strcmp(a->source, b->source) == 0 &&
           (a->kind == EVENT_ALARM || a->kind == EVENT_LINK || strcmp(a->message, b->message) == 0);
}

static struct flap *find(struct flaps *flaps, const struct event *event, int64_t now)
{
    for (struct flap *next, *flap = LIST_FIRST(flaps); flap; flap = next) {
        next = LIST_NEXT(flap, list);
        if (flap->ended == NEVER)
            continue;
        if (now - flap->ended >= FLAP_QUIET || now - flap->began >= FLAP_LENGTH_MAX)
            forget(flap);
        else if (is_same(&flap->first, event))
            return flap;
    }

    struct flap *flap = xcalloc(1, sizeof *flap);
    *flap = (struct flap){.began = now, .details = json_object()};
    LIST_INSERT_HEAD(flaps, flap, list);
    return flap;
}

void flaps_rename(struct flaps *flaps, const char *from, const char *to)
{
    struct flap *flap;

    LIST_FOREACH (flap, flaps, list)
        if (strcmp(flap->first.device, from) == 0)
            utf8_copy(flap->first.device, to);
}

bool flap_is_folded(const struct flap *flap)
{
    return flap->times > TIMES_APART + 1;
}

/* A board's flag has no limit to be worse than, so its latest details count. */
static double excess(const json_t *details, const struct event *event)
{
    return fabs(json_double(details, "worst_value") - event->limit);
}

static void take_details(struct flap *flap, struct event *event)
{
    json_t *details = event->details ? json_loads(event->details, 0, NULL) : NULL;

    if (details && !(excess(details, event) < excess(flap->details, event)))
        json_object_update(flap->details, details);
    json_decref(details);
    if (!flap_is_folded(flap))
        return;
    buffer_clear(&flap->details_text);
    json_write(&flap->details_text, flap->details);
    event->details = flap->details_text.data;
}

static void give_count(const struct flap *flap, struct event *event)
{
    const struct event plain = *event;

    event_describe(event, "%s (%" PRIu64 " times)", plain.message, flap->times - TIMES_APART);
}

struct flap *flaps_begin(struct flaps *flaps, struct event *event, int64_t now)
{
    struct flap *flap = find(flaps, event, now);

    flap->times++;
    flap->ended = NEVER;
    if (!flap_is_folded(flap)) {
        flap->first = *event;
        json_object_clear(flap->details);
        return flap;
    }

    uint64_t count = flap->times - TIMES_APART;
    json_object_set_new(flap->details, "count", json_integer((json_int_t)count));
    json_object_set_new(flap->details, "latest_start", json_time(event->start_ms));
    flap_revise(flap, event);
    event->id = flap->first.id;
    event->start_ms = MIN(flap->first.start_ms, event->start_ms);
    return flap;
}

void flap_revise(struct flap *flap, struct event *event)
{
    if (flap_is_folded(flap))
        give_count(flap, event);
    take_details(flap, event);
}

void flap_end(struct flap *flap, struct event *event, int64_t now)
{
    flap->ended = now;
    take_details(flap, event);
}
