/* The slow tests give each temperature its curve; circuit_fit.c then adds the dynamics. */
#include "analysis/fit/model_fit.h"

#include <assert.h>
#include <math.h>
#include <stdlib.h>

#include "analysis/fit/circuit_fit.h"
#include "analysis/numbers.h"
#include "core/memory.h"

#define SAME_TEMPERATURE_C 8.0
#define WHOLE_LEG_SHARE 0.6 /* of the capacity; cold or aged cells deliver well under all */
#define SLOW_C 0.2
#define HYSTERESIS_MAX 1.5 /* times what it is in the middle of the curve */

/* Without dynamic tests nothing measures these. */
#define UNFITTED_ERROR_V 0.015
#define UNFITTED_TAU1_S 10
#define UNFITTED_TAU2_S 300

/* Closer at the ends, where the curve bends. */
static const double row_socs[] = {
    0,    0.005, 0.01, 0.02, 0.03, 0.04, 0.05, 0.06, 0.08,  0.10, 0.12, 0.14, 0.16,
    0.18, 0.20,  0.22, 0.24, 0.26, 0.28, 0.30, 0.32, 0.34,  0.36, 0.38, 0.40, 0.44,
    0.48, 0.52,  0.56, 0.60, 0.62, 0.64, 0.66, 0.68, 0.70,  0.72, 0.74, 0.76, 0.78,
    0.80, 0.84,  0.88, 0.92, 0.95, 0.97, 0.98, 0.99, 0.995, 1,
};

enum {
    ROWS = COUNT(row_socs)
};

static double longest_leg_ah(const struct fit_input *input, int direction)
{
    double longest = 0;

    for (size_t i = 0; i < input->slow_count; i++)
        longest = fmax(longest, fabs(cell_test_leg(&input->slow[i], direction).charge_ah));
    return longest;
}

static bool is_whole(const struct leg *leg, const struct cell_model *model)
{
    return fabs(leg->charge_ah) >= WHOLE_LEG_SHARE * model->capacity_ah;
}

static bool check_slow_test(const struct cell_test *test, const struct cell_model *model,
                            struct error *error)
{
    struct leg down = cell_test_leg(test, -1), up = cell_test_leg(test, 1);

    if (down.charge_ah == 0 && up.charge_ah == 0)
        return fail(error, ERROR_INPUT, "%s: no current flows in this test", test->name);
    return is_whole(&down, model) || is_whole(&up, model) ||
           fail(error, ERROR_INPUT,
                "%s: its longest charge or discharge is %.4g Ah, too little of %.4g Ah to give a "
                "whole curve",
                test->name, fmax(-down.charge_ah, up.charge_ah), model->capacity_ah);
}

/* Of the whole legs near the nearest temperature, the slowest. Its test is NULL if there is none.
 */
static struct leg best_leg(const struct fit_input *input, const struct cell_model *model,
                           int direction, double temp_c)
{
    struct leg best = {0};

    for (size_t i = 0; i < input->slow_count; i++) {
        struct leg leg = cell_test_leg(&input->slow[i], direction);
        bool rivals = fabs(leg.temp_c - best.temp_c) < SAME_TEMPERATURE_C;

        if (is_whole(&leg, model) &&
            (!best.test || (rivals ? fabs(leg.current_a) < fabs(best.current_a)
                                   : fabs(leg.temp_c - temp_c) < fabs(best.temp_c - temp_c))))
            best = leg;
    }
    return best;
}

/* Keeps the tables in order. A test near the temperature of an earlier one shares its table. */
static bool add_table(struct cell_model *model, const struct cell_test *test, struct error *error)
{
    double temp_c = (double)lround(cell_test_temp_c(test));
    size_t at = model->table_count;

    for (size_t i = 0; i < model->table_count; i++)
        if (fabs(model->tables[i].temp_c - temp_c) < SAME_TEMPERATURE_C)
            return true;
    if (at == MODEL_TABLES_MAX)
        return fail(error, ERROR_LIMIT, "a model has at most %d temperatures", MODEL_TABLES_MAX);
    for (model->table_count++; at > 0 && model->tables[at - 1].temp_c > temp_c; at--)
        model->tables[at] = model->tables[at - 1];
    model->tables[at] = (struct model_table){temp_c, xcalloc(ROWS, sizeof(struct circuit)), ROWS};
    return true;
}

static double first_resistance(const struct fit_input *input, const struct leg *leg, double temp_c)
{
    double resistance_ohm = NAN, distance = INFINITY;

    if (!isnan(input->resistance_ohm))
        return input->resistance_ohm;
    for (const struct cell_test *it = input->dynamic; it < input->dynamic + input->dynamic_count;
         it++) {
        double own_ohm = cell_test_resistance(it), own = fabs(cell_test_temp_c(it) - temp_c);

        if (own_ohm > 0 && own < distance) {
            resistance_ohm = own_ohm;
            distance = own;
        }
    }
    return isnan(resistance_ohm) ? leg_resistance(leg) : resistance_ohm;
}

static void rested_voltages(const struct leg *leg, double resistance_ohm, double voltages_v[ROWS])
{
    leg_voltages(leg, row_socs, voltages_v, ROWS);
    for (size_t i = 0; i < ROWS; i++)
        voltages_v[i] -= leg->current_a * resistance_ohm;
}

static bool fill_table(struct model_table *table, const struct cell_model *model,
                       const struct fit_input *input, struct error *error)
{
    struct leg down = best_leg(input, model, -1, table->temp_c);
    struct leg up = best_leg(input, model, 1, table->temp_c);
    double down_v[ROWS], up_v[ROWS];

    if (!down.test)
        down = up;
    assert(down.test); /* check_slow_test() has found one or the other */
    /* A fast recharge says more about resistance than about hysteresis. */
    if (!up.test || up.current_a > SLOW_C * model->capacity_ah)
        up = down;

    double resistance_ohm = first_resistance(input, &down, table->temp_c);
    if (!(resistance_ohm >= 0))
        return fail(error, ERROR_INPUT,
                    "%s: the resistance is unknown, as the load does not start with a step from "
                    "rest; give --resistance-mohm",
                    down.test->name);
    rested_voltages(&down, resistance_ohm, down_v);
    rested_voltages(&up, resistance_ohm, up_v);
    if (down_v[ROWS - 1] <= down_v[0] || down_v[0] < OCV_MIN_V)
        return fail(error, ERROR_INPUT, "%s: from %.4g V to %.4g V is not the curve of a cell",
                    down.test->name, down_v[0], down_v[ROWS - 1]);

    /* At the steep ends the gap between the legs comes of their being out of step. */
    double widest_v = HYSTERESIS_MAX * fmax(0, up_v[ROWS / 2] - down_v[ROWS / 2]) / 2;
    for (size_t i = 0; i < ROWS; i++) {
        double hysteresis_v = clamp((up_v[i] - down_v[i]) / 2, 0, widest_v);

        table->rows[i] = (struct circuit){
            .soc = row_socs[i],
            .ocv_v = down_v[i] + hysteresis_v,
            .hysteresis_v = hysteresis_v,
            .r0_ohm = resistance_ohm,
            .tau_s = {UNFITTED_TAU1_S, UNFITTED_TAU2_S},
            .error_v = UNFITTED_ERROR_V + fabs(down.current_a) * resistance_ohm / 2,
        };
    }
    model_table_make_rising(table);
    return true;
}

/*
 * fill_table() took only a first R0 off the slow tests, and so counted the voltages of the pairs as
 * hysteresis. The discharge side, which the dynamic tests have checked, stays where it is.
 */
static void narrow_hysteresis(struct model_table *table, const struct cell_model *model,
                              const struct fit_input *input)
{
    double current_a = -best_leg(input, model, -1, table->temp_c).current_a;

    for (struct circuit *row = table->rows; row < table->rows + table->count; row++) {
        double pairs_v = circuit_drop(row, 1, current_a) + circuit_drop(row, 2, current_a);
        double cut_v = clamp(pairs_v, 0, row->hysteresis_v);

        row->hysteresis_v -= cut_v;
        row->ocv_v -= cut_v;
    }
    model_table_make_rising(table);
}

bool model_fit(struct cell_model *model, const struct fit_input *input, struct error *error)
{
    *model = (struct cell_model){.capacity_ah = input->capacity_ah,
                                 .hysteresis_soc = HYSTERESIS_SOC_TYPICAL};
    if (isnan(model->capacity_ah))
        model->capacity_ah = longest_leg_ah(input, -1);
    if (model->capacity_ah == 0)
        model->capacity_ah = longest_leg_ah(input, 1);

    for (size_t i = 0; i < input->dynamic_count; i++)
        if (!add_table(model, &input->dynamic[i], error))
            return false;
    for (size_t i = 0; i < input->slow_count; i++)
        if (!check_slow_test(&input->slow[i], model, error) ||
            !add_table(model, &input->slow[i], error))
            return false;
    for (size_t i = 0; i < model->table_count; i++)
        if (!fill_table(&model->tables[i], model, input, error))
            return false;
    if (input->dynamic_count == 0)
        return true;
    if (!circuit_fit(model, input, error))
        return false;
    for (size_t i = 0; i < model->table_count; i++)
        narrow_hysteresis(&model->tables[i], model, input);
    return true;
}
