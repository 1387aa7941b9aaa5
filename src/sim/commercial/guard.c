#include "sim/commercial/guard.h"

#include <string.h>

enum {
    MILLI = 1000,
    ROOM_TEMPERATURE = 20 * MILLI,
    CURRENT_MAX = 200 * MILLI,
};

static const struct protection {
    enum flag flag;
    bool is_upper, stops_charge;
} protections[TRIP_COUNT] = {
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

static void look(struct guard *guard, const struct sample *sample)
{
    guard->readings = sample->readings;
    guard->cells = &sample->lists[LIST_CELLS_V];
    guard->temps = &sample->lists[LIST_TEMPS_C];
    guard->cell = extremes_of(guard->cells, 0);
    guard->temp = extremes_of(guard->temps, ROOM_TEMPERATURE);
    guard->flags = sample->flags;
}

static void set_levels(struct guard *guard, bool is_lfp)
{
    struct level *levels = guard->levels;
    int32_t cells = (int32_t)guard->cells->count;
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
    guard->balance_start = top - 250 * MILLIVOLT;
    guard->balance_spread = 30 * MILLIVOLT;
}

bool guard_init(struct guard *guard, struct pack *pack, size_t cells_max, size_t temps_max,
                const struct options *options, struct error *error)
{
    *guard = (struct guard){
        .pack = pack,
        .protects = !options_text(options, "replay", NULL),
        .charge_on = true,
        .discharge_on = true,
    };
    look(guard, pack_latest(pack));
    set_levels(guard, strstr(options_text(options, "model", "lfp"), "lfp"));
    if (guard->cells->count > cells_max || guard->temps->count > temps_max)
        return fail(error, ERROR_USAGE, "this board takes at most %zu cells and %zu probes",
                    cells_max, temps_max);
    return options_switch(options, "protections", &guard->protects, error);
}

static void protect(struct guard *guard)
{
    const int32_t pack = guard->readings[READING_PACK_V];
    const int32_t current = guard->readings[READING_CURRENT_A];
    const int32_t watched[TRIP_COUNT] = {
        [TRIP_CELL_HIGH] = guard->cell.highest,
        [TRIP_CELL_LOW] = guard->cell.lowest,
        [TRIP_PACK_HIGH] = pack,
        [TRIP_PACK_LOW] = pack,
        [TRIP_CHARGE_HOT] = guard->temp.highest,
        [TRIP_CHARGE_COLD] = guard->temp.lowest,
        [TRIP_DISCHARGE_HOT] = guard->temp.highest,
        [TRIP_DISCHARGE_COLD] = guard->temp.lowest,
        [TRIP_CHARGE_CURRENT] = current,
        [TRIP_DISCHARGE_CURRENT] = current,
    };

    guard->charge_on = !guard->charge_locked;
    guard->discharge_on = !guard->discharge_locked;
    for (enum trip i = 0; i < TRIP_COUNT && guard->protects; i++) {
        int32_t limit = guard->tripped[i] ? guard->levels[i].release : guard->levels[i].trip;

        guard->tripped[i] = protections[i].is_upper ? watched[i] > limit : watched[i] < limit;
        if (guard->tripped[i]) {
            set_put(&guard->flags, protections[i].flag, true);
            *(protections[i].stops_charge ? &guard->charge_on : &guard->discharge_on) = false;
        }
    }
    pack_set_switches(guard->pack, guard->charge_on, guard->discharge_on);
}

static void balance(struct guard *guard)
{
    for (size_t i = 0; i < guard->cells->count; i++) {
        int32_t cell = guard->cells->values[i];
        bool bleeds = cell >= guard->balance_start &&
                      (int64_t)cell - guard->cell.lowest >= guard->balance_spread;

        set_put(&guard->bleeding, i, bleeds);
        pack_set_bleeding(guard->pack, i, bleeds);
    }
}

bool guard_measure(struct guard *guard, int64_t now)
{
    const struct sample *sample = pack_measure(guard->pack, now);

    if (!sample)
        return false;
    look(guard, sample);
    protect(guard);
    balance(guard);
    return true;
}

static void imply(struct guard *guard, enum flag particular, enum flag general)
{
    if (set_has(&guard->flags, particular))
        set_put(&guard->flags, general, true);
}

void guard_generalise_temperature(struct guard *guard)
{
    imply(guard, FLAG_CHARGE_TOO_HOT, FLAG_OVER_TEMPERATURE);
    imply(guard, FLAG_DISCHARGE_TOO_HOT, FLAG_OVER_TEMPERATURE);
    imply(guard, FLAG_CHARGE_TOO_COLD, FLAG_UNDER_TEMPERATURE);
    imply(guard, FLAG_DISCHARGE_TOO_COLD, FLAG_UNDER_TEMPERATURE);
}

void guard_generalise_voltage(struct guard *guard)
{
    imply(guard, FLAG_CELL_OVER_VOLTAGE, FLAG_PACK_OVER_VOLTAGE);
    imply(guard, FLAG_CELL_UNDER_VOLTAGE, FLAG_PACK_UNDER_VOLTAGE);
}

uint64_t guard_bits(const struct guard *guard, const enum flag *flags, size_t count)
{
    uint64_t bits = 0;

    for (size_t i = 0; i < count; i++)
        bits |= (uint64_t)set_has(&guard->flags, flags[i]) << i;
    return bits;
}

int32_t guard_temp(const struct guard *guard, size_t probe)
{
    const struct value_list *temps = guard->temps;

    return temps->count > 0 ? temps->values[MIN(probe, temps->count - 1)] : ROOM_TEMPERATURE;
}
