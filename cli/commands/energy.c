/* bmsctl energy: the kWh and Ah in and out, by day, month or year. */
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "api/history/energy_periods.h"
#include "cli/history/archive.h"
#include "cli/print/table.h"
#include "core/names.h"
#include "formats/text/json.h"
#include "os/clock.h"

enum format {
    FORMAT_TABLE,
    FORMAT_CSV,
    FORMAT_JSON,
};

static const char *const format_names[] = {"table", "csv", "json", NULL};

static const struct {
    const char *title, *name;
    int decimals;
} amounts[] = {
    {"kWh in", "charged_kwh", 3},
    {"kWh out", "discharged_kwh", 3},
    {"Ah in", "charged_ah", 2},
    {"Ah out", "discharged_ah", 2},
};

/* NaN if no period has the figure. */
static double sum_of(const json_t *periods, const char *name)
{
    double sum = NAN;

    for (size_t i = 0; i < json_array_size(periods); i++) {
        double value = json_double(json_array_get(periods, i), name);

        if (!isnan(value))
            sum = isnan(sum) ? value : sum + value;
    }
    return sum;
}

static void add_period(struct table *table, const json_t *period, const char *by)
{
    const char *pattern = name_equals(by, "year")    ? "2026"
                          : name_equals(by, "month") ? "2026-01"
                                                     : "2026-01-01";

    table_add(table, "%.*s", (int)strlen(pattern), json_text(period, "start"));
    for (size_t i = 0; i < COUNT(amounts); i++)
        table_add_number(table, json_double(period, amounts[i].name), amounts[i].decimals);
    table_add(table, "%.1f %%%s", json_double(period, "coverage_pct"),
              json_double(period, "estimated_pct") > 0 ? " *" : "");
}

static void print_table(const json_t *periods, const char *by)
{
    struct table table = {.columns = COUNT(amounts) + 2, .right = ~1U};

    if (json_array_size(periods) == 0) {
        puts("There is no energy to show: the range has no samples with a current or a power.");
        return;
    }
    table_add(&table, "%s", by);
    for (size_t i = 0; i < COUNT(amounts); i++)
        table_add(&table, "%s", amounts[i].title);
    table_add(&table, "coverage");
    for (size_t i = 0; i < json_array_size(periods); i++)
        add_period(&table, json_array_get(periods, i), by);
    table_add(&table, "total");
    for (size_t i = 0; i < COUNT(amounts); i++)
        table_add_number(&table, sum_of(periods, amounts[i].name), amounts[i].decimals);
    table_add(&table, "%s", "");
    table_print(&table);
    if (sum_of(periods, "estimated_pct") > 0)
        puts("\n* Estimated from 15-minute means, since retention had deleted the samples.\n"
             "  In and out are too low where the current changed direction.");
}

/* The daemon cannot see this process's TZ, so one that names a zone is passed on. */
static const char *zone_of_environment(void)
{
    const char *zone = getenv("TZ");

    zone = zone && *zone == ':' ? zone + 1 : zone;
    return zone && *zone && *zone != '/' ? zone : NULL;
}

static bool fetch(struct archive *archive, bool as_csv, struct buffer *text, struct error *error)
{
    static const struct option_spec keys[] = {ENERGY_OPTIONS};
    struct options query = {0};

    if (archive->store) {
        const char *device = archive_known_device(archive, error);

        return device && history_write_energy(text, archive->store, device, &archive->call->flags,
                                              as_csv, wall_ms(), error);
    }

    archive_pass_flags(archive, keys, COUNT(keys), &query);
    options_add(&query, "format", as_csv ? "csv" : "json", NULL);
    if (!options_text(&query, "tz", NULL) && zone_of_environment())
        options_add(&query, "tz", zone_of_environment(), NULL);

    bool ok = archive_download(archive, "/energy", &query, text, error);
    options_free(&query);
    return ok;
}

static bool show(struct archive *archive, struct error *error)
{
    const struct options *flags = &archive->call->flags;
    int format = archive->call->json ? FORMAT_JSON : FORMAT_TABLE;
    struct buffer text = {0};
    bool ok = options_choice(flags, "format", format_names, &format, error) &&
              fetch(archive, format == FORMAT_CSV, &text, error);

    if (ok && format == FORMAT_TABLE) {
        json_t *periods = json_parse(buffer_text(&text), text.length, error);

        if ((ok = periods != NULL))
            print_table(periods, options_text(flags, "by", "day"));
        json_decref(periods);
    } else if (ok) {
        fputs(buffer_text(&text), stdout);
    }
    buffer_free(&text);
    return ok;
}

static bool run(const struct invocation *call, struct error *error)
{
    return with_archive(call, STORE_READ, show, error);
}

static const struct option_spec flags[] = {
    FLAG_DB,
    ENERGY_OPTIONS,
    {"format", "table|csv|json", "a table by default"},
    {0},
};

const struct command energy_command = {
    .name = "energy",
    .group = GROUP_HISTORY,
    .summary = "show the kWh and Ah in and out, by day, month or year",
    .synopsis = "[--db FILE] [--by day|month|year] [--tz ZONE] [--from TIME] [--to TIME]",
    .flags = flags,
    .help = "It lists each period that the range reaches into, whole. Time without samples is\n"
            "never counted, and `coverage` says how much of the period had data.\n"
            "\n"
            "  bmsctl energy --from -7d\n"
            "  bmsctl energy --by month --tz Europe/Madrid\n"
            "  bmsctl energy --db backup.db --by year --json\n",
    .run = run,
};
