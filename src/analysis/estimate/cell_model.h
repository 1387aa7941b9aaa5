/*
 * A cell as an equivalent circuit, with current I positive when charging:
 *
 *     V = OCV + h * hysteresis + R0 * f(I) + R1 * f(I1) + R2 * f(I2)
 *
 * I1 and I2 are the currents through the resistors of two RC pairs, and h runs from -1 after a
 * discharge to 1 after a charge. f(I) = knee * asinh(I / knee) is Butler and Volmer's law: it is I
 * for small currents, and grows more slowly past the knee. The elements are tabulated by SOC and
 * temperature.
 */
#pragma once

#include <stddef.h>

#include "core/duration.h"
#include "core/pack_reading.h"

enum {
    RC_PAIRS = 2,
    RESISTORS = 1 + RC_PAIRS,
    MODEL_TABLES_MAX = 16,
    MODEL_ROWS_MAX = 1001,
    MODEL_TEXT_MAX = 400,
};

#define OCV_MIN_V 0.1

/* Typical of lithium cells below room temperature: so much cooling doubles the resistance. */
#define RESISTANCE_DOUBLING_C 22.0

/* For a model whose hysteresis_soc nobody has measured. */
#define HYSTERESIS_SOC_TYPICAL 0.05

/* The circuit at one SOC and temperature. SOC is a fraction throughout. */
struct circuit {
    double soc;
    double ocv_v;
    double hysteresis_v;
    double r0_ohm;
    double r_ohm[RC_PAIRS];
    double tau_s[RC_PAIRS];
    double error_v;           /* how far a minute's mean voltage strays from the model, as RMS */
    double knee_a[RESISTORS]; /* of R0, R1 and R2; 0 for one that is linear */
};

struct model_table {
    double temp_c;
    struct circuit *rows; /* at least two, by rising SOC; the OCV never falls */
    size_t count;
};

struct cell_model {
    char name[MODEL_TEXT_MAX];
    char source[MODEL_TEXT_MAX]; /* the credit for the measurements */
    double capacity_ah;
    double hysteresis_soc; /* the change of SOC that takes h from 0 to -1 or 1 */
    struct model_table tables[MODEL_TABLES_MAX]; /* at least one, by rising temperature */
    size_t table_count;
};

/* {.soc = x} is a cell at rest. */
struct cell_state {
    double soc;
    double rc_a[RC_PAIRS];
    double hysteresis;
};

void cell_model_free(struct cell_model *model);
void cell_model_copy(struct cell_model *to, const struct cell_model *from);

/* Levels the dips that noise leaves in a measured curve. */
void model_table_make_rising(struct model_table *table);

/* Makes it a cell of the same kind and another size: so many of them in parallel. */
void cell_model_scale(struct cell_model *model, double capacity_ah);

/*
 * Past the ends of a table the OCV keeps its slope. Past the coldest or warmest table resistances
 * change as is typical of cells, and the error grows.
 */
struct circuit cell_model_at(const struct cell_model *model, double soc, double temp_c);

/* How far this temperature is from those that were fitted: 0 at a table's, and 1 far from all. */
double cell_model_unfitted(const struct cell_model *model, double temp_c);

/* The SOC, from 0 to 1, of a rested cell with this voltage and this h. */
double cell_model_soc(const struct cell_model *model, double voltage_v, double hysteresis,
                      double temp_c);

/* The voltage that it settles to at rest. */
double circuit_rest_voltage(const struct circuit *circuit, double hysteresis);

/* What a small, steady current meets once both pairs have settled. */
double circuit_resistance(const struct circuit *circuit);

/* The voltage across R0, R1 or R2 with this current through it. */
double circuit_drop(const struct circuit *circuit, int resistor, double current_a);

double circuit_voltage(const struct circuit *circuit, const struct cell_state *state,
                       double current_a);

/* h follows the net charge, so that short pulses of the other sign leave no trace. */
double hysteresis_after(const struct cell_model *model, double hysteresis, double soc_change);

/*
 * Passes a steady current for some time. `circuit` is the model at the cell's SOC and temperature,
 * and `capacity_ah` is this cell's own. SOC is not clamped.
 */
void cell_step(struct cell_state *state, const struct cell_model *model,
               const struct circuit *circuit, double capacity_ah, double current_a, double seconds);

double soc_change(const struct cell_reading *reading, double capacity_ah);

/* cell_step() through a reading. Returns the circuit at its end. */
struct circuit cell_model_advance(const struct cell_model *model, struct cell_state *state,
                                  double capacity_ah, const struct cell_reading *reading);
