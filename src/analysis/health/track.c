#include "analysis/health/track.h"

#include <stdlib.h>

#include "analysis/least_squares.h"
#include "analysis/numbers.h"
#include "core/duration.h"
#include "core/memory.h"

/* The current is taken to have gone on as it was through a gap up to this long. */
#define BRIDGED_H 0.1

/* How far a voltage at rest strays from the curve: hysteresis, temperature and relaxation. */
#define CURVE_ERROR_V 0.010

/* The share of the span that it takes for the cell's hysteresis to follow a change of direction. */
#define HYSTERESIS_SPAN 0.08

/* What a lasting current adds to the voltage, for each volt that it adds at once. */
#define LASTING_TYPICAL 1.4

/* A Kalman filter's state at a point, with how it would differ for each ampere of bias. */
struct filtered {
    double ah, variance, per_bias;
    double step_ah, step_variance;
};

static void add_point(struct track *track, const struct health_record *record, size_t index,
                      struct resistance_law law)
{
    const struct health_point *from = &record->points[index];
    struct track_point *point = &track->points[track->count++];

    *point = (struct track_point){
        .record = record,
        .index = index,
        .time_ms = health_record_time(record, index),
        .current_a = from->current_a,
        .step_v = isnan(law.ohm) ? 0 : from->current_a * resistance_at(law, from->temp_c),
        .missing_h = from->missing_s / SECONDS_PER_HOUR,
    };
    point->load_v = LASTING_TYPICAL * point->step_v;
    point->rest_v = from->voltage_v - point->load_v;
    if (track->count == 1)
        return;

    const struct track_point *last = point - 1;
    double hours = (double)(point->time_ms - last->time_ms) / HOUR;

    point->counted_ah = from->charge_ah - last->record->points[last->index].charge_ah;
    if (last->record != record) {
        point->counted_ah += last->record->charge_ah;
        point->missing_h += (double)(record->first_ms - last->record->last_ms) / HOUR;
    }
    if (index > 0 && isnan(from[-1].current_a))
        point->missing_h = hours;
    if (point->missing_h <= BRIDGED_H)
        point->counted_ah += point->missing_h * (point->current_a + last->current_a) / 2;
    point->counted_h = fmax(hours - point->missing_h, 0);
}

/* The widest range of charge within a day, and the Ah to a volt if the curve were straight. */
static double survey(struct track *track, double *ah_per_v)
{
    struct curve_point low = {0}, high = {0};
    double ah = 0, widest_ah = 0, sum_ah = 0, sum_v = 0;
    struct mean square_a = {0};

    for (size_t i = 0; i < track->count; i++) {
        const struct track_point *point = &track->points[i];

        ah += point->counted_ah;
        if (i == 0 || point->missing_h > BRIDGED_H || point->record != point[-1].record)
            low = high = (struct curve_point){ah, point->rest_v, 0};
        sum_ah += fmax(ah - high.ah, 0) + fmax(low.ah - ah, 0);
        sum_v += fmax(point->rest_v - high.volts, 0) + fmax(low.volts - point->rest_v, 0);
        low = (struct curve_point){fmin(low.ah, ah), fmin(low.volts, point->rest_v), 0};
        high = (struct curve_point){fmax(high.ah, ah), fmax(high.volts, point->rest_v), 0};
        widest_ah = fmax(widest_ah, high.ah - low.ah);
        mean_add(&square_a, square(point->current_a), point->counted_h);
    }
    track->usual_a = sqrt(mean_of(square_a));
    *ah_per_v = sum_ah / sum_v;
    return sum_v > 2 * CURVE_ERROR_V ? widest_ah : 0;
}

static double voltage_doubt(const struct track_point *point)
{
    return CURVE_ERROR_V + 0.3 * fabs(point->load_v);
}

/* The position as the voltage alone gives it. */
static struct measure locate(const struct curve *curve, const struct track_point *point,
                             double span_ah)
{
    double low_ah = curve_charge(curve, point->rest_v - voltage_doubt(point));
    double high_ah = curve_charge(curve, point->rest_v + voltage_doubt(point));
    double sigma_ah = (high_ah - low_ah) / 2;

    /* The errors on a plateau last for hours, so that many points there are worth no more than few.
     */
    return (struct measure){(low_ah + high_ah) / 2, sigma_ah * (2 + sigma_ah / (0.02 * span_ah))};
}

/* Filters forwards with no bias, and returns the bias that would have fitted best. */
static struct measure filter(const struct track *track, double span_ah, double doubt_ah,
                             struct filtered *states)
{
    struct filtered state = {.variance = square(100 * span_ah)};
    double information = 1 / square(0.005 * span_ah), evidence = 0;

    for (size_t i = 0; i < track->count; i++) {
        const struct track_point *point = &track->points[i];
        struct measure seen = locate(&track->curve, point, span_ah);

        state.step_ah = point->counted_ah;
        state.step_variance = square(0.005) * span_ah * fabs(point->counted_ah) +
                              square(0.003 * span_ah) * point->counted_h / 24 +
                              square(fmin(track->usual_a * point->missing_h, 2 * span_ah));
        state.ah += state.step_ah;
        state.per_bias -= point->counted_h;
        state.variance += state.step_variance;

        double variance = state.variance + square(seen.sigma) + square(doubt_ah);
        double surprise = seen.value - state.ah, gain = state.variance / variance;

        information += square(state.per_bias) / variance;
        evidence += state.per_bias * surprise / variance;
        state.ah += gain * surprise;
        state.per_bias *= 1 - gain;
        state.variance *= 1 - gain;
        states[i] = state;
    }
    return (struct measure){evidence / information, 1 / sqrt(information)};
}

/* Rauch, Tung and Striebel's smoother. `doubt_ah` is how far the curve may still be off. */
static void place_points(struct track *track, double span_ah, double doubt_ah)
{
    struct filtered *states = xcalloc(track->count, sizeof *states);

    track->bias_a = filter(track, span_ah, doubt_ah, states);
    for (size_t i = track->count; i-- > 0;) {
        struct track_point *point = &track->points[i];
        double ah = states[i].ah + states[i].per_bias * track->bias_a.value;
        double variance = states[i].variance;

        if (i + 1 < track->count) {
            double next_ah = ah + states[i + 1].step_ah - point[1].counted_h * track->bias_a.value;
            double next_variance = variance + states[i + 1].step_variance;
            double gain = variance / next_variance;

            ah += gain * (point[1].ah - next_ah);
            variance += square(gain) * (square(point[1].sigma_ah) - next_variance);
        }
        point->ah = ah;
        point->sigma_ah = sqrt(fmax(variance, 0));
    }
    free(states);
}

static void fit_curve(struct track *track, double span_ah)
{
    struct curve_point *points = xcalloc(track->count, sizeof *points);

    for (size_t i = 0; i < track->count; i++) {
        const struct track_point *point = &track->points[i];

        points[i] = (struct curve_point){point->ah, point->rest_v,
                                         robust_weight(point->sigma_ah / (0.02 * span_ah))};
    }
    curve_fit(&track->curve, points, track->count);
    free(points);
}

/* Finds how much of what the curve leaves over follows the current, and how much its direction. */
static void fit_load(struct track *track)
{
    double span_ah = curve_span(&track->curve), direction = 0, factors[2];
    double *directions = xcalloc(track->count, sizeof *directions);
    struct least_squares problem;
    struct equation equation;

    least_squares_init(&problem, COUNT(factors));
    for (size_t i = 0; i < track->count; i++) {
        const struct track_point *point = &track->points[i];
        double error_v = point->rest_v - curve_volts(&track->curve, point->ah);
        double slope = curve_slope(&track->curve, point->ah, 0.02 * span_ah);
        double variance = square(CURVE_ERROR_V) + square(slope * 0.02 * span_ah);

        direction += 2 * (point->ah - point[i > 0 ? -1 : 0].ah) / (HYSTERESIS_SPAN * span_ah);
        directions[i] = direction = clamp(direction, -1, 1);
        equation.value = error_v + point->load_v - LASTING_TYPICAL * point->step_v;
        equation.weight = robust_weight(error_v / (2 * sqrt(variance))) / variance;
        equation.count = 0;
        equation_add(&equation, 0, point->step_v);
        equation_add(&equation, 1, direction);
        least_squares_add(&problem, &equation);
    }
    problem.normal[0] += 1 / square(0.3);
    problem.normal[3] += 1 / square(0.003);

    bool solved = least_squares_solve(&problem, 0, factors);
    for (size_t i = 0; solved && i < track->count; i++) {
        struct track_point *point = &track->points[i];

        point->load_v = (LASTING_TYPICAL + factors[0]) * point->step_v + factors[1] * directions[i];
        point->rest_v = point->record->points[point->index].voltage_v - point->load_v;
    }
    least_squares_free(&problem);
    free(directions);
}

static void find_size(struct track *track)
{
    const struct curve_point *bottom = curve_bottom(&track->curve), *top = curve_top(&track->curve);
    double covered = 1;

    track->chemistry = chemistry_of(curve_volts(&track->curve, (bottom->ah + top->ah) / 2));
    if (track->chemistry)
        covered = chemistry_soc(track->chemistry, top->volts).value -
                  chemistry_soc(track->chemistry, bottom->volts).value;
    track->full_ah = curve_span(&track->curve) / fmax(covered, 0.05);
}

void track_find(struct track *track, struct health_days days, struct resistance_law law)
{
    /* As shares of the span. The count is trusted first, and the curve more as it takes shape. */
    static const double doubts[] = {1, 0.3, 0.1, 0.05, 0.02, 0.005};
    double ah_per_v;

    *track =
        (struct track){.points = xcalloc(days.count * HEALTH_POINTS_MAX, sizeof *track->points)};
    for (const struct health_record *day = days.items; day < days.items + days.count; day++)
        for (size_t i = 0; i < day->point_count; i++)
            if (isfinite(day->points[i].current_a))
                add_point(track, day, i, law);

    double span_ah = survey(track, &ah_per_v);
    if (!(span_ah > 0))
        return;
    track->curve = (struct curve){.knots = {{0, 0, 1}, {ah_per_v, 1, 1}}, .count = 2};
    for (size_t i = 0; i < COUNT(doubts); i++) {
        place_points(track, span_ah, doubts[i] * span_ah);
        fit_curve(track, span_ah);
        if (track->curve.count > 0 && i > 0 && i + 1 < COUNT(doubts)) {
            fit_load(track);
            fit_curve(track, span_ah);
        }
        if (track->curve.count == 0)
            return;
        span_ah = curve_span(&track->curve);
    }
    find_size(track);
}

void track_free(struct track *track)
{
    free(track->points);
}

double track_position(const struct track *track, const struct track_point *point)
{
    return clamp(point->ah, curve_charge(&track->curve, point->rest_v - voltage_doubt(point)),
                 curve_charge(&track->curve, point->rest_v + voltage_doubt(point)));
}
