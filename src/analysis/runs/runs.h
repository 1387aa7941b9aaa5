/* Cuts a battery's history into runs of charge, discharge and rest, and works out their figures. */
#pragma once

#include "analysis/runs/run_report.h"
#include "core/options.h"
#include "core/sample.h"

struct run_settings {
    double rest_a;      /* up to this current the battery rests; if NaN, it follows from its size */
    double capacity_ah; /* rated; if NaN, what the board says, or else the most that was measured */
    double bleed_a;     /* through one balancing resistor */
    int64_t min_run;    /* a shorter pause or reversal does not end a run */
    int64_t gap;        /* a longer silence is a gap; if 0, it is judged by the samples around it */
    bool join_small;    /* see joiner.h; a min_run that was asked for is the whole rule */
};

/* For a table of flags, with "-" to `join` words, or of a query's keys, with "_". */
/* clang-format off */
#define RUN_OPTIONS(join)                                                                          \
    {"bleed" join "a", "A", "the current of one balancing resistor, for the energy bled"},         \
    {"capacity" join "ah", "AH", "the rated capacity, for equivalent cycles"},                     \
    {"rest" join "a", "A", "the most current that counts as rest"},                                \
    {"min" join "run", "TIME", "a shorter pause or reversal does not end a run (60s)"},            \
    {"gap", "TIME", "a longer silence is a gap, and is not integrated"}
/* clang-format on */

bool run_settings_read(struct run_settings *settings, const struct options *options,
                       struct error *error);

/* Takes samples one at a time, and keeps only the runs. */
struct run_cutter;

struct run_cutter *run_cutter_create(const struct run_settings *settings);

/* Samples come oldest first. */
void run_cutter_add(struct run_cutter *cutter, const struct sample *sample);

/* Frees the cutter. The report is to be freed. */
void run_cutter_finish(struct run_cutter *cutter, struct run_report *report);

/* The cells' sample standard deviation; NaN unless at least two are known. */
double cells_sigma_mv(const struct value_list *cells);
