/*
 * Lays one cell over the typical cell's curve. An imbalance shifts it along the curve, a leak makes
 * that shift grow, a small capacity stretches it, and a bad sensor lifts it.
 */
#pragma once

#include "analysis/health/bins.h"
#include "analysis/health/report.h"

struct overlay {
    /* At the time of the latest bin. That of resistance is not measured here. */
    struct measure departures[CAUSE_COUNT];

    /* The share that it is behind where the pack was emptiest, whatever the cause. */
    struct measure behind;

    /* The same if the cell is only shifted, which is steadier from week to week. */
    struct measure shift;

    /* The share that the balancer has made up to it, by bleeding the others. */
    double made_up;
};

void overlay_fit(struct overlay *overlay, const struct track *track, const struct bin *bins,
                 size_t count, size_t cell);
