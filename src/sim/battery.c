#include "sim/battery.h"

#include <math.h>

#include "analysis/estimate/model_file.h"

/* An 18650 of 3 Ah in still air rises 20 K for each watt. A larger cell is so many of them. */
#define TYPICAL_K_AH_PER_W 60.0
#define TYPICAL_THERMAL_S 900.0

/* Abuse stops at these, where the model has long ceased to mean anything. */
#define SOC_LEAST (-0.05)
#define SOC_MOST 1.1
#define TEMP_MOST_C 150.0

static void refresh_circuit(const struct battery *battery, struct battery_cell *cell)
{
    cell->circuit = cell_model_at(&battery->model, cell->state.soc, cell->temp_c);
    cell->circuit.r0_ohm *= cell->resistance;
    for (size_t i = 0; i < RC_PAIRS; i++)
        cell->circuit.r_ohm[i] *= cell->resistance;
}

void battery_set_soc(struct battery *battery, size_t cell, double soc)
{
    battery->cells[cell].state = (struct cell_state){.soc = soc};
    refresh_circuit(battery, &battery->cells[cell]);
}

double battery_vary(struct battery *battery)
{
    return battery->spread_pct / 100 * (2 * random_fraction(&battery->random) - 1);
}

static bool load_model(struct battery *battery, const struct battery_spec *spec,
                       const struct options *options, struct error *error)
{
    double capacity_ah = spec->capacity_ah;

    if (!(options_text(options, "model", NULL)
              ? model_file_open(&battery->model, options, "model", error)
              : model_file_builtin(&battery->model, spec->model, error)) ||
        !options_number(options, "capacity_ah", 0.01, 10000, &capacity_ah, error))
        return false;
    cell_model_scale(&battery->model, capacity_ah);
    return true;
}

bool battery_init(struct battery *battery, const struct battery_spec *spec,
                  const struct options *options, struct error *error)
{
    int count = (int)spec->cells, seed = 1;

    *battery = (struct battery){
        .bleed_a = spec->bleed_a,
        .ambient_c = ROOM_TEMP_C,
        .spread_pct = spec->spread_pct,
        .thermal_s = spec->thermal_s > 0 ? spec->thermal_s : TYPICAL_THERMAL_S,
    };
    if (!options_integer(options, "cells", 1, LIST_MAX, &count, error) ||
        !options_integer(options, "seed", 0, INT32_MAX, &seed, error) ||
        !options_number(options, "spread", 0, 30, &battery->spread_pct, error) ||
        !options_number(options, "bleed_a", 0, 100, &battery->bleed_a, error) ||
        !options_number(options, "ambient_c", -40, 80, &battery->ambient_c, error) ||
        !load_model(battery, spec, options, error))
        return false;

    double capacity_ah = battery->model.capacity_ah;
    battery->thermal_k_per_w =
        spec->thermal_k_per_w > 0 ? spec->thermal_k_per_w : TYPICAL_K_AH_PER_W / capacity_ah;
    battery->random = (struct random){spec->serial << 32 | (uint64_t)seed};
    battery->count = (size_t)count;

    /* Every cell is drawn, so that the first few are the same however many there are. */
    for (size_t i = 0; i < LIST_MAX; i++) {
        battery->cells[i].capacity_ah = capacity_ah * (1 + battery_vary(battery));
        battery->cells[i].resistance = 1 + battery_vary(battery);
        battery->cells[i].temp_c = battery->ambient_c;
        battery_set_soc(battery, i, 0);
    }
    return true;
}

void battery_free(struct battery *battery)
{
    cell_model_free(&battery->model);
}

double battery_ocv(const struct battery *battery, double soc)
{
    return cell_model_at(&battery->model, soc, battery->ambient_c).ocv_v;
}

static double own_current(const struct battery *battery, const struct battery_cell *cell,
                          double current_a)
{
    return current_a - (cell->bleeding ? battery->bleed_a : 0);
}

double battery_cell_v(const struct battery *battery, size_t cell, double current_a)
{
    const struct battery_cell *it = &battery->cells[cell];

    return circuit_voltage(&it->circuit, &it->state, own_current(battery, it, current_a));
}

static void step_cell(struct battery *battery, struct battery_cell *cell, double current_a,
                      double seconds)
{
    double overpotential_v =
        circuit_voltage(&cell->circuit, &cell->state, current_a) - cell->circuit.ocv_v;
    double settles_at_c =
        battery->ambient_c + fabs(current_a * overpotential_v) * battery->thermal_k_per_w;

    cell->temp_c += (settles_at_c - cell->temp_c) * -expm1(-seconds / battery->thermal_s);
    cell->temp_c = fmin(cell->temp_c, TEMP_MOST_C);
    cell_step(&cell->state, &battery->model, &cell->circuit, cell->capacity_ah, current_a, seconds);
    cell->state.soc = fmin(fmax(cell->state.soc, SOC_LEAST), SOC_MOST);
    refresh_circuit(battery, cell);
}

void battery_step(struct battery *battery, double current_a, double seconds)
{
    for (struct battery_cell *cell = battery->cells; cell < battery->cells + battery->count; cell++)
        step_cell(battery, cell, own_current(battery, cell, current_a), seconds);
}

double battery_current(const struct battery *battery, struct drive drive)
{
    double current_a = drive.current_a;

    if (current_a <= 0)
        return current_a;
    for (size_t i = 0; i < battery->count; i++) {
        double headroom_v = drive.cell_limit_v - battery_cell_v(battery, i, 0);

        current_a = fmin(current_a, headroom_v / battery->cells[i].circuit.r0_ohm);
    }
    return fmax(current_a, 0);
}
