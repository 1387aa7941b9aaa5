#include "cli/print/report.h"

#include <math.h>
#include <stdio.h>
#include <string.h>

#include "cli/print/table.h"
#include "core/duration.h"
#include "core/timestamp.h"
#include "formats/text/json.h"

/* One that no run has a figure for is left out. */
static const struct column {
    const char *title, *name;
    int decimals;
} columns[] = {
    {"mean A", "mean_current_a", 2},
    {"mean V", "mean_v", 2},
    {"Ah", "ah", 3},
    {"Wh", "wh", 2},
    {"sigma mV", "sigma_mv", 1},
    {"bled Ah", "bled_ah", 3},
    {"bled Wh", "bled_wh", 2},
    {"Ah eff %", "coulombic_efficiency_pct", 1},
    {"Wh eff %", "energy_efficiency_pct", 1},
};

struct clock_text {
    char text[32];
};

static struct clock_text duration_text(double seconds)
{
    long long whole = isnan(seconds) ? 0 : llround(seconds);
    struct clock_text clock;

    snprintf(clock.text, sizeof clock.text, "%lld:%02lld:%02lld", whole / 3600, whole / 60 % 60,
             whole % 60);
    return clock;
}

static int64_t time_of(const json_t *object, const char *key)
{
    int64_t time_ms;

    return timestamp_parse(json_text(object, key), &time_ms) ? time_ms : 0;
}

static struct clock_text time_text(const json_t *report, int64_t time_ms, bool elapsed)
{
    struct timestamp_text iso = timestamp_text(time_ms);
    struct clock_text clock;

    if (elapsed)
        return duration_text((double)(time_ms - time_of(report, "from")) / SECOND);
    snprintf(clock.text, sizeof clock.text, "%.10s %.8s", iso.text, strchr(iso.text, 'T') + 1);
    return clock;
}

static bool any_has(const json_t *runs, const char *name)
{
    const json_t *run;
    size_t i;

    json_array_foreach (runs, i, run)
        if (!isnan(json_double(run, name)))
            return true;
    return false;
}

static void add_figure(struct table *table, double value, int decimals)
{
    bool rounds_to_zero = fabs(value) < 0.5 * pow(10, -decimals);

    table_add_number(table, rounds_to_zero ? 0 : value, decimals); /* and never -0.00 */
}

static void print_runs(const json_t *report, bool elapsed)
{
    const json_t *runs = json_object_get(report, "runs"), *run;
    struct table table = {.right = ~0U << 2};
    bool shown[COUNT(columns)];
    size_t i;

    table_add(&table, elapsed ? "start" : "start (UTC)");
    table_add_heading(&table, "run duration");
    for (size_t j = 0; j < COUNT(columns); j++)
        if ((shown[j] = any_has(runs, columns[j].name)))
            table_add(&table, "%s", columns[j].title);
    table.columns = table.count;

    json_array_foreach (runs, i, run) {
        table_add(&table, "%s", time_text(report, time_of(run, "start"), elapsed).text);
        table_add(&table, "%s", json_text(run, "kind"));
        table_add(&table, "%s", duration_text(json_double(run, "duration_s")).text);
        for (size_t j = 0; j < COUNT(columns); j++)
            if (shown[j])
                add_figure(&table, json_double(run, columns[j].name), columns[j].decimals);
    }
    table_print(&table);
}

static void print_amounts(const char *title, const json_t *totals, const char *ah, const char *wh)
{
    if (isnan(json_double(totals, ah)))
        return;
    printf("%-18s %.3f Ah", title, json_double(totals, ah));
    if (!isnan(json_double(totals, wh)))
        printf(", %.2f Wh", json_double(totals, wh));
    putchar('\n');
}

static void print_totals(const json_t *report)
{
    const json_t *totals = json_object_get(report, "totals");
    double coulombic_pct = json_double(totals, "coulombic_efficiency_pct");
    double energy_pct = json_double(totals, "energy_efficiency_pct");

    print_amounts("Charged", totals, "charged_ah", "charged_wh");
    print_amounts("Discharged", totals, "discharged_ah", "discharged_wh");
    print_amounts("Bled", totals, "bled_ah", "bled_wh");
    if (isnan(json_double(totals, "bled_ah")) &&
        any_has(json_object_get(report, "runs"), "balancing_cell_s"))
        printf("%-18s unknown without --bleed-a\n", "Bled");
    if (!isnan(coulombic_pct))
        printf("%-18s %.1f %%\n", "Charge efficiency", coulombic_pct);
    if (!isnan(energy_pct))
        printf("%-18s %.1f %%\n", "Energy efficiency", energy_pct);
    if (isnan(json_double(totals, "equivalent_cycles")))
        printf("%-18s unknown without --capacity-ah\n", "Equivalent cycles");
    else
        printf("%-18s %.2f, of %.4g Ah\n", "Equivalent cycles",
               json_double(totals, "equivalent_cycles"), json_double(totals, "rated_ah"));
    if (json_double(totals, "gap_s") > 0)
        printf("%-18s %s, not counted above\n", "Without samples",
               duration_text(json_double(totals, "gap_s")).text);
}

static void print_capacity(const json_t *report, bool elapsed)
{
    const json_t *points = json_object_get(report, "capacity"), *point;
    size_t i;

    json_array_foreach (points, i, point) {
        printf("%-18s %.3f Ah at %s, ", i == 0 ? "Capacity" : "", json_double(point, "capacity_ah"),
               time_text(report, time_of(point, "time"), elapsed).text);
        if (strcmp(json_text(point, "basis"), "soc") == 0)
            puts("by the fall in SOC");
        else
            printf("from %.2f down to %.2f V\n", json_double(point, "start_v"),
                   json_double(point, "end_v"));
    }
}

static void print_left_out(const json_t *report, bool elapsed)
{
    const json_t *parts = json_object_get(report, "left_out"), *part;
    size_t i;

    json_array_foreach (parts, i, part)
        printf("\nFrom %s to %s:\n%s\n", time_text(report, time_of(part, "start"), elapsed).text,
               time_text(report, time_of(part, "end"), elapsed).text, json_text(part, "message"));
}

void report_print_table(const json_t *report, bool elapsed)
{
    if (json_array_size(json_object_get(report, "runs")) == 0) {
        puts("There are no runs: the range has fewer than two samples with a current.");
    } else {
        print_runs(report, elapsed);
        putchar('\n');
        print_totals(report);
        print_capacity(report, elapsed);
    }
    print_left_out(report, elapsed);
}
