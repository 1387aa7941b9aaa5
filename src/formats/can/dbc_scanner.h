/* The words, numbers and strings of a DBC file. A take that fails leaves the place as it was. */
#pragma once

#include "formats/can/dbc.h"

struct scanner {
    const char *at;
    size_t line;
    bool within_line; /* the statement ends with its line, and not at a ';' */
};

/* The next character that is not white space, which stays to be taken. */
char scanner_peek(struct scanner *scanner);

bool scanner_take(struct scanner *scanner, char mark);
bool scanner_word(struct scanner *scanner, char word[DBC_NAME_MAX + 1]);
bool scanner_unsigned(struct scanner *scanner, uint64_t *number);
bool scanner_signed(struct scanner *scanner, int64_t *number);
bool scanner_real(struct scanner *scanner, double *number);

/* What stands in quotes, made fit to print, and to be freed; NULL if there is none. */
char *scanner_string(struct scanner *scanner);

void scanner_skip_line(struct scanner *scanner);

/* Past the next ';' outside quotes, or up to a message if that comes first. False in open quotes.
 */
bool scanner_skip_statement(struct scanner *scanner);
