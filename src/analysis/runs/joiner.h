/*
 * A charger that floats a battery, or a fridge that starts and stops, makes a new run every few
 * minutes. A person sees one rest or one discharge there, so such small runs are joined.
 */
#pragma once

#include "analysis/runs/stretch.h"

enum {
    JOINED_FLOWS_MIN = 4 /* fewer small charges and discharges in a row stay as they are */
};

/* Fill in the first three members, and leave the rest zero. */
struct run_joiner {
    struct run_report *report; /* where the runs go; its rated_ah says what is small */
    double bleed_a;
    bool enabled;

    struct stretch finished; /* it waits, in case the next is of its kind */
    struct stretch small[2 * JOINED_FLOWS_MIN];
    size_t small_count, flows; /* from JOINED_FLOWS_MIN flows on, `small` holds only their sum */
};

/* Takes the next run, and leaves it empty. Up to `rest_a`, the battery rests. */
void run_joiner_add(struct run_joiner *joiner, struct stretch *run, double rest_a);
void run_joiner_finish(struct run_joiner *joiner, double rest_a);
