#include "api/line_protocol.h"

#include <string.h>

#include "core/utf8.h"

bool line_protocol_can_tag(const char *text)
{
    for (const unsigned char *c = (const unsigned char *)text; *c; c++)
        if (*c < ' ' || *c == '\\')
            return false;
    return text[0] != '\0' && utf8_valid(text, strlen(text));
}

void line_protocol_escape(struct buffer *out, const char *text)
{
    for (; *text; text++) {
        if (*text == ',' || *text == '=' || *text == ' ')
            buffer_putc(out, '\\');
        buffer_putc(out, *text);
    }
}

/* Ends a field whose name, or the start of it, has been written. */
static void put_field(struct buffer *out, const char *name, int32_t value, int decimals)
{
    buffer_puts(out, name);
    buffer_putc(out, '=');
    buffer_put_decimal(out, value, decimals);
    buffer_putc(out, ',');
}

static void put_numbered(struct buffer *out, const char *prefix, size_t index)
{
    buffer_puts(out, prefix);
    buffer_put_decimal(out, (int64_t)index + 1, 0);
}

static void put_list(struct buffer *out, const struct list_info *info,
                     const struct value_list *list)
{
    for (size_t i = 0; i < list->count; i++) {
        if (value_known(list->values[i])) {
            put_numbered(out, info->prefix, i);
            put_field(out, info->suffix, list->values[i], info->decimals);
        }
    }
}

static void put_balancing_cell(struct buffer *out, size_t cell)
{
    put_numbered(out, "cell", cell);
    put_field(out, "_balancing", 1, 0);
}

static void put_flag(struct buffer *out, size_t flag)
{
    buffer_puts(out, "flag_");
    put_field(out, flag_info[flag].name, 1, 0);
}

/* A field for each member, and one for how many there are. */
static void put_set(struct buffer *out, const char *name, const struct set *set,
                    void (*put_member)(struct buffer *, size_t))
{
    int32_t count = 0;

    if (set->presence != SET_KNOWN)
        return;
    for (size_t i = 0; i < COUNT(set->words); i++)
        for (uint64_t word = set->words[i]; word != 0; word &= word - 1, count++)
            put_member(out, i * 64 + (size_t)__builtin_ctzll(word));
    put_field(out, name, count, 0);
}

bool line_protocol_write(struct buffer *out, const char *site, const char *device,
                         const struct sample *sample)
{
    size_t start = out->length;

    buffer_puts(out, "bms,device=");
    line_protocol_escape(out, device);
    buffer_puts(out, ",site=");
    line_protocol_escape(out, site);
    buffer_putc(out, ' ');

    size_t fields = out->length;
    for (size_t i = 0; i < LIST_COUNT; i++)
        put_list(out, &list_info[i], &sample->lists[i]);
    for (size_t i = 0; i < READING_COUNT; i++)
        if (value_known(sample->readings[i]))
            put_field(out, reading_info[i].name, sample->readings[i], reading_info[i].decimals);
    put_set(out, "balancing", &sample->balancing, put_balancing_cell);
    put_set(out, "flags", &sample->flags, put_flag);
    if (out->length == fields) {
        out->data[out->length = start] = '\0';
        return false;
    }

    out->data[out->length - 1] = ' '; /* in place of the last comma */
    buffer_put_decimal(out, sample->time_ms, 0);
    buffer_puts(out, "000000\n");
    return true;
}
