#include "cli/print/analysis.h"

#include <math.h>
#include <stdio.h>

#include "cli/print/table.h"
#include "core/utf8.h"
#include "formats/text/json.h"

static void print_text(const char *lead, const char *text)
{
    char clean[ERROR_MESSAGE_MAX];

    utf8_copy(clean, text);
    printf("%s%s\n", lead, clean);
}

static void print_time(const json_t *analysis, const char *label, const char *key)
{
    double minutes = round(json_double(analysis, key) / 60);

    if (!isnan(minutes))
        printf("%-9s %.0f h %02.0f min at %.3g A\n", label, floor(minutes / 60), fmod(minutes, 60),
               fabs(json_double(analysis, "mean_current_a")));
}

static void print_cells(const json_t *cells)
{
    static const struct {
        const char *key;
        int decimals;
    } columns[] = {{"cell", 0},    {"soc_pct", 1},         {"soc_sigma_pct", 1}, {"capacity_ah", 3},
                   {"soh_pct", 1}, {"resistance_mohm", 2}, {"load_soh_pct", 1}};
    struct table table = {.columns = COUNT(columns), .right = ~0U};

    table_add_heading(&table, "CELL SOC_% SIGMA CAPACITY_AH SOH_% RESISTANCE_MOHM LOAD_SOH_%");
    for (size_t row = 0; row < json_array_size(cells); row++)
        for (size_t i = 0; i < COUNT(columns); i++)
            table_add_number(&table, json_double(json_array_get(cells, row), columns[i].key),
                             columns[i].decimals);
    putchar('\n');
    table_print(&table);
}

void analysis_print(const json_t *analysis)
{
    const json_t *limit = json_object_get(analysis, "limit");
    const json_t *cells = json_object_get(analysis, "cells");

    printf("SOC       %.1f %% ± %.1f, with %.4g Ah left\n", json_double(analysis, "soc_pct"),
           json_double(analysis, "soc_sigma_pct"), json_double(analysis, "remaining_ah"));
    if (isnan(json_double(analysis, "soh_pct")))
        printf(
            "SOH       not measured yet: that takes a whole discharge, or long rests far apart\n");
    else
        printf("SOH       %.1f %% ± %.1f, a capacity of %.4g Ah\n",
               json_double(analysis, "soh_pct"), json_double(analysis, "soh_sigma_pct"),
               json_double(analysis, "capacity_ah"));
    print_time(analysis, "Empty in", "time_to_empty_s");
    print_time(analysis, "Full in", "time_to_full_s");
    printf("Method    %s, for a rating of %g Ah\n", json_text(analysis, "method"),
           json_double(analysis, "rated_ah"));
    if (*json_text(analysis, "model"))
        print_text("Model     ", json_text(analysis, "model"));
    if (json_is_object(limit))
        print_text("\n", json_text(limit, "message"));
    if (json_array_size(cells) > 0)
        print_cells(cells);
}
