/* Writes rows of text into a part of the screen that scrolls, cutting off whatever does not fit. */
#pragma once

#include <stdbool.h>

#include "core/macros.h"

/* Colour only repeats what a word or a mark says. */
enum style {
    STYLE_PLAIN,
    STYLE_HEADING,
    STYLE_QUIET,
    STYLE_GOOD,
    STYLE_NOTABLE,
    STYLE_WARNING,
    STYLE_DANGER,
    STYLE_SELECTED,
    STYLE_BANNER,
};

struct term_writer {
    int row, column; /* on the screen, or off it */
    int top, bottom; /* only rows from `top`, and above `bottom`, are drawn */
    int width;
    bool faded; /* old values lose their style */
    bool dry;   /* it moves, but draws nothing */
};

/* Call it once curses has started. */
void term_set_up(void);

/* Whether the terminal shows more than ASCII. */
bool term_has_unicode(void);

/* The text may come from anywhere: control characters are not passed on. */
void term_print(struct term_writer *writer, enum style style, const char *format, ...) PRINTF(3, 4);

/* The same after two spaces, and on a new row if it would not fit on this one. */
void term_item(struct term_writer *writer, enum style style, const char *format, ...) PRINTF(3, 4);

/* Breaks text between words, going on at the column where it began, and ends the row. */
void term_wrap(struct term_writer *writer, enum style style, const char *text);

void term_pad(struct term_writer *writer, enum style style, int column);
void term_newline(struct term_writer *writer);
