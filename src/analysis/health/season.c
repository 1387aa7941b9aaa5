#include "analysis/health/season.h"

#include <stdlib.h>
#include <string.h>

#include "core/memory.h"
#include "core/sample.h"

enum {
    MODULE_CELLS_MAX = 24,
    NEIGHBOURS = 3, /* on each side */
};

struct health_days days_within(struct health_days days, int64_t span_ms)
{
    int64_t from_ms = health_day_of(days.items[days.count - 1].first_ms) + DAY - span_ms;

    while (days.count > 1 && days.items->first_ms < from_ms)
        days = (struct health_days){days.items + 1, days.count - 1};
    return days;
}

/* From the end, so that the latest period is a whole one. */
static void cut_periods(struct season *season, int64_t period_ms)
{
    for (struct health_days left = season->days; left.count > 0; season->period_count++)
        left.count -= days_within(left, period_ms).count;
    season->periods = xcalloc(season->period_count, sizeof *season->periods);

    struct health_days left = season->days;
    for (size_t i = season->period_count; i-- > 0;) {
        season->periods[i].days = days_within(left, period_ms);
        left.count -= season->periods[i].days.count;
    }
}

void season_init(struct season *season, struct health_days days, int64_t period_ms)
{
    const struct track *track = &season->track;
    size_t point = 0;

    *season = (struct season){
        .days = days, .cell_count = days.items->cell_count, .law = resistance_law_fit(days)};
    track_find(&season->track, days, season->law);
    cut_periods(season, period_ms);
    for (size_t i = 0; i < season->period_count; i++) {
        struct season_period *period = &season->periods[i];

        period->excess = xcalloc(season->cell_count, sizeof *period->excess);
        period->typical_ohm = resistance_compare(period->days, season->law, period->excess);
        period->first_point = point;
        period->first_bin = season->bins.count;
        while (point < track->count &&
               track->points[point].record < period->days.items + period->days.count)
            point++;
        if (track->curve.count > 0)
            bins_add(&season->bins, track, period->first_point, point, period->excess);
    }
}

void season_free(struct season *season)
{
    for (size_t i = 0; i < season->period_count; i++)
        free(season->periods[i].excess);
    free(season->periods);
    bins_free(&season->bins);
    track_free(&season->track);
}

/* An odd cell pulls the typical voltage a little its way, which all the others then show alike. */
static void centre(struct overlay *cells, size_t count, enum health_cause cause)
{
    double values[LIST_MAX];

    for (size_t i = 0; i < count; i++)
        values[i] = cells[i].departures[cause].value;

    double middle = known_median(values, count);
    for (size_t i = 0; i < count; i++)
        cells[i].departures[cause].value -= middle;
}

/* In a long string, each module's own warmth and board drain its cells alike. */
static void centre_on_neighbours(struct overlay *cells, size_t count, enum health_cause cause)
{
    double own[LIST_MAX], near[2 * NEIGHBOURS + 1];

    for (size_t i = 0; i < count; i++)
        own[i] = cells[i].departures[cause].value;
    for (size_t i = 0; i < count; i++) {
        size_t first = MIN(i - MIN(i, NEIGHBOURS), count - COUNT(near));

        memcpy(near, &own[first], sizeof near);
        near[i - first] = NAN;
        cells[i].departures[cause].value -= known_median(near, COUNT(near));
    }
}

void season_compare(const struct season *season, size_t from, size_t to, struct overlay *cells)
{
    const struct season_period *first = &season->periods[from], *last = &season->periods[to - 1];
    size_t end_bin = to < season->period_count ? last[1].first_bin : season->bins.count;
    size_t bin_count = end_bin - first->first_bin;
    struct measure *by_period = xcalloc(to - from, sizeof *by_period);

    for (size_t cell = 0; cell < season->cell_count; cell++) {
        overlay_fit(&cells[cell], &season->track,
                    bin_count > 0 ? &season->bins.items[first->first_bin] : NULL, bin_count, cell);
        for (size_t i = 0; i < to - from; i++)
            by_period[i] = first[i].excess[cell];
        cells[cell].departures[CAUSE_RESISTANCE] = measures_combine(by_period, to - from);
    }
    for (int cause = 0; cause < CAUSE_COUNT; cause++)
        centre(cells, season->cell_count, cause);
    if (season->cell_count > MODULE_CELLS_MAX)
        centre_on_neighbours(cells, season->cell_count, CAUSE_LEAK);
    free(by_period);
}
