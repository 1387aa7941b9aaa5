#include "cli/monitor/view.h"

#include <curses.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "cli/client/verdict.h"
#include "cli/monitor/device_rows.h"
#include "cli/monitor/grid.h"
#include "core/duration.h"
#include "core/units.h"
#include "formats/text/json.h"

enum {
    REMARK_ROWS_MAX = 3, /* above a page; the details have them all */
    LABEL_WIDTH = 38,
};

#define RESTING_A 0.05
#define ADVICE_HINT " (d: advice)"

const char *const page_names[PAGE_COUNT] = {"summary", "cells", "temps", "details", "all"};

struct age_text {
    char text[24];
};

static struct age_text age_text(int64_t age)
{
    struct age_text age_text;
    int64_t unit = age < 2 * MINUTE ? SECOND : age < 2 * HOUR ? MINUTE : HOUR;

    snprintf(age_text.text, sizeof age_text.text, "%lld %s", (long long)(age / unit),
             unit == SECOND   ? "s"
             : unit == MINUTE ? "min"
                              : "h");
    return age_text;
}

size_t view_device(const struct view *view, const struct monitor_model *model)
{
    size_t i = model_find(model, view->device);

    return i < model->count ? i : 0;
}

static const char *mark_of(const struct monitor_model *model, const struct device_model *watched)
{
    enum status_level level = verdict_level(watched->device);

    if (!model_is_live(model, watched))
        return "?";
    return level == STATUS_CRITICAL ? "!" : level == STATUS_WARNING ? "~" : "";
}

/* With many devices, the row starts late enough for the chosen one to be in it. */
static void draw_tabs(struct term_writer *writer, const struct monitor_model *model, size_t chosen)
{
    size_t first = chosen + 1;

    for (int room = writer->width - 2; first > 0; first--) {
        room -= (int)strlen(json_text(model->devices[first - 1].device, "name")) + 8;
        if (room < 0 && first <= chosen)
            break;
    }
    if (first > 0)
        term_print(writer, STYLE_QUIET, "< ");
    for (size_t i = first; i < model->count; i++) {
        const struct device_model *watched = &model->devices[i];
        const char *mark = mark_of(model, watched);

        term_print(writer,
                   i == chosen    ? STYLE_SELECTED
                   : *mark == '~' ? STYLE_WARNING
                   : *mark        ? STYLE_DANGER
                                  : STYLE_PLAIN,
                   i == chosen ? "[%zu %s%s]" : " %zu %s%s ", i + 1,
                   json_text(watched->device, "name"), mark);
        writer->column++;
    }
}

static void draw_banner(struct term_writer *writer, const char *text)
{
    for (int row = 0; row < 2; row++) {
        struct term_writer under = *writer;

        under.row += row;
        term_pad(&under, STYLE_BANNER, writer->width);
    }

    struct term_writer over = *writer;
    over.bottom = MIN(over.bottom, over.row + 2);
    term_wrap(&over, STYLE_BANNER, text);
    writer->row += 2;
}

/* Says so, in two rows that cannot be missed, unless all that follows is live. */
static void draw_trouble(struct term_writer *writer, const struct monitor_model *model,
                         const struct device_model *watched, int64_t now)
{
    struct buffer text = {0};

    if (model->lost[0] != '\0') {
        buffer_printf(&text, "DAEMON LOST for %s, so nothing here is live. Reconnecting: %s",
                      age_text(now - model->heard_at).text, model->lost);
    } else if (watched && !model_is_live(model, watched)) {
        buffer_puts(&text, strcmp(json_text(watched->device, "state"), "stale") == 0 ? "STALE"
                                                                                     : "OFFLINE");
        if (watched->sample)
            buffer_printf(&text, ", and these values are %s old",
                          age_text(now - watched->sampled_at).text);
        buffer_printf(&text, ": %s", json_text(watched->device, "reason"));
    }
    if (text.length > 0)
        draw_banner(writer, text.data);
    buffer_free(&text);
}

static void draw_reading(struct term_writer *writer, const json_t *sample, const char *label,
                         const char *name, int decimals)
{
    double value = json_double(sample, name);

    if (!isnan(value))
        term_item(writer, STYLE_HEADING, "%s%.*f %s", label, decimals, value, unit_of_name(name));
    else if (json_object_get(sample, name))
        term_item(writer, STYLE_WARNING, "%s? %s", label, unit_of_name(name));
}

static void draw_headline(struct term_writer *writer, const json_t *sample)
{
    double current_a = json_double(sample, "current_a");

    if (writer->faded)
        term_print(writer, STYLE_BANNER, "OLD");
    draw_reading(writer, sample, "", "pack_v", 2);
    draw_reading(writer, sample, "", "current_a", 2);
    draw_reading(writer, sample, "", "power_w", 0);
    if (!isnan(current_a) && !writer->faded)
        term_item(writer, STYLE_GOOD, "%s",
                  fabs(current_a) < RESTING_A ? "resting"
                  : current_a > 0             ? "charging"
                                              : "discharging");
    draw_reading(writer, sample, "SOC ", "soc_pct", 1);
    draw_reading(writer, sample, "SOH ", "soh_pct", 0);
    draw_reading(writer, sample, "est. SOC ", "est_soc_pct", 1);
    draw_reading(writer, sample, "est. SOH ", "est_soh_pct", 0);
    term_newline(writer);
}

/* In full, it is wrapped and comes with what to do about it. */
static void draw_remark(struct term_writer *writer, const struct remark *remark, bool in_full)
{
    enum style style = remark->severity == SEVERITY_CRITICAL  ? STYLE_DANGER
                       : remark->severity == SEVERITY_WARNING ? STYLE_WARNING
                                                              : STYLE_PLAIN;

    term_print(writer, style, "%s: ", remark->label);
    if (!in_full) {
        term_print(writer, style, "%s", remark->text);
        if (*remark->advice && writer->column + (int)strlen(ADVICE_HINT) <= writer->width)
            term_print(writer, STYLE_QUIET, ADVICE_HINT);
        term_newline(writer);
        return;
    }

    int margin = writer->column;
    term_wrap(writer, style, remark->text);
    if (*remark->advice) {
        writer->column = margin;
        term_wrap(writer, STYLE_PLAIN, remark->advice);
    }
}

/* Of the daemon, and of a device unless that is NULL. Critical ones are never those left out. */
static void draw_remarks(struct term_writer *writer, const struct monitor_model *model,
                         const struct device_model *watched, bool in_full)
{
    struct remarks remarks = {0};
    size_t drawn = 0;

    if (watched)
        remarks_add_device(&remarks, watched->device);
    remarks_add_daemon(&remarks, model->status);

    size_t count = remarks.count;
    size_t most = in_full || count <= REMARK_ROWS_MAX ? count : REMARK_ROWS_MAX - 1;
    for (int severity = SEVERITY_CRITICAL; severity >= SEVERITY_INFO; severity--)
        for (size_t i = 0; i < count; i++)
            if ((int)remarks.items[i].severity == severity && drawn++ < most)
                draw_remark(writer, &remarks.items[i], in_full);
    if (most < count) {
        term_print(writer, STYLE_WARNING, "and %zu more: press d", count - most);
        term_newline(writer);
    }
    free(remarks.items);
}

static void draw_grids(struct term_writer *writer, const struct device_model *watched,
                       enum page page)
{
    int rows = writer->bottom - writer->top, first_row = writer->row;
    struct grid cells, temps;

    grid_read(&cells, GRID_CELLS, watched->sample, watched->device);
    grid_read(&temps, GRID_TEMPS, watched->sample, watched->device);
    if (page == PAGE_SUMMARY) {
        int temps_rows =
            grid_rows(&temps, writer->width, rows - grid_least_rows(&cells, writer->width), true);

        grid_draw(&cells, writer, rows - temps_rows, false);
        grid_draw(&temps, writer, temps_rows, true);
    } else {
        grid_draw(page == PAGE_CELLS ? &cells : &temps, writer, rows, false);
    }
    if (writer->row == first_row)
        term_wrap(writer, STYLE_QUIET,
                  "The board reports none of these. Press d for what it does.");
}

static void draw_detail(struct term_writer *writer, const char *label, const json_t *value,
                        const char *unit)
{
    term_print(writer, STYLE_PLAIN, "%s ", label);
    writer->column = MAX(writer->column, MIN(LABEL_WIDTH, writer->width / 2));
    if (json_is_number(value))
        term_print(writer, STYLE_PLAIN, "%.10g %s", json_number_value(value), unit);
    else if (json_is_boolean(value))
        term_print(writer, STYLE_PLAIN, json_is_true(value) ? "yes" : "no");
    else
        term_print(writer, STYLE_PLAIN, "%s",
                   json_is_string(value) ? json_string_value(value) : "?");
    term_newline(writer);
}

static void draw_details(struct term_writer *writer, const struct monitor_model *model,
                         const struct device_model *watched)
{
    const char *name;
    json_t *value;

    draw_remarks(writer, model, watched, true);
    for (enum reading reading = 0; reading < READING_COUNT; reading++) {
        const struct reading_info *info = &reading_info[reading];

        if ((value = json_object_get(watched->sample, info->name)))
            draw_detail(writer, info->label, value, unit_of_name(info->name));
    }
    draw_detail(writer, "driver", json_object_get(watched->device, "driver"), "");
    draw_detail(writer, "link", json_object_get(watched->device, "link"), "");
    json_object_foreach (json_object_get(watched->device, "identity"), name, value)
        draw_detail(writer, name, value, "");
}

/* What stays in place above the page. */
static void draw_head(struct term_writer *writer, const struct view *view,
                      const struct monitor_model *model, int64_t now)
{
    size_t chosen = view_device(view, model);
    const struct device_model *watched =
        model->count > 0 && view->page != PAGE_ALL ? &model->devices[chosen] : NULL;

    if (model->count > 0)
        draw_tabs(writer, model, chosen);
    if (watched && model_is_live(model, watched) && writer->column + 20 <= writer->width) {
        writer->column = writer->width - 20;
        term_print(writer, STYLE_GOOD, "%11s %s ago", "online,",
                   age_text(now - watched->sampled_at).text);
    }
    term_newline(writer);
    draw_trouble(writer, model, watched, now);
    if (watched && watched->sample) {
        writer->faded = !model_is_live(model, watched);
        draw_headline(writer, watched->sample);
    }
    writer->faded = model->lost[0] != '\0';
    if (view->page != PAGE_DETAILS)
        draw_remarks(writer, model, watched, false);
}

static void draw_page(struct term_writer *writer, const struct view *view,
                      const struct monitor_model *model)
{
    size_t chosen = view_device(view, model);

    if (model->count == 0) {
        term_wrap(writer, STYLE_PLAIN,
                  model->status ? "The daemon has no devices." : "Connecting...");
        return;
    }

    const struct device_model *watched = &model->devices[chosen];
    writer->faded = view->page != PAGE_ALL && !model_is_live(model, watched);
    if (view->page == PAGE_ALL)
        device_rows_draw_all(writer, model, chosen);
    else if (view->page == PAGE_DETAILS)
        draw_details(writer, model, watched);
    else if (watched->sample)
        draw_grids(writer, watched, view->page);
    else
        term_wrap(writer, STYLE_PLAIN, "No sample has arrived yet.");
    if (view->page == PAGE_SUMMARY || view->page == PAGE_CELLS)
        device_rows_draw_packs(writer, model, watched->device);
}

static void draw_foot(const struct view *view, bool more_below)
{
    struct term_writer writer = {.row = LINES - 1, .bottom = LINES, .width = COLS};

    for (enum page page = 0; page < PAGE_COUNT; page++) {
        term_print(&writer, page == view->page ? STYLE_SELECTED : STYLE_PLAIN, "%c:%s",
                   page_names[page][0], page_names[page]);
        writer.column += 2;
    }
    term_print(&writer, STYLE_PLAIN, "Tab:device  q:quit");
    if (more_below || view->scroll > 0) {
        writer.column = MAX(COLS - 10, 0);
        term_print(&writer, STYLE_SELECTED, more_below ? "Down:more" : "  Up:more");
    }
}

void view_draw(struct view *view, const struct monitor_model *model, int64_t now)
{
    struct term_writer head = {.bottom = LINES - 1, .width = COLS};

    erase();
    draw_head(&head, view, model, now);

    /* A dry run finds how long the page is. */
    const struct term_writer page = {
        .row = head.row, .top = head.row, .bottom = LINES - 1, .width = COLS};
    struct term_writer writer = page;
    writer.dry = true;
    draw_page(&writer, view, model);

    int hidden = MAX(writer.row - page.bottom, 0);
    view->scroll = MIN(MAX(view->scroll, 0), hidden);
    writer = page;
    writer.row -= view->scroll;
    draw_page(&writer, view, model);
    draw_foot(view, view->scroll < hidden);
    refresh();
}
