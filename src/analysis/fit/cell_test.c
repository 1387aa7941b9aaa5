#include "analysis/fit/cell_test.h"

#include <math.h>

#include "analysis/estimate/cell_model.h"
#include "analysis/numbers.h"

/* Shares of a test's typical current. */
#define REST_SHARE 0.05
#define STEP_SHARE 0.3

static double charge_ah(const struct cell_reading *point)
{
    return point->current_a * point->seconds / SECONDS_PER_HOUR;
}

/* Weighted by charge, so that neither long rests nor short spikes move it. */
static double typical_current_a(const struct cell_test *test)
{
    double sum = 0, total_ah = 0;

    for (const struct cell_reading *it = test->points; it < test->points + test->count; it++) {
        sum += it->current_a * charge_ah(it);
        total_ah += fabs(charge_ah(it));
    }
    return total_ah > 0 ? sum / total_ah : 0;
}

double cell_test_temp_c(const struct cell_test *test)
{
    double sum = 0;

    for (size_t i = 0; i < test->count; i++)
        sum += test->points[i].temp_c;
    return sum / (double)test->count;
}

double cell_test_resistance(const struct cell_test *test)
{
    double least_a = STEP_SHARE * typical_current_a(test);
    double products = 0, squares = 0;

    for (const struct cell_reading *it = test->points + 1; it < test->points + test->count; it++) {
        double step_a = it->current_a - it[-1].current_a;

        if (fabs(step_a) > least_a) {
            products += step_a * (it->voltage_v - it[-1].voltage_v);
            squares += square(step_a);
        }
    }
    return squares > 0 ? products / squares : NAN;
}

bool cell_test_is_inverted(const struct cell_test *test)
{
    double agreement = 0;

    for (const struct cell_reading *it = test->points + 1; it < test->points + test->count; it++)
        agreement += it->current_a * (it->voltage_v - it[-1].voltage_v);
    return agreement < 0;
}

struct leg cell_test_leg(const struct cell_test *test, int direction)
{
    double rest_a = REST_SHARE * typical_current_a(test);
    struct leg best = {.test = test}, leg = best;
    double seconds = 0, degree_seconds = 0;

    for (size_t i = 0; i < test->count; i++) {
        const struct cell_reading *point = &test->points[i];

        if (direction * point->current_a < -rest_a) {
            leg.charge_ah = seconds = degree_seconds = 0;
        } else if (direction * point->current_a > rest_a && point->seconds > 0) {
            if (seconds == 0)
                leg.first = i;
            seconds += point->seconds;
            degree_seconds += point->temp_c * point->seconds;
            leg.last = i;
            leg.charge_ah += charge_ah(point);
            leg.current_a = leg.charge_ah * SECONDS_PER_HOUR / seconds;
            leg.temp_c = degree_seconds / seconds;
            if (fabs(leg.charge_ah) > fabs(best.charge_ah))
                best = leg;
        }
    }
    return best;
}

static bool is_loaded(const struct leg *leg, const struct cell_reading *point)
{
    return point->current_a / leg->current_a > REST_SHARE;
}

double leg_resistance(const struct leg *leg)
{
    const struct cell_reading *points = leg->test->points;
    size_t rested = leg->first, loaded = leg->first;

    while (rested > 0 && is_loaded(leg, &points[rested]))
        rested--;
    /* A load may take a row or two to reach its current. */
    while (loaded < leg->last && points[loaded].current_a / leg->current_a < 1 - STEP_SHARE)
        loaded++;
    if (fabs(points[rested].current_a / leg->current_a) > STEP_SHARE)
        return NAN;
    return (points[loaded].voltage_v - points[rested].voltage_v) /
           (points[loaded].current_a - points[rested].current_a);
}

void leg_voltages(const struct leg *leg, const double *socs, double *voltages_v, size_t count)
{
    const struct cell_reading *it = &leg->test->points[leg->first], *before = it;
    const struct cell_reading *last = &leg->test->points[leg->last];
    double done = charge_ah(it) / leg->charge_ah, done_before = 0;

    for (size_t step = 0; step < count; step++) {
        size_t i = leg->charge_ah > 0 ? step : count - 1 - step;
        double wanted = leg->charge_ah > 0 ? socs[i] : 1 - socs[i];

        while (done < wanted && it < last) {
            before = it;
            done_before = done;
            do
                it++;
            while (it < last && !is_loaded(leg, it));
            done += charge_ah(it) / leg->charge_ah;
        }

        double share = done > done_before ? (wanted - done_before) / (done - done_before) : 1;
        voltages_v[i] = linear(before->voltage_v, it->voltage_v, clamp(share, 0, 1));
    }
}
