#include "analysis/estimate/resistance.h"

#include <math.h>

#include "analysis/numbers.h"

#define STEP_MIN_C 0.1
#define STEP_MAX_S 30.0 /* over a longer time the OCV moves too */
#define STEPS_KEPT 100.0

/* Near empty a cell's resistance soars and its OCV falls fast, so the emptiest would look faulty.
 */
#define SOC_MIN 0.2

/* What the model's voltage does in `seconds` after a step between two steady currents. */
static double modelled_step_v(const struct circuit *circuit, double from_a, double to_a,
                              double seconds)
{
    double step_v = circuit_drop(circuit, 0, to_a) - circuit_drop(circuit, 0, from_a);

    for (int pair = 0; pair < RC_PAIRS; pair++) {
        double reached_a = linear(to_a, from_a, exp(-seconds / circuit->tau_s[pair]));

        step_v +=
            circuit_drop(circuit, 1 + pair, reached_a) - circuit_drop(circuit, 1 + pair, from_a);
    }
    return step_v;
}

void resistance_update(struct resistance *resistance, const struct cell_model *model, double soc,
                       const struct cell_reading *reading)
{
    struct cell_reading last = resistance->last;
    double step_a = reading->current_a - last.current_a;
    double step_v = reading->voltage_v - last.voltage_v;

    resistance->last = *reading;
    if (last.voltage_v == 0 || isnan(step_v) || reading->seconds > STEP_MAX_S || soc < SOC_MIN ||
        fabs(step_a) < STEP_MIN_C * model->capacity_ah)
        return;

    struct circuit circuit = cell_model_at(model, soc, reading->temp_c);
    double expected_v =
        modelled_step_v(&circuit, last.current_a, reading->current_a, reading->seconds);
    double kept = 1 - 1 / STEPS_KEPT;

    resistance->squares = kept * resistance->squares + square(step_a);
    resistance->measured = kept * resistance->measured + step_a * step_v;
    resistance->modelled = kept * resistance->modelled + step_a * expected_v;
}

double resistance_ohm(const struct resistance *resistance)
{
    return resistance->measured > 0 ? resistance->measured / resistance->squares : NAN;
}

double resistance_over_model(const struct resistance *resistance)
{
    return resistance->measured > 0 && resistance->modelled > 0
               ? resistance->measured / resistance->modelled
               : NAN;
}
