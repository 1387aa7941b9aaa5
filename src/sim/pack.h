/* The battery behind an emulated board: cells under a load, or a recording of real ones. */
#pragma once

#include "core/options.h"
#include "core/sample.h"

struct pack;

/* What a kind of board is usually fitted to. The user's options override it. */
struct pack_spec {
    const char *model; /* "nca", "lfp", "nmc" or "lead-acid" */
    size_t cells, temps;
    double capacity_ah;
    double current_a; /* of the cycle of charge, rest and discharge that it runs by itself */
    double bleed_a;   /* through one balancing resistor */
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

/* The board's switches and resistors. The switches start closed. */
void pack_set_switches(struct pack *pack, bool charge, bool discharge);
void pack_set_bleeding(struct pack *pack, size_t cell, bool on);

/* Holds a channel at a value, or a flag on or off, whatever the model says. NULL lets it go. */
bool pack_override(struct pack *pack, const char *name, const char *value, struct error *error);
