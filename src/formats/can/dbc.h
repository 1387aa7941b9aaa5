/* A DBC file's messages and signals, and the values that they have in a frame. */
#pragma once

#include "core/buffer.h"
#include "core/wire.h"
#include "formats/text/reader.h"

enum {
    DBC_FILE_MAX = 32 << 20,
    DBC_MESSAGES_MAX = 20000,
    DBC_SIGNALS_MAX = 4096, /* in one message */
    DBC_NAME_MAX = 128,
    DBC_NESTING_MAX = 8, /* of selectors that depend on others */
    DBC_WARNINGS_KEPT = 100,
};

struct dbc_range {
    uint64_t low, high;
};

struct dbc_value_name {
    int64_t raw;
    char *name;
};

struct dbc_signal {
    /* It is in a frame only if its selector is, with a raw value in one of the ranges. */
    bool multiplexed;
    const struct dbc_signal *selector; /* NULL if the file does not say which */
    struct dbc_range *ranges;
    size_t range_count;

    uint8_t bits;
    uint8_t low_byte, low_bit; /* where its least significant bit is */
    uint8_t bytes_needed;
    bool big_endian, is_signed, is_float;
    double factor, offset;

    char *name, *unit;
    unsigned start; /* as the file has it */
    bool is_selector;
    bool has_own_ranges; /* from SG_MUL_VAL_ */
    struct dbc_value_name *value_names;
    size_t value_name_count;
};

struct dbc_message {
    uint32_t id;
    bool extended;
    char *name;
    size_t size;
    size_t line;
    int64_t cycle_ms; /* 0 if the file does not say */
    struct dbc_signal *signals;
    size_t signal_count;
};

struct dbc {
    struct dbc_message *messages; /* by identifier, with the 11-bit ones first */
    size_t message_count;
    struct buffer warnings; /* a line each, about what was left out or guessed */
    size_t warning_count;   /* which may be more than were kept */
};

/* Reads `text` and closes it. A NULL from a failed open passes through as a failure. */
bool dbc_read(struct dbc *dbc, struct text *text, struct error *error);
bool dbc_load(struct dbc *dbc, const char *path, struct error *error);
void dbc_free(struct dbc *dbc);

/* An identifier as DBC files have it: with bit 31 set if it is one of 29 bits. */
static inline uint32_t dbc_key(uint32_t id, bool extended)
{
    return id | (uint32_t)extended << 31;
}

struct dbc_message *dbc_find(const struct dbc *dbc, uint32_t key);

/* The first signal of that name. */
struct dbc_signal *dbc_find_signal(const struct dbc_message *message, const char *name);

/* Start from {frame}. It remembers a selector, as hundreds of signals may depend on one. */
struct dbc_reader {
    const struct can_message *frame;
    const struct dbc_signal *selector;
    bool selector_present;
    uint64_t selector_bits;
};

/* The signal's bits. False if the frame is too short for it, or a selector leaves it out. */
bool dbc_extract(struct dbc_reader *reader, const struct dbc_signal *signal, uint64_t *bits);

/* The bits with their sign; then with the factor and offset too, which may give NaN or infinity. */
int64_t dbc_raw(const struct dbc_signal *signal, uint64_t bits);
double dbc_value(const struct dbc_signal *signal, uint64_t bits);

/* What the file calls that value, or NULL. */
const char *dbc_value_name(const struct dbc_signal *signal, uint64_t bits);
