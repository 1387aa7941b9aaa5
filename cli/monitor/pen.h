/* Writes rows of text into a part of the screen that scrolls, cutting off whatever does not fit. */
#pragma once

#include <stdbool.h>

#include "core/macros.h"

/* Colour only repeats what a word or a mark says. */
enum ink {
    INK_PLAIN,
    INK_HEADING,
    INK_QUIET,
    INK_GOOD,
    INK_NOTABLE,
    INK_WARNING,
    INK_DANGER,
    INK_SELECTED,
    INK_BANNER,
};

struct pen {
    int row, column; /* on the screen, or off it */
    int top, bottom; /* only rows from `top`, and above `bottom`, are drawn */
    int width;
    bool faded; /* old values lose their ink */
    bool dry;   /* it moves, but draws nothing */
};

/* Call it once curses has started. */
void pen_set_up(void);

/* Whether the terminal shows more than ASCII. */
bool pen_has_unicode(void);

/* The text may come from anywhere: control characters are not passed on. */
void pen_print(struct pen *pen, enum ink ink, const char *format, ...) PRINTF(3, 4);

/* The same after two spaces, and on a new row if it would not fit on this one. */
void pen_item(struct pen *pen, enum ink ink, const char *format, ...) PRINTF(3, 4);

/* Breaks text between words, going on at the column where it began, and ends the row. */
void pen_wrap(struct pen *pen, enum ink ink, const char *text);

void pen_pad(struct pen *pen, enum ink ink, int column);
void pen_newline(struct pen *pen);
