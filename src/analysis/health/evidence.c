#include "analysis/health/evidence.h"

#include "core/memory.h"
#include "core/sample.h"

enum {
    TREND_POINTS_MIN = 4,
    VOLTAGE_DAYS = 2,
};

static void add(struct health_evidence *evidence, double x, double cell, double typical)
{
    evidence->points = grow_array(evidence->points, evidence->count, sizeof *evidence->points);
    evidence->points[evidence->count++] = (struct health_evidence_point){x, cell, typical};
}

static void name(struct health_evidence *evidence, const char *title, const char *x_name,
                 const char *y_name)
{
    evidence->title = title;
    evidence->x_name = x_name;
    evidence->y_name = y_name;
}

static void add_voltage(struct health_evidence *evidence, double x,
                        const struct health_record *record, size_t point, size_t cell)
{
    double typical_v = record->points[point].voltage_v;

    add(evidence, x, typical_v + health_record_deviation(record, point, cell), typical_v);
}

static void latest_voltages(struct health_evidence *evidence, struct health_days days, size_t cell)
{
    name(evidence, "Voltage over the latest samples", "time", "voltage_v");
    evidence->count = 0;
    for (size_t day = days.count - MIN(days.count, VOLTAGE_DAYS); day < days.count; day++)
        for (size_t i = 0; i < days.items[day].point_count; i++)
            add_voltage(evidence, (double)health_record_time(&days.items[day], i), &days.items[day],
                        i, cell);
}

/* The widest passage in one direction, where a later one need only be nearly as wide. */
static double widest_passage(const struct track *track, double sign, size_t *from, size_t *to)
{
    double widest = 0;

    for (size_t start = 0, i = 1; i < track->count; i++) {
        const struct track_point *point = &track->points[i];
        double width = sign * (point->ah - track->points[start].ah);
        double moved = sign * (point->ah - point[-1].ah);
        bool turned_back = width < 0.02 * track->full_ah && moved < 0;

        if (turned_back || fabs(moved) > 0.2 * track->full_ah) {
            start = i;
        } else if (width > (start == *from ? 1 : 0.95) * widest) {
            widest = width;
            *from = start;
            *to = i;
        }
    }
    return widest;
}

static void passage(struct health_evidence *evidence, const struct track *track, size_t cell)
{
    size_t from[2] = {0}, to[2] = {0};
    double down_ah = widest_passage(track, -1, &from[0], &to[0]);
    bool charge = 0.8 * widest_passage(track, 1, &from[1], &to[1]) > down_ah;
    double reached_ah = -1;

    name(evidence,
         charge ? "Voltage through the deepest charge" : "Voltage through the deepest discharge",
         "charge_ah", "voltage_v");
    for (size_t i = from[charge]; i <= to[charge]; i++) {
        const struct track_point *point = &track->points[i];
        double ah = (point->ah - track->points[from[charge]].ah) * (charge ? 1 : -1);

        if (ah > reached_ah + 0.001 * track->full_ah)
            add_voltage(evidence, reached_ah = ah, point->record, point->index, cell);
    }
}

static void daily_resistance(struct health_evidence *evidence, struct health_days days, size_t cell)
{
    name(evidence, "Resistance, day by day", "time", "resistance_mohm");
    for (const struct health_record *day = days.items; day < days.items + days.count; day++)
        if (!isnan(day->cells[cell].resistance_ohm))
            add(evidence, (double)day->first_ms, 1000 * day->cells[cell].resistance_ohm,
                1000 * resistance_typical(day));
}

static void falling_charge(struct health_evidence *evidence, const struct health_report *report,
                           size_t cell)
{
    name(evidence, "Charge against the typical cell", "time", "charge_pct");
    for (size_t i = 0; i < report->period_count; i++) {
        const struct health_period *period = &report->periods[i];
        double behind = period->cells[cell].behind;

        if (!isnan(behind))
            add(evidence, (double)period->to_ms, -100 * behind, 0);
    }
}

static double tally_of(const struct health_record_cell *cell, enum symptom_kind kind)
{
    return kind == SYMPTOM_MADE_UP ? cell->balancing_s / SECONDS_PER_HOUR
           : kind == SYMPTOM_JUMPS ? cell->jumps
                                   : cell->implausible;
}

static void running_total(struct health_evidence *evidence, struct health_days days,
                          const struct symptom *symptom)
{
    double totals[LIST_MAX] = {0}, sorted[LIST_MAX];

    if (symptom->kind == SYMPTOM_MADE_UP)
        name(evidence, "Time bled by the balancer, in total", "time", "bled_h");
    else
        name(evidence, "Wrong readings, in total", "time", "readings");
    add(evidence, (double)days.items->first_ms, 0, 0);
    for (const struct health_record *day = days.items; day < days.items + days.count; day++) {
        for (size_t i = 0; i < day->cell_count; i++)
            sorted[i] = totals[i] += tally_of(&day->cells[i], symptom->kind);
        add(evidence, (double)day->last_ms, totals[symptom->cell],
            known_median(sorted, day->cell_count));
    }
}

void evidence_gather(struct health_evidence *evidence, const struct symptom *symptom,
                     const struct health_report *report, const struct season *season)
{
    if (symptom->kind == SYMPTOM_MADE_UP || symptom->kind == SYMPTOM_JUMPS ||
        symptom->kind == SYMPTOM_IMPLAUSIBLE) {
        running_total(evidence, season->days, symptom);
        return;
    }
    if (symptom->cause == CAUSE_CAPACITY || symptom->cause == CAUSE_IMBALANCE)
        passage(evidence, &season->track, symptom->cell);
    else if (symptom->cause == CAUSE_RESISTANCE)
        daily_resistance(evidence, season->days, symptom->cell);
    else if (symptom->cause == CAUSE_LEAK && symptom->kind == SYMPTOM_DEPARTURE)
        falling_charge(evidence, report, symptom->cell);
    if (evidence->count < TREND_POINTS_MIN)
        latest_voltages(evidence, season->days, symptom->cell);
}
