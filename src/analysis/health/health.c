#include "analysis/health/health.h"

#include <stdlib.h>
#include <string.h>

#include "analysis/health/capacity.h"
#include "analysis/health/criteria.h"
#include "analysis/health/findings.h"
#include "analysis/health/wording.h"
#include "core/memory.h"

#define SHIFT_SIGMA_MAX 0.01

static struct health_days latest_pack(const struct health_records *records)
{
    const struct health_record *last = &records->items[records->count - 1], *first = last;

    while (first > records->items && first[-1].cell_count == last->cell_count)
        first--;
    return (struct health_days){first, (size_t)(last - first) + 1};
}

static struct health_trend_cell shown(const struct overlay *cell, double typical_ohm)
{
    struct health_trend_cell figures;

    for (int cause = 0; cause < CAUSE_COUNT; cause++)
        figures.departures[cause] = criteria_shows(cause, cell->departures[cause])
                                        ? (float)cell->departures[cause].value
                                        : NAN;
    figures.resistance_ohm = (float)typical_ohm * (1 + figures.departures[CAUSE_RESISTANCE]);
    figures.behind = cell->shift.sigma < SHIFT_SIGMA_MAX ? (float)cell->shift.value : NAN;
    return figures;
}

static void add_trend(struct health_report *report, const struct season *season)
{
    struct overlay *cells = xcalloc(season->cell_count, sizeof *cells);

    for (size_t i = 0; i < season->period_count; i++) {
        const struct season_period *from = &season->periods[i];
        struct health_period period = {
            .from_ms = from->days.items[0].first_ms,
            .to_ms = from->days.items[from->days.count - 1].last_ms,
            .cells = xcalloc(season->cell_count, sizeof *period.cells),
        };

        season_compare(season, i, i + 1, cells);
        for (size_t cell = 0; cell < season->cell_count; cell++)
            period.cells[cell] = shown(&cells[cell], from->typical_ohm);
        report->periods = grow_array(report->periods, report->period_count, sizeof period);
        report->periods[report->period_count++] = period;
    }
    free(cells);
}

/*
 * A longer stretch is more exact, but it dilutes a fault that is new, and blurs a change. The last
 * period alone may show a fault, but is too short to clear a cell of one.
 */
static void keep_better(struct measure *kept, struct measure longer, enum health_cause cause,
                        bool one_period)
{
    double most = criteria[cause].most, margin = 4 * hypot(kept->sigma, longer.sigma);
    double rise = criteria[cause].either_way ? fabs(kept->value) - fabs(longer.value)
                                             : kept->value - longer.value;
    bool is_new = kept->value - 2 * kept->sigma > most && longer.value < most;

    /* An internal short comes and goes, so a few quiet weeks do not show that it has gone. */
    bool changed = rise > margin || (rise < -margin && !one_period && cause != CAUSE_LEAK);

    if (kept->sigma <= most / 3 && (is_new || changed))
        return;
    if (one_period ? !isnan(longer.value)
                   : !criteria_settled(cause, *kept) && longer.sigma < 0.8 * kept->sigma)
        *kept = longer;
}

/* Each figure comes from the shortest stretch at the end of the season that settles it. */
static struct overlay *compare_latest(const struct season *season)
{
    struct overlay *cells = xcalloc(season->cell_count, sizeof *cells);
    struct overlay *longer = xcalloc(season->cell_count, sizeof *longer);
    size_t count = season->period_count;

    season_compare(season, count - 1, count, cells);
    for (size_t length = 1; length < count;) {
        bool one_period = length == 1;

        length = MIN(2 * length + 1, count);
        season_compare(season, count - length, count, longer);
        for (size_t i = 0; i < season->cell_count; i++) {
            cells[i].made_up = longer[i].made_up;
            keep_better(&cells[i].behind, longer[i].behind, CAUSE_IMBALANCE, one_period);
            for (int cause = 0; cause < CAUSE_COUNT; cause++)
                keep_better(&cells[i].departures[cause], longer[i].departures[cause], cause,
                            one_period);
        }
    }
    free(longer);
    return cells;
}

static void add_figures(struct health_report *report, const struct season *season,
                        const struct overlay *cells)
{
    struct health_trend_cell now[LIST_MAX] = {0};
    double typical_ohm = NAN;

    for (size_t i = 0; i < season->period_count; i++)
        if (!isnan(season->periods[i].typical_ohm))
            typical_ohm = season->periods[i].typical_ohm;
    for (size_t i = 0; i < report->cell_count; i++)
        now[i] = shown(&cells[i], typical_ohm);

    struct usable_range range = capacity_range(now, report->cell_count);
    capacity_conclude(&report->capacity, report->to_ms, range.bottom - range.top,
                      season->days.items[season->days.count - 1].design_ah);

    double typical_ah = report->capacity.ah.value / (range.bottom - range.top);
    report->cells = xcalloc(report->cell_count, sizeof *report->cells);
    for (size_t i = 0; i < report->cell_count; i++) {
        double share = 1 - now[i].departures[CAUSE_CAPACITY];
        double behind = now[i].departures[CAUSE_IMBALANCE] * (isnan(share) ? 1 : share);

        report->cells[i] = (struct health_cell){
            .capacity_ah = typical_ah * share,
            .capacity_share = share,
            .resistance_ohm = now[i].resistance_ohm,
            .leak_per_month = now[i].departures[CAUSE_LEAK],
            .short_of_full_ah =
                (behind + range.top) * (isnan(typical_ah) ? season->track.full_ah : typical_ah),
        };
        memcpy(report->cells[i].departures, cells[i].departures, sizeof cells[i].departures);
    }
}

static bool has_finding(const struct health_report *report, size_t cell)
{
    for (size_t i = 0; i < report->finding_count; i++)
        if (report->findings[i].cell == cell)
            return true;
    return false;
}

static bool is_checked(const struct health_report *report, enum health_cause cause)
{
    for (size_t i = 0; i < report->cell_count; i++)
        if (!criteria_checked(cause, report->cells[i].departures[cause]) && !has_finding(report, i))
            return false;
    return report->cell_count >= HEALTH_CELLS_MIN;
}

/* `season` is the latest, or NULL if there is no history. */
static void conclude(struct health_report *report, const struct season *season)
{
    report->verdict = HEALTH_SOUND;
    for (int cause = 0; cause < CAUSE_COUNT; cause++) {
        if (!is_checked(report, cause)) {
            report->not_checked[cause] = wording_not_checked(cause, season);
            report->verdict = HEALTH_UNKNOWN;
        }
    }
    if (report->finding_count > 0)
        report->verdict = HEALTH_ATTENTION;
}

static void judge(struct health_report *report, const struct season *season)
{
    struct overlay *cells = compare_latest(season);

    add_figures(report, season, cells);
    if (report->cell_count >= HEALTH_CELLS_MIN)
        findings_make(report, season, cells);
    conclude(report, season);
    free(cells);
}

/* The oldest season of some days. They are cut from the end, so that the latest is a whole one. */
static struct health_days oldest_season(struct health_days days)
{
    for (size_t last; (last = days_within(days, SEASON).count) < days.count;)
        days.count -= last;
    return days;
}

void health_assess(const struct health_records *records, struct health_report *report)
{
    *report = (struct health_report){0};
    if (records->count == 0) {
        capacity_conclude(&report->capacity, 0, NAN, 0);
        conclude(report, NULL);
        return;
    }

    struct health_days left = latest_pack(records);
    const struct health_record *latest = &left.items[left.count - 1];

    report->from_ms = left.items->first_ms;
    report->to_ms = latest->last_ms;
    report->day_count = left.count;
    report->cell_count = latest->cell_count;
    while (left.count > 0) {
        struct season season;

        season_init(&season, oldest_season(left),
                    report->to_ms - report->from_ms < 4 * WEEK ? DAY : WEEK);
        left = (struct health_days){left.items + season.days.count, left.count - season.days.count};

        add_trend(report, &season);
        capacity_add_tests(&report->capacity, &season,
                           &report->periods[report->period_count - season.period_count]);
        if (left.count == 0)
            judge(report, &season);
        season_free(&season);
    }
}
