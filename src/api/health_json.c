#include "api/health_json.h"

#include <string.h>

#include "api/report_json.h"

/* Cells are of 1 Ah or of 1000, so this keeps four figures. */
static json_t *amount(double number)
{
    return json_figure(number, fabs(number) < 10 ? 3 : fabs(number) < 100 ? 2 : 1);
}

static json_t *time_or_null(int64_t time_ms)
{
    return json_time(time_ms == NEVER ? NOT_YET : time_ms);
}

static json_t *evidence_json(const struct health_evidence *evidence)
{
    json_t *x = json_array(), *cell = json_array(), *typical = json_array();
    bool timed = strcmp(evidence->x_name, "time") == 0;

    for (size_t i = 0; i < evidence->count; i++) {
        const struct health_evidence_point *point = &evidence->points[i];

        json_array_append_new(x, timed ? json_time((int64_t)point->x) : amount(point->x));
        json_array_append_new(cell, json_figure(point->cell, 4));
        json_array_append_new(typical, json_figure(point->typical, 4));
    }
    return json_pack("{ss ss ss so so so}", "title", evidence->title, "x_name", evidence->x_name,
                     "y_name", evidence->y_name, "x", x, "cell", cell, "typical", typical);
}

static json_t *findings_json(const struct health_report *report)
{
    json_t *list = json_array();

    for (size_t i = 0; i < report->finding_count; i++) {
        const struct health_finding *finding = &report->findings[i];

        json_array_append_new(
            list, json_pack("{si ss ss so ss ss so}", "cell", (int)finding->cell + 1, "cause",
                            health_cause_names[finding->cause], "severity",
                            severity_names[finding->severity], "since",
                            json_time(finding->since_ms), "message", finding->message, "advice",
                            finding->advice, "evidence", evidence_json(&finding->evidence)));
    }
    return list;
}

static json_t *not_checked_json(const struct health_report *report)
{
    json_t *list = json_array();

    for (int cause = 0; cause < CAUSE_COUNT; cause++)
        if (report->not_checked[cause])
            json_array_append_new(list, json_pack("{ss ss}", "cause", health_cause_names[cause],
                                                  "reason", report->not_checked[cause]));
    return list;
}

static json_t *cell_trend_json(const struct health_report *report, size_t cell)
{
    json_t *capacity = json_array(), *resistance = json_array(), *charge = json_array();

    for (size_t i = 0; i < report->period_count; i++) {
        const struct health_trend_cell *then = &report->periods[i].cells[cell];

        json_array_append_new(capacity,
                              json_figure(100 - 100 * then->departures[CAUSE_CAPACITY], 1));
        json_array_append_new(resistance, amount(1000 * then->resistance_ohm));
        json_array_append_new(charge, json_figure(-100 * then->departures[CAUSE_IMBALANCE], 1));
    }
    return json_pack("{so so so}", "capacity_pct", capacity, "resistance_mohm", resistance,
                     "charge_pct", charge);
}

static json_t *cells_json(const struct health_report *report)
{
    json_t *list = json_array();

    for (size_t i = 0; i < report->cell_count; i++) {
        const struct health_cell *cell = &report->cells[i];
        json_t *object = json_pack("{si}", "cell", (int)i + 1);

        json_object_set_new(object, "capacity_ah", amount(cell->capacity_ah));
        json_object_set_new(object, "capacity_pct", json_figure(100 * cell->capacity_share, 1));
        json_object_set_new(object, "resistance_mohm", amount(1000 * cell->resistance_ohm));
        json_object_set_new(object, "leak_pct_month", json_figure(100 * cell->leak_per_month, 1));
        json_object_set_new(object, "short_of_full_ah", amount(cell->short_of_full_ah));
        json_object_set_new(object, "trend", cell_trend_json(report, i));
        json_array_append_new(list, object);
    }
    return list;
}

static json_t *capacity_trend_json(const struct health_capacity *capacity)
{
    json_t *trend = json_object(), *tests = json_array();

    for (size_t i = 0; i < capacity->test_count; i++) {
        const struct health_capacity_test *test = &capacity->tests[i];

        json_array_append_new(tests, json_pack("{so so so}", "time", json_time(test->time_ms),
                                               "capacity_ah", amount(test->ah.value), "sigma_ah",
                                               amount(test->ah.sigma)));
    }
    json_object_set_new(trend, "new_ah", amount(capacity->new_ah));
    json_object_set_new(trend, "ah_per_year", amount(capacity->ah_per_year.value));
    json_object_set_new(trend, "sigma_ah_per_year", amount(capacity->ah_per_year.sigma));
    json_object_set_new(trend, "reaches_80_pct", time_or_null(capacity->worn_ms));
    json_object_set_new(trend, "reaches_80_pct_earliest", time_or_null(capacity->worn_earliest_ms));
    json_object_set_new(trend, "reaches_80_pct_latest", time_or_null(capacity->worn_latest_ms));
    json_object_set_new(trend, "tests", tests);
    return trend;
}

json_t *health_json(const char *device, const struct health_report *report)
{
    json_t *object = json_object(), *times = json_array();

    for (size_t i = 0; i < report->period_count; i++)
        json_array_append_new(times, json_time(report->periods[i].to_ms));
    json_object_set_new(object, "device", json_text_or_null(device));
    json_object_set_new(object, "verdict", json_string(health_verdict_names[report->verdict]));
    json_object_set_new(object, "from", json_time(report->day_count ? report->from_ms : NOT_YET));
    json_object_set_new(object, "to", json_time(report->day_count ? report->to_ms : NOT_YET));
    json_object_set_new(object, "days", json_integer((json_int_t)report->day_count));
    json_object_set_new(object, "capacity_ah", amount(report->capacity.ah.value));
    json_object_set_new(object, "capacity_sigma_ah", amount(report->capacity.ah.sigma));
    json_object_set_new(object, "capacity_trend", capacity_trend_json(&report->capacity));
    json_object_set_new(object, "findings", findings_json(report));
    json_object_set_new(object, "not_checked", not_checked_json(report));
    json_object_set_new(object, "trend_times", times);
    json_object_set_new(object, "cells", cells_json(report));
    return object;
}
