/*
 * A summary is JSON, so that a view can show it to any SQLite. It is stored with two characters to
 * a byte, in a way that the view can undo with hex() and replace().
 */
#include "store/codec/summary.h"

#include <stdlib.h>
#include <string.h>

#include "core/memory.h"
#include "core/sample.h"

/* The numbers of one channel, of which two are differences because those have fewer digits. */
enum part {
    PART_CHANNEL, /* left out if it equals the entry's place in the list */
    PART_COUNT,   /* left out, with the channel, if it equals the header's */
    PART_MIN,
    PART_RISE,   /* max - min */
    PART_EXCESS, /* sum - count * min */
    PARTS
};

enum {
    HEADER_PARTS = 2, /* the usual count, and whether the summary is incomplete */
    PADDING_MAX = 32, /* empty entries, to bring a channel's to its place */
    SYMBOL_SIZE = 4,  /* the longest that a half byte stands for */
    SYMBOL_FILLER = 15,
};

static const struct symbol {
    char text[SYMBOL_SIZE + 1];
    uint8_t length;
} symbols[16] = {{"0", 1}, {"1", 1},  {"2", 1},    {"3", 1}, {"4", 1}, {"5", 1},
                 {"6", 1}, {"7", 1},  {"8", 1},    {"9", 1}, {",", 1}, {"],[", 3},
                 {"-", 1}, {"0,", 2}, {"0],[", 4}, {"", 0}};

void tally_add_values(struct tally *tally, const int32_t *values, size_t count)
{
    struct tally more = {.min = INT32_MAX, .max = INT32_MIN};

    for (size_t i = 0; i < count; i++) {
        if (!value_known(values[i]))
            continue;
        more.min = MIN(more.min, values[i]);
        more.max = MAX(more.max, values[i]);
        more.sum += values[i];
        more.count++;
    }
    tally_merge(tally, &more);
}

void summary_free(struct summary *summary)
{
    free(summary->tallies);
    *summary = (struct summary){0};
}

struct tally *summary_tally(struct summary *summary, size_t id)
{
    while (summary->count <= id) {
        summary->tallies = grow_array(summary->tallies, summary->count, sizeof *summary->tallies);
        summary->tallies[summary->count++] = (struct tally){0};
    }
    return &summary->tallies[id];
}

void summary_merge(struct summary *summary, const struct summary *more)
{
    for (size_t id = 0; id < more->count; id++)
        tally_merge(summary_tally(summary, id), &more->tallies[id]);
    summary->incomplete |= more->incomplete;
}

static void put_entry(struct buffer *out, size_t id, const struct tally *tally, enum part first)
{
    const int64_t parts[PARTS] = {
        [PART_CHANNEL] = (int64_t)id,
        [PART_COUNT] = tally->count,
        [PART_MIN] = tally->min,
        [PART_RISE] = (int64_t)tally->max - tally->min,
        [PART_EXCESS] = (int64_t)((uint64_t)tally->sum - (uint64_t)tally->count * tally->min),
    };

    for (size_t i = first; i < PARTS; i++) {
        buffer_puts(out, i == first ? "],[" : ",");
        buffer_put_decimal(out, parts[i], 0);
    }
}

/* Without the "[[" and "]]" around it. */
static void put_json(struct buffer *out, const struct summary *summary)
{
    int64_t usual = 0;

    for (size_t id = 0; id < summary->count; id++)
        usual = MAX(usual, summary->tallies[id].count);
    buffer_put_decimal(out, usual, 0);
    buffer_puts(out, summary->incomplete ? ",1" : ",0");

    for (size_t id = 1, place = 1; id < summary->count; id++) {
        const struct tally *tally = &summary->tallies[id];

        if (tally->count == 0)
            continue;
        for (; place < id && id - place <= PADDING_MAX; place++)
            buffer_puts(out, "],[");
        put_entry(out, id, tally,
                  place++ != id           ? PART_CHANNEL
                  : tally->count != usual ? PART_COUNT
                                          : PART_MIN);
    }
}

/* The longest symbol that the text starts with; the filler at its end. */
static unsigned take_symbol(const char **at, bool plain_digits)
{
    if (**at >= (plain_digits ? '0' : '1') && **at <= '9')
        return (unsigned)(*(*at)++ - '0');
    for (unsigned code = SYMBOL_FILLER; code-- > 0;) {
        const struct symbol *symbol = &symbols[code];

        if (**at == symbol->text[0] && strncmp(*at, symbol->text, symbol->length) == 0) {
            *at += symbol->length;
            return code;
        }
    }
    return SYMBOL_FILLER;
}

static uint32_t checksum_of_key(struct summary_key key)
{
    uint32_t sum = checksum_add_number(CHECKSUM_START, key.device);

    return checksum_add_number(checksum_add_number(sum, key.period_s), key.start_s);
}

void summary_encode(struct buffer *out, const struct summary *summary, struct summary_key key)
{
    struct buffer json = {0};

    put_json(&json, summary);
    buffer_clear(out);

    /* The view reads the first number straight from the digits. */
    const char *number_end = strchr(json.data, ',');
    for (const char *at = json.data; *at;) {
        unsigned high = take_symbol(&at, at < number_end);

        buffer_putc(out, (char)(high << 4 | take_symbol(&at, at < number_end)));
    }
    put_checksum_from(out, checksum_of_key(key));
    buffer_free(&json);
}

/* Reads a list of numbers into the end of `parts`, and returns how many, or -1. They may wrap. */
static int take_entry(const char **text, uint64_t parts[PARTS])
{
    const char *at = *text;
    uint64_t numbers[PARTS];
    int count = 0;

    if (*at++ != '[')
        return -1;
    while (*at != ']') {
        if (count == PARTS || (count > 0 && *at++ != ','))
            return -1;

        bool negative = *at == '-';
        uint64_t number = 0;
        for (at += negative; *at >= '0' && *at <= '9'; at++)
            number = number * 10 + (uint64_t)(*at - '0');
        numbers[count++] = negative ? -number : number;
    }
    memcpy(parts + PARTS - count, numbers, (size_t)count * sizeof *numbers);
    *text = at + 1;
    return count;
}

bool summary_parse(const char *json, unsigned last_id, struct summary *summary)
{
    uint64_t usual = 0;

    for (size_t id = 0; id < summary->count; id++)
        summary->tallies[id] = (struct tally){0};
    summary->incomplete = false;
    if (strcmp(json, "[]") == 0)
        return true;
    for (uint64_t place = 0; *json == (place ? ',' : '['); place++) {
        uint64_t parts[PARTS] = {place, usual};

        json++;

        int count = take_entry(&json, parts);
        if (count == HEADER_PARTS && place == 0) {
            usual = parts[PARTS - 2];
            summary->incomplete = parts[PARTS - 1];
        } else if (count != 0) {
            if (count <= HEADER_PARTS || parts[PART_CHANNEL] - 1 >= last_id ||
                parts[PART_COUNT] > UINT32_MAX)
                return false;
            *summary_tally(summary, (size_t)parts[PART_CHANNEL]) = (struct tally){
                .count = (int64_t)parts[PART_COUNT],
                .min = (int32_t)parts[PART_MIN],
                .max = (int32_t)(parts[PART_MIN] + parts[PART_RISE]),
                .sum = (int64_t)(parts[PART_EXCESS] + parts[PART_COUNT] * parts[PART_MIN]),
            };
        }
    }
    return strcmp(json, "]") == 0;
}

/* Copying a fixed size is several times as fast as copying a string. */
static char *put_symbol(char *at, unsigned code)
{
    memcpy(at, symbols[code].text, SYMBOL_SIZE);
    return at + symbols[code].length;
}

bool summary_decode(const void *blob, size_t size, struct summary_key key, unsigned last_id,
                    struct summary *summary)
{
    struct bytes in = checked_bytes_from(blob, size, checksum_of_key(key));
    char *json = xcalloc(2 * size + 2, SYMBOL_SIZE), *end = stpcpy(json, "[[");

    for (; in.at < in.end; in.at++)
        end = put_symbol(put_symbol(end, *in.at >> 4), *in.at & 15);
    stpcpy(end, "]]");

    bool ok = !in.bad && summary_parse(json, last_id, summary);
    free(json);
    return ok;
}
