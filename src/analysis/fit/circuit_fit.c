/*
 * Levenberg and Marquardt's method over all dynamic tests and temperatures at once. Each table has
 * a few knots in SOC, with the logarithms of the resistances and a correction to the OCV. Weak
 * priors keep neighbouring knots and tables alike, and so fill in where no test has been.
 */
#include "analysis/fit/circuit_fit.h"

#include <float.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "analysis/fit/prediction.h"
#include "analysis/least_squares.h"
#include "analysis/numbers.h"
#include "core/memory.h"

/* A point is trusted to so much, plus a share of how far the load has pulled it from the OCV. */
#define POINT_SIGMA_V 0.003
#define POINT_SIGMA_SHARE 0.04
#define POINT_MEMORY_S 60.0     /* the errors of points this close in time are much the same */
#define RESTING_POINT_MAX_S 3.0 /* or hours of rest would outweigh all else */
#define RESTING_C 0.05

/* The priors, as standard deviations. Those without a unit are of logarithms. */
#define OCV_SIGMA_V 0.05
#define OCV_STEP_SIGMA_V 0.0003 /* from knot to knot, plus a share of the curve's own rise */
#define OCV_STEP_SHARE 0.1
#define RESISTANCE_SIGMA 3.0
#define RESISTANCE_STEP_SIGMA 0.2
#define RESISTANCE_TABLE_SIGMA 1.0

/* A curve that rises by less than this share of its voltage from 20 to 90 % is a plateau. */
#define PLATEAU_RISE 0.04

#define ERROR_MIN_V 0.002
#define SOC_MARGIN 0.15 /* how far a test may run past empty or full */
#define CONVERGED 1e-4  /* the share of the cost that a step must save */

static const double knot_socs[] = {0,    0.02, 0.05, 0.1, 0.14, 0.2,  0.3, 0.4,
                                   0.52, 0.6,  0.7,  0.8, 0.88, 0.95, 1};

/* What varies with SOC. */
enum curve {
    CURVE_R0,
    CURVE_R1,
    CURVE_R2,
    CURVE_OCV,
    CURVES
};

/* What does not; all are logarithms. */
enum constant {
    CONSTANT_TAU1,
    CONSTANT_TAU2,
    CONSTANT_KNEE0,
    CONSTANT_KNEE1,
    CONSTANT_KNEE2,
    CONSTANTS
};

enum {
    KNOTS = COUNT(knot_socs),
    PER_TABLE = CURVES * KNOTS + CONSTANTS,
    UNKNOWNS_MAX = PER_TABLE * MODEL_TABLES_MAX,
    STEPS_MAX = 60,
};

/* Seconds for a time constant, and multiples of the capacity for a knee. */
struct prior {
    double value, sigma;
};

/*
 * In most cells the slow pair stands for diffusion, which is linear in the current. Left free, it
 * would take to fitting the pulses, and miss what a long load builds up. On a plateau two phases
 * are in balance, and the slow voltage saturates at a small current.
 */
static const struct prior sloping_priors[CONSTANTS] = {
    {10, 0.5}, {300, 0.03}, {5, 1}, {5, 1}, {100, 0.01},
};
static const struct prior plateau_priors[CONSTANTS] = {
    {10, 0.5}, {300, 0.5}, {5, 1}, {5, 1}, {0.2, 1},
};

struct fit {
    const struct fit_input *input;
    struct cell_model *model;
    struct cell_model slow;    /* as the slow tests left it */
    struct cell_state *starts; /* of each dynamic test */
    const struct prior *priors;
    size_t size;
    double guess[UNKNOWNS_MAX];
};

/* The cost of some values of the unknowns, and the equations for a step from them. */
struct solution {
    double x[UNKNOWNS_MAX];
    double cost;
    struct least_squares step;
};

/* A place between two neighbours, of which `low` is the first. */
struct between {
    size_t low;
    double shares[2];
};

static size_t knot_unknown(size_t table, int curve, size_t knot)
{
    return table * PER_TABLE + (size_t)curve * KNOTS + knot;
}

static size_t constant_unknown(size_t table, int constant)
{
    return knot_unknown(table, CURVES, (size_t)constant);
}

static struct between between(size_t low, double from, double to, double value)
{
    double share = to > from ? clamp((value - from) / (to - from), 0, 1) : 0;

    return (struct between){low, {1 - share, share}};
}

static struct between knots_around(double soc)
{
    size_t low = 0;

    while (low + 2 < KNOTS && knot_socs[low + 1] <= soc)
        low++;
    return between(low, knot_socs[low], knot_socs[low + 1], soc);
}

static struct between tables_around(const struct cell_model *model, double temp_c)
{
    size_t low = 0, last = model->table_count - 1;

    while (low + 1 < last && model->tables[low + 1].temp_c <= temp_c)
        low++;
    return between(low, model->tables[low].temp_c, model->tables[MIN(low + 1, last)].temp_c,
                   temp_c);
}

static double curve_at(const double *knots, struct between at)
{
    return knots[at.low] * at.shares[0] + knots[at.low + 1] * at.shares[1];
}

static void fill_model(struct fit *fit, const double *x)
{
    for (size_t t = 0; t < fit->model->table_count; t++) {
        for (size_t i = 0; i < fit->model->tables[t].count; i++) {
            struct circuit *row = &fit->model->tables[t].rows[i];
            struct between at = knots_around(row->soc);

            row->ocv_v =
                fit->slow.tables[t].rows[i].ocv_v + curve_at(&x[knot_unknown(t, CURVE_OCV, 0)], at);
            row->r0_ohm = exp(curve_at(&x[knot_unknown(t, CURVE_R0, 0)], at));
            for (int resistor = 0; resistor < RESISTORS; resistor++)
                row->knee_a[resistor] = exp(x[constant_unknown(t, CONSTANT_KNEE0 + resistor)]);
            for (int pair = 0; pair < RC_PAIRS; pair++) {
                row->r_ohm[pair] = exp(curve_at(&x[knot_unknown(t, CURVE_R1 + pair, 0)], at));
                row->tau_s[pair] = exp(x[constant_unknown(t, CONSTANT_TAU1 + pair)]);
            }
        }
    }
}

/* How the model's voltage at one point changes with each curve and constant. */
struct derivatives {
    double curves[CURVES];
    double constants[CONSTANTS];
};

/* `lags_a` are the derivatives of the pairs' currents by the logarithms of their time constants. */
static struct derivatives differentiate(const struct circuit *circuit,
                                        const struct cell_state *state,
                                        const double lags_a[RC_PAIRS], double current_a)
{
    struct derivatives by = {.curves[CURVE_OCV] = 1};

    for (int i = 0; i < RESISTORS; i++) {
        double ohm = i == 0 ? circuit->r0_ohm : circuit->r_ohm[i - 1];
        double own_a = i == 0 ? current_a : state->rc_a[i - 1];
        double slope_ohm = ohm / hypot(1, own_a / circuit->knee_a[i]);

        by.curves[CURVE_R0 + i] = circuit_drop(circuit, i, own_a);
        by.constants[CONSTANT_KNEE0 + i] = by.curves[CURVE_R0 + i] - slope_ohm * own_a;
        if (i > 0)
            by.constants[CONSTANT_TAU1 + i - 1] = slope_ohm * lags_a[i - 1];
    }
    return by;
}

static void add_terms(struct equation *equation, const struct derivatives *by,
                      struct between tables, struct between knots)
{
    for (size_t t = 0; t < 2; t++) {
        if (tables.shares[t] == 0)
            continue;
        for (int curve = 0; curve < CURVES; curve++)
            for (size_t k = 0; k < 2; k++)
                equation_add(equation, knot_unknown(tables.low + t, curve, knots.low + k),
                             by->curves[curve] * tables.shares[t] * knots.shares[k]);
        for (int constant = 0; constant < CONSTANTS; constant++)
            equation_add(equation, constant_unknown(tables.low + t, constant),
                         by->constants[constant] * tables.shares[t]);
    }
}

/* For how much time a point counts. */
static double point_seconds(const struct fit *fit, const struct cell_reading *point)
{
    bool resting = fabs(point->current_a) < RESTING_C * fit->model->capacity_ah;

    return fmin(point->seconds, resting ? RESTING_POINT_MAX_S : POINT_MEMORY_S);
}

static void add_test(const struct fit *fit, size_t index, struct solution *solution)
{
    const struct cell_test *test = &fit->input->dynamic[index];
    struct cell_state state = fit->starts[index];
    double lags_a[RC_PAIRS] = {0};

    for (const struct cell_reading *it = test->points; it < test->points + test->count; it++) {
        struct circuit circuit =
            cell_model_advance(fit->model, &state, fit->model->capacity_ah, it);

        for (int pair = 0; pair < RC_PAIRS; pair++) {
            double taus = it->seconds / circuit.tau_s[pair];

            lags_a[pair] = lags_a[pair] * exp(-taus) + taus * (state.rc_a[pair] - it->current_a);
        }

        struct circuit slow = cell_model_at(&fit->slow, state.soc, it->temp_c);
        double pull_v = it->voltage_v - circuit_rest_voltage(&slow, state.hysteresis);
        double variance = square(POINT_SIGMA_V) + square(POINT_SIGMA_SHARE * pull_v);
        double worth = point_seconds(fit, it) / POINT_MEMORY_S;
        struct equation equation = {it->voltage_v -
                                    circuit_voltage(&circuit, &state, it->current_a)};
        /* A pseudo-Huber loss: the cost of an outlier grows only in proportion to it. */
        double excess = sqrt(1 + square(equation.value) / variance);
        struct derivatives by = differentiate(&circuit, &state, lags_a, it->current_a);

        solution->cost += 2 * worth * (excess - 1);
        equation.weight = worth / (variance * excess);
        add_terms(&equation, &by, tables_around(fit->model, it->temp_c), knots_around(circuit.soc));
        least_squares_add(&solution->step, &equation);
    }
}

static void expect_value(struct solution *solution, size_t unknown, double value, double sigma)
{
    struct equation equation = {value - solution->x[unknown], 1 / square(sigma), 1, {{unknown, 1}}};

    solution->cost += square(equation.value / sigma);
    least_squares_add(&solution->step, &equation);
}

static void expect_difference(struct solution *solution, size_t a, size_t b, double value,
                              double sigma)
{
    struct equation equation = {
        value - (solution->x[a] - solution->x[b]), 1 / square(sigma), 2, {{a, 1}, {b, -1}}};

    solution->cost += square(equation.value / sigma);
    least_squares_add(&solution->step, &equation);
}

static void add_priors(const struct fit *fit, size_t table, struct solution *solution)
{
    const struct model_table *own = &fit->slow.tables[table];

    for (size_t knot = 0; knot < KNOTS; knot++) {
        size_t ocv = knot_unknown(table, CURVE_OCV, knot);

        expect_value(solution, ocv, 0, OCV_SIGMA_V);
        if (knot > 0) {
            /* The correction may stretch the curve, but not give a plateau another shape. */
            double rise_v = cell_model_at(&fit->slow, knot_socs[knot], own->temp_c).ocv_v -
                            cell_model_at(&fit->slow, knot_socs[knot - 1], own->temp_c).ocv_v;

            expect_difference(solution, ocv, ocv - 1, 0,
                              OCV_STEP_SIGMA_V + OCV_STEP_SHARE * rise_v);
        }
        for (int curve = CURVE_R0; curve <= CURVE_R2; curve++) {
            size_t at = knot_unknown(table, curve, knot);

            expect_value(solution, at, fit->guess[at], RESISTANCE_SIGMA);
            if (knot > 0)
                expect_difference(solution, at, at - 1, 0, RESISTANCE_STEP_SIGMA);
            if (table > 0)
                expect_difference(solution, at - PER_TABLE, at,
                                  M_LN2 * (own->temp_c - own[-1].temp_c) / RESISTANCE_DOUBLING_C,
                                  RESISTANCE_TABLE_SIGMA);
        }
    }
    for (int constant = 0; constant < CONSTANTS; constant++) {
        size_t at = constant_unknown(table, constant);

        expect_value(solution, at, fit->guess[at], fit->priors[constant].sigma);
    }
}

static void evaluate(struct fit *fit, struct solution *solution)
{
    solution->cost = 0;
    least_squares_init(&solution->step, fit->size);
    fill_model(fit, solution->x);
    for (size_t i = 0; i < fit->input->dynamic_count; i++)
        add_test(fit, i, solution);
    for (size_t table = 0; table < fit->model->table_count; table++)
        add_priors(fit, table, solution);
}

static void minimise(struct fit *fit)
{
    struct solution best, next;
    double damping = 0.01;
    bool converged = false;

    memcpy(best.x, fit->guess, sizeof best.x);
    evaluate(fit, &best);
    for (int step = 0; step < STEPS_MAX && !converged; step++) {
        if (!least_squares_solve(&best.step, damping, next.x))
            break;
        for (size_t i = 0; i < fit->size; i++)
            next.x[i] = best.x[i] + clamp(next.x[i], -1, 1);
        evaluate(fit, &next);

        bool better = next.cost < best.cost;
        converged = fabs(best.cost - next.cost) < CONVERGED * best.cost;
        damping *= better ? 0.2 : 10;
        least_squares_free(better ? &best.step : &next.step);
        if (better)
            best = next;
    }
    fill_model(fit, best.x);
    least_squares_free(&best.step);
}

static bool has_plateau(const struct cell_model *model)
{
    double low_v = cell_model_at(model, 0.2, ROOM_TEMP_C).ocv_v;

    return cell_model_at(model, 0.9, ROOM_TEMP_C).ocv_v - low_v < PLATEAU_RISE * low_v;
}

static void make_guess(struct fit *fit)
{
    fit->priors = has_plateau(&fit->slow) ? plateau_priors : sloping_priors;
    for (size_t t = 0; t < fit->slow.table_count; t++) {
        double ohm = fmax(fit->slow.tables[t].rows->r0_ohm, DBL_EPSILON);

        for (int curve = CURVE_R0; curve <= CURVE_R2; curve++)
            for (size_t knot = 0; knot < KNOTS; knot++)
                fit->guess[knot_unknown(t, curve, knot)] = log(curve == CURVE_R0 ? ohm : ohm / 2);
        for (int i = 0; i < CONSTANTS; i++)
            fit->guess[constant_unknown(t, i)] =
                log(fit->priors[i].value * (i < CONSTANT_KNEE0 ? 1 : fit->slow.capacity_ah));
    }
}

/* Sets error_v from what is left over. Where no test has been, it keeps the slow tests' value. */
static void measure_errors(struct fit *fit)
{
    struct {
        double squares, seconds;
    } sums[MODEL_TABLES_MAX][KNOTS] = {0};

    for (size_t i = 0; i < fit->input->dynamic_count; i++) {
        const struct cell_test *test = &fit->input->dynamic[i];
        struct prediction prediction;
        double mean_v = 0;

        prediction_run(&prediction, fit->model, test, fit->starts[i]);
        for (size_t at = 0; at < test->count; at++) {
            const struct cell_reading *point = &test->points[at];
            struct between tables = tables_around(fit->model, point->temp_c);
            struct between knots = knots_around(prediction.socs[at]);
            size_t table = tables.low + (tables.shares[1] > 0.5);

            mean_v = linear(point->voltage_v - prediction.voltages_v[at], mean_v,
                            exp(-point->seconds / POINT_MEMORY_S));
            for (size_t k = 0; k < 2; k++) {
                double seconds = knots.shares[k] * point_seconds(fit, point);

                sums[table][knots.low + k].squares += seconds * square(mean_v);
                sums[table][knots.low + k].seconds += seconds;
            }
        }
        prediction_free(&prediction);
    }

    for (size_t t = 0; t < fit->model->table_count; t++) {
        struct model_table *table = &fit->model->tables[t];
        double errors_v[KNOTS];

        for (size_t k = 0; k < KNOTS; k++)
            errors_v[k] =
                sqrt((sums[t][k].squares + POINT_MEMORY_S * square(table->rows->error_v)) /
                     (sums[t][k].seconds + POINT_MEMORY_S));
        for (struct circuit *row = table->rows; row < table->rows + table->count; row++)
            row->error_v = fmax(ERROR_MIN_V, curve_at(errors_v, knots_around(row->soc)));
    }
}

static bool check_test(const struct cell_model *model, const struct cell_test *test, double start,
                       struct error *error)
{
    double soc = start;

    if (!(cell_test_resistance(test) > 0))
        return fail(error, ERROR_INPUT, "%s: a dynamic test needs steps in its current",
                    test->name);
    for (const struct cell_reading *it = test->points; it < test->points + test->count; it++) {
        soc += soc_change(it, model->capacity_ah);
        if (soc < -SOC_MARGIN || soc > 1 + SOC_MARGIN)
            return fail(error, ERROR_INPUT,
                        "%s: counting from %.0f %% of %.4g Ah takes the SOC to %.0f %%; check "
                        "--capacity-ah, --initial-soc and the current's unit",
                        test->name, 100 * start, model->capacity_ah, 100 * soc);
    }
    return true;
}

bool circuit_fit(struct cell_model *model, const struct fit_input *input, struct error *error)
{
    struct fit fit = {
        .input = input,
        .model = model,
        .starts = xcalloc(input->dynamic_count, sizeof *fit.starts),
        .size = PER_TABLE * model->table_count,
    };
    bool ok = true;

    cell_model_copy(&fit.slow, model);
    for (size_t i = 0; ok && i < input->dynamic_count; i++) {
        fit.starts[i] = test_start(model, &input->dynamic[i], input->initial_soc);
        ok = check_test(model, &input->dynamic[i], fit.starts[i].soc, error);
    }
    if (ok) {
        make_guess(&fit);
        minimise(&fit);
        measure_errors(&fit);
    }
    cell_model_free(&fit.slow);
    free(fit.starts);
    return ok;
}
