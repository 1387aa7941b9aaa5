#include "api/report_json.h"

#include <math.h>
#include <stddef.h>
#include <stdio.h>
#include <string.h>

#include "core/duration.h"
#include "formats/text/csv.h"

/* Tables of these end with {0}. */
struct figure {
    const char *name;
    size_t offset; /* of a double */
    int decimals;
};

#define RUN(member) #member, offsetof(struct run, member)
#define TOTAL(member) #member, offsetof(struct run_totals, member)

static const struct figure run_figures[] = {
    {RUN(duration_s), 3},
    {RUN(mean_current_a), 4},
    {RUN(mean_v), 4},
    {RUN(start_v), 4},
    {RUN(end_v), 4},
    {RUN(ah), 5},
    {RUN(wh), 4},
    {RUN(start_soc_pct), 2},
    {RUN(end_soc_pct), 2},
    {RUN(max_temp_c), 2},
    {RUN(sigma_mv), 2},
    {RUN(balancing_cell_s), 3},
    {RUN(bled_ah), 5},
    {RUN(bled_wh), 4},
    {RUN(coulombic_efficiency_pct), 2},
    {RUN(energy_efficiency_pct), 2},
    {RUN(capacity_ah), 4},
    {0},
};

static const struct figure total_figures[] = {
    {TOTAL(charged_ah), 5},
    {TOTAL(discharged_ah), 5},
    {TOTAL(charged_wh), 4},
    {TOTAL(discharged_wh), 4},
    {"charge_s", offsetof(struct run_totals, seconds[RUN_CHARGE]), 3},
    {"discharge_s", offsetof(struct run_totals, seconds[RUN_DISCHARGE]), 3},
    {"rest_s", offsetof(struct run_totals, seconds[RUN_REST]), 3},
    {"gap_s", offsetof(struct run_totals, seconds[RUN_GAP]), 3},
    {TOTAL(bled_ah), 5},
    {TOTAL(bled_wh), 4},
    {TOTAL(coulombic_efficiency_pct), 2},
    {TOTAL(energy_efficiency_pct), 2},
    {TOTAL(equivalent_cycles), 3},
    {TOTAL(rated_ah), 4},
    {0},
};

static const char *const cause_names[] = {"no_history", "retention", "gap", "unlisted"};

json_t *json_figure(double number, int decimals)
{
    double one = pow(10, decimals);

    return json_number_or_null(round(number * one) / one);
}

static json_t *with_figures(json_t *object, const struct figure *figure, const void *values)
{
    for (; figure->name; figure++) {
        const double *value = (const void *)((const char *)values + figure->offset);

        json_object_set_new(object, figure->name, json_figure(*value, figure->decimals));
    }
    return object;
}

static json_t *capacity_point(const json_t *run, bool by_soc)
{
    return json_pack("{s:O, s:O, s:s, s:O, s:O}", "time", json_object_get(run, "end"),
                     "capacity_ah", json_object_get(run, "capacity_ah"), "basis",
                     by_soc ? "soc" : "voltage", "start_v", json_object_get(run, "start_v"),
                     "end_v", json_object_get(run, "end_v"));
}

json_t *left_out_json(enum left_out_cause cause, int64_t from_ms, int64_t to_ms,
                      const char *message)
{
    return json_pack("{s:s, s:o, s:o, s:o, s:s}", "cause", cause_names[cause], "start",
                     json_time(from_ms), "end", json_time(to_ms), "duration_s",
                     json_seconds(to_ms - from_ms), "message", message);
}

static json_t *unlisted_json(const struct run_report *report)
{
    char message[128];

    if (report->unlisted == 0)
        return json_array();
    snprintf(message, sizeof message,
             "The %zu runs of this time are in the totals, but only the latest %d are listed.",
             report->unlisted, RUNS_MAX);
    return json_pack("[o]", left_out_json(LEFT_OUT_UNLISTED, report->start_ms,
                                          report->runs[0].start_ms, message));
}

static json_t *coverage_json(const struct run_totals *totals, int64_t length)
{
    return json_figure(100 * run_totals_covered_s(totals) * SECOND / (double)MAX(length, 1), 2);
}

json_t *report_json(const char *device, int64_t from_ms, int64_t to_ms,
                    const struct run_report *report)
{
    json_t *runs = json_array(), *capacity = json_array();

    for (size_t i = 0; i < report->count; i++) {
        const struct run *run = &report->runs[i];
        json_t *entry = json_pack("{s:s, s:o, s:o}", "kind", run_kind_names[run->kind], "start",
                                  json_time(run->start_ms), "end", json_time(run->end_ms));

        json_array_append_new(runs, with_figures(entry, run_figures, run));
        if (!isnan(run->capacity_ah))
            json_array_append_new(capacity, capacity_point(entry, run->capacity_by_soc));
    }
    return json_pack("{s:o, s:o, s:o, s:o, s:o, s:o, s:o, s:o}", "device",
                     json_text_or_null(device), "from", json_time(from_ms), "to", json_time(to_ms),
                     "runs", runs, "totals",
                     with_figures(json_object(), total_figures, &report->totals), "capacity",
                     capacity, "coverage_pct", coverage_json(&report->totals, to_ms - from_ms),
                     "left_out", unlisted_json(report));
}

static void put_figure(struct buffer *out, double value, int decimals)
{
    buffer_putc(out, ',');
    if (!isnan(value))
        buffer_put_decimal(out, llround(value * pow(10, decimals)), decimals);
}

static void put_row(struct buffer *out, const char *kind, const json_t *row, const char *note)
{
    csv_put_text(out, kind);
    buffer_putc(out, ',');
    csv_put_text(out, json_text(row, "start"));
    buffer_putc(out, ',');
    csv_put_text(out, json_text(row, "end"));
    for (const struct figure *figure = run_figures; figure->name; figure++)
        put_figure(out, json_double(row, figure->name), figure->decimals);
    buffer_putc(out, ',');
    csv_put_text(out, note);
    buffer_putc(out, '\n');
}

/* Time outside of the device's history lacks nothing, and gets no row. */
static void put_left_out(struct buffer *out, const json_t *part)
{
    const char *cause = json_text(part, "cause");

    if (strcmp(cause, cause_names[LEFT_OUT_UNLISTED]) == 0)
        put_row(out, cause, part, json_text(part, "message"));
    else if (strcmp(cause, cause_names[LEFT_OUT_NO_HISTORY]) != 0)
        put_row(out, run_kind_names[RUN_GAP], part, json_text(part, "message"));
}

void report_write_csv(struct buffer *out, const json_t *report)
{
    const json_t *runs = json_object_get(report, "runs"), *run;
    const json_t *left_out = json_object_get(report, "left_out");
    const char *first = json_text(json_array_get(runs, 0), "start");
    size_t i, part = 0;

    buffer_puts(out, "kind,start,end");
    for (const struct figure *figure = run_figures; figure->name; figure++)
        buffer_printf(out, ",%s", figure->name);
    buffer_puts(out, ",note\n");
    for (; part < json_array_size(left_out) &&
           strcmp(json_text(json_array_get(left_out, part), "start"), first) < 0;
         part++)
        put_left_out(out, json_array_get(left_out, part));
    json_array_foreach (runs, i, run)
        put_row(out, json_text(run, "kind"), run, "");
    for (; part < json_array_size(left_out); part++)
        put_left_out(out, json_array_get(left_out, part));
}
