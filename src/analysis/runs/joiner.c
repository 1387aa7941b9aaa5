#include "analysis/runs/joiner.h"

#include <math.h>

#include "core/macros.h"

/* A small run moves less than this part of the capacity, at less than this part of 1C. */
#define SMALL_OF_CAPACITY 0.02
#define SMALL_OF_1C 0.2

/* One below these is a rest even on its own. */
#define NEGLIGIBLE_OF_CAPACITY 0.001
#define NEGLIGIBLE_OF_1C 0.02

/*
 * A battery of unknown capacity is taken for a usual one. In case it is a laboratory's single cell,
 * a small run must then also be short, and leave the voltage and the SOC nearly as they were.
 */
#define USUAL_CAPACITY_AH 100.0
#define SMALL_OF_VOLTAGE 0.02

#define SHORT_RUN (30 * MINUTE)

/* Joined runs are judged in pieces of this length, so that a day's float ends with the day. */
#define PIECE (2 * HOUR)

/* A piece is a rest unless this part of the charge that moved in it went one way. */
#define ONE_WAY 0.75

static bool is_below(const struct stretch *run, double most_ah, double most_a)
{
    double moved_ah = fmax(run->energy.ah.charged, run->energy.ah.discharged);

    return moved_ah < most_ah && moved_ah * SECONDS_PER_HOUR / stretch_seconds(run) < most_a;
}

static bool is_small(const struct stretch *run, double rated_ah)
{
    enum run_kind kind = stretch_kind(run);
    bool is_short = stretch_length(run) < SHORT_RUN;
    double capacity_ah = isnan(rated_ah) ? USUAL_CAPACITY_AH : rated_ah;

    if (kind == RUN_GAP || kind == RUN_REST)
        return kind == RUN_REST && is_short;
    if (isnan(rated_ah) &&
        (!is_short ||
         fabs(run->last.pack_v - run->first.pack_v) > SMALL_OF_VOLTAGE * run->first.pack_v ||
         fabs(run->last.soc_pct - run->first.soc_pct) > 100 * SMALL_OF_CAPACITY))
        return false;
    return is_below(run, SMALL_OF_CAPACITY * capacity_ah, SMALL_OF_1C * capacity_ah);
}

static void make_rest(struct stretch *run)
{
    run->seconds[RUN_CHARGE] = run->seconds[RUN_DISCHARGE] = 0;
    run->seconds[RUN_REST] = stretch_seconds(run);
}

static void report_finished(struct run_joiner *joiner)
{
    if (stretch_length(&joiner->finished) > 0)
        stretch_report(&joiner->finished, joiner->bleed_a, joiner->report);
    joiner->finished = (struct stretch){0};
}

static void finish_run(struct run_joiner *joiner, struct stretch *run)
{
    enum run_kind kind = stretch_kind(run);

    if (!joiner->enabled || kind == RUN_GAP || kind != stretch_kind(&joiner->finished))
        report_finished(joiner);
    stretch_absorb(&joiner->finished, run);
}

static bool goes_one_way(const struct stretch *run, double rest_a)
{
    double in_ah = run->energy.ah.charged, out_ah = run->energy.ah.discharged;

    return fmax(in_ah, out_ah) >= ONE_WAY * (in_ah + out_ah) &&
           fabs(in_ah - out_ah) * SECONDS_PER_HOUR / stretch_seconds(run) > rest_a;
}

static void finish_small(struct run_joiner *joiner, double rest_a)
{
    double rated_ah = joiner->report->totals.rated_ah;

    for (struct stretch *run = joiner->small; run < joiner->small + joiner->small_count; run++) {
        if (joiner->flows >= JOINED_FLOWS_MIN
                ? !goes_one_way(run, rest_a)
                : is_below(run, NEGLIGIBLE_OF_CAPACITY * rated_ah, NEGLIGIBLE_OF_1C * rated_ah))
            make_rest(run);
        finish_run(joiner, run);
    }
    joiner->small_count = 0;
}

static void add_small(struct run_joiner *joiner, struct stretch *run, double rest_a)
{
    joiner->flows += stretch_kind(run) != RUN_REST;
    if (joiner->small_count == COUNT(joiner->small))
        finish_small(joiner, rest_a);
    stretch_absorb(&joiner->small[joiner->small_count++], run);
    if (joiner->flows < JOINED_FLOWS_MIN)
        return;
    for (size_t i = 1; i < joiner->small_count; i++)
        stretch_absorb(&joiner->small[0], &joiner->small[i]);
    joiner->small_count = 1;
    if (stretch_length(&joiner->small[0]) >= PIECE)
        finish_small(joiner, rest_a);
}

void run_joiner_add(struct run_joiner *joiner, struct stretch *run, double rest_a)
{
    if (stretch_length(run) == 0)
        return;
    if (joiner->enabled && is_small(run, joiner->report->totals.rated_ah)) {
        add_small(joiner, run, rest_a);
        return;
    }
    finish_small(joiner, rest_a);
    joiner->flows = 0;
    finish_run(joiner, run);
}

void run_joiner_finish(struct run_joiner *joiner, double rest_a)
{
    finish_small(joiner, rest_a);
    report_finished(joiner);
}
