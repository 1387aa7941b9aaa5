/*
 * A cell as an equivalent circuit, with current I positive when charging:
 *
 *     V = OCV + h * hysteresis + I * R0 + R1 * I1 + R2 * I2
 *
 * I1 and I2 are the currents through the resistors of two RC pairs, and h runs from -1 after a
 * discharge to 1 after a charge. The elements are tabulated by SOC and temperature.
 */
#pragma once

#include <stddef.h>

enum {
    RC_PAIRS = 2,
    MODEL_TABLES_MAX = 16,
    MODEL_ROWS_MAX = 1001,
    MODEL_TEXT_MAX = 400,
};

#define SECONDS_PER_HOUR 3600.0

/* For a cell whose temperature nobody measures. */
#define ROOM_TEMP_C 25.0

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
    double error_v; /* how far the model was from the voltages that it was fitted to, as RMS */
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
    double hysteresis_soc; /* the change of SOC that takes h 63 % of the way to -1 or 1 */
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

/* Makes it a cell of the same kind and another size: so many of them in parallel. */
void cell_model_scale(struct cell_model *model, double capacity_ah);

/*
 * Past the ends of a table the OCV keeps its slope. Past the coldest or warmest table resistances
 * change as is typical of cells, and the error grows.
 */
struct circuit cell_model_at(const struct cell_model *model, double soc, double temp_c);

/* The SOC, from 0 to 1, of a rested cell with this voltage and this h. */
double cell_model_soc(const struct cell_model *model, double voltage_v, double hysteresis,
                      double temp_c);

/* What a steady current meets once both pairs have settled. */
double circuit_resistance(const struct circuit *circuit);

double circuit_voltage(const struct circuit *circuit, const struct cell_state *state,
                       double current_a);

/*
 * Passes a steady current for some time. `circuit` is the model at the cell's SOC and temperature,
 * and `capacity_ah` is this cell's own. SOC is not clamped.
 */
void cell_step(struct cell_state *state, const struct cell_model *model,
               const struct circuit *circuit, double capacity_ah, double current_a, double seconds);
