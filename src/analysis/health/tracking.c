#include "analysis/health/tracking.h"

#include <stdlib.h>

#include "analysis/health/polarisation.h"
#include "analysis/health/sketch.h"
#include "analysis/numbers.h"
#include "core/duration.h"
#include "core/memory.h"

/* The current is taken to have gone on as it was through a gap up to this long. */
#define BRIDGED_H 0.1

/* The bias of a poor current sensor, in spans an hour. */
#define BIAS_RATE 0.004

/* The resistance of a cell of 1 Ah, for a log in which the current never steps. */
#define OHM_AH_TYPICAL 0.06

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
        .step_v = from->current_a * resistance_at(law, from->temp_c),
        .missing_h = from->missing_s / SECONDS_PER_HOUR,
    };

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
    point->after_gap = point->missing_h > BRIDGED_H;
    if (!point->after_gap)
        point->counted_ah += point->missing_h * (point->current_a + last->current_a) / 2;
    point->counted_h = fmax(hours - point->missing_h, 0);
}

static double usual_current(const struct track *track)
{
    struct mean square_a = {0};

    for (size_t i = 0; i < track->count; i++)
        mean_add(&square_a, square(track->points[i].current_a), track->points[i].counted_h);
    return sqrt(mean_of(square_a));
}

/*
 * A gap can hide any current. But a board that is silent for much of the time is one that sleeps
 * while the pack is idle, so there a gap that leaves the voltage as it was has hidden little.
 */
static void weigh_gaps(struct track *track, double span_ah)
{
    double usual_a = usual_current(track), balance_h = 0;

    for (size_t i = 0; i < track->count; i++)
        balance_h += track->points[i].missing_h - track->points[i].counted_h;
    for (struct track_point *point = track->points + 1; point < track->points + track->count;
         point++) {
        bool slept = balance_h > 0 && fabs(point->rest_v - point[-1].rest_v) <
                                          CURVE_ERROR_V + point->doubt_v + point[-1].doubt_v;

        point->hidden_ah = fmin(usual_a * point->missing_h, (slept ? 0.015 : 2) * span_ah);
    }
}

/* The position as the voltage alone gives it. */
static struct measure locate(const struct curve *curve, const struct track_point *point,
                             double span_ah)
{
    double low_ah = curve_charge(curve, point->rest_v - point->doubt_v);
    double high_ah = curve_charge(curve, point->rest_v + point->doubt_v);
    double sigma_ah = (high_ah - low_ah) / 2;

    /* Errors on a plateau last for hours, so many points there are worth no more than a few. */
    return (struct measure){(low_ah + high_ah) / 2, sigma_ah * (2 + sigma_ah / (0.02 * span_ah))};
}

/* Filters forwards with no bias, and returns the bias that would have fitted best. */
static struct measure filter(const struct track *track, double span_ah, double doubt_ah,
                             struct filtered *states)
{
    struct filtered state = {.variance = square(100 * span_ah)};
    double usual_a = BIAS_RATE * span_ah, information = 1 / square(usual_a), evidence = 0;

    for (size_t i = 0; i < track->count; i++) {
        const struct track_point *point = &track->points[i];
        struct measure seen = locate(&track->curve, point, span_ah);

        state.step_ah = point->counted_ah;
        state.step_variance = square(0.005) * span_ah * fabs(point->counted_ah) +
                              square(0.003 * span_ah) * point->counted_h / 24 +
                              square(point->hidden_ah);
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
    return (struct measure){clamp(evidence / information, -2 * usual_a, 2 * usual_a),
                            1 / sqrt(information)};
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
    static const double doubts[] = {2, 1, 1, 0.5, 0.3, 0.1, 0.03, 0.005};

    *track =
        (struct track){.points = xcalloc(days.count * HEALTH_POINTS_MAX, sizeof *track->points)};
    for (const struct health_record *day = days.items; day < days.items + days.count; day++)
        for (size_t i = 0; i < day->point_count; i++)
            if (isfinite(day->points[i].current_a))
                add_point(track, day, i, law);

    double span_ah = sketch_span(track);
    if (!(span_ah > 0))
        return;
    polarisation_guess(track, OHM_AH_TYPICAL / fmax(span_ah, usual_current(track)));
    sketch_curve(track);
    for (size_t i = 0; i < COUNT(doubts) && track->curve.count > 0; i++) {
        span_ah = fmax(span_ah, curve_span(&track->curve));
        weigh_gaps(track, span_ah);
        place_points(track, span_ah, doubts[i] * span_ah);
        fit_curve(track, span_ah);
        if (track->curve.count > 0 && i + 1 < COUNT(doubts)) {
            polarisation_fit(track);
            fit_curve(track, span_ah);
        }
    }
    if (track->curve.count > 0)
        find_size(track);
}

void track_free(struct track *track)
{
    free(track->points);
}
