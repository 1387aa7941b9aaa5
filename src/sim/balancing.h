/* Passive balancing: which cells a board should bleed, by each of the policies in use. */
#pragma once

#include "core/options.h"
#include "core/sample.h"

enum balancing_policy {
    BALANCING_NONE,
    BALANCING_AUTOBMS,    /* from `on` above the lowest cell until under `off` */
    BALANCING_LOWEST,     /* more than `margin` above the lowest */
    BALANCING_HALVING,    /* as lowest, from `first_margin`, halved until some cell qualifies */
    BALANCING_MEAN,       /* `margin` above the mean; as lowest if a cell is that far below it */
    BALANCING_HYSTERESIS, /* from `target` above the lowest until under two thirds of that */
    BALANCING_POLICY_COUNT
};

/* Then NULL. */
extern const char *const balancing_policy_names[];

/* Voltages are in the unit of a sample's: 40 * MILLIVOLT. */
struct balancing {
    enum balancing_policy policy;
    int32_t on, off;
    int32_t floor; /* AutoBMS waits for the highest cell to reach it */
    int32_t margin, first_margin;
    int32_t target;
    int32_t ceiling; /* with hysteresis, a cell at it bleeds whatever the others do */
};

/* A policy with its published thresholds, and no ceiling. */
struct balancing balancing_defaults(enum balancing_policy policy);

/* The thresholds as a user gives them, for the tables of those who take them. */
#define BALANCING_OPTIONS                                                                          \
    {"balance_on_mv", "MV", "autobms: a cell starts to bleed this far above the lowest (40)"},     \
        {"balance_off_mv", "MV", "autobms: and stops once it is nearer than this (20)"},           \
        {"balance_min_v", "V", "autobms: nothing bleeds until the highest cell is here (3.4)"},    \
        {"margin_mv", "MV", "lowest, halving, mean: the difference that is let be (6)"},           \
        {"first_margin_mv", "MV", "halving: the margin before it is halved (50)"},                 \
    {                                                                                              \
        "target_mv", "MV", "hysteresis: a cell starts to bleed this far above the lowest (22)"     \
    }

bool balancing_configure(struct balancing *balancing, const struct options *options,
                         struct error *error);

/*
 * Replaces the last decision, in `bleeding`, with the next. Only hysteresis works unless the pack
 * is charging. A cell whose voltage is unknown does not bleed.
 */
void balancing_decide(const struct balancing *balancing, const struct value_list *cells,
                      bool charging, struct set *bleeding);
