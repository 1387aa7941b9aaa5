/* Cells in series, each a little different: their charge, their voltage and their temperature. */
#pragma once

#include "analysis/estimate/cell_model.h"
#include "core/options.h"
#include "core/random.h"
#include "core/sample.h"

/* What a battery is, unless the user's options say otherwise. */
struct battery_spec {
    const char *model;
    size_t cells;
    double capacity_ah;
    double bleed_a;
    double spread_pct;
    double thermal_k_per_w, thermal_s; /* of one cell; 0 for what is typical of its size */
    uint64_t serial;                   /* tells apart batteries that share a seed */
};

struct battery_cell {
    struct cell_state state;
    struct circuit circuit; /* at its present SOC and temperature */
    double capacity_ah;
    double resistance; /* as a multiple of the model's */
    double temp_c;
    bool bleeding;
};

struct battery {
    struct cell_model model;
    double bleed_a, ambient_c, spread_pct;
    double thermal_k_per_w, thermal_s;
    struct random random;
    size_t count;
    struct battery_cell cells[LIST_MAX];
};

/* A supply or a load. A supply lowers its current to keep the highest cell within the limit. */
struct drive {
    double current_a;
    double cell_limit_v;
};

/* The keys that describe a battery, for the tables of those who take them. */
#define BATTERY_OPTIONS                                                                            \
    {"model", "MODEL", "nca, lfp, nmc, lead-acid, or a model file"}, {"cells", "N", "in series"},  \
        {"capacity_ah", "AH", "of each"},                                                          \
        {"spread", "PERCENT", "how far the cells' capacity, charge and resistance differ"},        \
        {"bleed_a", "A", "through a balancing resistor"},                                          \
        {"ambient_c", "C", "the temperature around the cells (25)"},                               \
    {                                                                                              \
        "seed", "N", "picks the spread and the noise (1)"                                          \
    }

/* The cells start empty. It is to be freed even on failure. */
bool battery_init(struct battery *battery, const struct battery_spec *spec,
                  const struct options *options, struct error *error);
void battery_free(struct battery *battery);

/* A random fraction within the spread, of either sign. */
double battery_vary(struct battery *battery);

/* Brings a cell to rest at a state of charge. */
void battery_set_soc(struct battery *battery, size_t cell, double soc);

/* The voltage of a typical cell at rest. */
double battery_ocv(const struct battery *battery, double soc);

/* These take the current through the whole string, positive when charging. */
double battery_cell_v(const struct battery *battery, size_t cell, double current_a);
void battery_step(struct battery *battery, double current_a, double seconds);

/* The current that flows. */
double battery_current(const struct battery *battery, struct drive drive);
