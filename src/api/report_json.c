#include "api/report_json.h"

#include <math.h>
#include <stddef.h>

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

static const char *const run_texts[] = {"kind", "start", "end"};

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
    return json_pack("{s:o, s:o, s:o, s:o, s:o, s:o}", "device", json_text_or_null(device), "from",
                     json_time(from_ms), "to", json_time(to_ms), "runs", runs, "totals",
                     with_figures(json_object(), total_figures, &report->totals), "capacity",
                     capacity);
}

static void put_run(struct buffer *out, const json_t *run)
{
    for (size_t i = 0; i < COUNT(run_texts); i++) {
        buffer_puts(out, i > 0 ? "," : "");
        csv_put_text(out, json_text(run, run_texts[i]));
    }
    for (const struct figure *figure = run_figures; figure->name; figure++) {
        double value = json_double(run, figure->name);

        buffer_putc(out, ',');
        if (!isnan(value))
            buffer_put_decimal(out, llround(value * pow(10, figure->decimals)), figure->decimals);
    }
    buffer_putc(out, '\n');
}

void report_write_csv(struct buffer *out, const json_t *report)
{
    const json_t *runs = json_object_get(report, "runs"), *run;
    size_t i;

    for (i = 0; i < COUNT(run_texts); i++)
        buffer_printf(out, "%s%s", i > 0 ? "," : "", run_texts[i]);
    for (const struct figure *figure = run_figures; figure->name; figure++)
        buffer_printf(out, ",%s", figure->name);
    buffer_putc(out, '\n');
    json_array_foreach (runs, i, run)
        put_run(out, run);
}
