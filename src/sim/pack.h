/* The battery behind an emulated board: cells under a load, or a recording of real ones. */
#pragma once

#include "core/options.h"
#include "core/sample.h"
#include "sim/battery.h"

struct pack;

/* What a kind of board is usually fitted to. The user's options override it. */
struct pack_spec {
    const char *model; /* "nca", "lfp", "nmc" or "lead-acid" */
    size_t cells, temps;
    double capacity_ah;
    double current_a; /* of the cycle of charge, rest and discharge that it runs by itself */
    double bleed_a;   /* through one balancing resistor */

    double thermal_k_per_w, thermal_s; /* of one cell; 0 for what is typical of its size */
    size_t serial;                     /* set by the simulator: packs on one link differ by it */
};

extern const struct option_spec pack_options[];

struct pack *pack_create(const struct pack_spec *spec, const struct options *options,
                         struct error *error);
void pack_destroy(struct pack *pack);

/*
 * What a perfect board would measure at `now`: cells_v, temps_c, cells_soc_pct, balancing, pack_v,
 * current_a, soc_pct, soh_pct, remaining_ah, full_ah, design_ah and cycles, all known. Its flags
 * are those that the user has raised by hand. Call it once for each frame or poll: a recording
 * moves on by a row each time, and gives NULL after its last.
 */
const struct sample *pack_measure(struct pack *pack, int64_t now);

/* The same without moving on, and so never NULL. Its time_ms is how long the cells have run. */
const struct sample *pack_latest(const struct pack *pack);

/* How many samples pack_measure() has given. */
uint64_t pack_measurements(const struct pack *pack);

/* Whether pack_measure() has given NULL. If that was at a bad row, *failure is set to why. */
bool pack_replay_ended(const struct pack *pack, const char **failure);

/* For a board with its own charger: ends the pack's own cycle, and applies this from now on. */
void pack_drive(struct pack *pack, struct drive drive);

/* The current of its cycle: negative if the user has asked to start with a discharge. */
double pack_cycle_current(const struct pack *pack);

/* The board's switches and resistors. The switches start closed. */
void pack_set_switches(struct pack *pack, bool charge, bool discharge);
void pack_set_bleeding(struct pack *pack, size_t cell, bool on);

/* Holds a channel at a value, or a flag on or off, whatever the model says. NULL lets it go. */
bool pack_override(struct pack *pack, const char *name, const char *value, struct error *error);
