/*
 * A cell's capacity, by recursive least squares on the charge between two anchors over their
 * difference in SOC. Each span is weighted by how well its ends and its charge are known.
 */
#pragma once

#include "analysis/estimate/anchor.h"

struct capacity_estimate {
    double ah;
    double sigma_ah;
};

/* An anchor, with the counters as they stood. Its sigma is 0 if there has been none. */
struct mark {
    struct anchor anchor;
    double charge_ah, doubt_ah;
};

struct capacity {
    double rated_ah;
    struct capacity_estimate now;
    struct capacity_estimate before; /* the span in hand, which is revised while its end lasts */
    struct mark from, to;
    double lowest_soc; /* of all anchors */
    double charge_ah;  /* the net charge ever counted */
    double doubt_ah;   /* what that may be wrong by; it only grows */
};

void capacity_init(struct capacity *capacity, double rated_ah);
void capacity_count(struct capacity *capacity, const struct cell_reading *reading);

/* For a time in which the current was not seen. */
void capacity_doubt(struct capacity *capacity, double doubt_ah);

struct mark capacity_mark(const struct capacity *capacity, struct anchor anchor);

/* The SOC that counting alone gives since a mark. It is not clamped. */
struct anchor capacity_count_from(const struct capacity *capacity, const struct mark *mark);

void capacity_anchor(struct capacity *capacity, struct anchor anchor);

/* Whether `now` is a measurement yet, and no longer just the rating. */
bool capacity_is_measured(const struct capacity *capacity);
