/* Reading the event log, and acknowledging what is in it. */
#include <stdlib.h>
#include <string.h>

#include "api/event_text.h"
#include "core/memory.h"
#include "core/timestamp.h"
#include "core/utf8.h"
#include "daemon/http/stored.h"
#include "formats/text/json.h"
#include "os/clock.h"
#include "runtime/bank.h"

enum {
    JOB_TIME_MAX = 5 * MINUTE,
    LIST_PAGE = 1000,
    ACK_PAGE = 100, /* what is put at a time, well within the recorder's queue */
};

static const struct event_filter everything = {.from_ms = TIMESTAMP_MIN, .to_ms = TIMESTAMP_MAX};

static bool parse_id(const char *text, int64_t *id, struct error *error)
{
    char *end;

    *id = strtoll(text, &end, 10);
    return (*id > 0 && *end == '\0') ||
           fail(error, ERROR_USAGE, "\"%s\" is not an event's id, which is a number", text);
}

static bool read_kinds(const struct options *query, unsigned *kinds, struct error *error)
{
    char *list = xstrdup(options_text(query, "kind", "")), *rest = list;
    bool ok = true;

    for (const char *name; ok && (name = strtok_r(rest, ", ", &rest));) {
        struct options one = {0};
        int kind = 0;

        options_add(&one, "kind", name, NULL);
        ok = options_choice(&one, "kind", event_kind_names, &kind, error);
        *kinds |= 1U << kind;
        options_free(&one);
    }
    free(list);
    return ok;
}

static bool read_filter(const struct options *query, struct event_filter *filter,
                        struct error *error)
{
    const char *before = options_text(query, "before", NULL);
    int severity = SEVERITY_INFO, limit = EVENTS_LISTED_USUAL;
    int64_t present = wall_ms();

    *filter = everything;
    filter->device = options_text(query, "device", NULL);
    bool ok = read_kinds(query, &filter->kinds, error) &&
              options_choice(query, "severity", severity_names, &severity, error) &&
              options_time(query, "from", present, &filter->from_ms, error) &&
              options_time(query, "to", present, &filter->to_ms, error) &&
              options_switch(query, "active", &filter->active, error) &&
              options_switch(query, "unacknowledged", &filter->unacknowledged, error) &&
              options_integer(query, "limit", 1, EVENTS_LISTED_MAX, &limit, error) &&
              (!before || parse_id(before, &filter->before_id, error));
    filter->severity = (enum severity)severity;
    filter->limit = (size_t)limit;
    filter->stand_ins = true;
    return ok;
}

/* So that an event which has been announced is there to be read. On a failing disk it is not. */
static struct store *current_store(struct request *request, struct error *error)
{
    recorder_release_deferred(request->storage->recorder);
    recorder_flush_events(request->storage->recorder, error);
    return request_store(request, error);
}

struct listing {
    struct request *request;
    bool as_csv;
    size_t count;
    int64_t last_id;
};

static bool list_event(void *context, const struct event *event)
{
    struct listing *listing = context;
    struct buffer *out = &listing->request->body;

    if (listing->as_csv) {
        event_write_csv(out, event);
    } else {
        json_t *json = event_json(event);

        buffer_puts(out, listing->count > 0 ? "," : "");
        json_write(out, json);
        json_decref(json);
    }
    listing->count++;
    listing->last_id = event->id;
    return true;
}

/* No reading stays open while the client is waited for, or the log would grow meanwhile. */
static bool list_pages(struct store *store, struct event_filter filter, struct listing *listing,
                       struct error *error)
{
    size_t wanted = filter.limit, before;

    do {
        before = listing->count;
        filter.limit = MIN(wanted - before, LIST_PAGE);
        if (!store_read_events(store, &filter, list_event, listing, error))
            return false;
        filter.before_id = listing->last_id;
    } while (listing->count - before >= LIST_PAGE && listing->count < wanted &&
             filter.before_id > 0 && reply_flush(listing->request));
    return true;
}

static bool read_events(struct request *request, struct error *error)
{
    struct listing listing = {.request = request};
    struct event_filter filter;
    struct store *store;

    if (!read_filter(&request->query, &filter, error) ||
        !stored_wants_csv(request, &listing.as_csv, error) ||
        !(store = current_store(request, error)))
        return false;
    if (request->name)
        filter.device = stored_device(request);
    if (listing.as_csv) {
        request->type = "text/csv; charset=utf-8";
        request->filename = xstrdup("events.csv");
    }
    buffer_puts(&request->body, listing.as_csv ? event_csv_header : "[");
    if (!list_pages(store, filter, &listing, error))
        return false;
    buffer_puts(&request->body, listing.as_csv ? "" : "]\n");
    return true;
}

/* Events are stored under a device's own spelling of its name. */
static void respell_device(struct request *request)
{
    const struct device *device =
        registry_find(request->api->registry, options_text(&request->query, "device", ""));

    if (device)
        options_add(&request->query, "device", device->name, NULL);
}

static bool list_events(struct request *request, struct error *error)
{
    const char *device = options_text(&request->query, "device", "");

    if (!registry_find(request->api->registry, device))
        return request_offload(request, read_events);
    request->name = xstrdup(device);
    return stored_offload(request, read_events, error);
}

/* Open alarms are acknowledged on the loop, which holds them. */
struct acknowledgement {
    const struct storage *storage;
    struct event_filter filter;
    char by[64];
    int64_t time_ms;
    size_t seen, changed;
};

/* A job records its event once more when it knows the outcome, which must not be written over. */
static bool may_still_change(const struct event *event, int64_t time_ms)
{
    bool provisional = event->end_ms == event->start_ms && event->details &&
                       strstr(event->details, "\"outcome\":\"unconfirmed\"");

    return event->end_ms == NOT_YET ||
           (provisional && llabs(time_ms - event->end_ms) < JOB_TIME_MAX);
}

static bool acknowledge_stored(void *context, const struct event *stored)
{
    struct acknowledgement *ack = context;
    struct event event = *stored;

    ack->seen++;
    ack->filter.before_id = event.id;
    if (event.acknowledged_ms != NOT_YET || may_still_change(&event, ack->time_ms))
        return true;
    event.acknowledged_ms = ack->time_ms;
    utf8_copy(event.acknowledged_by, ack->by);
    recorder_put_event(ack->storage->recorder, &event);
    if (ack->changed++ < EVENTS_LISTED_USUAL)
        event_log_post(ack->storage->events, &event);
    return true;
}

static bool acknowledge_rest(struct request *request, struct error *error)
{
    struct acknowledgement *ack = request->context;
    struct store *store = current_store(request, error);

    do {
        struct event_filter page = ack->filter;

        ack->seen = 0;
        if (!store || !store_read_events(store, &page, acknowledge_stored, ack, error) ||
            !recorder_flush(ack->storage->recorder, error))
            return false;
    } while (ack->seen == ACK_PAGE && !request_abandoned(request));

    if (ack->filter.id != 0 && ack->seen == 0)
        return fail(error, ERROR_NOT_FOUND, "there is no event %lld", (long long)ack->filter.id);
    return reply_json(request, json_pack("{sI}", "acknowledged", (json_int_t)ack->changed));
}

/* A bank shows its packs' alarms, so they are acknowledged with it. */
static bool belongs_to(const struct device *device, const struct device *named)
{
    const struct device *each = named;

    for (size_t i = 0; each && each != device; i++)
        each = bank_pack(named->source, i);
    return each;
}

static bool acknowledge(struct request *request, struct error *error)
{
    const struct registry *registry = request->api->registry;
    struct acknowledgement *ack = xcalloc(1, sizeof *ack);

    respell_device(request);
    const char *device = options_text(&request->query, "device", NULL);
    const struct device *named = device ? registry_find(registry, device) : NULL;
    request->context = ack;
    request->release = free;
    *ack = (struct acknowledgement){request->storage, everything,
                                    .time_ms = event_log_time(request->api->services->events)};
    ack->filter.device = device;
    ack->filter.unacknowledged = !request->name;
    ack->filter.limit = ACK_PAGE;
    utf8_copy(ack->by, request_sender(request));
    if (request->name && !parse_id(request->name, &ack->filter.id, error))
        return false;

    for (size_t i = 0; i < registry->count; i++)
        if (!device || belongs_to(registry->devices[i], named))
            ack->changed += device_acknowledge(registry->devices[i], ack->filter.id, ack->by);
    return request_offload_write(request, acknowledge_rest);
}

static const struct option_spec list_keys[] = {
    {"device", "NAME", "only this device's"},
    {"kind", "KIND", "alarm, link, params, command, notice or system; several with commas"},
    {"severity", "LEVEL", "the least: info, warning or critical"},
    {"from", "TIME", "ISO 8601, or relative as in -2h"},
    {"to", "TIME", "likewise"},
    {"active", NULL, "only those that have not ended"},
    {"unacknowledged", NULL, "only those that nobody has acknowledged"},
    {"limit", "N", "the most to give; 100 by default"},
    {"before", "ID", "only older ones, for paging"},
    {"format", "FORMAT", "json or csv"},
    {0},
};

static const struct option_spec ack_keys[] = {{"device", "NAME", "only this device's"}, {0}};

const struct route events_routes[] = {
    {"GET", API "/events", ROLE_VIEWER, list_events, "The event log, newest first", list_keys,
     .gives = "Event[] text/csv"},
    {"POST", API "/events/ack", ROLE_OPERATOR, acknowledge, "Acknowledge all events", ack_keys,
     .gives = "Acknowledged"},
    {"POST", API "/events/{id}/ack", ROLE_OPERATOR, acknowledge,
     "Acknowledge one event, or dismiss a notice", .gives = "Acknowledged"},
    {0},
};
