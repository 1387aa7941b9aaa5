#include "analysis/health/health.h"

#include <stdlib.h>

#include "analysis/health/capacity.h"
#include "analysis/health/criteria.h"
#include "analysis/health/findings.h"
#include "analysis/health/wording.h"
#include "core/memory.h"

#define WEEK (7 * DAY)

static struct health_days latest_pack(const struct health_records *records)
{
    const struct health_record *last = &records->items[records->count - 1], *first = last;

    while (first > records->items && first[-1].cell_count == last->cell_count)
        first--;
    return (struct health_days){first, (size_t)(last - first) + 1};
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
        for (size_t cell = 0; cell < season->cell_count; cell++) {
            struct health_trend_cell *trend = &period.cells[cell];

            for (int cause = 0; cause < CAUSE_COUNT; cause++) {
                struct measure departure = cells[cell].departures[cause];
                bool shows = cause != CAUSE_LEAK && criteria_shows(cause, departure);

                trend->departures[cause] = shows ? (float)departure.value : NAN;
            }
            trend->resistance_ohm =
                (float)from->typical_ohm * (1 + trend->departures[CAUSE_RESISTANCE]);
        }
        report->periods = grow_array(report->periods, report->period_count, sizeof period);
        report->periods[report->period_count++] = period;
    }
    free(cells);
}

static void keep_better(struct measure *kept, struct measure other, enum health_cause cause)
{
    if (!criteria_settled(cause, *kept) && other.sigma < 0.8 * kept->sigma)
        *kept = other;
}

/* Each figure comes from the shortest stretch at the end of the season that settles it. */
static struct overlay *compare_latest(const struct season *season)
{
    struct overlay *cells = xcalloc(season->cell_count, sizeof *cells);
    struct overlay *longer = xcalloc(season->cell_count, sizeof *longer);
    size_t count = season->period_count;

    season_compare(season, count - 1, count, cells);
    for (size_t length = 1; length < count;) {
        length = MIN(3 * length, count);
        season_compare(season, count - length, count, longer);
        for (size_t i = 0; i < season->cell_count; i++) {
            keep_better(&cells[i].behind, longer[i].behind, CAUSE_IMBALANCE);
            for (int cause = 0; cause < CAUSE_COUNT; cause++)
                keep_better(&cells[i].departures[cause], longer[i].departures[cause], cause);
        }
    }
    free(longer);
    return cells;
}

static double shown_or(const struct health_cell *cell, enum health_cause cause, double otherwise)
{
    return criteria_shows(cause, cell->departures[cause]) ? cell->departures[cause].value
                                                          : otherwise;
}

static void add_cells(struct health_report *report, const struct season *season,
                      const struct overlay *cells)
{
    double least_behind = INFINITY, most_empty = -INFINITY, typical_ohm = NAN;

    report->cells = xcalloc(report->cell_count, sizeof *report->cells);
    for (size_t i = 0; i < season->period_count; i++)
        if (!isnan(season->periods[i].typical_ohm))
            typical_ohm = season->periods[i].typical_ohm;
    for (size_t i = 0; i < report->cell_count; i++) {
        struct health_cell *cell = &report->cells[i];

        for (int cause = 0; cause < CAUSE_COUNT; cause++)
            cell->departures[cause] = cells[i].departures[cause];

        double behind = shown_or(cell, CAUSE_IMBALANCE, 0);
        least_behind = fmin(least_behind, behind);
        most_empty = fmax(most_empty, 1 - (1 - shown_or(cell, CAUSE_CAPACITY, 0)) * (1 - behind));
    }

    /* The pack works between its first cell to fill and its first to empty. */
    double typical_ah = report->capacity.ah.value / fmax(1 - most_empty + least_behind, 0.1);
    for (struct health_cell *cell = report->cells; cell < report->cells + report->cell_count;
         cell++) {
        cell->capacity_share = 1 - shown_or(cell, CAUSE_CAPACITY, NAN);
        cell->capacity_ah = typical_ah * cell->capacity_share;
        cell->resistance_ohm = typical_ohm * (1 + shown_or(cell, CAUSE_RESISTANCE, NAN));
        cell->leak_per_month = shown_or(cell, CAUSE_LEAK, NAN);
        cell->short_of_full_ah = (shown_or(cell, CAUSE_IMBALANCE, NAN) - least_behind) *
                                 (isnan(typical_ah) ? season->track.full_ah : typical_ah);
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
        capacity_conclude(&report->capacity, 0);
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

        struct overlay *cells = compare_latest(&season);
        add_trend(report, &season);
        capacity_add_tests(&report->capacity, &season, cells);
        if (left.count == 0) {
            capacity_conclude(&report->capacity, latest->design_ah);
            add_cells(report, &season, cells);
            if (report->cell_count >= HEALTH_CELLS_MIN)
                findings_make(report, &season, cells);
            conclude(report, &season);
        }
        free(cells);
        season_free(&season);
    }
}
