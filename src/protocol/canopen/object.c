#include "protocol/canopen/object.h"

#include <ctype.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

enum {
    DECADES_TRIED = 6
};

const char *const object_type_names[] = {"u8",  "i8",  "u16",  "i16", "u32",
                                         "i32", "f32", "text", NULL};

static const struct {
    uint8_t width;
    bool is_signed;
} types[] = {
    [TYPE_U8] = {1},  [TYPE_I8] = {1, true},  [TYPE_U16] = {2}, [TYPE_I16] = {2, true},
    [TYPE_U32] = {4}, [TYPE_I32] = {4, true}, [TYPE_F32] = {4}, [TYPE_TEXT] = {4},
};

static bool take_number(const char **text, int base, unsigned long max, unsigned long *number)
{
    const char *start = *text + strspn(*text, " \t");
    char *end;

    *number = strtoul(start, &end, strncasecmp(start, "0x", 2) == 0 ? 16 : base);
    *text = end + strspn(end, " \t");
    return isxdigit((unsigned char)*start) && end > start && *number <= max;
}

static bool take_mark(const char **text, char mark)
{
    bool found = **text == mark;

    *text += found;
    return found;
}

bool objects_parse(const char *text, struct objects *objects, struct error *error)
{
    const char *rest = text;
    unsigned long index, first = 0, last = 0;
    bool ok = take_number(&rest, 16, UINT16_MAX, &index);

    if (ok && take_mark(&rest, ':')) {
        ok = take_number(&rest, 10, UINT8_MAX, &first);
        last = first;
        if (ok && take_mark(&rest, '-'))
            ok = take_number(&rest, 10, UINT8_MAX, &last);
    }
    if (!ok || *rest != '\0' || last < first)
        return fail(error, ERROR_INPUT,
                    "\"%s\" is not an object such as 6060, 2006:11 or 2001:1-16, with a "
                    "hexadecimal index and decimal sub-indices up to 255",
                    text);
    objects->index = (uint16_t)index;
    objects->sub = (uint8_t)first;
    objects->count = last - first + 1;
    return true;
}

struct object_name object_name(uint16_t index, size_t sub)
{
    struct object_name name;

    snprintf(name.text, sizeof name.text, "%04X:%u", index, (uint8_t)sub);
    return name;
}

size_t object_width(enum object_type type)
{
    return types[type].width;
}

uint32_t object_bits(const uint8_t *data, size_t size)
{
    uint32_t bits = 0;

    for (size_t i = 0; i < MIN(size, sizeof bits); i++)
        bits |= (uint32_t)data[i] << 8 * i;
    return bits;
}

void object_put_bits(uint8_t *data, size_t size, uint32_t bits)
{
    for (size_t i = 0; i < MIN(size, sizeof bits); i++)
        data[i] = (uint8_t)(bits >> 8 * i);
}

/* How many different numbers fit in so many bytes. */
static double numbers_in(size_t width)
{
    return ldexp(1, 8 * (int)width);
}

double object_number(enum object_type type, const uint8_t *data, size_t size)
{
    size_t width = MIN(size, types[type].width);
    uint32_t bits = object_bits(data, width);
    float real;

    if (type == TYPE_F32) {
        memcpy(&real, &bits, sizeof real);
        return width == sizeof real && isfinite(real) ? real : NAN;
    }
    if (types[type].is_signed && bits >= numbers_in(width) / 2)
        return bits - numbers_in(width);
    return bits;
}

bool object_encode(enum object_type type, double number, uint32_t *bits)
{
    if (type == TYPE_F32) {
        float real = (float)number;

        memcpy(bits, &real, sizeof real);
        return isfinite(real);
    }

    double whole = round(number), numbers = numbers_in(types[type].width);
    double lowest = types[type].is_signed ? -numbers / 2 : 0;
    if (!(whole >= lowest && whole < lowest + numbers))
        return false;
    *bits = (uint32_t)(int64_t)whole;
    return true;
}

double scaling_that_fits(const struct scaling *scaling, double raw, double min, double max)
{
    /* 42 times 0.1 is a hair above 4.2. */
    double slack = 1e-9 * fmax(fabs(min), fabs(max));

    for (int decades = 1; decades <= DECADES_TRIED; decades++) {
        const double scales[] = {scaling->scale / pow(10, decades),
                                 scaling->scale * pow(10, decades)};

        for (size_t i = 0; i < COUNT(scales); i++) {
            double value = raw * scales[i] + scaling->offset;

            if (value >= min - slack && value <= max + slack)
                return scales[i];
        }
    }
    return 0;
}
