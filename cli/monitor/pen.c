#include "cli/monitor/pen.h"

#define NCURSES_WIDECHAR 1
#include <curses.h>
#include <langinfo.h>
#include <stdarg.h>
#include <stdlib.h>
#include <string.h>
#include <wchar.h>

enum {
    TEXT_MAX = 1024,
    OWN_COLOUR = -1, /* whatever the terminal has, light or dark */
};

static const struct {
    attr_t attributes;
    short colour;
} inks[] = {
    [INK_PLAIN] = {A_NORMAL, OWN_COLOUR},
    [INK_HEADING] = {A_BOLD, OWN_COLOUR},
    [INK_QUIET] = {A_DIM, OWN_COLOUR},
    [INK_GOOD] = {A_NORMAL, COLOR_GREEN},
    [INK_NOTABLE] = {A_BOLD, COLOR_CYAN},
    [INK_WARNING] = {A_BOLD, COLOR_YELLOW},
    [INK_DANGER] = {A_BOLD, COLOR_RED},
    [INK_SELECTED] = {A_REVERSE, OWN_COLOUR},
    [INK_BANNER] = {A_REVERSE | A_BOLD, COLOR_RED},
};

void pen_set_up(void)
{
    const char *no_colour = getenv("NO_COLOR");

    if ((no_colour && *no_colour) || !has_colors() || start_color() == ERR ||
        use_default_colors() == ERR)
        return;
    for (size_t ink = 1; ink < COUNT(inks); ink++)
        init_pair((short)ink, inks[ink].colour, OWN_COLOUR);
}

bool pen_has_unicode(void)
{
    return strcmp(nl_langinfo(CODESET), "UTF-8") == 0;
}

/* Reads a character that the terminal can show, or '?' in its place. */
static wchar_t next_letter(const char **text)
{
    mbstate_t state = {0};
    wchar_t letter;
    size_t size = mbrtowc(&letter, *text, strnlen(*text, MB_CUR_MAX), &state);

    if (size > MB_CUR_MAX) {
        for (++*text; (**text & 0xC0) == 0x80;)
            ++*text;
        return L'?';
    }
    *text += size;
    return wcwidth(letter) > 0 ? letter : L'?';
}

static int width_of(const char *text, const char *end)
{
    int width = 0;

    while (text < end)
        width += wcwidth(next_letter(&text));
    return width;
}

static void put(struct pen *pen, enum ink ink, const char *text, const char *end)
{
    if (pen->faded && ink != INK_HEADING && ink != INK_BANNER)
        ink = INK_QUIET;
    attr_set(inks[ink].attributes, (short)(COLOR_PAIRS > 0 ? ink : 0), NULL);
    while (text < end) {
        wchar_t letter = next_letter(&text);
        int width = wcwidth(letter);

        if (!pen->dry && pen->row >= pen->top && pen->row < pen->bottom &&
            pen->column + width <= pen->width)
            mvaddnwstr(pen->row, pen->column, &letter, 1);
        pen->column += width;
    }
}

void pen_print(struct pen *pen, enum ink ink, const char *format, ...)
{
    char text[TEXT_MAX];
    va_list args;

    va_start(args, format);
    vsnprintf(text, sizeof text, format, args);
    va_end(args);
    put(pen, ink, text, text + strlen(text));
}

void pen_item(struct pen *pen, enum ink ink, const char *format, ...)
{
    char text[TEXT_MAX];
    va_list args;

    va_start(args, format);
    vsnprintf(text, sizeof text, format, args);
    va_end(args);

    const char *end = text + strlen(text);
    if (pen->column > 0 && pen->column + 2 + width_of(text, end) > pen->width)
        pen_newline(pen);
    else if (pen->column > 0)
        pen->column += 2;
    put(pen, ink, text, end);
}

void pen_wrap(struct pen *pen, enum ink ink, const char *text)
{
    int margin = pen->column;

    while (*text) {
        const char *word_end = text + strcspn(text, " "), *next = word_end + strspn(word_end, " ");

        if (pen->column > margin && pen->column + width_of(text, word_end) > pen->width) {
            pen_newline(pen);
            pen->column = margin;
        }
        put(pen, ink, text, next);
        text = next;
    }
    pen_newline(pen);
}

void pen_pad(struct pen *pen, enum ink ink, int column)
{
    while (pen->column < column)
        pen_print(pen, ink, " ");
}

void pen_newline(struct pen *pen)
{
    pen->row++;
    pen->column = 0;
}
