#include "cli/monitor/device_rows.h"

#include <math.h>

#include "cli/client/verdict.h"
#include "formats/text/json.h"

/* In columns of the screen. */
enum {
    NAME_LEAST = 10,
    NAME_MOST = 24,
    BESIDE_NAME = 70,
};

static int name_width(const struct term_writer *writer)
{
    return MIN(MAX(writer->width - BESIDE_NAME, NAME_LEAST), NAME_MOST);
}

static void draw_heading(struct term_writer *writer, const char *title)
{
    term_print(writer, STYLE_HEADING, "  %-*s %-7s %7s %7s %5s %-11s %-11s %s", name_width(writer),
               title, "state", "V", "A", "SOC %", "low V", "high V", "status");
    term_newline(writer);
}

static void draw_number(struct term_writer *writer, double value, int width, int decimals)
{
    if (isnan(value))
        term_print(writer, STYLE_QUIET, " %*s", width, "-");
    else
        term_print(writer, STYLE_PLAIN, " %*.*f", width, decimals, value);
}

/* The worst that there is to say. A device that is not live is never called fine. */
static void draw_status(struct term_writer *writer, const json_t *device, bool live)
{
    const json_t *status = json_object_get(device, "status");
    double alarms = json_double(status, "alarms"), warnings = json_double(status, "warnings");
    enum status_level level = live ? verdict_level(device) : STATUS_UNKNOWN;

    if (alarms > 0)
        term_print(writer, STYLE_DANGER, "%.0f alarm%s", alarms, alarms > 1 ? "s" : "");
    else if (warnings > 0)
        term_print(writer, STYLE_WARNING, "%.0f warning%s", warnings, warnings > 1 ? "s" : "");
    else if (json_double(status, "waiting") > 0)
        term_print(writer, STYLE_WARNING, "latched");
    else if (level == STATUS_OK && json_array_size(json_object_get(device, "switched_off")) > 0)
        term_print(writer, STYLE_WARNING, "switch off");
    else
        term_print(writer, level == STATUS_OK ? STYLE_GOOD : STYLE_WARNING, "%s",
                   status_level_names[level]);
}

static void draw_row(struct term_writer *writer, const struct monitor_model *model,
                     const struct device_model *watched, bool chosen)
{
    bool live = model_is_live(model, watched);
    const json_t *sample = live ? watched->sample : NULL;
    int width = name_width(writer);

    term_print(writer, STYLE_PLAIN, "%c %-*.*s ", chosen ? '>' : ' ', width, width,
               json_text(watched->device, "name"));
    term_print(writer, live ? STYLE_GOOD : STYLE_DANGER, "%-7s",
               model->lost[0] ? "unknown" : json_text(watched->device, "state"));
    draw_number(writer, json_double(sample, "pack_v"), 7, 2);
    draw_number(writer, json_double(sample, "current_a"), 7, 2);
    draw_number(writer, json_double(sample, "soc_pct"), 5, 1);
    term_print(writer, STYLE_PLAIN, " %-11s %-11s ", cell_text(sample, "lowest_cell_v").text,
               cell_text(sample, "highest_cell_v").text);
    draw_status(writer, watched->device, live);
    term_newline(writer);
}

void device_rows_draw_all(struct term_writer *writer, const struct monitor_model *model,
                          size_t chosen)
{
    draw_heading(writer, "device");
    for (size_t i = 0; i < model->count; i++)
        draw_row(writer, model, &model->devices[i], i == chosen);
}

void device_rows_draw_packs(struct term_writer *writer, const struct monitor_model *model,
                            const json_t *device)
{
    const json_t *packs = json_object_get(device, "packs"), *pack;
    size_t i;

    if (packs)
        draw_heading(writer, "pack");
    json_array_foreach (packs, i, pack) {
        size_t place = model_find(model, json_text(pack, "name"));

        if (place < model->count)
            draw_row(writer, model, &model->devices[place], false);
    }
}
