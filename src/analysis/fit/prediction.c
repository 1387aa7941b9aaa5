#include "analysis/fit/prediction.h"

#include <math.h>
#include <stdlib.h>

#include "analysis/numbers.h"
#include "core/memory.h"

#define FULL_SOC 0.96 /* a test that starts above this starts from a full charge */

struct cell_state test_start(const struct cell_model *model, const struct cell_test *test,
                             double soc)
{
    const struct cell_reading *first = test->points;

    if (isnan(soc)) {
        double drop_v = first->current_a * cell_model_at(model, 0.5, first->temp_c).r0_ohm;
        double rested_v = first->voltage_v - drop_v;

        soc = cell_model_soc(model, rested_v, -1, first->temp_c) > FULL_SOC
                  ? 1
                  : cell_model_soc(model, rested_v, 0, first->temp_c);
    }
    return (struct cell_state){.soc = soc, .hysteresis = soc > FULL_SOC};
}

void prediction_run(struct prediction *prediction, const struct cell_model *model,
                    const struct cell_test *test, struct cell_state state)
{
    double *errors_v = xcalloc(test->count, sizeof *errors_v), squares = 0;

    *prediction = (struct prediction){xcalloc(test->count, sizeof(double)),
                                      xcalloc(test->count, sizeof(double))};
    for (size_t i = 0; i < test->count; i++) {
        const struct cell_reading *point = &test->points[i];
        struct circuit circuit = cell_model_advance(model, &state, model->capacity_ah, point);

        prediction->socs[i] = state.soc;
        prediction->voltages_v[i] = circuit_voltage(&circuit, &state, point->current_a);
        errors_v[i] = fabs(point->voltage_v - prediction->voltages_v[i]);
        squares += square(errors_v[i]);
        prediction->worst_v = fmax(prediction->worst_v, errors_v[i]);
    }
    prediction->rms_v = sqrt(squares / (double)test->count);
    prediction->median_v = median(errors_v, test->count);
    free(errors_v);
}

void prediction_free(struct prediction *prediction)
{
    free(prediction->voltages_v);
    free(prediction->socs);
}
