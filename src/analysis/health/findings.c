#include "analysis/health/findings.h"

#include <stdlib.h>

#include "analysis/health/criteria.h"
#include "analysis/health/evidence.h"
#include "analysis/health/readings.h"
#include "analysis/health/wording.h"
#include "core/memory.h"
#include "core/sample.h"

/* A cell that falls but is not behind is being balanced down to the others. */
#define LEAK_BEHIND_MIN 0.01

/* A cell that is ahead is not failing, and only wants balancing, so it may depart further. */
#define AHEAD_LIMIT 0.065

/* For a cell that runs empty early, with no cause known. */
#define LAG_LIMIT 0.05

/* A resistance that has risen by this share is a fault, even if other packs have cells like it. */
#define RISE_LIMIT 0.18
#define RISEN_EXCESS_MIN 0.1
#define FIRST_PERIODS 3

struct inquiry {
    struct health_report *report;
    const struct season *season;
    const struct overlay *cells;
};

static bool departs(const struct inquiry *inquiry, size_t cell, enum health_cause cause,
                    struct symptom *symptom)
{
    struct measure own = inquiry->cells[cell].departures[cause], all[LIST_MAX];
    size_t count = inquiry->season->cell_count;

    *symptom = (struct symptom){SYMPTOM_DEPARTURE, cause, cell, own.value, criteria[cause].least};
    own.value = criteria[cause].either_way ? fabs(own.value) : own.value;
    if (!criteria_exceeded(own, symptom->limit))
        return false;
    for (size_t i = 0; i < count; i++)
        all[i] = inquiry->cells[i].departures[cause];
    symptom->limit = criteria_limit(cause, all, count, cell);

    if (cause == CAUSE_IMBALANCE && symptom->value < 0)
        symptom->limit = AHEAD_LIMIT;
    return criteria_exceeded(own, symptom->limit);
}

/* Against the first periods in which it was measured. */
static bool resistance_has_risen(const struct inquiry *inquiry, size_t cell,
                                 struct symptom *symptom)
{
    const struct health_report *report = inquiry->report;
    struct measure now = inquiry->cells[cell].departures[CAUSE_RESISTANCE];
    double first[FIRST_PERIODS];
    size_t count = 0;

    for (size_t i = 0; i < report->period_count && count < FIRST_PERIODS; i++)
        if (!isnan(report->periods[i].cells[cell].departures[CAUSE_RESISTANCE]))
            first[count++] = report->periods[i].cells[cell].departures[CAUSE_RESISTANCE];
    if (count < FIRST_PERIODS)
        return false;

    double before = known_median(first, count);
    *symptom = (struct symptom){SYMPTOM_RISEN, CAUSE_RESISTANCE, cell, now.value,
                                fmax((1 + before) * (1 + RISE_LIMIT) - 1, RISEN_EXCESS_MIN)};
    return criteria_exceeded(now, symptom->limit);
}

/* For a cell that is clearly behind, where the history is too narrow to show why. */
static bool lags(const struct inquiry *inquiry, size_t cell, struct symptom *symptom)
{
    const struct measure *own = inquiry->cells[cell].departures;
    enum health_cause likelier =
        own[CAUSE_CAPACITY].value > own[CAUSE_IMBALANCE].value ? CAUSE_CAPACITY : CAUSE_IMBALANCE;

    *symptom = (struct symptom){SYMPTOM_BEHIND, likelier, cell, inquiry->cells[cell].behind.value,
                                LAG_LIMIT};
    return !(criteria_checked(likelier, own[likelier]) &&
             criteria_checked(CAUSE_LEAK, own[CAUSE_LEAK])) &&
           criteria_exceeded(inquiry->cells[cell].behind, symptom->limit);
}

/* The start of the last run of periods that show the symptom. One that does not ends no run. */
static int64_t shown_since(const struct health_report *report, const struct symptom *symptom)
{
    int64_t since_ms = report->periods[report->period_count - 1].from_ms;
    int misses = 0;

    for (size_t i = report->period_count; i-- > 0 && misses < 2;) {
        const float *departures = report->periods[i].cells[symptom->cell].departures;
        double share = departures[symptom->cause] / copysign(symptom->limit, symptom->value);

        if (symptom->kind == SYMPTOM_STUCK)
            share = departures[CAUSE_RESISTANCE] / STUCK_EXCESS;
        if (share > 0.8)
            since_ms = report->periods[i].from_ms;
        misses = share > 0.8 ? 0 : misses + !isnan(share);
    }
    return since_ms;
}

/* A leak began when the cell was last as little behind as it has ever been. */
static int64_t leaking_since(const struct health_report *report, size_t cell)
{
    int64_t since_ms = report->from_ms;
    double least = INFINITY;

    for (size_t i = 0; i < report->period_count; i++) {
        double behind = report->periods[i].cells[cell].behind;

        least = fmin(least, behind);
        if (behind < least + 0.002)
            since_ms = report->periods[i].from_ms;
    }
    return since_ms;
}

static bool is_critical(const struct symptom *symptom)
{
    if (symptom->kind == SYMPTOM_DEPARTURE || symptom->kind == SYMPTOM_MADE_UP ||
        symptom->kind == SYMPTOM_RISEN)
        return fabs(symptom->value) >= criteria[symptom->cause].critical;
    return symptom->kind != SYMPTOM_BEHIND && symptom->kind != SYMPTOM_JUMPS;
}

static void add(const struct inquiry *inquiry, const struct symptom *symptom, int64_t since_ms)
{
    struct health_report *report = inquiry->report;

    struct health_finding finding = {
        .cell = symptom->cell,
        .cause = symptom->cause,
        .severity = is_critical(symptom) ? SEVERITY_CRITICAL : SEVERITY_WARNING,
        .score = fabs(symptom->value) / symptom->limit,
        .since_ms = since_ms,
    };

    wording_describe(&finding, symptom, report);
    evidence_gather(&finding.evidence, symptom, report, inquiry->season);
    report->findings = grow_array(report->findings, report->finding_count, sizeof finding);
    report->findings[report->finding_count++] = finding;
}

static bool find_sensor_fault(const struct inquiry *inquiry, size_t cell)
{
    struct measure excess = inquiry->cells[cell].departures[CAUSE_RESISTANCE];
    struct symptom symptom = {SYMPTOM_STUCK, CAUSE_SENSOR, cell, excess.value, -STUCK_EXCESS};
    int64_t since_ms;

    if (excess.value + 2 * excess.sigma < STUCK_EXCESS ||
        departs(inquiry, cell, CAUSE_SENSOR, &symptom))
        since_ms = shown_since(inquiry->report, &symptom);
    else if (!readings_are_wrong(inquiry->season->days, cell, &symptom, &since_ms))
        return false;
    add(inquiry, &symptom, since_ms);
    return true;
}

/* A smaller and less certain leak is enough if it explains most of a large imbalance. */
static bool leaks(const struct inquiry *inquiry, size_t cell, struct symptom *symptom)
{
    const struct overlay *own = &inquiry->cells[cell];
    double months =
        (double)(inquiry->report->to_ms - inquiry->season->days.items->first_ms) / MONTH;
    struct symptom imbalance;

    if (!(own->departures[CAUSE_IMBALANCE].value + own->made_up > LEAK_BEHIND_MIN))
        return false;
    if (departs(inquiry, cell, CAUSE_LEAK, symptom)) {
        if (own->made_up > own->departures[CAUSE_IMBALANCE].value)
            symptom->kind = SYMPTOM_MADE_UP;
        return true;
    }
    symptom->limit = criteria[CAUSE_LEAK].most / 2;
    return departs(inquiry, cell, CAUSE_IMBALANCE, &imbalance) &&
           symptom->value > fmax(symptom->limit, 2 * own->departures[CAUSE_LEAK].sigma) &&
           symptom->value * months > imbalance.value / 2;
}

/* A cell that is small, or that leaks, is out of balance as a result. */
static void find_charge_fault(const struct inquiry *inquiry, size_t cell)
{
    size_t before = inquiry->report->finding_count;
    struct symptom symptom;
    int64_t since_ms;

    if (departs(inquiry, cell, CAUSE_CAPACITY, &symptom))
        add(inquiry, &symptom, shown_since(inquiry->report, &symptom));
    if (leaks(inquiry, cell, &symptom))
        add(inquiry, &symptom, leaking_since(inquiry->report, cell));
    else if (!criteria_checked(CAUSE_LEAK, inquiry->cells[cell].departures[CAUSE_LEAK]) &&
             readings_fall_at_rest(inquiry->season->days, cell, &symptom, &since_ms))
        add(inquiry, &symptom, since_ms);
    if (inquiry->report->finding_count == before &&
        (departs(inquiry, cell, CAUSE_IMBALANCE, &symptom) || lags(inquiry, cell, &symptom)))
        add(inquiry, &symptom, shown_since(inquiry->report, &symptom));
}

static int worst_first(const void *a, const void *b)
{
    const struct health_finding *one = a, *other = b;

    if (one->severity != other->severity)
        return one->severity > other->severity ? -1 : 1;
    if (one->score != other->score)
        return one->score > other->score ? -1 : 1;
    return (one->cell > other->cell) - (one->cell < other->cell);
}

void findings_make(struct health_report *report, const struct season *season,
                   const struct overlay *cells)
{
    const struct inquiry inquiry = {report, season, cells};
    struct symptom symptom;

    for (size_t cell = 0; cell < season->cell_count; cell++) {
        /* Nothing else can be said of a cell whose readings are wrong. */
        if (find_sensor_fault(&inquiry, cell))
            continue;
        if (departs(&inquiry, cell, CAUSE_RESISTANCE, &symptom) ||
            resistance_has_risen(&inquiry, cell, &symptom))
            add(&inquiry, &symptom, shown_since(report, &symptom));
        find_charge_fault(&inquiry, cell);
    }
    if (report->finding_count > 0)
        qsort(report->findings, report->finding_count, sizeof *report->findings, worst_first);
}
