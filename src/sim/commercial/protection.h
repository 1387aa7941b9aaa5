/* What every commercial board does behind its protocol: it measures, trips, switches and balances.
 */
#pragma once

#include "sim/emulator.h"

enum trip {
    TRIP_CELL_HIGH,
    TRIP_CELL_LOW,
    TRIP_PACK_HIGH,
    TRIP_PACK_LOW,
    TRIP_CHARGE_HOT,
    TRIP_CHARGE_COLD,
    TRIP_DISCHARGE_HOT,
    TRIP_DISCHARGE_COLD,
    TRIP_CHARGE_CURRENT,
    TRIP_DISCHARGE_CURRENT, /* negative */
    TRIP_COUNT
};

/* In the units of a sample. */
struct level {
    int32_t trip, release;
};

struct extremes {
    int32_t lowest, highest;
    size_t lowest_at, highest_at;
};

struct protection {
    /* The board may change these. */
    struct level levels[TRIP_COUNT];
    int32_t balance_start, balance_spread;
    bool charge_locked, discharge_locked;

    /* As of the latest measurement. */
    const int32_t *readings;
    const struct value_list *cells, *temps;
    struct extremes cell, temp;
    struct set flags; /* the trips, and those raised by hand */
    struct set bleeding;
    bool charge_on, discharge_on;

    struct pack *pack;
    bool protects;
    bool tripped[TRIP_COUNT];
};

/* The key that protection_init() reads. */
/* clang-format off */
#define PROTECTION_OPTION                                                                               \
    {"protections", "yes|no", "trip at the limits; the default is yes, but no for a replay"}
/* clang-format on */

/* Sets limits that suit the pack, and refuses one that is larger than the board takes. */
bool protection_init(struct protection *protection, struct pack *pack, size_t cells_max,
                     size_t temps_max, const struct options *options, struct error *error);

/* Once for each poll or burst. False once a recording has ended: the board is then silent. */
bool protection_measure(struct protection *protection, int64_t now);

/* For protocols with fewer words: a trip also raises the flag for heat, cold or the whole pack. */
void protection_generalise_temperature(struct protection *protection);
void protection_generalise_voltage(struct protection *protection);

/* In a table of flags, a bit that the emulator never sets. */
#define NO_FLAG FLAG_COUNT

/* Two bits: a flag's warning, then the flag. */
#define LEVELS(flag) flag##_WARNING, flag

/* A number in which bit i is set if flags[i] is raised. */
uint64_t protection_flag_bits(const struct protection *protection, const enum flag *flags,
                              size_t count);

#define PROTECTION_BITS(protection, flags) protection_flag_bits(protection, flags, COUNT(flags))

/* A probe's temperature. Those that are not fitted read as the last that is. */
int32_t protection_temp(const struct protection *protection, size_t probe);
