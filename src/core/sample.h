/* What a battery looked like at one moment. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "core/flags.h"
#include "core/readings.h"

#define VALUE_ABSENT INT32_MIN        /* the board never reports it */
#define VALUE_UNKNOWN (INT32_MIN + 1) /* it does, but not this time */

enum {
    LIST_MAX = 512
}; /* cells, or temperatures, in one pack */

enum presence {
    SET_ABSENT,
    SET_UNKNOWN,
    SET_KNOWN,
};

/* Flags by their enum, or cells from 0. It has no members unless it is SET_KNOWN. */
struct set {
    enum presence presence;
    uint64_t words[LIST_MAX / 64];
};

struct value_list {
    size_t count; /* 0 if absent; the values past it are undefined */
    int32_t values[LIST_MAX];
};

/* It is large and mostly empty: pass pointers, and copy with sample_copy(). */
struct sample {
    int64_t time_ms;
    int32_t readings[READING_COUNT];
    struct set flags;
    struct set balancing;
    struct value_list lists[LIST_COUNT];
};

static inline bool value_known(int32_t value)
{
    return value > VALUE_UNKNOWN;
}

/* The number as a value; unknown if it does not fit. */
static inline int32_t value_of(int64_t number)
{
    return number > VALUE_UNKNOWN && number < INT32_MAX ? (int32_t)number : VALUE_UNKNOWN;
}

/* To and from a number in the value's unit. NaN stands for a value that is not known. */
double value_to_double(int32_t value, int decimals);
int32_t value_from_double(double number, int decimals);

static inline bool set_has(const struct set *set, size_t member)
{
    return member < LIST_MAX && (set->words[member / 64] >> member % 64 & 1);
}

/* Puts a member in or takes it out; either way the set is now known. */
void set_put(struct set *set, size_t member, bool in);
bool set_is_empty(const struct set *set);

/* Stores a value, filling any gap before it with unknowns. An index from LIST_MAX is ignored. */
void list_put(struct value_list *list, size_t index, int32_t value);

/* The indexes of the first lowest and first highest known values; false if none is known. */
bool list_extremes(const struct value_list *list, size_t *lowest, size_t *highest);

/* Unknown if any of the values is not known. */
int32_t list_sum(const struct value_list *list);

/* Makes everything absent. */
void sample_clear(struct sample *sample);
void sample_copy(struct sample *to, const struct sample *from);

/*
 * The coldest and the hottest that the battery is known to be: of its probes, and of the board's
 * own lowest_temp_c or highest_temp_c, for which pack_temp_c stands in. The FETs, the board and
 * the air do not count. Unknown if none of these is known, and absent if none is reported.
 */
int32_t sample_lowest_temp(const struct sample *sample);
int32_t sample_highest_temp(const struct sample *sample);

/* The board's state of charge, or else the host's estimate. */
static inline int32_t sample_soc(const struct sample *sample)
{
    int32_t soc = sample->readings[READING_SOC_PCT];

    return value_known(soc) ? soc : sample->readings[READING_EST_SOC_PCT];
}

/*
 * Fills in those of pack_v, power_w, cell_spread_mv and the extremes of cells and temperatures
 * that are absent and follow from the rest. A sum with an unknown cell in it is unknown. For a
 * stored sample, whose values are to stay as they were.
 */
void sample_derive_absent(struct sample *sample);

/* The same for a new sample. A probe that is 1 °C or more past the board's extreme replaces it. */
void sample_derive(struct sample *sample);

/* For a board that counts discharge as positive. Comes before sample_derive(). */
void sample_invert_current(struct sample *sample);

/* In the reading's unit; NaN if it is not known. */
static inline double sample_reading(const struct sample *sample, enum reading reading)
{
    return value_to_double(sample->readings[reading], reading_info[reading].decimals);
}
