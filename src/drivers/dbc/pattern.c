#include "drivers/dbc/pattern.h"

#include <ctype.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

#include "core/memory.h"
#include "core/names.h"

static const char digits[] = "0123456789";

enum letter_case {
    SAME_CASE,
    ANY_CASE,
};

/* What a wildcard stood for. */
struct capture {
    const char *start;
    size_t length;
};

static bool is_wildcard(char c)
{
    return c == '#' || c == '*';
}

/* The pattern ends at a NUL or a dot, and has no more wildcards than there are captures. */
static bool fits(const char *pattern, const char *name, enum letter_case letters,
                 struct capture *captures)
{
    for (; *pattern && *pattern != '.' && !is_wildcard(*pattern); pattern++, name++)
        if (letters == ANY_CASE ? strncasecmp(pattern, name, 1) != 0 : *pattern != *name)
            return false;
    if (!is_wildcard(*pattern))
        return *name == '\0';

    size_t longest = *pattern == '#' ? strspn(name, digits) : strlen(name);
    for (size_t length = *pattern == '#'; length <= longest; length++) {
        *captures = (struct capture){name, length};
        if (fits(pattern + 1, name + length, letters, captures + 1))
            return true;
    }
    return false;
}

static const char *signal_part(const char *pattern)
{
    const char *dot = strchr(pattern, '.');

    return dot ? dot + 1 : pattern;
}

static bool check_pattern(const char *pattern, struct error *error)
{
    size_t wildcards = 0;

    for (const char *at = pattern; *at; at++)
        wildcards += is_wildcard(*at);
    if (*pattern == '\0' || strchr(signal_part(pattern), '.'))
        return fail(error, ERROR_USAGE, "\"%s\" is neither SIGNAL nor MESSAGE.SIGNAL", pattern);
    return wildcards <= WILDCARDS_MAX ||
           fail(error, ERROR_LIMIT, "a pattern can have %d wildcards at most", WILDCARDS_MAX);
}

/* strverscmp() would take the 010 of Cell_010 for a fraction. */
static int compare_names(const char *a, const char *b)
{
    while (*a && *b) {
        size_t length = 1;

        if (isdigit((unsigned char)*a) && isdigit((unsigned char)*b)) {
            a += strspn(a, "0");
            b += strspn(b, "0");
            length = strspn(a, digits);
            if (length != strspn(b, digits))
                return length < strspn(b, digits) ? -1 : 1;
        }

        int order = strncmp(a, b, length);
        if (order != 0)
            return order;
        a += length;
        b += length;
    }
    return (*a != '\0') - (*b != '\0');
}

static int by_name(const void *left, const void *right)
{
    const struct match *a = left, *b = right;

    return compare_names(a->signal->name, b->signal->name);
}

static int by_message(const void *left, const void *right)
{
    const struct match *a = left, *b = right;

    return a->message == b->message ? by_name(a, b) : a->message < b->message ? -1 : 1;
}

void matches_sort_by_message(struct matches *matches)
{
    qsort(matches->items, matches->count, sizeof *matches->items, by_message);
}

/* The matches are sorted, so a name that recurs has itself for a neighbour. */
static const struct match *find_repeat(const struct matches *matches, bool within_message)
{
    for (const struct match *match = matches->items + 1; match < matches->items + matches->count;
         match++)
        if (by_name(match - 1, match) == 0 &&
            (!within_message || match[-1].message == match->message))
            return match;
    return NULL;
}

static bool sort_matches(struct matches *matches, struct error *error)
{
    qsort(matches->items, matches->count, sizeof *matches->items, by_name);
    if (!find_repeat(matches, false))
        return true;
    matches_sort_by_message(matches);

    const struct match *repeat = find_repeat(matches, true);
    return !repeat || fail(error, ERROR_USAGE, "%s has several signals named %s",
                           repeat->message->name, repeat->signal->name);
}

static bool in_message(const char *pattern, const struct dbc_message *message,
                       enum letter_case letters)
{
    struct capture captures[WILDCARDS_MAX];

    return !strchr(pattern, '.') || fits(pattern, message->name, letters, captures);
}

static void offer_signals(struct spelling *spelling, const struct dbc_message *message)
{
    for (size_t i = 0; i < message->signal_count; i++)
        spelling_offer(spelling, message->signals[i].name);
}

static void report_no_match(const struct dbc *dbc, const char *pattern, struct error *error)
{
    char *message_part = xasprintf("%.*s", (int)strcspn(pattern, "."), pattern);
    struct spelling messages = {.typed = message_part}, signals = {.typed = signal_part(pattern)};
    bool has_message = false;

    for (size_t i = 0; i < dbc->message_count; i++) {
        spelling_offer(&messages, dbc->messages[i].name);
        if (in_message(pattern, &dbc->messages[i], ANY_CASE)) {
            offer_signals(&signals, &dbc->messages[i]);
            has_message = true;
        }
    }
    spelling_report(has_message ? &signals : &messages, has_message ? "signal" : "message", error);
    free(message_part);
}

static bool collect(const struct dbc_message *message, const char *pattern,
                    enum letter_case letters, struct matches *matches, struct error *error)
{
    struct capture captures[WILDCARDS_MAX];

    for (size_t i = 0; i < message->signal_count; i++) {
        if (!fits(pattern, message->signals[i].name, letters, captures))
            continue;
        if (matches->count == MATCHES_MAX)
            return fail(error, ERROR_LIMIT, "%s matches over %d signals", pattern, MATCHES_MAX);
        matches->items = grow_array(matches->items, matches->count, sizeof *matches->items);
        matches->items[matches->count++] = (struct match){message, &message->signals[i]};
    }
    return true;
}

bool pattern_find(const struct dbc *dbc, const char *pattern, struct matches *matches,
                  struct error *error)
{
    *matches = (struct matches){0};
    if (!check_pattern(pattern, error))
        return false;

    /* A DBC file may tell Temp from TEMP, so other spellings count only where there is no exact
     * one. */
    for (enum letter_case letters = SAME_CASE; letters <= ANY_CASE && !matches->count; letters++)
        for (size_t i = 0; i < dbc->message_count; i++)
            if (in_message(pattern, &dbc->messages[i], letters) &&
                !collect(&dbc->messages[i], signal_part(pattern), letters, matches, error))
                return false;
    if (matches->count > 0)
        return sort_matches(matches, error);
    report_no_match(dbc, pattern, error);
    return false;
}

const struct dbc_signal *pattern_companion(const char *pattern, struct match match,
                                           const char *companion, struct error *error)
{
    struct capture captures[WILDCARDS_MAX + 1] = {0}, *capture = captures;
    struct buffer name = {0};

    if (!fits(signal_part(pattern), match.signal->name, SAME_CASE, captures))
        fits(signal_part(pattern), match.signal->name, ANY_CASE, captures);
    for (const char *at = signal_part(companion); *at; at++) {
        if (is_wildcard(*at) && capture->start) {
            buffer_append(&name, capture->start, capture->length);
            capture++;
        } else {
            buffer_putc(&name, *at);
        }
    }

    struct spelling spelling = {.typed = buffer_text(&name)};
    const struct dbc_signal *signal = dbc_find_signal(match.message, spelling.typed);
    for (size_t i = 0; !signal && i < match.message->signal_count; i++)
        if (strcasecmp(match.message->signals[i].name, spelling.typed) == 0)
            signal = &match.message->signals[i];
    if (!signal) {
        offer_signals(&spelling, match.message);
        spelling_report(&spelling, "signal", error);
        error_prefix(error, "in %s", match.message->name);
    } else if (!in_message(companion, match.message, ANY_CASE)) {
        error_set(error, ERROR_USAGE, "it has to be in %s, beside %s", match.message->name,
                  match.signal->name);
        signal = NULL;
    }
    buffer_free(&name);
    return signal;
}
