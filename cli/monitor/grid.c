#include "cli/monitor/grid.h"

#include <math.h>

#include "formats/text/json.h"

/* In columns of the screen. */
enum {
    NUMBER_WIDTH = 4, /* "108 " */
    MODULE_WIDTH = 3, /* "M12" */
    LABELLED_WIDTH = 13,
    BAR_ENTRY_LEAST = 25,
    BAR_ENTRY_MOST = 60,
};

/* From the fullest to the densest. */
enum density {
    DENSITY_BARS,
    DENSITY_LABELLED, /* each value after its number */
    DENSITY_PACKED,   /* only each row has a number */
    DENSITY_SKETCH,   /* a character for each value, as high as it is */
};

struct grid_layout {
    enum density density;
    int columns, rows;
    bool by_module; /* each module starts a row, or has whole rows of bars */
};

static const struct kind {
    const char *title, *list, *lowest, *highest, *least, *most, *module;
    int decimals, packed_decimals, packed_width;
    double span; /* the least that a scale covers, so that noise does not look like trouble */
} kinds[] = {
    [GRID_CELLS] = {"Cells", "cells_v", "lowest_cell_v", "highest_cell_v", "cell_min_v",
                    "cell_max_v", "module_cells", 3, 3, 7, 0.1},
    [GRID_TEMPS] = {"Temperatures", "temps_c", "lowest_temp_c", "highest_temp_c", "temp_min_c",
                    "temp_max_c", "module_temps", 1, 0, 4, 8},
};

void grid_read(struct grid *grid, enum grid_kind kind, const json_t *sample, const json_t *device)
{
    const json_t *limits = json_object_get(device, "limits");
    const json_t *warnings = json_object_get(device, "warning_limits");
    double module = json_double(json_object_get(device, "layout"), kinds[kind].module);
    const json_t *list = json_object_get(sample, kinds[kind].list), *item;
    const json_t *balancing = kind == GRID_CELLS ? json_object_get(sample, "balancing") : NULL;
    size_t count = MIN(json_array_size(list), LIST_MAX), i;

    *grid = (struct grid){
        .kind = kind,
        .count = count,
        .lowest = count,
        .highest = count,
        .least = json_double(limits, kinds[kind].least),
        .most = json_double(limits, kinds[kind].most),
        .warn_least = json_double(warnings, kinds[kind].least),
        .warn_most = json_double(warnings, kinds[kind].most),
        .module = module >= 1 && module < (double)count ? (int)module : 0,
        .told_lowest = json_double(sample, kinds[kind].lowest),
        .told_highest = json_double(sample, kinds[kind].highest),
    };
    for (i = 0; i < count; i++) {
        item = json_array_get(list, i);
        grid->values[i] = json_is_number(item) ? json_number_value(item) : NAN;
        if (!json_is_number(item))
            continue;
        if (grid->lowest == count || grid->values[i] < grid->values[grid->lowest])
            grid->lowest = i;
        if (grid->highest == count || grid->values[i] > grid->values[grid->highest])
            grid->highest = i;
    }
    json_array_foreach (balancing, i, item)
        if (json_integer_value(item) >= 1 && json_integer_value(item) <= LIST_MAX)
            set_put(&grid->balancing, (size_t)json_integer_value(item) - 1, true);
}

static struct grid_layout in_columns(const struct grid *grid, enum density density, int columns)
{
    columns = MAX(columns, 1);
    return (struct grid_layout){density, columns, ((int)grid->count + columns - 1) / columns};
}

/* Rows of ten or twenty are easier to count along, so they are used if there is room. */
static struct grid_layout in_tens(const struct grid *grid, enum density density, int columns,
                                  int rows)
{
    struct grid_layout round = in_columns(grid, density, columns / 10 * 10);

    return columns >= 10 && round.rows <= rows ? round : in_columns(grid, density, columns);
}

/* The longest rows that hold whole modules, or equal parts of one. */
static struct grid_layout in_modules(const struct grid *grid, enum density density, int fit,
                                     int rows)
{
    int columns = MAX(MIN(grid->module, fit), 1);

    while (grid->module % columns != 0)
        columns--;

    struct grid_layout layout = in_columns(grid, density, columns);
    while (layout.rows > rows && columns == grid->module && layout.columns + columns <= fit)
        layout = in_columns(grid, density, layout.columns + columns);
    layout.by_module = true;
    return layout;
}

/* Modules give way only where they would cost rows that are not there. */
static struct grid_layout in_rows(const struct grid *grid, enum density density, int width,
                                  int rows)
{
    int each = density == DENSITY_SKETCH ? 1 : kinds[grid->kind].packed_width;
    struct grid_layout plain = in_tens(grid, density, (width - NUMBER_WIDTH) / each, rows);

    if (grid->module == 0)
        return plain;

    /* Cells under 10 V can do without the space between them, and then twelve fit in 80 columns. */
    bool narrows =
        density == DENSITY_PACKED && grid->kind == GRID_CELLS && !(grid->told_highest >= 10);
    int fit = (width - NUMBER_WIDTH - MODULE_WIDTH - narrows) / (each - narrows);
    struct grid_layout layout = in_modules(grid, density, fit, rows);
    return layout.rows <= MAX(rows, plain.rows) ? layout : plain;
}

static struct grid_layout in_bars(const struct grid *grid, int columns)
{
    struct grid_layout layout = in_columns(grid, DENSITY_BARS, columns);

    if (grid->module > 0) {
        layout.rows = (layout.rows + grid->module - 1) / grid->module * grid->module;
        layout.by_module = true;
    }
    return layout;
}

/* `rows` leaves out the heading. */
static struct grid_layout layout_of(const struct grid *grid, int width, int rows, bool may_sketch)
{
    struct grid_layout layout;

    /* Bars have a row that gives their scale. */
    for (int columns = 1; grid->kind == GRID_CELLS && columns * BAR_ENTRY_LEAST <= width; columns++)
        if ((layout = in_bars(grid, columns)).rows < rows)
            return layout;
    layout = in_columns(grid, DENSITY_LABELLED, width / LABELLED_WIDTH);
    if (grid->module == 0 && layout.rows <= MAX(rows, 1))
        return layout;
    if ((layout = in_rows(grid, DENSITY_PACKED, width, rows)).rows <= rows || !may_sketch)
        return layout;
    return in_rows(grid, DENSITY_SKETCH, width, rows);
}

int grid_rows(const struct grid *grid, int width, int rows, bool may_sketch)
{
    struct grid_layout layout = layout_of(grid, width, rows - 1, may_sketch);

    if (grid->count == 0)
        return !isnan(grid->told_lowest) || !isnan(grid->told_highest);
    return 1 + layout.rows + (layout.density == DENSITY_BARS);
}

int grid_least_rows(const struct grid *grid, int width)
{
    return grid_rows(grid, width, 0, false);
}

static const char *unit_of(const struct grid *grid)
{
    return grid->kind == GRID_CELLS ? "V" : term_has_unicode() ? "°C" : "C";
}

static bool is_past_limit(const struct grid *grid, double value)
{
    return value < grid->least || value > grid->most;
}

static bool is_past_warning(const struct grid *grid, double value)
{
    return value < grid->warn_least || value > grid->warn_most;
}

static enum style limit_style(const struct grid *grid, double value, enum style within)
{
    return is_past_limit(grid, value)     ? STYLE_DANGER
           : is_past_warning(grid, value) ? STYLE_WARNING
                                          : within;
}

static char extreme_mark(const struct grid *grid, size_t i)
{
    if (is_past_limit(grid, grid->values[i]))
        return '!';
    if (is_past_warning(grid, grid->values[i]))
        return '~';
    if (grid->lowest == grid->highest)
        return ' ';
    return (char)(i == grid->lowest ? 'v' : i == grid->highest ? '^' : ' ');
}

static enum style style_of(const struct grid *grid, size_t i)
{
    if (isnan(grid->values[i]))
        return STYLE_WARNING;
    if (is_past_limit(grid, grid->values[i]))
        return STYLE_BANNER;
    return limit_style(grid, grid->values[i],
                       extreme_mark(grid, i) == ' ' ? STYLE_PLAIN : STYLE_NOTABLE);
}

static void draw_extreme(const struct grid *grid, struct term_writer *writer, const char *word,
                         size_t i, double told)
{
    double value = i < grid->count ? grid->values[i] : told;

    if (isnan(value))
        return;
    term_print(writer, limit_style(grid, value, STYLE_PLAIN), "  %s %.*f %s", word,
               kinds[grid->kind].decimals, value, unit_of(grid));
    if (i < grid->count)
        term_print(writer, STYLE_PLAIN, " (%zu)", i + 1);
}

static void draw_heading(const struct grid *grid, struct term_writer *writer)
{
    size_t balancing = 0, unknown = 0;

    for (size_t i = 0; i < grid->count; i++) {
        balancing += set_has(&grid->balancing, i);
        unknown += isnan(grid->values[i]) != 0;
    }
    if (writer->faded)
        term_print(writer, STYLE_BANNER, "OLD");
    term_item(writer, STYLE_HEADING, "%s", kinds[grid->kind].title);
    draw_extreme(grid, writer, "v low", grid->lowest, grid->told_lowest);
    draw_extreme(grid, writer, "^ high", grid->highest, grid->told_highest);
    if (grid->kind == GRID_CELLS && grid->lowest < grid->count)
        term_print(writer, STYLE_PLAIN, "  %.0f mV apart",
                   1000 * (grid->values[grid->highest] - grid->values[grid->lowest]));
    if (balancing > 0)
        term_print(writer, STYLE_PLAIN, "  * %zu bleed", balancing);
    if (unknown > 0)
        term_print(writer, STYLE_WARNING, "  ? %zu unknown", unknown);
    term_newline(writer);
}

static void draw_value(const struct grid *grid, struct term_writer *writer, size_t i, int width,
                       int decimals)
{
    if (isnan(grid->values[i]))
        term_print(writer, style_of(grid, i), "%*s ", width, "?");
    else
        term_print(writer, style_of(grid, i), "%*.*f%c", width, decimals, grid->values[i],
                   extreme_mark(grid, i));
    if (set_has(&grid->balancing, i)) {
        writer->column -= extreme_mark(grid, i) == ' ';
        term_print(writer, STYLE_WARNING, "*");
    }
}

struct bar_range {
    double low, high;
};

static struct bar_range own_scale(const struct grid *grid)
{
    double low = grid->lowest < grid->count ? grid->values[grid->lowest] : 0;
    double high = grid->highest < grid->count ? grid->values[grid->highest] : 0;
    double margin = fmax(kinds[grid->kind].span - (high - low), 0) / 2;

    return (struct bar_range){low - margin, high + margin};
}

/* From 0 to `most`. */
static int level_of(struct bar_range scale, double value, int most)
{
    return (int)lround(most * fmin(fmax((value - scale.low) / (scale.high - scale.low), 0), 1));
}

static struct bar_range bar_scale(const struct grid *grid)
{
    struct bar_range own = own_scale(grid);
    double margin = kinds[grid->kind].span;

    return grid->least < grid->most ? (struct bar_range){grid->least, grid->most}
                                    : (struct bar_range){own.low - margin, own.high + margin};
}

static void draw_bar(const struct grid *grid, struct term_writer *writer, size_t i, int width)
{
    static const char *const blocks[] = {" ", "▏", "▎", "▍", "▌", "▋", "▊", "▉", "█"};
    double value = grid->values[i];
    int eighths = isnan(value) ? 0 : level_of(bar_scale(grid), value, 8 * width);
    enum style style = limit_style(grid, value, STYLE_GOOD);

    for (int column = 0; column < width; column++, eighths -= 8) {
        int filled = MIN(MAX(eighths, 0), 8);

        term_print(writer, style, "%s",
                   term_has_unicode() ? blocks[filled]
                   : filled >= 4      ? "#"
                                      : " ");
    }
    term_print(writer, STYLE_QUIET, "|");
}

/* Names the module that value `i` starts, if it starts one, and moves past the room for that. */
static void draw_module(const struct grid *grid, struct term_writer *writer, int i)
{
    int end = writer->column + MODULE_WIDTH;

    if (i % grid->module == 0)
        term_print(writer, STYLE_HEADING, "M%d", i / grid->module + 1);
    writer->column = end;
}

/* Cells run down each column, so that neighbours' bars can be compared. */
static void draw_labelled(const struct grid *grid, struct term_writer *writer,
                          struct grid_layout layout)
{
    bool bars = layout.density == DENSITY_BARS;
    int width = bars ? MIN(writer->width / layout.columns, BAR_ENTRY_MOST) : LABELLED_WIDTH;
    int label = LABELLED_WIDTH + (layout.by_module ? MODULE_WIDTH : 0);

    for (int row = 0; row < layout.rows; row++) {
        for (int column = 0; column < layout.columns; column++) {
            int i = bars ? column * layout.rows + row : row * layout.columns + column;

            if (i >= (int)grid->count)
                break;
            writer->column = column * width;
            if (layout.by_module)
                draw_module(grid, writer, i);
            term_print(writer, STYLE_QUIET, "%3d:", i + 1);
            draw_value(grid, writer, (size_t)i, 6, kinds[grid->kind].decimals);
            writer->column = column * width + label;
            if (bars)
                draw_bar(grid, writer, (size_t)i, width - label - 2);
        }
        term_newline(writer);
    }
    if (bars) {
        writer->column = label;
        term_print(writer, STYLE_QUIET, "bars from %.2f to %.2f V%s", bar_scale(grid).low,
                   bar_scale(grid).high, grid->least < grid->most ? ", the limits" : "");
        term_newline(writer);
    }
}

static void draw_sketch(const struct grid *grid, struct term_writer *writer, size_t i)
{
    static const char *const blocks[] = {"▁", "▂", "▃", "▄", "▅", "▆", "▇", "█"};
    double value = grid->values[i];

    if (isnan(value) || is_past_limit(grid, value) || is_past_warning(grid, value)) {
        term_print(writer, style_of(grid, i), "%c", isnan(value) ? '?' : extreme_mark(grid, i));
        return;
    }

    int level = level_of(own_scale(grid), value, COUNT(blocks) - 1);
    if (term_has_unicode())
        term_print(writer, style_of(grid, i), "%s", blocks[level]);
    else
        term_print(writer, style_of(grid, i), "%c", "_.-:=+*#"[level]);
}

static void draw_packed(const struct grid *grid, struct term_writer *writer,
                        struct grid_layout layout)
{
    const struct kind *kind = &kinds[grid->kind];
    int left = NUMBER_WIDTH + (layout.by_module ? MODULE_WIDTH : 0) + (grid->kind == GRID_CELLS);
    bool fits = left + layout.columns * kind->packed_width <= writer->width + 1;
    int each = kind->packed_width - (layout.by_module && !fits);

    for (size_t first = 0; first < grid->count; first += (size_t)layout.columns) {
        if (layout.by_module)
            draw_module(grid, writer, (int)first);
        term_print(writer, STYLE_QUIET, "%3zu:", first + 1);
        for (size_t i = first; i < MIN(first + (size_t)layout.columns, grid->count); i++) {
            if (layout.density == DENSITY_SKETCH) {
                draw_sketch(grid, writer, i);
            } else {
                writer->column = left + (int)(i - first) * each;
                draw_value(grid, writer, i, grid->kind == GRID_CELLS ? 5 : 3,
                           kind->packed_decimals);
            }
        }
        term_newline(writer);
    }
}

void grid_draw(const struct grid *grid, struct term_writer *writer, int rows, bool may_sketch)
{
    struct grid_layout layout = layout_of(grid, writer->width, rows - 1, may_sketch);

    if (grid_least_rows(grid, writer->width) > 0)
        draw_heading(grid, writer);
    if (grid->count == 0)
        return;
    if (layout.density <= DENSITY_LABELLED)
        draw_labelled(grid, writer, layout);
    else
        draw_packed(grid, writer, layout);
}
