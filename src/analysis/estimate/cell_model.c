#include "analysis/estimate/cell_model.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "analysis/numbers.h"
#include "core/memory.h"

/* Warmth helps less, since what is left is mostly metal and electrolyte. */
#define RESISTANCE_HALVING_C 50.0
#define ERROR_DOUBLING_C 20.0
#define EXTRAPOLATION_MAX_C 40.0
#define UNFITTED_C 10.0 /* this far from a table counts as two thirds unfitted */

enum {
    BISECTIONS = 24
};

void cell_model_free(struct cell_model *model)
{
    for (size_t i = 0; i < model->table_count; i++)
        free(model->tables[i].rows);
    model->table_count = 0;
}

void cell_model_copy(struct cell_model *to, const struct cell_model *from)
{
    *to = *from;
    for (struct model_table *table = to->tables; table < to->tables + to->table_count; table++)
        table->rows = memcpy(xcalloc(table->count, sizeof *table->rows), table->rows,
                             table->count * sizeof *table->rows);
}

void model_table_make_rising(struct model_table *table)
{
    for (size_t i = table->count - 1; i > 0; i--)
        table->rows[i - 1].ocv_v = fmin(table->rows[i - 1].ocv_v, table->rows[i].ocv_v);
}

static void scale_resistances(struct circuit *circuit, double factor)
{
    circuit->r0_ohm *= factor;
    for (int pair = 0; pair < RC_PAIRS; pair++)
        circuit->r_ohm[pair] *= factor;
}

void cell_model_scale(struct cell_model *model, double capacity_ah)
{
    double parallel = capacity_ah / model->capacity_ah;

    for (struct model_table *it = model->tables; it < model->tables + model->table_count; it++) {
        for (struct circuit *row = it->rows; row < it->rows + it->count; row++) {
            scale_resistances(row, 1 / parallel);
            for (int i = 0; i < RESISTORS; i++)
                row->knee_a[i] *= parallel;
        }
    }
    model->capacity_ah = capacity_ah;
}

/* Resistance follows Arrhenius's law, which over a few tens of degrees is an exponential. */
static double geometric(double from, double to, double share)
{
    return from > 0 && to > 0 ? from * pow(to / from, share) : linear(from, to, share);
}

/* By their inverses, which are 0 for a linear resistor. */
static double blend_knees(double from, double to, double share)
{
    if (from == to)
        return from;

    double inverse = linear(from > 0 ? 1 / from : 0, to > 0 ? 1 / to : 0, share);
    return inverse > 0 ? 1 / inverse : 0;
}

static struct circuit blend(const struct circuit *from, const struct circuit *to, double share,
                            double (*resistance)(double, double, double))
{
    struct circuit circuit = {
        .ocv_v = linear(from->ocv_v, to->ocv_v, share),
        .hysteresis_v = linear(from->hysteresis_v, to->hysteresis_v, share),
        .r0_ohm = resistance(from->r0_ohm, to->r0_ohm, share),
        .error_v = linear(from->error_v, to->error_v, share),
    };

    for (int i = 0; i < RESISTORS; i++)
        circuit.knee_a[i] = blend_knees(from->knee_a[i], to->knee_a[i], share);
    for (int pair = 0; pair < RC_PAIRS; pair++) {
        circuit.r_ohm[pair] = resistance(from->r_ohm[pair], to->r_ohm[pair], share);
        circuit.tau_s[pair] = linear(from->tau_s[pair], to->tau_s[pair], share);
    }
    return circuit;
}

static struct circuit table_at(const struct model_table *table, double soc)
{
    const struct circuit *low = table->rows;
    const struct circuit *high = table->rows + table->count - 1;

    while (high - low > 1) {
        const struct circuit *middle = low + (high - low) / 2;

        if (middle->soc <= soc)
            low = middle;
        else
            high = middle;
    }

    double share = (soc - low->soc) / (high->soc - low->soc);
    struct circuit circuit = blend(low, high, clamp(share, 0, 1), linear);

    circuit.ocv_v = linear(low->ocv_v, high->ocv_v, share);
    return circuit;
}

static struct circuit extrapolate(const struct model_table *table, double soc, double temp_c)
{
    struct circuit circuit = table_at(table, soc);
    double colder = clamp(table->temp_c - temp_c, -EXTRAPOLATION_MAX_C, EXTRAPOLATION_MAX_C);

    scale_resistances(&circuit,
                      exp2(colder / (colder > 0 ? RESISTANCE_DOUBLING_C : RESISTANCE_HALVING_C)));
    circuit.error_v *= exp2(fabs(colder) / ERROR_DOUBLING_C);
    return circuit;
}

struct circuit cell_model_at(const struct cell_model *model, double soc, double temp_c)
{
    const struct model_table *tables = model->tables;
    struct circuit circuit;
    size_t above = 0;

    while (above < model->table_count && tables[above].temp_c < temp_c)
        above++;

    if (above == 0 || above == model->table_count) {
        circuit = extrapolate(&tables[above == 0 ? 0 : above - 1], soc, temp_c);
    } else {
        struct circuit cold = table_at(&tables[above - 1], soc);
        struct circuit warm = table_at(&tables[above], soc);
        double span = tables[above].temp_c - tables[above - 1].temp_c;

        circuit = blend(&cold, &warm, (temp_c - tables[above - 1].temp_c) / span, geometric);
    }
    circuit.soc = soc;
    return circuit;
}

double cell_model_unfitted(const struct cell_model *model, double temp_c)
{
    double distance_c = INFINITY;

    for (size_t i = 0; i < model->table_count; i++)
        distance_c = fmin(distance_c, fabs(temp_c - model->tables[i].temp_c));
    return -expm1(-distance_c / UNFITTED_C);
}

double cell_model_soc(const struct cell_model *model, double voltage_v, double hysteresis,
                      double temp_c)
{
    double low = 0;
    double high = 1;

    for (int i = 0; i < BISECTIONS; i++) {
        struct circuit middle = cell_model_at(model, (low + high) / 2, temp_c);

        if (circuit_rest_voltage(&middle, hysteresis) < voltage_v)
            low = middle.soc;
        else
            high = middle.soc;
    }
    return (low + high) / 2;
}

double circuit_resistance(const struct circuit *circuit)
{
    return circuit->r0_ohm + circuit->r_ohm[0] + circuit->r_ohm[1];
}

double circuit_rest_voltage(const struct circuit *circuit, double hysteresis)
{
    return circuit->ocv_v + hysteresis * circuit->hysteresis_v;
}

double circuit_drop(const struct circuit *circuit, int resistor, double current_a)
{
    double ohm = resistor == 0 ? circuit->r0_ohm : circuit->r_ohm[resistor - 1];
    double knee_a = circuit->knee_a[resistor];

    return ohm * (knee_a > 0 ? knee_a * asinh(current_a / knee_a) : current_a);
}

double circuit_voltage(const struct circuit *circuit, const struct cell_state *state,
                       double current_a)
{
    double voltage_v = circuit_rest_voltage(circuit, state->hysteresis);

    for (int pair = 0; pair < RC_PAIRS; pair++)
        voltage_v += circuit_drop(circuit, 1 + pair, state->rc_a[pair]);
    return voltage_v + circuit_drop(circuit, 0, current_a);
}

double hysteresis_after(const struct cell_model *model, double hysteresis, double soc_change)
{
    return clamp(hysteresis + soc_change / model->hysteresis_soc, -1, 1);
}

void cell_step(struct cell_state *state, const struct cell_model *model,
               const struct circuit *circuit, double capacity_ah, double current_a, double seconds)
{
    double change = current_a * seconds / (SECONDS_PER_HOUR * capacity_ah);

    state->soc += change;
    state->hysteresis = hysteresis_after(model, state->hysteresis, change);
    for (int pair = 0; pair < RC_PAIRS; pair++)
        state->rc_a[pair] =
            linear(current_a, state->rc_a[pair], exp(-seconds / circuit->tau_s[pair]));
}

double soc_change(const struct cell_reading *reading, double capacity_ah)
{
    return reading->current_a * reading->seconds / (SECONDS_PER_HOUR * capacity_ah);
}

struct circuit cell_model_advance(const struct cell_model *model, struct cell_state *state,
                                  double capacity_ah, const struct cell_reading *reading)
{
    struct circuit circuit =
        cell_model_at(model, state->soc + soc_change(reading, capacity_ah), reading->temp_c);

    cell_step(state, model, &circuit, capacity_ah, reading->current_a, reading->seconds);
    return circuit;
}
