#include "analysis/health/points.h"

#include <stdlib.h>
#include <string.h>

#include "analysis/health/statistics.h"
#include "analysis/numbers.h"
#include "core/duration.h"
#include "core/memory.h"
#include "core/sample.h"

/* A point ends once any of these has moved by the tolerance. */
enum feature {
    FEATURE_TIME,
    FEATURE_MISSING,
    FEATURE_CHARGE,
    FEATURE_LOAD,
    FEATURE_MEAN,
    FEATURE_LOWEST,
    FEATURE_HIGHEST,
    FEATURE_COUNT
};

#define SMOOTHING_S 60.0

/* Under a restless load, it takes a mean over minutes to make up for readings out of step. */
#define RESTLESS_V 0.004
#define RESTLESS_POINT_H 0.1

struct features {
    double values[FEATURE_COUNT];
    double unrest_v; /* how much the load has been changing from slot to slot */
};

static double charge_range(const struct slots *slots)
{
    double low = 0, high = 0;

    for (size_t i = 0; i < slots->count; i++) {
        low = fmin(low, slots->items[i].charge_ah);
        high = fmax(high, slots->items[i].charge_ah);
    }
    return high - low;
}

/* Each feature is in units of the change that matters. */
static struct features *describe(const struct slots *slots, double resistance_ohm)
{
    struct features *all = xcalloc(slots->count, sizeof *all);
    double range_ah = charge_range(slots), missing_s = 0;

    for (size_t i = 0; i < slots->count; i++) {
        const struct slot *slot = &slots->items[i];
        double load_v = isnan(slot->current_a) ? 0 : slot->current_a * resistance_ohm;
        double *values = all[i].values;

        missing_s += isnan(slot->current_a) ? 0 : slot->missing_s;
        values[FEATURE_TIME] = slot->time_s / SECONDS_PER_HOUR;
        values[FEATURE_MISSING] = missing_s / 30;
        values[FEATURE_CHARGE] = range_ah > 0 ? slot->charge_ah / (range_ah / 60) : 0;
        values[FEATURE_LOAD] = load_v / 0.020;
        values[FEATURE_MEAN] = (slot->mean_v - load_v) / 0.008;
        values[FEATURE_LOWEST] = (slot->lowest_v - load_v) / 0.020;
        values[FEATURE_HIGHEST] = (slot->highest_v - load_v) / 0.020;
        if (i == 0)
            continue;

        double seconds = slot->time_s - slot[-1].time_s;
        double step_v =
            fmin(fabs(slot->current_a - slot[-1].current_a) * resistance_ohm, 4 * RESTLESS_V);

        all[i].unrest_v = linear(all[i - 1].unrest_v, isnan(slot->current_a) ? 0 : step_v, 0.2);
        for (int f = FEATURE_LOAD; f < FEATURE_COUNT; f++)
            values[f] += (all[i - 1].values[f] - values[f]) * SMOOTHING_S / (SMOOTHING_S + seconds);
    }
    return all;
}

static bool has_moved(const struct features *start, const struct features *now, double tolerance)
{
    bool waiting = now->unrest_v > RESTLESS_V &&
                   now->values[FEATURE_TIME] - start->values[FEATURE_TIME] < RESTLESS_POINT_H;

    for (int f = 0; f < (waiting ? FEATURE_CHARGE : FEATURE_COUNT); f++)
        if (fabs(now->values[f] - start->values[f]) > tolerance)
            return true;
    return false;
}

/* Finds the slot after each point's last. Returns 0 if the points would be too many. */
static size_t cut(const struct features *all, size_t count, double tolerance, size_t *ends)
{
    size_t points = 0, start = 0;

    for (size_t i = 1; i <= count; i++) {
        if (i < count && !has_moved(&all[start], &all[i], tolerance))
            continue;
        if (points == HEALTH_POINTS_MAX)
            return 0;
        ends[points++] = start = i;
    }
    return points;
}

static void average(const struct slots *slots, size_t from, size_t to, struct health_record *record,
                    size_t point)
{
    struct mean time_s = {0}, charge_ah = {0}, current_a = {0}, temp_c = {0}, mean_v = {0};
    struct mean cells_v[LIST_MAX];
    double missing_s = 0, sorted[LIST_MAX];

    memset(cells_v, 0, slots->cell_count * sizeof *cells_v);
    for (size_t i = from; i < to; i++) {
        const struct slot *slot = &slots->items[i];

        missing_s += slot->missing_s;
        mean_add(&time_s, slot->time_s, 1);
        mean_add(&charge_ah, slot->charge_ah, 1);
        mean_add(&current_a, slot->current_a, 1);
        mean_add(&temp_c, slot->temp_c, 1);
        mean_add(&mean_v, slot->mean_v, 1);

        /* Against the slot's mean, so that a cell which is missing for a while is not skewed. */
        for (size_t cell = 0; cell < slots->cell_count; cell++)
            mean_add(&cells_v[cell], slot_cells(slots, i)[cell] - slot->mean_v, 1);
    }

    for (size_t cell = 0; cell < slots->cell_count; cell++)
        sorted[cell] = mean_of(cells_v[cell]);

    double typical_v = known_midmean(sorted, slots->cell_count);
    for (size_t cell = 0; cell < slots->cell_count; cell++)
        health_record_set_deviation(record, point, cell, mean_of(cells_v[cell]) - typical_v);
    record->points[point] = (struct health_point){
        .time_s = (float)mean_of(time_s),
        .missing_s = (float)missing_s,
        .charge_ah = (float)mean_of(charge_ah),
        .current_a = (float)mean_of(current_a),
        .temp_c = (float)mean_of(temp_c),
        .voltage_v = (float)(mean_of(mean_v) + typical_v),
    };
}

void points_choose(const struct slots *slots, double resistance_ohm, struct health_record *record)
{
    struct features *all = describe(slots, resistance_ohm);
    size_t ends[HEALTH_POINTS_MAX] = {0};
    double tolerance = 0.5;

    while (!(record->point_count = cut(all, slots->count, tolerance, ends)))
        tolerance *= 1.25;
    for (size_t i = 0; i < record->point_count; i++)
        average(slots, i > 0 ? ends[i - 1] : 0, ends[i], record, i);
    free(all);
}
