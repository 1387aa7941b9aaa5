#include "core/names.h"

#include <ctype.h>
#include <string.h>
#include <strings.h>

#include "core/utf8.h"

enum {
    COMPARED_MAX = 64,
    STEM_LEAST = 4,
    ENDING_DISTANCE = 2,
};

static int fold(char c)
{
    return c == '-' || c == ' ' ? '_' : tolower((unsigned char)c);
}

int name_compare(const char *a, const char *b)
{
    for (; *a && fold(*a) == fold(*b); a++)
        b++;
    return fold(*a) - fold(*b);
}

bool name_equals(const char *a, const char *b)
{
    return name_compare(a, b) == 0;
}

bool device_name_check(const char *name, struct error *error)
{
    static const char allowed[] = "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ"
                                  "0123456789_-.";
    size_t length = strlen(name);

    if (length > 0 && length < DEVICE_NAME_MAX && strspn(name, allowed) == length &&
        isalnum((unsigned char)name[0]))
        return true;
    return fail(error, ERROR_USAGE,
                "\"%s\" cannot name a device: use up to %d of A-Z, a-z, 0-9, '_', '-' and '.', "
                "starting with a letter or digit",
                name, DEVICE_NAME_MAX - 1);
}

/* Levenshtein's distance, keeping one row of the table. */
static size_t edit_distance(const char *a, const char *b)
{
    size_t a_length = strnlen(a, COMPARED_MAX);
    size_t b_length = strnlen(b, COMPARED_MAX);
    size_t row[COMPARED_MAX + 1];

    for (size_t j = 0; j <= b_length; j++)
        row[j] = j;
    for (size_t i = 0; i < a_length; i++) {
        size_t diagonal = row[0]++;

        for (size_t j = 0; j < b_length; j++) {
            size_t replaced = diagonal + (fold(a[i]) != fold(b[j]));

            diagonal = row[j + 1];
            row[j + 1] = MIN(replaced, MIN(row[j], diagonal) + 1);
        }
    }
    return row[b_length];
}

void spelling_offer(struct spelling *spelling, const char *name)
{
    size_t distance = edit_distance(spelling->typed, name);
    size_t length = strlen(name);

    /* An added ending is a small mistake however long it is: "baudrate" is not "bitrate". */
    if (length >= STEM_LEAST && strncasecmp(spelling->typed, name, length) == 0)
        distance = MIN(distance, (size_t)ENDING_DISTANCE);
    if (spelling->nearest[0] == '\0' || distance < spelling->distance) {
        utf8_copy(spelling->nearest, name);
        spelling->distance = distance;
    }
}

void spelling_report(const struct spelling *spelling, const char *what, struct error *error)
{
    if (spelling->nearest[0] == '\0')
        error_set(error, ERROR_USAGE, "unknown %s \"%.100s\"", what, spelling->typed);
    else
        error_set(error, ERROR_USAGE, "unknown %s \"%.100s\"; the nearest is \"%s\"", what,
                  spelling->typed, spelling->nearest);
}

bool same_text(const char *a, const char *b)
{
    return a && b ? strcmp(a, b) == 0 : a == b;
}
