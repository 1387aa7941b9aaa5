#include "analysis/health/bins.h"

#include <stdlib.h>

#include "analysis/numbers.h"
#include "core/memory.h"

enum {
    PLACES = 40,
    DIRECTIONS = 3,
};

#define RESTING_V 0.002

struct sums {
    struct mean time_ms, ah, sigma_ah, step_v;
    size_t points;
};

static size_t bin_of(const struct curve *curve, const struct track_point *point, double ah)
{
    const struct curve_point *bottom = curve_bottom(curve);
    double along_ah = (ah - bottom->ah) / curve_span(curve);
    double along_v =
        (curve_volts(curve, ah) - bottom->volts) / (curve_top(curve)->volts - bottom->volts);
    size_t place = (size_t)clamp((0.6 * along_ah + 0.4 * along_v) * PLACES, 0, PLACES - 1);

    return place * DIRECTIONS + (point->load_v > -RESTING_V) + (point->load_v > RESTING_V);
}

static void add_bin(struct bins *bins, const struct curve *curve, const struct sums *sums,
                    const struct mean *deviations, const struct measure *excess, size_t cell_count)
{
    bins->items = grow_array(bins->items, bins->count, sizeof *bins->items);

    struct bin *bin = &bins->items[bins->count++];
    *bin = (struct bin){
        .time_ms = llround(mean_of(sums->time_ms)),
        .ah = mean_of(sums->ah),
        .sigma_ah = mean_of(sums->sigma_ah),
        .curve_v = curve_volts(curve, mean_of(sums->ah)),
        .slope = curve_slope(curve, mean_of(sums->ah), 0.02 * curve_span(curve)),
        .step_v = mean_of(sums->step_v),
        .points = sums->points,
        .deviations_v = xcalloc(2 * cell_count, sizeof(float)),
    };
    bin->resistive_v = bin->deviations_v + cell_count;
    for (size_t i = 0; i < cell_count; i++) {
        double trust = robust_weight(excess[i].sigma / (0.1 + fabs(excess[i].value)));

        bin->resistive_v[i] = isnan(trust) ? 0 : (float)(trust * excess[i].value * bin->step_v);
        bin->deviations_v[i] = (float)mean_of(deviations[i]) - bin->resistive_v[i];
    }
}

void bins_add(struct bins *bins, const struct track *track, size_t from, size_t to,
              const struct measure *excess)
{
    size_t cell_count = track->points->record->cell_count;
    struct sums sums[PLACES * DIRECTIONS] = {0};
    struct mean *deviations = xcalloc(COUNT(sums) * cell_count, sizeof *deviations);

    for (const struct track_point *point = &track->points[from]; from++ < to; point++) {
        double ah = track_position(track, point);
        double weight = robust_weight(point->sigma_ah / (0.02 * track->full_ah));
        size_t bin = bin_of(&track->curve, point, ah);

        sums[bin].points++;
        mean_add(&sums[bin].time_ms, (double)point->time_ms, weight);
        mean_add(&sums[bin].ah, ah, weight);
        mean_add(&sums[bin].sigma_ah, point->sigma_ah, weight);
        mean_add(&sums[bin].step_v, point->step_v, weight);
        for (size_t i = 0; i < cell_count; i++)
            mean_add(&deviations[bin * cell_count + i], track_deviation(point, i), weight);
    }
    for (size_t i = 0; i < COUNT(sums); i++)
        if (sums[i].ah.weight > 0)
            add_bin(bins, &track->curve, &sums[i], &deviations[i * cell_count], excess, cell_count);
    free(deviations);
}

void bins_free(struct bins *bins)
{
    for (size_t i = 0; i < bins->count; i++)
        free(bins->items[i].deviations_v);
    free(bins->items);
}
