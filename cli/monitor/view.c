#include "cli/monitor/view.h"

#include <curses.h>
#include <math.h>
#include <string.h>

#include "cli/monitor/grid.h"
#include "core/duration.h"
#include "core/units.h"
#include "formats/text/json.h"

enum {
    ALARM_ROWS_MAX = 3, /* above a page; the details have them all */
    LABEL_WIDTH = 38,
};

#define RESTING_A 0.05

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

size_t view_device(const struct view *view, const struct scene *scene)
{
    size_t i = scene_find(scene, view->device);

    return i < scene->count ? i : 0;
}

static const json_t *alarms_of(const struct watched *watched)
{
    return json_object_get(watched->device, "alarms");
}

/* With many devices, the row starts late enough for the chosen one to be in it. */
static void draw_tabs(struct pen *pen, const struct scene *scene, size_t chosen)
{
    size_t first = chosen + 1;

    for (int room = pen->width - 2; first > 0; first--) {
        room -= (int)strlen(json_text(scene->devices[first - 1].device, "name")) + 8;
        if (room < 0 && first <= chosen)
            break;
    }
    if (first > 0)
        pen_print(pen, INK_QUIET, "< ");
    for (size_t i = first; i < scene->count; i++) {
        const struct watched *watched = &scene->devices[i];
        const char *mark = !scene_is_live(scene, watched)            ? "?"
                           : json_array_size(alarms_of(watched)) > 0 ? "!"
                                                                     : "";

        pen_print(pen,
                  i == chosen ? INK_SELECTED
                  : *mark     ? INK_DANGER
                              : INK_PLAIN,
                  i == chosen ? "[%zu %s%s]" : " %zu %s%s ", i + 1,
                  json_text(watched->device, "name"), mark);
        pen->column++;
    }
}

static void draw_banner(struct pen *pen, const char *text)
{
    for (int row = 0; row < 2; row++) {
        struct pen under = *pen;

        under.row += row;
        pen_pad(&under, INK_BANNER, pen->width);
    }

    struct pen over = *pen;
    over.bottom = MIN(over.bottom, over.row + 2);
    pen_wrap(&over, INK_BANNER, text);
    pen->row += 2;
}

/* Says so, in two rows that cannot be missed, unless all that follows is live. */
static void draw_trouble(struct pen *pen, const struct scene *scene, const struct watched *watched,
                         int64_t now)
{
    struct buffer text = {0};

    if (scene->lost[0] != '\0') {
        buffer_printf(&text, "DAEMON LOST for %s, so nothing here is live. Reconnecting: %s",
                      age_text(now - scene->heard_at).text, scene->lost);
    } else if (watched && !scene_is_live(scene, watched)) {
        buffer_puts(&text, strcmp(json_text(watched->device, "state"), "stale") == 0 ? "STALE"
                                                                                     : "OFFLINE");
        if (watched->sample)
            buffer_printf(&text, ", and these values are %s old",
                          age_text(now - watched->sampled_at).text);
        buffer_printf(&text, ": %s", json_text(watched->device, "reason"));
    }
    if (text.length > 0)
        draw_banner(pen, text.data);
    buffer_free(&text);
}

static void draw_reading(struct pen *pen, const json_t *sample, const char *label, const char *name,
                         int decimals)
{
    double value = json_double(sample, name);

    if (!isnan(value))
        pen_item(pen, INK_HEADING, "%s%.*f %s", label, decimals, value, unit_of_name(name));
    else if (json_object_get(sample, name))
        pen_item(pen, INK_WARNING, "%s? %s", label, unit_of_name(name));
}

static void draw_headline(struct pen *pen, const json_t *sample)
{
    double current_a = json_double(sample, "current_a");

    if (pen->faded)
        pen_print(pen, INK_BANNER, "OLD");
    draw_reading(pen, sample, "", "pack_v", 2);
    draw_reading(pen, sample, "", "current_a", 2);
    draw_reading(pen, sample, "", "power_w", 0);
    if (!isnan(current_a) && !pen->faded)
        pen_item(pen, INK_GOOD, "%s",
                 fabs(current_a) < RESTING_A ? "resting"
                 : current_a > 0             ? "charging"
                                             : "discharging");
    draw_reading(pen, sample, "SOC ", "soc_pct", 1);
    draw_reading(pen, sample, "SOH ", "soh_pct", 0);
    draw_reading(pen, sample, "est. SOC ", "est_soc_pct", 1);
    draw_reading(pen, sample, "est. SOH ", "est_soh_pct", 0);
    pen_newline(pen);
}

/* An alarm or a notice. In full, a flag's comes with what to do about it. */
static void draw_alarm(struct pen *pen, const json_t *alarm, bool in_full)
{
    const char *severity = json_text(alarm, "severity");
    enum ink ink = strcmp(severity, "critical") == 0  ? INK_DANGER
                   : strcmp(severity, "warning") == 0 ? INK_WARNING
                                                      : INK_PLAIN;
    enum flag flag;

    pen_print(pen, ink, "%s: ", severity);
    if (!in_full) {
        pen_print(pen, ink, "%s", json_text(alarm, "message"));
        pen_newline(pen);
        return;
    }

    int margin = pen->column;
    pen_wrap(pen, ink, json_text(alarm, "message"));
    if (flag_find(json_text(alarm, "name"), &flag)) {
        pen->column = margin;
        pen_wrap(pen, INK_PLAIN, flag_info[flag].advice);
    }
}

/* The worst come first, so that they are never the ones left out. */
static void draw_alarms(struct pen *pen, const struct watched *watched, bool in_full)
{
    const json_t *lists[] = {alarms_of(watched), json_object_get(watched->device, "notices")};
    size_t count = json_array_size(lists[0]) + json_array_size(lists[1]), drawn = 0, i;
    size_t most = in_full || count <= ALARM_ROWS_MAX ? count : ALARM_ROWS_MAX - 1;
    const json_t *alarm;

    for (int severity = SEVERITY_CRITICAL; severity >= SEVERITY_INFO; severity--) {
        for (size_t list = 0; list < COUNT(lists); list++) {
            json_array_foreach (lists[list], i, alarm) {
                if (strcmp(json_text(alarm, "severity"), severity_names[severity]) == 0 &&
                    drawn++ < most)
                    draw_alarm(pen, alarm, in_full);
            }
        }
    }
    if (most < count) {
        pen_print(pen, INK_WARNING, "and %zu more: press d", count - most);
        pen_newline(pen);
    }
}

static void draw_grids(struct pen *pen, const struct watched *watched, enum page page)
{
    const json_t *limits = json_object_get(watched->device, "limits");
    int rows = pen->bottom - pen->top, first_row = pen->row;
    struct grid cells, temps;

    grid_read(&cells, GRID_CELLS, watched->sample, limits);
    grid_read(&temps, GRID_TEMPS, watched->sample, limits);
    if (page == PAGE_SUMMARY) {
        int temps_rows =
            grid_rows(&temps, pen->width, rows - grid_least_rows(&cells, pen->width), true);

        grid_draw(&cells, pen, rows - temps_rows, false);
        grid_draw(&temps, pen, temps_rows, true);
    } else {
        grid_draw(page == PAGE_CELLS ? &cells : &temps, pen, rows, false);
    }
    if (pen->row == first_row)
        pen_wrap(pen, INK_QUIET, "The board reports none of these. Press d for what it does.");
}

static void draw_detail(struct pen *pen, const char *label, const json_t *value, const char *unit)
{
    pen_print(pen, INK_PLAIN, "%s ", label);
    pen->column = MAX(pen->column, MIN(LABEL_WIDTH, pen->width / 2));
    if (json_is_number(value))
        pen_print(pen, INK_PLAIN, "%.10g %s", json_number_value(value), unit);
    else if (json_is_boolean(value))
        pen_print(pen, INK_PLAIN, json_is_true(value) ? "yes" : "no");
    else
        pen_print(pen, INK_PLAIN, "%s", json_is_string(value) ? json_string_value(value) : "?");
    pen_newline(pen);
}

static void draw_details(struct pen *pen, const struct watched *watched)
{
    const char *name;
    json_t *value;

    draw_alarms(pen, watched, true);
    for (enum reading reading = 0; reading < READING_COUNT; reading++) {
        const struct reading_info *info = &reading_info[reading];

        if ((value = json_object_get(watched->sample, info->name)))
            draw_detail(pen, info->label, value, unit_of_name(info->name));
    }
    draw_detail(pen, "driver", json_object_get(watched->device, "driver"), "");
    draw_detail(pen, "link", json_object_get(watched->device, "link"), "");
    json_object_foreach (json_object_get(watched->device, "identity"), name, value)
        draw_detail(pen, name, value, "");
}

static void draw_all(struct pen *pen, const struct scene *scene, size_t chosen)
{
    static const struct {
        const char *title, *name;
        int decimals;
    } columns[] = {{"V", "pack_v", 2},
                   {"A", "current_a", 2},
                   {"SOC %", "soc_pct", 1},
                   {"low V", "lowest_cell_v", 3},
                   {"high V", "highest_cell_v", 3}};

    pen_print(pen, INK_HEADING, "  %-19s %-7s", "device", "state");
    for (size_t j = 0; j < COUNT(columns); j++)
        pen_print(pen, INK_HEADING, " %7s", columns[j].title);
    pen_print(pen, INK_HEADING, "  alarms");
    for (size_t i = 0; i < scene->count; i++) {
        const struct watched *watched = &scene->devices[i];
        bool live = scene_is_live(scene, watched);
        size_t alarms = json_array_size(alarms_of(watched));

        pen_newline(pen);
        pen_print(pen, INK_PLAIN, "%c %-19.19s ", i == chosen ? '>' : ' ',
                  json_text(watched->device, "name"));
        pen_print(pen, live ? INK_GOOD : INK_DANGER, "%-7s",
                  scene->lost[0] ? "unknown" : json_text(watched->device, "state"));
        for (size_t j = 0; j < COUNT(columns); j++) {
            double value = live ? json_double(watched->sample, columns[j].name) : NAN;

            if (isnan(value))
                pen_print(pen, INK_QUIET, " %7s", "-");
            else
                pen_print(pen, INK_PLAIN, " %7.*f", columns[j].decimals, value);
        }
        if (alarms > 0)
            pen_print(pen, INK_DANGER, " %7zu", alarms);
    }
    pen_newline(pen);
}

/* What stays in place above the page. */
static void draw_head(struct pen *pen, const struct view *view, const struct scene *scene,
                      int64_t now)
{
    const json_t *store = json_object_get(scene->status, "store");
    size_t chosen = view_device(view, scene);
    const struct watched *watched =
        scene->count > 0 && view->page != PAGE_ALL ? &scene->devices[chosen] : NULL;

    if (scene->count > 0)
        draw_tabs(pen, scene, chosen);
    if (watched && scene_is_live(scene, watched) && pen->column + 20 <= pen->width) {
        pen->column = pen->width - 20;
        pen_print(pen, INK_GOOD, "%11s %s ago", "online,",
                  age_text(now - watched->sampled_at).text);
    }
    pen_newline(pen);
    draw_trouble(pen, scene, watched, now);
    if (json_is_false(json_object_get(store, "ok"))) {
        pen_print(pen, INK_DANGER, "History is not being stored: %s", json_text(store, "fault"));
        pen_newline(pen);
    }
    if (!watched)
        return;

    pen->faded = !scene_is_live(scene, watched);
    if (watched->sample)
        draw_headline(pen, watched->sample);
    pen->faded = scene->lost[0] != '\0';
    if (view->page != PAGE_DETAILS)
        draw_alarms(pen, watched, false);
}

static void draw_page(struct pen *pen, const struct view *view, const struct scene *scene)
{
    size_t chosen = view_device(view, scene);

    if (scene->count == 0) {
        pen_wrap(pen, INK_PLAIN, scene->status ? "The daemon has no devices." : "Connecting...");
        return;
    }

    const struct watched *watched = &scene->devices[chosen];
    pen->faded = view->page != PAGE_ALL && !scene_is_live(scene, watched);
    if (view->page == PAGE_ALL)
        draw_all(pen, scene, chosen);
    else if (view->page == PAGE_DETAILS)
        draw_details(pen, watched);
    else if (watched->sample)
        draw_grids(pen, watched, view->page);
    else
        pen_wrap(pen, INK_PLAIN, "No sample has arrived yet.");
}

static void draw_foot(const struct view *view, bool more_below)
{
    struct pen pen = {.row = LINES - 1, .bottom = LINES, .width = COLS};

    for (enum page page = 0; page < PAGE_COUNT; page++) {
        pen_print(&pen, page == view->page ? INK_SELECTED : INK_PLAIN, "%c:%s", page_names[page][0],
                  page_names[page]);
        pen.column += 2;
    }
    pen_print(&pen, INK_PLAIN, "Tab:device  q:quit");
    if (more_below || view->scroll > 0) {
        pen.column = MAX(COLS - 10, 0);
        pen_print(&pen, INK_SELECTED, more_below ? "Down:more" : "  Up:more");
    }
}

void view_draw(struct view *view, const struct scene *scene, int64_t now)
{
    struct pen head = {.bottom = LINES - 1, .width = COLS};

    erase();
    draw_head(&head, view, scene, now);

    /* A dry run finds how long the page is. */
    const struct pen page = {.row = head.row, .top = head.row, .bottom = LINES - 1, .width = COLS};
    struct pen pen = page;
    pen.dry = true;
    draw_page(&pen, view, scene);

    int hidden = MAX(pen.row - page.bottom, 0);
    view->scroll = MIN(MAX(view->scroll, 0), hidden);
    pen = page;
    pen.row -= view->scroll;
    draw_page(&pen, view, scene);
    draw_foot(view, view->scroll < hidden);
    refresh();
}
