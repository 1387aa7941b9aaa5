#include "api/svg_plot.h"

#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "core/memory.h"
#include "core/utf8.h"

/* In pixels. A panel is its frame with the margins around it. */
enum {
    PAGE_WIDTH = 1000,
    PAGE_TITLE_HEIGHT = 40,
    FRAME_HEIGHT = 220,
    MARGIN_LEFT = 72,
    MARGIN_RIGHT = 24,
    MARGIN_TOP = 28,
    MARGIN_BOTTOM = 52,
    X_TICK_SPACING = 70,
    Y_TICK_SPACING = 32,
    LEGEND_ROW = 18,
    LEGEND_MARK = 22,
    LETTER_WIDTH = 7, /* a generous guess, as the font is the viewer's */
};

enum {
    LABEL_MAX = 160
};

/* Okabe and Ito's, which stay apart for people who confuse red and green. */
static const char *const colours[] = {"#0072b2", "#d55e00", "#009e73", "#cc79a7",
                                      "#e69f00", "#56b4e9", "#000000"};

enum axis {
    X,
    Y,
    AXES
};

struct point {
    double on[AXES];
};

struct curve {
    char label[LABEL_MAX];
    enum plot_style style;
    struct point *points;
    size_t count;
};

struct panel {
    char title[LABEL_MAX], labels[AXES][LABEL_MAX];
    double lowest[AXES], highest[AXES];
    struct curve *curves;
    size_t count;
};

struct plot {
    char title[LABEL_MAX];
    size_t columns;
    struct panel *panels;
    size_t count;
};

/* An axis runs from `low` over a whole number of steps, and is drawn from pixel `from` to `to`. */
struct axis_scale {
    double low, step;
    int steps;
    double from, to;
};

struct plot *plot_create(const char *title, size_t columns)
{
    struct plot *plot = xcalloc(1, sizeof *plot);

    utf8_copy(plot->title, title);
    plot->columns = MAX(columns, 1);
    return plot;
}

void plot_free(struct plot *plot)
{
    if (!plot)
        return;
    for (size_t i = 0; i < plot->count; i++) {
        for (size_t j = 0; j < plot->panels[i].count; j++)
            free(plot->panels[i].curves[j].points);
        free(plot->panels[i].curves);
    }
    free(plot->panels);
    free(plot);
}

void plot_add_panel(struct plot *plot, const char *title, const char *x_label, const char *y_label)
{
    plot->panels = grow_array(plot->panels, plot->count, sizeof *plot->panels);

    struct panel *panel = &plot->panels[plot->count++];
    *panel = (struct panel){.lowest = {NAN, NAN}, .highest = {NAN, NAN}};
    utf8_copy(panel->title, title);
    utf8_copy(panel->labels[X], x_label);
    utf8_copy(panel->labels[Y], y_label);
}

void plot_add_line(struct plot *plot, const char *label, enum plot_style style)
{
    struct panel *panel = &plot->panels[plot->count - 1];

    panel->curves = grow_array(panel->curves, panel->count, sizeof *panel->curves);

    struct curve *curve = &panel->curves[panel->count++];
    *curve = (struct curve){.style = style};
    if (label)
        utf8_copy(curve->label, label);
}

static bool is_break(struct point point)
{
    return !isfinite(point.on[X]) || !isfinite(point.on[Y]);
}

void plot_add_point(struct plot *plot, double x, double y)
{
    struct panel *panel = &plot->panels[plot->count - 1];
    struct curve *curve = &panel->curves[panel->count - 1];
    struct point point = {{x, y}};

    curve->points = grow_array(curve->points, curve->count, sizeof *curve->points);
    curve->points[curve->count++] = point;
    for (enum axis axis = 0; axis < AXES && !is_break(point); axis++) {
        panel->lowest[axis] = fmin(panel->lowest[axis], point.on[axis]);
        panel->highest[axis] = fmax(panel->highest[axis], point.on[axis]);
    }
}

/* The least of 1, 2 or 5 times a power of ten that is no less. */
static double round_step(double least)
{
    double power = pow(10, floor(log10(least))), digit = least / power;

    return power * (digit <= 1 ? 1 : digit <= 2 ? 2 : digit <= 5 ? 5 : 10);
}

static struct axis_scale scale_of(const struct plot *plot, const struct panel *panel,
                                  enum axis axis, double from, double to)
{
    double low = NAN, high = NAN;

    for (const struct panel *other = plot->panels; other < plot->panels + plot->count; other++) {
        if (strcmp(other->labels[axis], panel->labels[axis]) == 0) {
            low = fmin(low, other->lowest[axis]);
            high = fmax(high, other->highest[axis]);
        }
    }
    if (!isfinite(high - low))
        low = high = 0;
    if (high - low <= 1e-9 * fmax(fabs(low), 1e-3))
        high = low + (fabs(low) > 1e-3 ? fabs(low) / 10 : 1);

    double ticks = fabs(to - from) / (axis == X ? X_TICK_SPACING : Y_TICK_SPACING);
    double step = round_step((high - low) / fmax(ticks, 1)), first = floor(low / step);
    return (struct axis_scale){first * step, step, (int)(ceil(high / step) - first), from, to};
}

static double pixel(const struct axis_scale *scale, double value)
{
    return scale->from +
           (scale->to - scale->from) * (value - scale->low) / (scale->step * scale->steps);
}

static void put_text(struct buffer *out, const char *attributes, double x, double y,
                     const char *text)
{
    buffer_printf(out, "<text x=\"%.1f\" y=\"%.1f\" %s>", x, y, attributes);
    for (; *text; text++) {
        if (strchr("<>&", *text))
            buffer_printf(out, "&#%d;", *text);
        else
            buffer_putc(out, *text);
    }
    buffer_puts(out, "</text>\n");
}

static void put_axes(struct buffer *out, const struct panel *panel, const struct axis_scale *scales)
{
    const struct axis_scale *x = &scales[X], *y = &scales[Y];

    for (enum axis axis = 0; axis < AXES; axis++) {
        const struct axis_scale *scale = &scales[axis];

        for (int i = 0; i <= scale->steps; i++) {
            double value = (round(scale->low / scale->step) + i) * scale->step;
            double at = pixel(scale, value);
            char number[32];

            snprintf(number, sizeof number, "%.10g", value + 0.0); /* the sum is never -0 */
            buffer_puts(out, "<path stroke=\"#ddd\" d=\"M");
            if (axis == X) {
                buffer_printf(out, "%.1f %.1fV%.1f\"/>\n", at, y->from, y->to);
                put_text(out, "text-anchor=\"middle\"", at, y->from + 16, number);
            } else {
                buffer_printf(out, "%.1f %.1fH%.1f\"/>\n", x->from, at, x->to);
                put_text(out, "text-anchor=\"end\"", x->from - 6, at + 4, number);
            }
        }
    }
    buffer_printf(out, "<path fill=\"none\" stroke=\"#555\" d=\"M%.1f %.1fV%.1fH%.1f\"/>\n",
                  x->from, y->to, y->from, x->to);
    put_text(out, "font-weight=\"bold\"", x->from, y->to - 10, panel->title);
    put_text(out, "text-anchor=\"middle\"", (x->from + x->to) / 2, y->from + 34, panel->labels[X]);
    put_text(out, "text-anchor=\"middle\" transform=\"rotate(-90)\"", -(y->from + y->to) / 2,
             x->from - 54, panel->labels[Y]);
}

/* Leaves the path open for its points. Each dot is a stroke of no length with round ends. */
static void begin_path(struct buffer *out, const struct panel *panel, const struct curve *curve)
{
    static const char *const strokes[] = {
        [PLOT_SOLID] = "stroke-width=\"1.5\"",
        [PLOT_DASHED] = "stroke-width=\"1.5\" stroke-dasharray=\"6 4\"",
        [PLOT_DOTS] = "stroke-width=\"4\" stroke-linecap=\"round\"",
    };

    buffer_printf(out, "<path fill=\"none\" stroke=\"%s\" %s d=\"",
                  colours[(size_t)(curve - panel->curves) % COUNT(colours)], strokes[curve->style]);
}

/* How many points in a row, from `first`, fall in its column of pixels. */
static size_t column_length(const struct curve *curve, size_t first, const struct axis_scale *x)
{
    double column = round(pixel(x, curve->points[first].on[X]));
    size_t end = first + 1;

    while (end < curve->count && !is_break(curve->points[end]) &&
           round(pixel(x, curve->points[end].on[X])) == column)
        end++;
    return end - first;
}

/* Of the points in one column, the first, the last and the extremes look the same as all. */
static void put_column(struct buffer *out, const struct point *points, size_t count,
                       const struct axis_scale *scales, enum plot_style style, bool joined)
{
    size_t lowest = 0, highest = 0;

    for (size_t i = 1; i < count; i++) {
        lowest = points[i].on[Y] < points[lowest].on[Y] ? i : lowest;
        highest = points[i].on[Y] > points[highest].on[Y] ? i : highest;
    }
    for (size_t i = 0; i < count; i++) {
        if (i != 0 && i != lowest && i != highest && i != count - 1)
            continue;
        buffer_printf(out, "%c%.1f %.1f%s", style != PLOT_DOTS && (joined || i > 0) ? 'L' : 'M',
                      pixel(&scales[X], points[i].on[X]), pixel(&scales[Y], points[i].on[Y]),
                      style == PLOT_DOTS ? "h0" : "");
    }
}

static void put_curve(struct buffer *out, const struct panel *panel, const struct curve *curve,
                      const struct axis_scale *scales)
{
    begin_path(out, panel, curve);
    for (size_t i = 0, count; i < curve->count; i += count) {
        count = 1;
        if (is_break(curve->points[i]))
            continue;
        count = column_length(curve, i, &scales[X]);
        put_column(out, &curve->points[i], count, scales, curve->style,
                   i > 0 && !is_break(curve->points[i - 1]));
    }
    buffer_puts(out, "\"/>\n");
}

/* Sets the entries in rows from `top`, and returns where they end. */
static double put_legend(struct buffer *out, const struct panel *panel, const struct axis_scale *x,
                         double top)
{
    double left = INFINITY;

    for (size_t i = 0; i < panel->count; i++) {
        const struct curve *curve = &panel->curves[i];
        double width = 2 * LEGEND_MARK + LETTER_WIDTH * (double)strlen(curve->label);

        if (curve->label[0] == '\0')
            continue;
        if (left + width > x->to) {
            left = x->from;
            top += LEGEND_ROW;
        }
        begin_path(out, panel, curve);
        if (curve->style == PLOT_DOTS)
            buffer_printf(out, "M%.1f %.1fh0\"/>\n", left + LEGEND_MARK / 2.0, top - 16);
        else
            buffer_printf(out, "M%.1f %.1fh%d\"/>\n", left, top - 16, LEGEND_MARK);
        put_text(out, "", left + LEGEND_MARK + 6, top - 12, curve->label);
        left += width;
    }
    return top;
}

/* Returns where it ends. */
static double put_panel(struct buffer *out, const struct plot *plot, size_t index, double top)
{
    const struct panel *panel = &plot->panels[index];
    double width = PAGE_WIDTH / (double)plot->columns;
    double left = width * (double)(index % plot->columns), bottom = top + MARGIN_TOP + FRAME_HEIGHT;
    const struct axis_scale scales[AXES] = {
        scale_of(plot, panel, X, left + MARGIN_LEFT, left + width - MARGIN_RIGHT),
        scale_of(plot, panel, Y, bottom, top + MARGIN_TOP),
    };

    put_axes(out, panel, scales);
    for (size_t i = 0; i < panel->count; i++)
        put_curve(out, panel, &panel->curves[i], scales);
    return put_legend(out, panel, &scales[X], bottom + MARGIN_BOTTOM);
}

void plot_write(const struct plot *plot, struct buffer *out)
{
    struct buffer body = {0};
    double top = 0, bottom = PAGE_TITLE_HEIGHT;

    put_text(&body, "font-size=\"16\" font-weight=\"bold\"", MARGIN_LEFT, 26, plot->title);
    for (size_t i = 0; i < plot->count; i++) {
        if (i % plot->columns == 0)
            top = bottom;
        bottom = fmax(bottom, put_panel(&body, plot, i, top));
    }
    buffer_printf(out,
                  "<svg xmlns=\"http://www.w3.org/2000/svg\" width=\"%d\" height=\"%.0f\" "
                  "viewBox=\"0 0 %d %.0f\" font-family=\"sans-serif\" font-size=\"12\" "
                  "fill=\"#222\" stroke-linejoin=\"round\">\n"
                  "<rect width=\"100%%\" height=\"100%%\" fill=\"#fff\"/>\n%s</svg>\n",
                  PAGE_WIDTH, bottom, PAGE_WIDTH, bottom, body.data);
    buffer_free(&body);
}

bool plot_save(const struct plot *plot, const char *path, struct error *error)
{
    struct buffer svg = {0};
    FILE *file = fopen(path, "we");

    if (!file)
        return fail(error, ERROR_FAILED, "cannot write %s: %m", path);
    plot_write(plot, &svg);

    bool written = fwrite(svg.data, svg.length, 1, file) == 1;
    buffer_free(&svg);
    return (fclose(file) == 0 && written) || fail(error, ERROR_FAILED, "cannot write %s: %m", path);
}
