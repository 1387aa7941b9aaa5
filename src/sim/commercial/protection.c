#include "sim/commercial/protection.h"

#include <string.h>

enum {
    MILLI = 1000,
    ROOM_TEMPERATURE = 20 * MILLI,
    CURRENT_MAX = 200 * MILLI,
};

static const struct trip_rule {
    enum flag flag;
    bool is_upper, stops_charge;
} trip_rules[TRIP_COUNT] = {
    [TRIP_CELL_HIGH] = {FLAG_CELL_OVER_VOLTAGE, .is_upper = true, .stops_charge = true},
    [TRIP_CELL_LOW] = {FLAG_CELL_UNDER_VOLTAGE},
    [TRIP_PACK_HIGH] = {FLAG_PACK_OVER_VOLTAGE, .is_upper = true, .stops_charge = true},
    [TRIP_PACK_LOW] = {FLAG_PACK_UNDER_VOLTAGE},
    [TRIP_CHARGE_HOT] = {FLAG_CHARGE_TOO_HOT, .is_upper = true, .stops_charge = true},
    [TRIP_CHARGE_COLD] = {FLAG_CHARGE_TOO_COLD, .stops_charge = true},
    [TRIP_DISCHARGE_HOT] = {FLAG_DISCHARGE_TOO_HOT, .is_upper = true},
    [TRIP_DISCHARGE_COLD] = {FLAG_DISCHARGE_TOO_COLD},
    [TRIP_CHARGE_CURRENT] = {FLAG_CHARGE_OVER_CURRENT, .is_upper = true, .stops_charge = true},
    [TRIP_DISCHARGE_CURRENT] = {FLAG_DISCHARGE_OVER_CURRENT},
};

static struct extremes extremes_of(const struct value_list *list, int32_t if_empty)
{
    size_t lowest = 0, highest = 0;

    if (!list_extremes(list, &lowest, &highest))
        return (struct extremes){if_empty, if_empty};
    return (struct extremes){list->values[lowest], list->values[highest], lowest, highest};
}

static void look(struct protection *protection, const struct sample *sample)
{
    protection->readings = sample->readings;
    protection->cells = &sample->lists[LIST_CELLS_V];
    protection->temps = &sample->lists[LIST_TEMPS_C];
    protection->cell = extremes_of(protection->cells, 0);
    protection->temp = extremes_of(protection->temps, ROOM_TEMPERATURE);
    protection->flags = sample->flags;
}

static void set_levels(struct protection *protection, bool is_lfp)
{
    struct level *levels = protection->levels;
    int32_t cells = (int32_t)protection->cells->count;
    int32_t top = (is_lfp ? 3650 : 4250) * MILLIVOLT, bottom = 2500 * MILLIVOLT;

    levels[TRIP_CELL_HIGH] = (struct level){top, top - 100 * MILLIVOLT};
    levels[TRIP_CELL_LOW] = (struct level){bottom, bottom + 200 * MILLIVOLT};
    levels[TRIP_PACK_HIGH] = (struct level){cells * top, cells * levels[TRIP_CELL_HIGH].release};
    levels[TRIP_PACK_LOW] = (struct level){cells * bottom, cells * levels[TRIP_CELL_LOW].release};
    levels[TRIP_CHARGE_HOT] = (struct level){55 * MILLI, 50 * MILLI};
    levels[TRIP_CHARGE_COLD] = (struct level){0, 5 * MILLI};
    levels[TRIP_DISCHARGE_HOT] = (struct level){65 * MILLI, 55 * MILLI};
    levels[TRIP_DISCHARGE_COLD] = (struct level){-20 * MILLI, -10 * MILLI};
    levels[TRIP_CHARGE_CURRENT] = (struct level){CURRENT_MAX, CURRENT_MAX};
    levels[TRIP_DISCHARGE_CURRENT] = (struct level){-CURRENT_MAX, -CURRENT_MAX};
    protection->balance_start = top - 250 * MILLIVOLT;
    protection->balance_spread = 30 * MILLIVOLT;
}

bool protection_init(struct protection *protection, struct pack *pack, size_t cells_max,
                     size_t temps_max, const struct options *options, struct error *error)
{
    *protection = (struct protection){
        .pack = pack,
        .protects = !options_text(options, "replay", NULL),
        .charge_on = true,
        .discharge_on = true,
    };
    look(protection, pack_latest(pack));
    set_levels(protection, strstr(options_text(options, "model", "lfp"), "lfp"));
    if (protection->cells->count > cells_max || protection->temps->count > temps_max)
        return fail(error, ERROR_USAGE, "this board takes at most %zu cells and %zu probes",
                    cells_max, temps_max);
    return options_switch(options, "protections", &protection->protects, error);
}

static void protect(struct protection *protection)
{
    const int32_t pack = protection->readings[READING_PACK_V];
    const int32_t current = protection->readings[READING_CURRENT_A];
    const int32_t watched[TRIP_COUNT] = {
        [TRIP_CELL_HIGH] = protection->cell.highest,
        [TRIP_CELL_LOW] = protection->cell.lowest,
        [TRIP_PACK_HIGH] = pack,
        [TRIP_PACK_LOW] = pack,
        [TRIP_CHARGE_HOT] = protection->temp.highest,
        [TRIP_CHARGE_COLD] = protection->temp.lowest,
        [TRIP_DISCHARGE_HOT] = protection->temp.highest,
        [TRIP_DISCHARGE_COLD] = protection->temp.lowest,
        [TRIP_CHARGE_CURRENT] = current,
        [TRIP_DISCHARGE_CURRENT] = current,
    };

    protection->charge_on = !protection->charge_locked;
    protection->discharge_on = !protection->discharge_locked;
    for (enum trip i = 0; i < TRIP_COUNT && protection->protects; i++) {
        int32_t limit =
            protection->tripped[i] ? protection->levels[i].release : protection->levels[i].trip;

        protection->tripped[i] = trip_rules[i].is_upper ? watched[i] > limit : watched[i] < limit;
        if (protection->tripped[i]) {
            set_put(&protection->flags, trip_rules[i].flag, true);
            *(trip_rules[i].stops_charge ? &protection->charge_on : &protection->discharge_on) =
                false;
        }
    }
    pack_set_switches(protection->pack, protection->charge_on, protection->discharge_on);
}

static void balance(struct protection *protection)
{
    for (size_t i = 0; i < protection->cells->count; i++) {
        int32_t cell = protection->cells->values[i];
        bool bleeds = cell >= protection->balance_start &&
                      (int64_t)cell - protection->cell.lowest >= protection->balance_spread;

        set_put(&protection->bleeding, i, bleeds);
        pack_set_bleeding(protection->pack, i, bleeds);
    }
}

bool protection_measure(struct protection *protection, int64_t now)
{
    const struct sample *sample = pack_measure(protection->pack, now);

    if (!sample)
        return false;
    look(protection, sample);
    protect(protection);
    balance(protection);
    return true;
}

static void imply(struct protection *protection, enum flag particular, enum flag general)
{
    if (set_has(&protection->flags, particular))
        set_put(&protection->flags, general, true);
}

void protection_generalise_temperature(struct protection *protection)
{
    imply(protection, FLAG_CHARGE_TOO_HOT, FLAG_OVER_TEMPERATURE);
    imply(protection, FLAG_DISCHARGE_TOO_HOT, FLAG_OVER_TEMPERATURE);
    imply(protection, FLAG_CHARGE_TOO_COLD, FLAG_UNDER_TEMPERATURE);
    imply(protection, FLAG_DISCHARGE_TOO_COLD, FLAG_UNDER_TEMPERATURE);
}

void protection_generalise_voltage(struct protection *protection)
{
    imply(protection, FLAG_CELL_OVER_VOLTAGE, FLAG_PACK_OVER_VOLTAGE);
    imply(protection, FLAG_CELL_UNDER_VOLTAGE, FLAG_PACK_UNDER_VOLTAGE);
}

uint64_t protection_flag_bits(const struct protection *protection, const enum flag *flags,
                              size_t count)
{
    uint64_t bits = 0;

    for (size_t i = 0; i < count; i++)
        bits |= (uint64_t)set_has(&protection->flags, flags[i]) << i;
    return bits;
}

int32_t protection_temp(const struct protection *protection, size_t probe)
{
    const struct value_list *temps = protection->temps;

    return temps->count > 0 ? temps->values[MIN(probe, temps->count - 1)] : ROOM_TEMPERATURE;
}
