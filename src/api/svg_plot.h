/* Line plots as SVG: panels in a grid, each with its own axes and legend. */
#pragma once

#include "core/buffer.h"
#include "core/error.h"

enum plot_style {
    PLOT_SOLID,
    PLOT_DASHED,
    PLOT_DOTS, /* a mark at each point, and no line */
};

struct plot;

/* Panels fill rows of `columns`. All texts are copied, and may hold anything. */
struct plot *plot_create(const char *title, size_t columns);
void plot_free(struct plot *plot);

/* Panels with the same label on an axis get the same scale on it, so that they can be compared. */
void plot_add_panel(struct plot *plot, const char *title, const char *x_label, const char *y_label);

/* Adds to the latest panel, in its next colour. A NULL label stays out of the legend. */
void plot_add_line(struct plot *plot, const char *label, enum plot_style style);

/* Adds to the latest line. NaN breaks the line. What is too dense to see is thinned on writing. */
void plot_add_point(struct plot *plot, double x, double y);

void plot_write(const struct plot *plot, struct buffer *out);
bool plot_save(const struct plot *plot, const char *path, struct error *error);
