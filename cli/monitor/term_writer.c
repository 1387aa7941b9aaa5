#include "cli/monitor/term_writer.h"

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
} styles[] = {
    [STYLE_PLAIN] = {A_NORMAL, OWN_COLOUR},
    [STYLE_HEADING] = {A_BOLD, OWN_COLOUR},
    [STYLE_QUIET] = {A_DIM, OWN_COLOUR},
    [STYLE_GOOD] = {A_NORMAL, COLOR_GREEN},
    [STYLE_NOTABLE] = {A_BOLD, COLOR_CYAN},
    [STYLE_WARNING] = {A_BOLD, COLOR_YELLOW},
    [STYLE_DANGER] = {A_BOLD, COLOR_RED},
    [STYLE_SELECTED] = {A_REVERSE, OWN_COLOUR},
    [STYLE_BANNER] = {A_REVERSE | A_BOLD, COLOR_RED},
};

void term_set_up(void)
{
    const char *no_colour = getenv("NO_COLOR");

    if ((no_colour && *no_colour) || !has_colors() || start_color() == ERR ||
        use_default_colors() == ERR)
        return;
    for (size_t style = 1; style < COUNT(styles); style++)
        init_pair((short)style, styles[style].colour, OWN_COLOUR);
}

bool term_has_unicode(void)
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

static void put(struct term_writer *writer, enum style style, const char *text, const char *end)
{
    if (writer->faded && style != STYLE_HEADING && style != STYLE_BANNER)
        style = STYLE_QUIET;
    attr_set(styles[style].attributes, (short)(COLOR_PAIRS > 0 ? style : 0), NULL);
    while (text < end) {
        wchar_t letter = next_letter(&text);
        int width = wcwidth(letter);

        if (!writer->dry && writer->row >= writer->top && writer->row < writer->bottom &&
            writer->column + width <= writer->width)
            mvaddnwstr(writer->row, writer->column, &letter, 1);
        writer->column += width;
    }
}

void term_print(struct term_writer *writer, enum style style, const char *format, ...)
{
    char text[TEXT_MAX];
    va_list args;

    va_start(args, format);
    vsnprintf(text, sizeof text, format, args);
    va_end(args);
    put(writer, style, text, text + strlen(text));
}

void term_item(struct term_writer *writer, enum style style, const char *format, ...)
{
    char text[TEXT_MAX];
    va_list args;

    va_start(args, format);
    vsnprintf(text, sizeof text, format, args);
    va_end(args);

    const char *end = text + strlen(text);
    if (writer->column > 0 && writer->column + 2 + width_of(text, end) > writer->width)
        term_newline(writer);
    else if (writer->column > 0)
        writer->column += 2;
    put(writer, style, text, end);
}

void term_wrap(struct term_writer *writer, enum style style, const char *text)
{
    int margin = writer->column;

    while (*text) {
        const char *word_end = text + strcspn(text, " "), *next = word_end + strspn(word_end, " ");

        if (writer->column > margin && writer->column + width_of(text, word_end) > writer->width) {
            term_newline(writer);
            writer->column = margin;
        }
        put(writer, style, text, next);
        text = next;
    }
    term_newline(writer);
}

void term_pad(struct term_writer *writer, enum style style, int column)
{
    while (writer->column < column)
        term_print(writer, style, " ");
}

void term_newline(struct term_writer *writer)
{
    writer->row++;
    writer->column = 0;
}
