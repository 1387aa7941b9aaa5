/* bmsctl events: the event log. */
#include <stdio.h>
#include <string.h>

#include "cli/client/client.h"
#include "cli/print/table.h"
#include "formats/text/json.h"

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

/* Oldest first, so that the newest is next to the prompt. */
static void print_table(const json_t *events)
{
    struct table table = {.columns = 8, .right = 1};

    table_add_heading(&table, "ID TIME DEVICE KIND SEVERITY SOURCE STATE MESSAGE");
    for (size_t i = json_array_size(events); i-- > 0;)
        add_event(&table, json_array_get(events, i));
    table_print(&table);
}

static bool copy_out(void *context UNUSED, const char *bytes, size_t size)
{
    return fwrite(bytes, 1, size, stdout) == size;
}

static bool fetch(struct client *client, struct options *query, int format, struct error *error)
{
    struct client_request request = {.path = "/events", .query = query};

    if (format == FORMAT_CSV) {
        options_add(query, "format", "csv", NULL);
        return client_download(client, &request, copy_out, NULL, error);
    }

    json_t *events = client_call(client, &request, error);
    if (!events)
        return false;
    if (format == FORMAT_JSON)
        json_print(events);
    else
        print_table(events);
    json_decref(events);
    return true;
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
    bool ok = client && fetch(client, &query, format, error);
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
