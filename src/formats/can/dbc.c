/* Finding and decoding signals. dbc/read.c makes the tables. */
#include "formats/can/dbc.h"

#include <stdlib.h>
#include <string.h>

static int compare_with_key(const void *key, const void *item)
{
    const struct dbc_message *message = item;
    uint32_t wanted = *(const uint32_t *)key, own = dbc_key(message->id, message->extended);

    return (wanted > own) - (wanted < own);
}

struct dbc_message *dbc_find(const struct dbc *dbc, uint32_t key)
{
    return bsearch(&key, dbc->messages, dbc->message_count, sizeof *dbc->messages,
                   compare_with_key);
}

struct dbc_signal *dbc_find_signal(const struct dbc_message *message, const char *name)
{
    for (size_t i = 0; i < message->signal_count; i++)
        if (strcmp(message->signals[i].name, name) == 0)
            return &message->signals[i];
    return NULL;
}

/* The two byte orders differ only in which way the more significant bytes lie. */
static uint64_t bits_of(const struct dbc_signal *signal, const uint8_t *data)
{
    const uint8_t *byte = data + signal->low_byte;
    uint64_t bits = *byte >> signal->low_bit;

    for (int taken = 8 - signal->low_bit; taken < signal->bits; taken += 8) {
        byte += signal->big_endian ? -1 : 1;
        bits |= (uint64_t)*byte << taken;
    }
    return bits & UINT64_MAX >> (64 - signal->bits);
}

static bool is_selected(struct dbc_reader *reader, const struct dbc_signal *signal)
{
    if (!signal->selector)
        return false;
    if (signal->selector != reader->selector) {
        reader->selector_present = dbc_extract(reader, signal->selector, &reader->selector_bits);
        reader->selector = signal->selector;
    }
    for (size_t i = 0; reader->selector_present && i < signal->range_count; i++)
        if (reader->selector_bits >= signal->ranges[i].low &&
            reader->selector_bits <= signal->ranges[i].high)
            return true;
    return false;
}

bool dbc_extract(struct dbc_reader *reader, const struct dbc_signal *signal, uint64_t *bits)
{
    if ((signal->multiplexed && !is_selected(reader, signal)) ||
        signal->bytes_needed > reader->frame->length)
        return false;
    *bits = bits_of(signal, reader->frame->data);
    return true;
}

int64_t dbc_raw(const struct dbc_signal *signal, uint64_t bits)
{
    uint64_t sign = (uint64_t)signal->is_signed << (signal->bits - 1);

    return (int64_t)((bits ^ sign) - sign);
}

static double float_of(const struct dbc_signal *signal, uint64_t bits)
{
    union {
        uint32_t bits;
        float number;
    } narrow = {(uint32_t)bits};
    union {
        uint64_t bits;
        double number;
    } wide = {bits};

    return signal->bits == 32 ? narrow.number : wide.number;
}

double dbc_value(const struct dbc_signal *signal, uint64_t bits)
{
    double number = signal->is_float    ? float_of(signal, bits)
                    : signal->is_signed ? (double)dbc_raw(signal, bits)
                                        : (double)bits;

    return number * signal->factor + signal->offset;
}

/* Files name a negative value either as it is or by its bits. */
const char *dbc_value_name(const struct dbc_signal *signal, uint64_t bits)
{
    for (size_t i = 0; i < signal->value_name_count; i++)
        if (signal->value_names[i].raw == dbc_raw(signal, bits) ||
            signal->value_names[i].raw == (int64_t)bits)
            return signal->value_names[i].name;
    return NULL;
}
