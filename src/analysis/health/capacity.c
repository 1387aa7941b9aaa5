#include "analysis/health/capacity.h"

#include <stdlib.h>

#include "analysis/health/criteria.h"
#include "analysis/numbers.h"
#include "core/memory.h"

#define NEARLY_EMPTY 0.22
#define NEARLY_FULL 0.8
#define SIGMA_MAX 0.06       /* of a test that is worth keeping, as a share */
#define CURRENT_GAIN 0.01    /* the error of a current sensor, which nothing here can see */
#define TEST_SPAN (14 * DAY) /* the longest from full to empty */
#define WORN 0.8
#define YEAR (365 * DAY)

/* A point of the track, as the pack's ends see it. */
struct ends {
    struct measure emptiest, fullest; /* the states of charge of those cells */
    double ah, variance;              /* counted since the first point */
};

static void find_ends(struct ends *ends, const struct season *season,
                      const struct track_point *point, const struct measure *excess,
                      const struct overlay *cells)
{
    double low_v = INFINITY, high_v = -INFINITY;

    for (size_t i = 0; i < season->cell_count; i++) {
        struct measure offset = cells[i].departures[CAUSE_SENSOR];
        double volts = point->rest_v + track_deviation(point, i);

        volts -= criteria_checked(CAUSE_SENSOR, offset) ? offset.value : 0;
        volts -= isnan(excess[i].value) ? 0 : excess[i].value * point->step_v;

        /* A reading that does not follow the current is stuck. */
        if (!(excess[i].value < -0.8)) {
            low_v = volts < low_v ? volts : low_v;
            high_v = volts > high_v ? volts : high_v;
        }
    }
    ends->emptiest = chemistry_soc(season->track.chemistry, low_v);
    ends->fullest = chemistry_soc(season->track.chemistry, high_v);
}

static void count_charge(struct ends *ends, const struct track *track,
                         const struct track_point *point)
{
    double counted_variance = square(track->usual_a * point->missing_h);
    double placed_variance =
        square(point->sigma_ah) + square(point[-1].sigma_ah) + square(0.05 * track->full_ah);

    ends->variance = ends[-1].variance + fmin(counted_variance, placed_variance);
    ends->ah = ends[-1].ah + (counted_variance > square(0.002 * track->full_ah)
                                  ? point->ah - point[-1].ah
                                  : point->counted_ah - track->bias_a.value * point->counted_h);
}

/* The best test between a point that is nearly empty and a full one, before or after it. */
static struct measure test_from(const struct track *track, const struct ends *ends, size_t empty)
{
    const struct ends *low = &ends[empty];
    struct measure best = UNMEASURED;
    double best_share = SIGMA_MAX;

    for (size_t i = 0; i < track->count; i++) {
        const struct ends *high = &ends[i];
        int64_t apart_ms = llabs(track->points[i].time_ms - track->points[empty].time_ms);

        if (apart_ms > TEST_SPAN || high->fullest.value < NEARLY_FULL)
            continue;

        double covered = high->fullest.value - low->emptiest.value;
        double ah = (high->ah - low->ah) / covered;
        double drift_ah = (track->bias_a.sigma + 0.0001 * ah) * (double)apart_ms / HOUR;
        double variance = square(high->fullest.sigma) + square(low->emptiest.sigma) +
                          (fabs(high->variance - low->variance) + square(drift_ah)) / square(ah);
        double share = hypot(sqrt(variance) / covered, CURRENT_GAIN);

        if (ah > 0 && share < best_share) {
            best = (struct measure){ah, share * ah};
            best_share = share;
        }
    }
    return best;
}

static void add_test(struct health_capacity *capacity, const struct track *track,
                     const struct ends *ends, size_t from, size_t to)
{
    size_t empty = from;

    for (size_t i = from; i < to; i++)
        if (ends[i].emptiest.value < ends[empty].emptiest.value)
            empty = i;
    if (from == to || ends[empty].emptiest.value > NEARLY_EMPTY)
        return;

    struct health_capacity_test test = {track->points[empty].time_ms,
                                        test_from(track, ends, empty)};
    if (isnan(test.ah.value))
        return;
    capacity->tests = grow_array(capacity->tests, capacity->test_count, sizeof test);
    capacity->tests[capacity->test_count++] = test;
}

static size_t end_point(const struct season *season, size_t period)
{
    return period + 1 < season->period_count ? season->periods[period + 1].first_point
                                             : season->track.count;
}

void capacity_add_tests(struct health_capacity *capacity, const struct season *season,
                        const struct overlay *cells)
{
    const struct track *track = &season->track;

    if (!track->chemistry)
        return;

    struct ends *ends = xcalloc(track->count, sizeof *ends);
    for (size_t period = 0, i = 0; period < season->period_count; period++) {
        for (; i < end_point(season, period); i++) {
            find_ends(&ends[i], season, &track->points[i], season->periods[period].excess, cells);
            if (i > 0)
                count_charge(&ends[i], track, &track->points[i]);
        }
    }
    for (size_t i = 0; i < season->period_count; i++)
        add_test(capacity, track, ends, season->periods[i].first_point, end_point(season, i));
    free(ends);
}

static double years_between(int64_t from_ms, int64_t to_ms)
{
    return (double)(to_ms - from_ms) / YEAR;
}

/* A line through the tests near a time, with years from then as its x. */
static struct line_fit fit_near(const struct health_capacity *capacity, int64_t time_ms,
                                double width_years)
{
    struct line_fit fit = {0};

    for (size_t i = 0; i < capacity->test_count; i++) {
        const struct health_capacity_test *test = &capacity->tests[i];
        double years = years_between(time_ms, test->time_ms);

        line_fit_add(&fit, years, test->ah.value,
                     exp(-fabs(years) / width_years) / square(test->ah.sigma));
    }
    return fit;
}

static struct measure capacity_at(const struct health_capacity *capacity, int64_t time_ms)
{
    const double width_years = 0.1;
    struct line_fit fit = fit_near(capacity, time_ms, width_years);
    double ah = line_fit_at(&fit, line_fit_slope(&fit, 0.5 * mean_of(fit.y)).value, 0);
    double sigma_ah = INFINITY;

    /* The tests' errors are mostly the same each time, so that many are no better than the best. */
    for (size_t i = 0; i < capacity->test_count; i++) {
        double years = years_between(time_ms, capacity->tests[i].time_ms);

        sigma_ah = fmin(sigma_ah, hypot(capacity->tests[i].ah.sigma, 0.1 * ah * years));
    }
    return (struct measure){ah, sigma_ah};
}

static int64_t time_to_lose(int64_t from_ms, double ah, double ah_per_year)
{
    double years = ah / -ah_per_year;

    return ah_per_year < 0 && years < 50 ? from_ms + llround(fmax(years, 0) * YEAR) : NEVER;
}

void capacity_conclude(struct health_capacity *capacity, double design_ah)
{
    capacity->ah = capacity->ah_per_year = UNMEASURED;
    capacity->new_ah = NAN;
    capacity->worn_ms = capacity->worn_earliest_ms = capacity->worn_latest_ms = NEVER;
    if (capacity->test_count == 0)
        return;

    int64_t first_ms = capacity->tests[0].time_ms;
    int64_t last_ms = capacity->tests[capacity->test_count - 1].time_ms;
    capacity->ah = capacity_at(capacity, last_ms);
    capacity->new_ah = capacity_at(capacity, first_ms).value;

    /* A board that was never told the size of its pack gives a figure that is far off. */
    if (fabs(design_ah / capacity->new_ah - 1) < 0.3)
        capacity->new_ah = design_ah;
    if (capacity->test_count < 3 || last_ms - first_ms < MONTH)
        return;

    struct line_fit fit = fit_near(capacity, last_ms, 1);
    struct measure slope = line_fit_slope(&fit, 10 * capacity->new_ah);
    double left_ah = capacity->ah.value - WORN * capacity->new_ah;

    /* Ageing is not a straight line, and summer and winter differ. */
    slope.sigma = hypot(hypot(slope.sigma, 0.15 * slope.value),
                        0.005 * capacity->new_ah / years_between(first_ms, last_ms));
    capacity->ah_per_year = slope;
    if (slope.value > -2 * slope.sigma)
        return;
    capacity->worn_ms = time_to_lose(last_ms, left_ah, slope.value);
    capacity->worn_earliest_ms =
        time_to_lose(last_ms, left_ah - capacity->ah.sigma, slope.value - 2 * slope.sigma);
    capacity->worn_latest_ms =
        time_to_lose(last_ms, left_ah + capacity->ah.sigma, slope.value + 2 * slope.sigma);
}
