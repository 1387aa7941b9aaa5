#include "formats/logs/sample_json.h"

#include "core/timestamp.h"

static void put_string(struct buffer *out, const char *text)
{
    buffer_putc(out, '"');
    buffer_puts(out, text);
    buffer_putc(out, '"');
}

static void put_key(struct buffer *out, const char *name)
{
    buffer_putc(out, ',');
    put_string(out, name);
    buffer_putc(out, ':');
}

static void put_value(struct buffer *out, int32_t value, int decimals)
{
    if (value_known(value))
        buffer_put_decimal(out, value, decimals);
    else
        buffer_puts(out, "null");
}

static void put_list(struct buffer *out, const struct list_info *info,
                     const struct value_list *list)
{
    if (list->count == 0)
        return;
    put_key(out, info->name);
    for (size_t i = 0; i < list->count; i++) {
        buffer_putc(out, i == 0 ? '[' : ',');
        put_value(out, list->values[i], info->decimals);
    }
    buffer_putc(out, ']');
}

static void put_reading(struct buffer *out, const struct reading_info *info, int32_t value)
{
    if (value == VALUE_ABSENT)
        return;
    put_key(out, info->name);
    if (info->is_switch && value_known(value))
        buffer_puts(out, value ? "true" : "false");
    else
        put_value(out, value, info->decimals);
}

static void put_cell(struct buffer *out, size_t cell)
{
    buffer_put_decimal(out, (int64_t)cell + 1, 0);
}

static void put_flag(struct buffer *out, size_t flag)
{
    put_string(out, flag_info[flag].name);
}

static void put_set(struct buffer *out, const char *name, const struct set *set,
                    void (*put_member)(struct buffer *, size_t))
{
    if (set->presence == SET_ABSENT)
        return;
    put_key(out, name);
    if (set->presence == SET_UNKNOWN) {
        buffer_puts(out, "null");
        return;
    }

    const char *separator = "";
    buffer_putc(out, '[');
    for (size_t i = 0; i < COUNT(set->words); i++) {
        for (uint64_t word = set->words[i]; word != 0; word &= word - 1) {
            buffer_puts(out, separator);
            put_member(out, i * 64 + (size_t)__builtin_ctzll(word));
            separator = ",";
        }
    }
    buffer_putc(out, ']');
}

void sample_write_json(struct buffer *out, const char *device, const struct sample *sample)
{
    buffer_puts(out, "{\"device\":");
    put_string(out, device);
    put_key(out, "time");
    if (sample->time_ms == TIME_UNKNOWN)
        buffer_puts(out, "null");
    else
        put_string(out, timestamp_text(sample->time_ms).text);

    for (size_t i = 0; i < LIST_COUNT; i++)
        put_list(out, &list_info[i], &sample->lists[i]);
    put_set(out, "balancing", &sample->balancing, put_cell);
    for (size_t i = 0; i < READING_COUNT; i++)
        put_reading(out, &reading_info[i], sample->readings[i]);
    put_set(out, "flags", &sample->flags, put_flag);
    buffer_putc(out, '}');
}
