/*
 * Elements 35 to 37 of the `firmware` order, which the thesis leaves open. They are one of:
 *
 *   counter-soc-soh   the charge counter, SOC, SOH
 *   soc-soh-counter   SOC, SOH, the charge counter
 *   soc-soh-output    SOC, SOH, on (1) or cut off (0)
 *
 * The counter is bounded by the pack's capacity and SOH is near 100 %, which mostly tells which.
 */
#pragma once

#include "drivers/autobms/frame.h"

enum charge_order {
    CHARGE_UNKNOWN,
    CHARGE_COUNTER_FIRST,
    CHARGE_COUNTER_LAST,
    CHARGE_OUTPUT_LAST,
};

/* Start from {0}. */
struct autobms_charge {
    enum charge_order latest;  /* that the frame before showed */
    enum charge_order settled; /* that two frames in a row have shown */
    bool has_been_on;
};

/* Puts a frame's `charge` in its proper places. What is in doubt is unknown, with a notice. */
void autobms_charge_sort(struct autobms_charge *charge, struct driver_host *host,
                         struct autobms_frame *frame);
