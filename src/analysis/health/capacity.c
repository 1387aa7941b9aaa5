#include "analysis/health/capacity.h"

#include <stdlib.h>

#include "analysis/numbers.h"
#include "core/memory.h"

#define NEARLY_EMPTY 0.22
#define NEARLY_FULL 0.8
#define SIGMA_MAX 0.06       /* of a test that is worth keeping, as a share */
#define CURRENT_GAIN 0.01    /* the error of a current sensor, which nothing here can see */
#define TEST_SPAN (14 * DAY) /* the longest from full to empty */
#define FRESH WEEK
#define USABLE_ERROR 0.015
#define FADE_PER_YEAR 0.04 /* how much a pack may have aged unseen */
#define WORN 0.8
#define YEAR (365 * DAY)

/* A point of the track, as the pack's ends see it. */
struct ends {
    struct measure emptiest, fullest; /* the states of charge of those cells */
    double ah, variance;              /* counted since the first point */
};

static double or_zero(double number)
{
    return isnan(number) ? 0 : number;
}

struct usable_range capacity_range(const struct health_trend_cell *cells, size_t count)
{
    struct usable_range range = {0, 1};

    for (size_t i = 0; i < count; i++) {
        double behind = or_zero(cells[i].departures[CAUSE_IMBALANCE]);
        double share = 1 - or_zero(cells[i].departures[CAUSE_CAPACITY]);

        range.top = fmax(range.top, -behind * share);
        range.bottom = fmin(range.bottom, fmax(share * (1 - behind), 0.1));
    }
    range.top = fmin(range.top, range.bottom - 0.05);
    return range;
}

/* The state of charge at a voltage that is itself uncertain. */
static struct measure soc_near(const struct chemistry *chemistry, struct measure volts)
{
    struct measure soc = chemistry_soc(chemistry, volts.value);
    double range = chemistry_soc(chemistry, volts.value + volts.sigma).value -
                   chemistry_soc(chemistry, volts.value - volts.sigma).value;

    return (struct measure){soc.value, hypot(soc.sigma, range / 2)};
}

static void find_ends(struct ends *ends, const struct season *season,
                      const struct track_point *point, const struct health_trend_cell *cells,
                      double typical_ohm)
{
    struct measure low = {INFINITY, 0}, high = {-INFINITY, 0};

    for (size_t i = 0; i < season->cell_count; i++) {
        /* The day's own resistance, because a joint can come loose within a period. */
        double excess = point->record->cells[i].resistance_ohm / typical_ohm - 1;
        double resistive_v =
            point->step_v * or_zero(isnan(excess) ? cells[i].departures[CAUSE_RESISTANCE] : excess);
        struct measure volts = {point->rest_v + track_deviation(point, i) - resistive_v -
                                    or_zero(cells[i].departures[CAUSE_SENSOR]),
                                0.2 * fabs(point->load_v) + fabs(resistive_v)};

        if (cells[i].departures[CAUSE_RESISTANCE] < STUCK_EXCESS)
            continue;
        low = volts.value < low.value ? volts : low;
        high = volts.value > high.value ? volts : high;
    }
    ends->emptiest = soc_near(season->track.chemistry, low);
    ends->fullest = soc_near(season->track.chemistry, high);
}

static void count_charge(struct ends *ends, const struct track *track,
                         const struct track_point *point)
{
    ends->variance = ends[-1].variance + square(point->hidden_ah);
    ends->ah = ends[-1].ah + point->counted_ah - track->bias_a.value * point->counted_h;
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
                     const struct ends *ends, size_t from, size_t to, struct usable_range range)
{
    size_t empty = from;

    for (size_t i = from; i < to; i++)
        if (ends[i].emptiest.value < ends[empty].emptiest.value)
            empty = i;
    if (from == to || ends[empty].emptiest.value > NEARLY_EMPTY)
        return;

    struct health_capacity_test test = {track->points[empty].time_ms, test_from(track, ends, empty),
                                        range.bottom - range.top};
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
                        const struct health_period *trend)
{
    const struct track *track = &season->track;

    if (!track->chemistry)
        return;

    struct ends *ends = xcalloc(track->count, sizeof *ends);
    double typical_ohm = NAN;
    for (size_t period = 0, i = 0; period < season->period_count; period++) {
        for (; i < end_point(season, period); i++) {
            if (i == 0 || track->points[i].record != track->points[i - 1].record)
                typical_ohm = resistance_typical(track->points[i].record);
            find_ends(&ends[i], season, &track->points[i], trend[period].cells, typical_ohm);
            if (i > 0)
                count_charge(&ends[i], track, &track->points[i]);
        }
    }
    for (size_t i = 0; i < season->period_count; i++)
        add_test(capacity, track, ends, season->periods[i].first_point, end_point(season, i),
                 capacity_range(trend[i].cells, season->cell_count));
    free(ends);
}

static double years_between(int64_t from_ms, int64_t to_ms)
{
    return (double)(to_ms - from_ms) / YEAR;
}

/* A test, corrected for how the cells have parted since, unless `usable` is NaN. */
static struct measure corrected(const struct health_capacity_test *test, double usable)
{
    double change = or_zero(usable / test->usable - 1);

    change -= change * robust_weight(change / USABLE_ERROR);
    return (struct measure){test->ah.value * (1 + change),
                            hypot(test->ah.sigma, 0.2 * change * test->ah.value)};
}

/* A line through the tests near a time, with years from then as its x. */
static struct line_fit fit_near(const struct health_capacity *capacity, int64_t time_ms,
                                double width_years, double usable)
{
    struct line_fit fit = {0};

    for (size_t i = 0; i < capacity->test_count; i++) {
        struct measure ah = corrected(&capacity->tests[i], usable);
        double years = years_between(time_ms, capacity->tests[i].time_ms);

        /* Shallow tests are all wrong in the same way, so they must not outvote a deep one. */
        line_fit_add(&fit, years, ah.value,
                     exp(-fabs(years) / width_years) / square(ah.sigma) *
                         robust_weight(square(ah.sigma / (0.025 * ah.value))));
    }
    return fit;
}

static struct measure smoothed_at(const struct health_capacity *capacity, int64_t time_ms,
                                  double width_years, double usable)
{
    struct line_fit fit = fit_near(capacity, time_ms, width_years, usable);
    double slope = line_fit_slope(&fit, 0.15 * mean_of(fit.y)).value;

    return (struct measure){line_fit_at(&fit, slope, 0), 1 / sqrt(fit.y.weight)};
}

/* Smoothed over months, unless the nearest weeks show that the pack has left that line. */
static double capacity_at(const struct health_capacity *capacity, int64_t time_ms, double usable)
{
    struct measure months = smoothed_at(capacity, time_ms, 0.15, usable);
    struct measure weeks = smoothed_at(capacity, time_ms, 0.015, usable);

    return linear(weeks.value, months.value,
                  robust_weight((weeks.value - months.value) / (2 * weeks.sigma)));
}

/* The tests' errors are mostly the same each time, so that many are no better than the best. */
static double sigma_at(const struct health_capacity *capacity, int64_t time_ms, double usable)
{
    double sigma_ah = INFINITY;

    for (size_t i = 0; i < capacity->test_count; i++) {
        struct measure ah = corrected(&capacity->tests[i], usable);
        double years = years_between(capacity->tests[i].time_ms, time_ms);

        sigma_ah = fmin(sigma_ah, hypot(ah.sigma, FADE_PER_YEAR * years * ah.value));
    }
    return sigma_ah;
}

static int64_t time_to_lose(int64_t from_ms, double ah, double ah_per_year)
{
    double years = ah / -ah_per_year;

    return ah_per_year < 0 && years < 50 ? from_ms + llround(fmax(years, 0) * YEAR) : NEVER;
}

void capacity_conclude(struct health_capacity *capacity, int64_t now_ms, double usable,
                       double design_ah)
{
    capacity->ah = capacity->ah_per_year = UNMEASURED;
    capacity->new_ah = NAN;
    capacity->worn_ms = capacity->worn_earliest_ms = capacity->worn_latest_ms = NEVER;
    if (capacity->test_count == 0)
        return;

    /* So soon after a test, a change in the usable share is the error of its two estimates. */
    for (size_t i = capacity->test_count; i-- > 0 && now_ms - capacity->tests[i].time_ms < FRESH;)
        capacity->tests[i].usable = usable;

    int64_t first_ms = capacity->tests[0].time_ms;
    int64_t last_ms = capacity->tests[capacity->test_count - 1].time_ms;
    capacity->ah = (struct measure){capacity_at(capacity, last_ms, usable),
                                    sigma_at(capacity, now_ms, usable)};
    capacity->new_ah = capacity_at(capacity, first_ms, capacity->tests[0].usable);

    /* A board that was never told the size of its pack gives a figure that is far off. */
    if (fabs(design_ah / capacity->new_ah - 1) < 0.3)
        capacity->new_ah = design_ah;
    if (capacity->test_count < 3 || last_ms - first_ms < MONTH)
        return;

    struct line_fit fit = fit_near(capacity, last_ms, 1, NAN);
    struct measure slope = line_fit_slope(&fit, 10 * capacity->new_ah);
    double left_ah = capacity->ah.value - WORN * capacity->new_ah;

    /* Ageing is not a straight line, and summer and winter differ. */
    slope.sigma = hypot(hypot(slope.sigma, 0.15 * slope.value),
                        0.005 * capacity->new_ah / years_between(first_ms, last_ms));
    capacity->ah_per_year = slope;
    if (slope.value > -2 * slope.sigma)
        return;
    capacity->worn_ms = time_to_lose(now_ms, left_ah, slope.value);
    capacity->worn_earliest_ms =
        time_to_lose(now_ms, left_ah - capacity->ah.sigma, slope.value - 2 * slope.sigma);
    capacity->worn_latest_ms =
        time_to_lose(now_ms, left_ah + capacity->ah.sigma, slope.value + 2 * slope.sigma);
}
