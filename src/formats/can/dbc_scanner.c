#include "formats/can/dbc_scanner.h"

#include <ctype.h>
#include <errno.h>
#include <locale.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "core/memory.h"
#include "core/utf8.h"

static void advance(struct scanner *scanner, const char *to)
{
    for (; scanner->at < to; scanner->at++)
        scanner->line += *scanner->at == '\n';
}

char scanner_peek(struct scanner *scanner)
{
    advance(scanner, scanner->at + strspn(scanner->at, scanner->within_line ? " \t" : " \t\n"));
    return *scanner->at;
}

bool scanner_take(struct scanner *scanner, char mark)
{
    if (scanner_peek(scanner) != mark)
        return false;
    scanner->at++;
    return true;
}

/* The standard has only ASCII in names, but editors let accents through. */
static bool is_in_word(char c)
{
    return isalnum((unsigned char)c) || c == '_' || (unsigned char)c >= 0x80;
}

bool scanner_word(struct scanner *scanner, char word[DBC_NAME_MAX + 1])
{
    size_t length = 0;

    scanner_peek(scanner);
    while (length <= DBC_NAME_MAX && is_in_word(scanner->at[length]))
        length++;
    if (length == 0 || length > DBC_NAME_MAX)
        return false;
    utf8_clean(word, DBC_NAME_MAX + 1, scanner->at, length);
    scanner->at += length;
    return true;
}

bool scanner_unsigned(struct scanner *scanner, uint64_t *number)
{
    char *end;

    if (!isdigit((unsigned char)scanner_peek(scanner)))
        return false;
    errno = 0;
    *number = strtoull(scanner->at, &end, 10);
    if (errno != 0)
        return false;
    scanner->at = end;
    return true;
}

bool scanner_signed(struct scanner *scanner, int64_t *number)
{
    struct scanner rest = *scanner;
    bool negative = scanner_take(&rest, '-');
    uint64_t magnitude;

    if (!scanner_unsigned(&rest, &magnitude))
        return false;
    *number = (int64_t)(negative ? -magnitude : magnitude);
    *scanner = rest;
    return true;
}

bool scanner_real(struct scanner *scanner, double *number)
{
    char *end;

    if (scanner_peek(scanner) == '\n')
        return false;

    locale_t plain = newlocale(LC_NUMERIC_MASK, "C", NULL);
    *number = strtod_l(scanner->at, &end, plain);
    freelocale(plain);
    if (end == scanner->at || !isfinite(*number))
        return false;
    advance(scanner, end);
    return true;
}

/* The quote that closes the one at `start`, or NULL. */
static const char *closing_quote(const char *start)
{
    const char *at = start + 1;

    for (; *at && *at != '"'; at++)
        at += at[0] == '\\' && (at[1] == '"' || at[1] == '\\');
    return *at ? at : NULL;
}

char *scanner_string(struct scanner *scanner)
{
    const char *end = scanner_peek(scanner) == '"' ? closing_quote(scanner->at) : NULL;

    if (!end)
        return NULL;

    size_t size = (size_t)(end - scanner->at);
    char *string = xcalloc(size, 1);
    utf8_clean(string, size, scanner->at + 1, size - 1);
    advance(scanner, end + 1);
    return string;
}

void scanner_skip_line(struct scanner *scanner)
{
    scanner->at = strchrnul(scanner->at, '\n');
}

/* "BO_ 256 Name:", as opposed to a mention of a message in another statement. */
static bool starts_message(const char *line)
{
    line += strspn(line, " \t");
    return strncmp(line, "BO_ ", strlen("BO_ ")) == 0 && line[strcspn(line, ":\";\n")] == ':';
}

bool scanner_skip_statement(struct scanner *scanner)
{
    for (;;) {
        advance(scanner, scanner->at + strcspn(scanner->at, ";\"\n"));

        char mark = *scanner->at;
        const char *last = mark == '"' ? closing_quote(scanner->at) : scanner->at;
        if (!last || mark == '\0')
            return last != NULL;
        advance(scanner, last + 1);
        if (mark == ';' || (mark == '\n' && starts_message(scanner->at)))
            return true;
    }
}
