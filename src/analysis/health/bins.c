#include "analysis/health/bins.h"

#include <stdlib.h>

#include "analysis/numbers.h"
#include "core/duration.h"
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

struct cell_sums {
    struct mean deviation_v, bled_h;
};

static void start_day(struct bins *bins, const struct health_record *day)
{
    double seconds[LIST_MAX];

    for (size_t i = 0; i < day->cell_count; i++)
        seconds[i] = day->cells[i].balancing_s;

    double typical_s = known_midmean(seconds, day->cell_count);
    for (size_t i = 0; i < day->cell_count; i++) {
        bins->bled_before_h[i] += bins->bled_today_h[i];
        bins->bled_today_h[i] = (day->cells[i].balancing_s - typical_s) / SECONDS_PER_HOUR;
    }
    bins->day = day;
}

/* The position of a point, held to where its own voltage allows. */
static double position_of(const struct curve *curve, const struct track_point *point)
{
    return clamp(point->ah, curve_charge(curve, point->rest_v - point->doubt_v),
                 curve_charge(curve, point->rest_v + point->doubt_v));
}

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
                    const struct cell_sums *cells, const struct measure *excess, size_t cell_count)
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
        .cells = xcalloc(cell_count, sizeof *bin->cells),
    };

    for (size_t i = 0; i < cell_count; i++) {
        double trust = robust_weight(excess[i].sigma / (0.1 + fabs(excess[i].value)));
        double resistive_v = isnan(trust) ? 0 : trust * excess[i].value * bin->step_v;

        bin->cells[i] = (struct bin_cell){(float)(mean_of(cells[i].deviation_v) - resistive_v),
                                          (float)resistive_v, (float)mean_of(cells[i].bled_h)};
    }
}

void bins_add(struct bins *bins, const struct track *track, size_t from, size_t to,
              const struct measure *excess)
{
    size_t cell_count = track->points->record->cell_count;
    struct sums sums[PLACES * DIRECTIONS] = {0};
    struct cell_sums *cells = xcalloc(COUNT(sums) * cell_count, sizeof *cells);

    for (const struct track_point *point = &track->points[from]; from++ < to; point++) {
        double ah = position_of(&track->curve, point);
        double weight = robust_weight(point->sigma_ah / (0.02 * track->full_ah));
        double day_share = (double)(point->time_ms - health_day_of(point->time_ms)) / DAY;
        size_t bin = bin_of(&track->curve, point, ah);

        if (point->record != bins->day)
            start_day(bins, point->record);
        sums[bin].points++;
        mean_add(&sums[bin].time_ms, (double)point->time_ms, weight);
        mean_add(&sums[bin].ah, ah, weight);
        mean_add(&sums[bin].sigma_ah, point->sigma_ah, weight);
        mean_add(&sums[bin].step_v, point->step_v, weight);
        for (size_t i = 0; i < cell_count; i++) {
            struct cell_sums *cell = &cells[bin * cell_count + i];

            mean_add(&cell->deviation_v, track_deviation(point, i), weight);
            mean_add(&cell->bled_h, bins->bled_before_h[i] + day_share * bins->bled_today_h[i],
                     weight);
        }
    }
    for (size_t i = 0; i < COUNT(sums); i++)
        if (sums[i].ah.weight > 0)
            add_bin(bins, &track->curve, &sums[i], &cells[i * cell_count], excess, cell_count);
    free(cells);
}

void bins_free(struct bins *bins)
{
    for (size_t i = 0; i < bins->count; i++)
        free(bins->items[i].cells);
    free(bins->items);
}
