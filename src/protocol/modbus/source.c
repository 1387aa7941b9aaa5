#include "protocol/modbus/source.h"

#include <ctype.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

#include "protocol/map_file.h"

#define BLANKS " \t"

enum {
    REGISTER_BITS = 16,
    SHOWN_IN_HEX_FROM = 0x80,
};

const char *const register_table_names[] = {"coils", "discrete", "holding", "input", NULL};

bool key_table(const struct options *keys, enum modbus_function *table, struct error *error)
{
    int index = (int)*table - MODBUS_READ_COILS;

    if (!options_choice(keys, "table", register_table_names, &index, error))
        return false;
    *table = (enum modbus_function)(MODBUS_READ_COILS + index);
    return true;
}

/* A leading zero does not make it octal: makers pad decimal numbers. */
static bool take_number(const char **text, unsigned long max, unsigned *number)
{
    char *end;
    unsigned long value = strtoul(*text, &end, strncasecmp(*text, "0x", 2) == 0 ? 16 : 10);

    if (!isdigit((unsigned char)**text) || value > max)
        return false;
    *number = (unsigned)value;
    *text = end + strspn(end, BLANKS);
    return true;
}

static bool take_range(const char **text, unsigned long max, unsigned *first, unsigned *count)
{
    unsigned last;

    if (!take_number(text, max, first))
        return false;
    last = *first;
    if (**text == '-') {
        *text += 1 + strspn(*text + 1, BLANKS);
        if (!take_number(text, max, &last) || last < *first)
            return false;
    }
    *count = last - *first + 1;
    return true;
}

bool register_range_parse(const char *text, struct register_range *range, struct error *error)
{
    const char *rest = text;

    return (take_range(&rest, UINT16_MAX, &range->first, &range->count) && *rest == '\0') ||
           fail(error, ERROR_INPUT,
                "\"%s\" is not a register from 0 to 65535, or a range such as 15-30 or 0x10-0x1F",
                text);
}

bool bit_range_parse(const char *text, size_t width, unsigned *first, unsigned *count,
                     const char **rest, struct error *error)
{
    const char *end = text;

    if (!take_range(&end, width - 1, first, count) || (!rest && *end != '\0'))
        return fail(error, ERROR_INPUT, "\"%s\" does not %s from 0 to %zu, or a range of them",
                    text, rest ? "start with a number" : "name a bit", width - 1);
    if (rest)
        *rest = end;
    return true;
}

struct register_range_name register_range_name(struct register_range range)
{
    const char *noun = modbus_counts_bits(range.table) ? "bit" : "register";
    uint16_t first = (uint16_t)range.first, last = (uint16_t)(range.first + range.count - 1);
    struct register_range_name name;
    char hex[20] = "";

    if (first >= SHOWN_IN_HEX_FROM)
        snprintf(hex, sizeof hex, " (%s0x%X)", range.count > 1 ? "from " : "", first);
    if (range.count > 1)
        snprintf(name.text, sizeof name.text, "%ss %u-%u%s", noun, first, last, hex);
    else
        snprintf(name.text, sizeof name.text, "%s %u%s", noun, first, hex);
    return name;
}

bool register_ranges_overlap(struct register_range a, struct register_range b)
{
    return a.table == b.table && a.first < b.first + b.count && b.first < a.first + a.count;
}

static bool read_type(const struct options *keys, struct register_source *source,
                      struct error *error)
{
    static const char *const names[] = {"u8",  "i8",  "u16",  "i16", "u32",
                                        "i32", "f32", "text", NULL};
    static const struct {
        unsigned width;
        enum register_kind kind;
    } types[] = {{8},
                 {8, REGISTER_SIGNED},
                 {16},
                 {16, REGISTER_SIGNED},
                 {32},
                 {32, REGISTER_SIGNED},
                 {32, REGISTER_FLOAT},
                 {8, REGISTER_TEXT}};
    static const char *const orders[] = {"high_first", "low_first", NULL};
    int type = -1, order = 0;

    if (!options_choice(keys, "type", names, &type, error) ||
        !options_choice(keys, "word_order", orders, &order, error))
        return false;
    source->width = modbus_counts_bits(source->range.table) ? 1 : REGISTER_BITS;
    if (type >= 0) {
        source->width = types[type].width;
        source->kind = types[type].kind;
    }
    source->bit_count = source->width;
    source->low_word_first = order == 1;
    return true;
}

bool source_read(const struct options *keys, enum modbus_function usual_table,
                 struct register_source *source, struct error *error)
{
    struct register_range *range = &source->range;

    *source = (struct register_source){{usual_table}};
    if (!key_required(keys, "register", error) || !key_table(keys, &range->table, error) ||
        !read_type(keys, source, error))
        return false;
    if (!register_range_parse(options_text(keys, "register", ""), range, error))
        return options_blame(keys, "register", error);

    unsigned each = modbus_counts_bits(range->table) ? 1 : REGISTER_BITS;
    if (range->count == 1 && source->width > each)
        range->count = source->width / each;
    source->count = range->count * each / source->width;
    if (range->count * each % source->width == 0)
        return true;
    error_set(error, ERROR_INPUT, "%s do not divide into numbers of %u bits",
              register_range_name(*range).text, source->width);
    return options_blame(keys, "register", error);
}

double source_number(const struct register_source *source, uint32_t bits)
{
    float real;

    if (source->kind == REGISTER_FLOAT) {
        memcpy(&real, &bits, sizeof real);
        return real;
    }
    if (source->kind == REGISTER_SIGNED && bits >> (source->bit_count - 1) & 1)
        return (double)((int64_t)bits - (INT64_C(1) << source->bit_count));
    return bits;
}
