#include "analysis/estimate/capacity.h"

#include <math.h>

#include "analysis/numbers.h"

/* Shares of the rated capacity. */
#define UNMEASURED_SIGMA 0.15
#define MEASURED_SIGMA 0.06
#define DRIFT_SIGMA 0.01 /* over a whole discharge or charge: the forgetting */
#define CAPACITY_MIN 0.2
#define CAPACITY_MAX 2.0
#define SPAN_MIN 0.05
#define SAME_PLACE_DOUBT 0.02

/* What counting is wrong by: an offset, a share of the charge, and the losses of charging. */
#define OFFSET_C 0.001
#define GAIN_SHARE 0.003
#define CHARGING_SHARE 0.02

#define OUTLIER_SIGMAS 3.0
#define FURTHER_SOC 0.0005
#define AS_GOOD 1.05

void capacity_init(struct capacity *capacity, double rated_ah)
{
    *capacity = (struct capacity){.rated_ah = rated_ah, .lowest_soc = 1};
    capacity->before = capacity->now =
        (struct capacity_estimate){rated_ah, UNMEASURED_SIGMA * rated_ah};
}

void capacity_count(struct capacity *capacity, const struct cell_reading *reading)
{
    double hours = reading->seconds / SECONDS_PER_HOUR;

    capacity->charge_ah += reading->current_a * hours;
    capacity->doubt_ah +=
        (OFFSET_C * capacity->rated_ah + GAIN_SHARE * fabs(reading->current_a)) * hours;
}

void capacity_doubt(struct capacity *capacity, double doubt_ah)
{
    capacity->doubt_ah += doubt_ah;
}

/* A result replaces an earlier one for the same span if it is surer, or if it goes `further`. */
static void measure(struct capacity *capacity, bool further)
{
    const struct mark *from = &capacity->from, *to = &capacity->to;
    double span = to->anchor.soc - from->anchor.soc, rated_ah = capacity->rated_ah;

    if (from->anchor.sigma == 0 || fabs(span) < SPAN_MIN)
        return;

    double found_ah = (to->charge_ah - from->charge_ah) / span;
    if (found_ah < CAPACITY_MIN * rated_ah || found_ah > CAPACITY_MAX * rated_ah)
        return;

    /* Anchors that are wrongly far apart give a small result, which must not look the surer. */
    double scale_ah = fmax(found_ah, capacity->before.ah);
    double noise = (square(scale_ah * hypot(from->anchor.sigma, to->anchor.sigma)) +
                    square(to->doubt_ah - from->doubt_ah)) /
                       square(span) +
                   (span > 0 ? square(CHARGING_SHARE * found_ah) : 0);
    double variance =
        square(capacity->before.sigma_ah) + square(DRIFT_SIGMA * rated_ah) * fabs(span);
    double surprise_ah = found_ah - capacity->before.ah;

    /* A far-off result discredits the vaguer of the two. */
    double excess = fmax(1, square(surprise_ah / OUTLIER_SIGMAS) / (variance + noise));
    if (noise > variance)
        noise *= excess;
    else
        variance *= excess;

    double gain = variance / (variance + noise);
    struct capacity_estimate next = {capacity->before.ah + gain * surprise_ah, sqrt(gain * noise)};
    if (further || next.sigma_ah <= capacity->now.sigma_ah)
        capacity->now = next;
}

struct mark capacity_mark(const struct capacity *capacity, struct anchor anchor)
{
    return (struct mark){anchor, capacity->charge_ah, capacity->doubt_ah};
}

struct anchor capacity_count_from(const struct capacity *capacity, const struct mark *mark)
{
    double moved = (capacity->charge_ah - mark->charge_ah) / capacity->now.ah;
    double doubt_ah = hypot(capacity->doubt_ah - mark->doubt_ah, moved * capacity->now.sigma_ah);

    return (struct anchor){mark->anchor.soc + moved,
                           hypot(mark->anchor.sigma, doubt_ah / capacity->now.ah)};
}

void capacity_anchor(struct capacity *capacity, struct anchor anchor)
{
    struct mark *to = &capacity->to;
    double moved = fabs(capacity->charge_ah - to->charge_ah) / capacity->now.ah;
    double doubt = (capacity->doubt_ah - to->doubt_ah) / capacity->now.ah;
    double from_soc = capacity->from.anchor.soc;
    bool further = fabs(anchor.soc - from_soc) > fabs(to->anchor.soc - from_soc) + FURTHER_SOC;

    capacity->lowest_soc = fmin(capacity->lowest_soc, anchor.soc);
    if (to->anchor.sigma == 0 || moved > SPAN_MIN || doubt > SAME_PLACE_DOUBT) {
        capacity->from = *to;
        capacity->before = capacity->now;
        further = true;
    } else if (anchor.sigma > AS_GOOD * to->anchor.sigma + doubt) {
        return;
    }
    *to = capacity_mark(capacity, anchor);
    measure(capacity, further);
}

bool capacity_is_measured(const struct capacity *capacity)
{
    return capacity->now.sigma_ah < MEASURED_SIGMA * capacity->rated_ah;
}
