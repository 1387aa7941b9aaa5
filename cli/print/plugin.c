#include "cli/print/plugin.h"

#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "cli/client/verdict.h"
#include "core/buffer.h"
#include "core/utf8.h"
#include "formats/text/json.h"

static const char *const state_names[] = {"OK", "WARNING", "CRITICAL", "UNKNOWN"};

static const enum plugin_state state_of_level[STATUS_LEVELS] = {
    [STATUS_OK] = PLUGIN_OK,
    [STATUS_UNWATCHED] = PLUGIN_WARNING,
    [STATUS_WARNING] = PLUGIN_WARNING,
    [STATUS_UNKNOWN] = PLUGIN_UNKNOWN,
    [STATUS_CRITICAL] = PLUGIN_CRITICAL,
};

/* The readings of the performance data, with the limits that bound each. */
static const struct measure {
    const char *reading, *unit, *min, *max;
} measures[] = {
    {"soc_pct", "%", "soc_min_pct", ""},        {"est_soc_pct", "%", "", ""},
    {"pack_v", "", "pack_min_v", "pack_max_v"}, {"current_a", "", "", ""},
    {"lowest_cell_v", "", "cell_min_v", ""},    {"highest_cell_v", "", "", "cell_max_v"},
    {"highest_temp_c", "", "", "temp_max_c"},
};

/* A plug-in's range, outside of which a value is bad. Empty if there is no limit. */
static void put_range(struct buffer *out, const struct measure *measure, const json_t *limits)
{
    double min = json_double(limits, measure->min), max = json_double(limits, measure->max);

    buffer_putc(out, ';');
    if (!isnan(min))
        buffer_printf(out, "%g:", min);
    if (!isnan(max))
        buffer_printf(out, "%s%g", isnan(min) ? "~:" : "", max);
}

/* `sample` is null unless the device is online, so no old value gets into a graph. */
static void put_performance(struct buffer *out, const json_t *device)
{
    const json_t *status = json_object_get(device, "status");
    const char *name = json_text(device, "name");

    if (status)
        buffer_printf(out, " %s.alarms=%g %s.warnings=%g", name, json_double(status, "alarms"),
                      name, json_double(status, "warnings"));
    for (const struct measure *each = measures; each < measures + COUNT(measures); each++) {
        double value = json_double(json_object_get(device, "sample"), each->reading);

        if (isnan(value))
            continue;
        buffer_printf(out, " %s.%s=%.10g%s", name, each->reading, value, each->unit);
        put_range(out, each, json_object_get(device, "warning_limits"));
        put_range(out, each, json_object_get(device, "limits"));
    }
}

/* A bar in the text would be taken for the start of the performance data. */
static void put_finding(struct buffer *out, const char *subject, const char *text)
{
    char clean[2 * ERROR_MESSAGE_MAX];

    utf8_copy(clean, text);
    for (char *bar = clean; (bar = strchr(bar, '|'));)
        *bar = '/';
    buffer_printf(out, "%s%s: %s", out->length > 0 ? "; " : "", subject, clean);
}

static void put_findings(struct buffer *out, enum status_level level, const json_t *devices,
                         const struct remarks *faults)
{
    const json_t *device;
    size_t i;

    json_array_foreach (devices, i, device) {
        const char *summary = json_text(json_object_get(device, "status"), "summary");

        if (verdict_level(device) == level)
            put_finding(out, json_text(device, "name"),
                        *summary ? summary : "this version of bmsd gives no verdict");
    }
    if (level == STATUS_UNKNOWN && json_array_size(devices) == 0)
        put_finding(out, "bmsd", "There are no devices");
    for (i = 0; i < faults->count; i++)
        if (level ==
            (faults->items[i].severity == SEVERITY_CRITICAL ? STATUS_CRITICAL : STATUS_WARNING))
            put_finding(out, "bmsd", faults->items[i].text);
}

static enum plugin_state print_line(enum plugin_state state, struct buffer *text,
                                    struct buffer *performance)
{
    printf("BMSD %s - %s%s%s\n", state_names[state], buffer_text(text),
           performance->length > 0 ? " |" : "", buffer_text(performance));
    buffer_free(text);
    buffer_free(performance);
    return state;
}

enum plugin_state plugin_print(const json_t *devices, const json_t *status)
{
    struct buffer text = {0}, performance = {0};
    enum plugin_state state = PLUGIN_OK;
    struct remarks faults = {0};
    const json_t *device;
    size_t i;

    /* Worst first. Devices that are well are named only when all are. */
    remarks_add_daemon(&faults, status);
    for (int level = STATUS_LEVELS - 1; level > STATUS_OK || text.length == 0; level--) {
        if (text.length == 0)
            state = state_of_level[level];
        put_findings(&text, (enum status_level)level, devices, &faults);
    }
    free(faults.items);
    json_array_foreach (devices, i, device)
        put_performance(&performance, device);
    return print_line(state, &text, &performance);
}

enum plugin_state plugin_print_failure(const struct error *error)
{
    struct buffer text = {0};

    put_finding(&text, "bmsctl", error->message);
    return print_line(PLUGIN_UNKNOWN, &text, &(struct buffer){0});
}
