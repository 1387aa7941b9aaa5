/* bmsctl status: a line for each device, and what needs attention. */
#include <math.h>
#include <stdio.h>

#include "cli/client/client.h"
#include "cli/print/table.h"
#include "core/utf8.h"
#include "formats/text/json.h"

static void add_age(struct table *table, double seconds)
{
    if (isnan(seconds))
        table_add(table, "-");
    else if (seconds < 100)
        table_add(table, "%.1f s", seconds);
    else if (seconds < 100 * 60)
        table_add(table, "%.0f min", seconds / 60);
    else
        table_add(table, "%.0f h", seconds / 3600);
}

static void add_soc(struct table *table, const json_t *sample)
{
    double own = json_double(sample, "soc_pct"), estimate = json_double(sample, "est_soc_pct");

    if (isnan(own) && !isnan(estimate))
        table_add(table, "~%.1f", estimate);
    else
        table_add_number(table, own, 1);
}

static void add_errors(struct table *table, const json_t *counters)
{
    const json_t *link = json_object_get(counters, "link");
    json_int_t total = json_integer_value(json_object_get(link, "errors")) +
                       json_integer_value(json_object_get(link, "dropped"));
    const char *reason;
    json_t *count;

    json_object_foreach (json_object_get(counters, "rejected"), reason, count)
        total += json_integer_value(count);
    table_add(table, "%" JSON_INTEGER_FORMAT, total);
}

static void add_alarms(struct table *table, const json_t *alarms)
{
    struct buffer names = {0};
    const json_t *alarm;
    size_t i;

    json_array_foreach (alarms, i, alarm)
        buffer_printf(&names, "%s%s", i > 0 ? ", " : "", json_text(alarm, "name"));
    table_add(table, "%s", names.length ? names.data : "none");
    buffer_free(&names);
}

static void add_device(struct table *table, const json_t *device)
{
    const json_t *sample = json_object_get(device, "sample");

    table_add(table, "%s", json_text(device, "name"));
    table_add(table, "%s", json_text(device, "driver"));
    table_add(table, "%s", json_text(device, "state"));
    add_age(table, json_double(device, "age_s"));
    table_add_number(table, json_double(sample, "pack_v"), 2);
    table_add_number(table, json_double(sample, "current_a"), 2);
    add_soc(table, sample);
    add_errors(table, json_object_get(device, "counters"));
    add_alarms(table, json_object_get(device, "alarms"));
}

static void remark(const char *subject, const char *text)
{
    char line[2 * ERROR_MESSAGE_MAX], clean[sizeof line];

    if (*text == '\0')
        return;
    snprintf(line, sizeof line, "%s: %s", subject, text);
    utf8_copy(clean, line);
    puts(clean);
}

static void remark_on_rejects(const char *name, const json_t *counters)
{
    struct buffer text = {0};
    const char *reason;
    json_t *count;

    json_object_foreach (json_object_get(counters, "rejected"), reason, count)
        if (json_integer_value(count) > 0)
            buffer_printf(&text, "%s%" JSON_INTEGER_FORMAT " %s", text.length ? ", " : "rejected ",
                          json_integer_value(count), reason);
    remark(name, buffer_text(&text));
    buffer_free(&text);
}

static void remark_on(const json_t *device)
{
    const char *name = json_text(device, "name");
    const json_t *notice;
    size_t i;

    remark(name, json_text(device, "reason"));
    remark_on_rejects(name, json_object_get(device, "counters"));
    json_array_foreach (json_object_get(device, "notices"), i, notice)
        remark(name, json_text(notice, "message"));
}

static bool print_status(struct client *client, const json_t *devices, struct error *error)
{
    struct table table = {.columns = 9, .right = 0x1f << 3};
    json_t *status = client_get(client, "/status", error);
    const json_t *device;
    size_t i;

    if (!status)
        return false;
    table_add_heading(&table, "DEVICE DRIVER STATE AGE VOLTS AMPS SOC% ERRORS ALARMS");
    json_array_foreach (devices, i, device)
        add_device(&table, device);
    table_print(&table);

    json_array_foreach (devices, i, device)
        remark_on(device);
    if (json_array_size(devices) == 0)
        puts("The daemon has no devices: `bmsctl ports` and `bmsctl probe` help to add one.");
    remark("Samples are not being stored", json_text(json_object_get(status, "store"), "fault"));
    remark("The database was damaged and a new one begun; `bmsctl repair` saves the history in",
           json_text(json_object_get(status, "store"), "set_aside"));
    json_decref(status);
    return true;
}

static json_t *fetch_devices(struct client *client, const struct invocation *call,
                             struct error *error)
{
    if (!call->device)
        return client_get(client, "/devices", error);

    json_t *device = client_get(client, client_device_path(client, "", error), error);
    return device ? json_pack("[o]", device) : NULL;
}

static bool run(const struct invocation *call, struct error *error)
{
    struct client *client = client_open(call, error);
    json_t *devices = client ? fetch_devices(client, call, error) : NULL;
    bool ok = devices && (call->json || print_status(client, devices, error));

    if (ok && call->json)
        json_print(devices);
    json_decref(devices);
    client_close(client);
    return ok;
}

const struct command status_command = {
    .name = "status",
    .group = GROUP_LIVE,
    .summary = "a line for each device: state, readings, alarms and errors",
    .synopsis = "[-d DEVICE]",
    .help = "A device that is not online shows no readings. ~ marks the host's estimate of SOC,\n"
            "for a board that reports none. ERRORS counts rejected frames and the link's errors.\n"
            "\n"
            "  bmsctl status\n"
            "  bmsctl --json -d pack status\n",
    .run = run,
};
