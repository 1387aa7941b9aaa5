#include "protocol/fields.h"

#include "core/macros.h"

struct number_layout {
    size_t width;
    bool is_signed;
    bool little_endian;
};

static const struct number_layout layouts[] = {
    [U8] = {1},
    [S8] = {1, .is_signed = true},
    [U16_BE] = {2},
    [S16_BE] = {2, .is_signed = true},
    [U24_BE] = {3},
    [U32_BE] = {4},
    [S32_BE] = {4, .is_signed = true},
    [U16_LE] = {2, .little_endian = true},
    [S16_LE] = {2, .is_signed = true, .little_endian = true},
    [U32_LE] = {4, .little_endian = true},
    [S32_LE] = {4, .is_signed = true, .little_endian = true},
};

struct span span_part(struct span span, size_t offset, size_t size)
{
    if (offset >= span.size)
        return (struct span){0};
    return (struct span){span.data + offset, MIN(size, span.size - offset)};
}

struct span span_from(struct span span, size_t offset)
{
    return span_part(span, offset, span.size);
}

struct span span_trim(struct span span)
{
    while (span.size > 0 && (span.data[span.size - 1] == ' ' || span.data[span.size - 1] == '\0'))
        span.size--;
    return span;
}

unsigned span_sum(struct span span)
{
    unsigned sum = 0;

    for (size_t i = 0; i < span.size; i++)
        sum += span.data[i];
    return sum;
}

size_t number_width(enum number_type type)
{
    return layouts[type].width;
}

static bool holds(struct span span, size_t offset, enum number_type type)
{
    return offset <= span.size && number_width(type) <= span.size - offset;
}

static uint32_t bits_at(struct span span, size_t offset, enum number_type type)
{
    const struct number_layout *layout = &layouts[type];
    struct span bytes = span_part(span, offset, layout->width);
    uint32_t bits = 0;

    for (size_t i = 0; i < bytes.size; i++)
        bits = bits << 8 | bytes.data[layout->little_endian ? bytes.size - 1 - i : i];
    return bits;
}

int64_t span_number(struct span span, size_t offset, enum number_type type)
{
    if (!holds(span, offset, type))
        return 0;

    int64_t bits = bits_at(span, offset, type);
    int64_t range = INT64_C(1) << 8 * number_width(type);

    return layouts[type].is_signed && bits >= range / 2 ? bits - range : bits;
}

int32_t span_value(struct span span, size_t offset, const struct coding *coding)
{
    if (!holds(span, offset, coding->type))
        return VALUE_UNKNOWN;

    uint32_t bits = bits_at(span, offset, coding->type);
    int64_t value = (span_number(span, offset, coding->type) - coding->zero) * coding->scale;
    bool has_range = coding->min != 0 || coding->max != 0;

    if (coding->divisor != 0)
        value /= coding->divisor;
    if (coding->placeholder != 0 && bits == coding->placeholder)
        return VALUE_UNKNOWN;
    if (coding->mask != 0)
        return (bits & coding->mask) != 0;
    if (has_range && (value < coding->min || value > coding->max))
        return VALUE_UNKNOWN;
    return value_of(value);
}

void fields_read(struct span span, const struct field *fields, size_t count, struct sample *sample)
{
    for (const struct field *field = fields; field < fields + count; field++)
        if (!field->optional || holds(span, field->offset, field->coding.type))
            sample->readings[field->reading] = span_value(span, field->offset, &field->coding);
}

void fields_read_list(struct span span, size_t count, const struct coding *coding,
                      struct value_list *list)
{
    for (size_t i = 0; i < count; i++)
        list_put(list, list->count, span_value(span, i * number_width(coding->type), coding));
}

void fields_read_flags(struct span span, const struct flag_field *fields, size_t count,
                       struct set *flags)
{
    if (flags->presence != SET_KNOWN)
        flags->presence = span.size > 0 ? SET_KNOWN : SET_UNKNOWN;
    for (const struct flag_field *field = fields; field < fields + count; field++)
        if (span_number(span, field->offset, U8) & field->mask)
            set_put(flags, field->flag, true);
}

void fields_read_cells(struct span span, size_t count, struct set *cells)
{
    bool whole = span.size > 0 && count <= MIN(span.size * 8, LIST_MAX);

    *cells = (struct set){whole ? SET_KNOWN : SET_UNKNOWN};
    for (size_t i = 0; whole && i < count; i++)
        set_put(cells, i, span.data[i / 8] >> i % 8 & 1);
}

void fields_identify(struct driver_host *host, const char *key, struct span text)
{
    text = span_trim(text);
    if (text.size > 0)
        host->identity(host, key, (const char *)text.data, text.size);
}
