#include "cli/print/status.h"

#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "cli/client/verdict.h"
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

/* Each problem by name, marked unless it is a critical one that still holds. */
static void add_alarms(struct table *table, const json_t *device)
{
    enum status_level level = verdict_level(device);
    struct remarks remarks = {0};
    struct buffer names = {0};

    remarks_add_device(&remarks, device);
    for (const struct remark *each = remarks.items; each < remarks.items + remarks.count; each++) {
        const char *owner = json_text(each->problem, "device");
        bool is_own = strcmp(owner, json_text(device, "name")) == 0;

        /* Notices that only inform have no owner, and are no problem. */
        if (*owner == '\0')
            continue;
        buffer_printf(&names, "%s%s%s%s", names.length > 0 ? ", " : "", is_own ? "" : owner,
                      is_own ? "" : ":", json_text(each->problem, "name"));
        if (strcmp(each->label, severity_names[SEVERITY_CRITICAL]) != 0)
            buffer_printf(&names, " (%s)", each->label);
    }
    table_add(table, "%s",
              names.length > 0     ? names.data
              : level == STATUS_OK ? "none"
                                   : status_level_names[level]);
    buffer_free(&names);
    free(remarks.items);
}

static void add_device(struct table *table, const json_t *device)
{
    const json_t *sample = json_object_get(device, "sample");

    table_add(table, "%s", json_text(device, "name"));
    table_add(table, "%s%s", *json_text(device, "driver") ? json_text(device, "driver") : "-",
              json_is_true(json_object_get(device, "simulated")) ? " (simulated)" : "");
    table_add(table, "%s", json_text(device, "state"));
    add_age(table, json_double(device, "age_s"));
    table_add_number(table, json_double(sample, "pack_v"), 2);
    table_add_number(table, json_double(sample, "current_a"), 2);
    add_soc(table, sample);
    add_errors(table, json_object_get(device, "counters"));
    add_alarms(table, device);
}

static void PRINTF(1, 2) say(const char *format, ...)
{
    char line[2 * ERROR_MESSAGE_MAX];
    va_list args;

    va_start(args, format);
    utf8_vformat(line, sizeof line, format, args);
    va_end(args);
    puts(line);
}

static void tell_rejects(const char *name, const json_t *counters)
{
    struct buffer text = {0};
    const char *reason;
    json_t *count;

    json_object_foreach (json_object_get(counters, "rejected"), reason, count)
        if (json_integer_value(count) > 0)
            buffer_printf(&text, "%s%" JSON_INTEGER_FORMAT " %s", text.length ? ", " : "rejected ",
                          json_integer_value(count), reason);
    if (text.length > 0)
        say("%s: %s", name, text.data);
    buffer_free(&text);
}

static void tell_last_values(const char *name, const json_t *sample)
{
    static const struct {
        const char *reading, *label, *unit;
        int decimals;
    } values[] = {{"pack_v", "", "V", 2},
                  {"current_a", "", "A", 2},
                  {"soc_pct", "SOC ", "%", 1},
                  {"lowest_cell_v", "lowest cell ", "V", 3},
                  {"highest_cell_v", "highest cell ", "V", 3}};
    struct buffer text = {0};

    for (size_t i = 0; i < COUNT(values); i++) {
        double value = json_double(sample, values[i].reading);

        if (!isnan(value))
            buffer_printf(&text, "%s %s%.*f %s", text.length > 0 ? "," : ":", values[i].label,
                          values[i].decimals, value, values[i].unit);
    }
    say("%s: not live; last heard at %s%s", name, json_text(sample, "time"), buffer_text(&text));
    buffer_free(&text);
}

static void tell_what_to_do(const struct remark *remark)
{
    const json_t *problem = remark->problem;
    json_int_t id = json_integer_value(json_object_get(problem, "id"));
    bool latched = strcmp(json_text(problem, "state"), "over") == 0;
    /* The members of `notices` have no kind. */
    bool notice = strcmp(json_text(problem, "kind"), "notice") == 0 || !*json_text(problem, "kind");

    if (*remark->advice)
        say("    %s", remark->advice);
    if (id > 0 && (latched || notice))
        say("    `bmsctl ack %" JSON_INTEGER_FORMAT "` %s it.", id,
            latched ? "acknowledges" : "dismisses");
}

/* `alone` says that no other device is shown, so a bank has to speak for its packs in full. */
static void tell_of_device(const json_t *device, bool alone)
{
    const char *name = json_text(device, "name"), *reason = json_text(device, "reason");
    const json_t *last = json_object_get(device, "last_sample");
    struct remarks remarks = {0};

    remarks_add_device(&remarks, device);
    for (size_t i = 0; i < remarks.count; i++)
        if (strstr(remarks.items[i].text, reason))
            reason = "";
    if (*reason)
        say("%s: %s", name, reason);
    for (const struct remark *each = remarks.items; each < remarks.items + remarks.count; each++) {
        const char *owner = json_text(each->problem, "device");

        say("%s: %s: %s", name, each->label, each->text);
        if (alone || *owner == '\0' || strcmp(owner, name) == 0)
            tell_what_to_do(each);
    }
    free(remarks.items);

    if (json_is_object(last) && !json_is_object(json_object_get(device, "sample")))
        tell_last_values(name, last);
    else if (alone && !isnan(json_double(last, "lowest_cell_v")))
        say("%s: lowest cell %s, highest %s", name, cell_text(last, "lowest_cell_v").text,
            cell_text(last, "highest_cell_v").text);
    tell_rejects(name, json_object_get(device, "counters"));
}

static void add_extreme(struct table *table, const json_t *pack, const char *which)
{
    const json_t *extreme = json_object_get(json_object_get(pack, "extremes"), which);
    double number = json_double(extreme, "number"), volts = json_double(extreme, "value");

    if (isnan(number))
        table_add_number(table, volts, 3);
    else
        table_add(table, "%.3f (%.0f)", volts, number);
}

static void print_packs(const json_t *bank)
{
    struct table table = {.columns = 7, .right = 0x3 << 2};
    const json_t *pack;
    size_t i;

    putchar('\n');
    say("The packs of %s:", json_text(bank, "name"));
    table_add_heading(&table, "PACK STATE SOC% AMPS LOWEST HIGHEST STATUS");
    json_array_foreach (json_object_get(bank, "packs"), i, pack) {
        table_add(&table, "%s", json_text(pack, "name"));
        table_add(&table, "%s", json_text(pack, "state"));
        table_add_number(&table, json_double(pack, "soc_pct"), 1);
        table_add_number(&table, json_double(pack, "current_a"), 2);
        add_extreme(&table, pack, "lowest_cell");
        add_extreme(&table, pack, "highest_cell");
        table_add(&table, "%s", json_text(pack, "level"));
    }
    table_print(&table);
}

static void tell_of_archived(const json_t *devices)
{
    const json_t *device;
    size_t i;

    json_array_foreach (devices, i, device) {
        const json_t *history = json_object_get(device, "history");

        if (json_is_object(history))
            say("%s: archived, with history from %.10s to %.10s", json_text(device, "name"),
                json_text(history, "from"), json_text(history, "to"));
    }
}

void status_print(const json_t *devices, const json_t *archived, const json_t *status)
{
    struct table table = {.columns = 9, .right = 0x1f << 3};
    struct remarks faults = {0};
    const json_t *device;
    size_t i;

    table_add_heading(&table, "DEVICE DRIVER STATE AGE VOLTS AMPS SOC% ERRORS ALARMS");
    json_array_foreach (devices, i, device)
        add_device(&table, device);
    table_print(&table);

    for (int level = STATUS_LEVELS - 1; level >= STATUS_OK; level--)
        json_array_foreach (devices, i, device)
            if ((int)verdict_level(device) == level)
                tell_of_device(device, json_array_size(devices) == 1);
    if (json_array_size(devices) == 0)
        puts("The daemon has no devices: `bmsctl setup` finds and adds them.");

    tell_of_archived(archived);
    remarks_add_daemon(&faults, status);
    for (i = 0; i < faults.count; i++)
        puts(faults.items[i].text);
    free(faults.items);

    json_array_foreach (devices, i, device)
        if (json_object_get(device, "packs"))
            print_packs(device);
}
