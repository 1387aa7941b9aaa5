/* bmsctl events: the event log. */
#include <stdio.h>
#include <string.h>

#include "api/event_text.h"
#include "cli/client/client.h"
#include "cli/print/table.h"
#include "core/decimal.h"
#include "formats/text/json.h"

enum {
    PAGE_EVENTS = 1000
};

enum format {
    FORMAT_TABLE,
    FORMAT_CSV,
    FORMAT_JSON,
};

static const struct option_spec flags[] = {
    {"kind", "KIND", "alarm, link, params, command, notice or system; several with commas"},
    {"severity", "LEVEL", "the least: info, warning or critical"},
    {"from", "TIME", "ISO 8601, or relative as in -2h"},
    {"to", "TIME", "likewise"},
    {"active", NULL, "only those that have not ended"},
    {"unacknowledged", NULL, "only those that nobody has acknowledged"},
    {"limit", "N", "how many of the newest (100)", 'n'},
    {"format", "FORMAT", "table, csv or json"},
    {0},
};

static const char *state_of(const json_t *event)
{
    bool acknowledged = *json_text(event, "acknowledged");

    if (*json_text(event, "end") == '\0')
        return acknowledged ? "active, acked" : "ACTIVE";
    if (acknowledged)
        return "acked";
    return strcmp(json_text(event, "kind"), "alarm") == 0 ? "over" : "-";
}

static void add_event(struct table *table, const json_t *event)
{
    const char *device = json_text(event, "device"), *start = json_text(event, "start");

    table_add(table, "%.0f", json_double(event, "id"));
    table_add(table, "%.19sZ", start);
    table_add(table, "%s", *device ? device : "-");
    table_add(table, "%s", json_text(event, "kind"));
    table_add(table, "%s", json_text(event, "severity"));
    table_add(table, "%s", json_text(event, "source"));
    table_add(table, "%s", state_of(event));
    table_add(table, "%s", json_text(event, "message"));
}

/* The log is fetched a page at a time, so that any number of events takes the same memory. */
struct listing {
    struct client *client;
    const struct options *query;
};

static int64_t id_at(const json_t *events, size_t index)
{
    return json_integer_value(json_object_get(json_array_get(events, index), "id"));
}

/* The newest of the `wanted` events before an id, or of all if that is 0. */
static json_t *fetch_page(const struct listing *listing, int64_t before_id, size_t wanted,
                          struct error *error)
{
    struct options query = {0};

    options_add_all(&query, listing->query);
    options_add(&query, "limit", decimal_text((int64_t)MIN(wanted, PAGE_EVENTS), 0).text, NULL);
    if (before_id != 0)
        options_add(&query, "before", decimal_text(before_id, 0).text, NULL);

    json_t *events = client_call(
        listing->client, &(struct client_request){.path = "/events", .query = &query}, error);
    options_free(&query);
    return events;
}

static bool print_json(const struct listing *listing, size_t wanted, struct error *error)
{
    size_t printed = 0, count = PAGE_EVENTS;

    for (int64_t before_id = 0; count == PAGE_EVENTS && printed < wanted; printed += count) {
        json_t *events = fetch_page(listing, before_id, wanted - printed, error);

        if (!events)
            return false;
        count = json_array_size(events);
        before_id = id_at(events, count - 1);
        fputs(printed == 0 ? "[" : count > 0 ? "," : "", stdout);
        json_print_items(events);
        json_decref(events);
    }
    puts(printed > 0 ? "\n]" : "]");
    return true;
}

static void add_page(struct table *table, const json_t *events, int64_t least_id)
{
    for (size_t i = json_array_size(events); i-- > 0;)
        if (id_at(events, i) >= least_id)
            add_event(table, json_array_get(events, i));
}

/*
 * Oldest first, so that the newest is next to the prompt. A page that has older ones before it is
 * only measured at first, and is fetched again when they have been printed.
 */
static bool print_rows(const struct listing *listing, struct table *table, int64_t before_id,
                       size_t wanted, struct error *error)
{
    json_t *events = fetch_page(listing, before_id, wanted, error);
    int64_t newest_id = id_at(events, 0), least_id = id_at(events, PAGE_EVENTS - 1);

    if (least_id != 0 && wanted > PAGE_EVENTS) {
        add_page(table, events, least_id);
        table_measure_rows(table);
        json_decref(events);
        events = print_rows(listing, table, least_id, wanted - PAGE_EVENTS, error)
                     ? fetch_page(listing, newest_id + 1, PAGE_EVENTS, error)
                     : NULL;
    } else if (events) {
        table_add_heading(table, "ID TIME DEVICE KIND SEVERITY SOURCE STATE MESSAGE");
    }
    if (!events)
        return false;
    add_page(table, events, least_id);
    table_print_rows(table);
    json_decref(events);
    return true;
}

static bool copy_out(void *context UNUSED, const char *bytes, size_t size)
{
    return fwrite(bytes, 1, size, stdout) == size;
}

static bool print_events(struct client *client, struct options *query, int format,
                         struct error *error)
{
    struct client_request request = {.path = "/events", .query = query};
    struct table table = {.columns = 8, .right = 1};
    const struct listing listing = {client, query};
    int wanted = EVENTS_LISTED_USUAL;

    if (!options_integer(query, "limit", 1, EVENTS_LISTED_MAX, &wanted, error))
        return false;
    if (format == FORMAT_JSON)
        return print_json(&listing, (size_t)wanted, error);
    if (format == FORMAT_CSV) {
        options_add(query, "format", "csv", NULL);
        return client_download(client, &request, copy_out, NULL, error);
    }

    bool ok = print_rows(&listing, &table, 0, (size_t)wanted, error);
    table_print(&table);
    return ok;
}

static bool run(const struct invocation *call, struct error *error)
{
    static const char *const formats[] = {"table", "csv", "json", NULL};
    int format = call->json ? FORMAT_JSON : FORMAT_TABLE;
    struct options query = {0};

    if (!options_choice(&call->flags, "format", formats, &format, error))
        return false;
    for (const struct option_spec *flag = flags; flag->name; flag++) {
        const char *value = options_text(&call->flags, flag->name, NULL);

        if (value && strcmp(flag->name, "format") != 0)
            options_add(&query, flag->name, value, NULL);
    }
    if (call->device)
        options_add(&query, "device", call->device, NULL);

    struct client *client = client_open(call, error);
    bool ok = client && print_events(client, &query, format, error);
    client_close(client);
    options_free(&query);
    return ok;
}

const struct command events_command = {
    .name = "events",
    .group = GROUP_HISTORY,
    .summary = "alarms, link changes and parameter changes",
    .synopsis = "[-d DEVICE] [FLAG...]",
    .flags = flags,
    .help = "Times are in UTC. The table ends with the newest; CSV and JSON start with it.\n"
            "\n"
            "  bmsctl events --active\n"
            "  bmsctl events --kind params,command --from -7d\n"
            "  bmsctl events --limit 100000 --format csv > events.csv\n",
    .run = run,
};
