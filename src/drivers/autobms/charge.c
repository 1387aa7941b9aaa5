#include "drivers/autobms/charge.h"

#include <stdlib.h>

#include "core/plausible.h"

enum {
    USUAL_SOH_MIN = 60 * PERCENT,
    USUAL_SOH_MAX = 120 * PERCENT,
};

enum fit {
    FIT_NONE,
    FIT_POSSIBLE,
    FIT_LIKELY,
};

/* The counter drifts, and a pack may hold more than its label says. */
static bool is_counter(const struct autobms_frame *frame, int32_t value)
{
    int64_t capacity = (int64_t)frame->params[AUTOBMS_CELL_CAPACITY] *
                       autobms_count(frame->params[AUTOBMS_CELLS_PARALLEL]);

    return llabs(value) <= capacity + capacity / 2;
}

static enum fit fit_of(int32_t soc, int32_t soh)
{
    if (soc < PLAUSIBLE_PERCENT_MIN || soc > PLAUSIBLE_PERCENT_MAX || soh < PLAUSIBLE_HEALTH_MIN ||
        soh > PLAUSIBLE_HEALTH_MAX)
        return FIT_NONE;
    return soh >= USUAL_SOH_MIN && soh <= USUAL_SOH_MAX ? FIT_LIKELY : FIT_POSSIBLE;
}

static bool is_bit(int32_t value)
{
    return value == 0 || value == 1;
}

/* Where SOC and SOH stand, by this frame alone. A last 0 or 1 may still be the counter. */
static enum charge_order order_shown(const struct autobms_frame *frame)
{
    const int32_t *three = frame->charge;
    enum fit first = is_counter(frame, three[0]) ? fit_of(three[1], three[2]) : FIT_NONE;
    enum fit last =
        is_bit(three[2]) || is_counter(frame, three[2]) ? fit_of(three[0], three[1]) : FIT_NONE;

    if (first == last)
        return CHARGE_UNKNOWN;
    if (first > last)
        return CHARGE_COUNTER_FIRST;
    return is_bit(three[2]) ? CHARGE_OUTPUT_LAST : CHARGE_COUNTER_LAST;
}

/* A frame may have lost a digit, so it takes two to settle the order, or to change it. */
static enum charge_order choose_order(struct autobms_charge *charge,
                                      const struct autobms_frame *frame)
{
    enum charge_order shown = order_shown(frame);

    if (shown == CHARGE_OUTPUT_LAST && charge->settled == CHARGE_COUNTER_LAST)
        return CHARGE_COUNTER_LAST;
    if (shown != CHARGE_UNKNOWN && shown == charge->latest)
        charge->settled = shown;
    charge->latest = shown;
    return charge->settled != CHARGE_UNKNOWN ? charge->settled : shown;
}

void autobms_charge_sort(struct autobms_charge *charge, struct driver_host *host,
                         struct autobms_frame *frame)
{
    const int32_t *three = frame->charge;

    if (three[0] == VALUE_ABSENT)
        return;

    enum charge_order order = choose_order(charge, frame);
    if (order == CHARGE_UNKNOWN) {
        frame->soc = frame->soh = VALUE_UNKNOWN;
        driver_notice(
            host, SEVERITY_WARNING, "order",
            "SOC and SOH are not shown: the frames do not tell whether the charge counter "
            "comes before or after them. Set order to counter-soc-soh, soc-soh-counter "
            "or soc-soh-output.");
        return;
    }

    frame->soc = three[order == CHARGE_COUNTER_FIRST];
    frame->soh = three[1 + (order == CHARGE_COUNTER_FIRST)];
    if (order != CHARGE_OUTPUT_LAST)
        frame->charge_counter = three[order == CHARGE_COUNTER_FIRST ? 0 : 2];
    else
        frame->output_on = is_bit(three[2]) ? three[2] : VALUE_UNKNOWN;

    /* A counter starts at 0, whereas a cut-off has a flag, or follows a 1. */
    charge->has_been_on |= frame->output_on == 1;
    if (frame->output_on == 0 && !charge->has_been_on && !autobms_frame_has_tripped(frame)) {
        frame->output_on = VALUE_UNKNOWN;
        driver_notice(host, SEVERITY_WARNING, "order",
                      "The frames do not tell whether the 0 after SOH is a cut-off or the charge "
                      "counter. Set order to soc-soh-output or soc-soh-counter.");
    } else {
        driver_end_notice(host, "order");
    }
}
