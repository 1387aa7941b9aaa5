#include "cli/print/health.h"

#include <math.h>
#include <stdio.h>
#include <string.h>

#include "cli/print/table.h"
#include "core/duration.h"
#include "core/timestamp.h"

enum {
    WIDTH = 80,
    MONTH_LENGTH = sizeof "2026-01" - 1,
    DATE_LENGTH = sizeof "2026-01-01" - 1,
};

static void print_wrapped(int indent, const char *text)
{
    size_t room = (size_t)(WIDTH - indent);

    while (*text) {
        const char *space = strlen(text) > room ? memrchr(text, ' ', room + 1) : NULL;
        size_t length = space ? (size_t)(space - text) : strlen(text);

        printf("%*s%.*s\n", indent, "", (int)length, text);
        text += length + (space != NULL);
    }
}

static void print_time(const json_t *object, const char *key, int length, bool elapsed)
{
    int64_t time_ms;

    if (elapsed && timestamp_parse(json_text(object, key), &time_ms))
        printf("day %lld", (long long)(time_ms / DAY) + 1);
    else
        printf("%.*s", length, json_text(object, key));
}

static void print_verdict(const json_t *health, bool elapsed)
{
    const char *verdict = json_text(health, "verdict"), *device = json_text(health, "device");
    double days = json_double(health, "days");

    printf("%s%s%s\n", device, *device ? ": " : "",
           strcmp(verdict, "sound") == 0       ? "Sound. Every check was made, and found nothing."
           : strcmp(verdict, "attention") == 0 ? "Needs attention."
                                               : "Nothing found, but not all could be checked.");
    if (days > 0) {
        printf("From %.0f day%s with samples, up to ", days, days == 1 ? "" : "s");
        print_time(health, "to", DATE_LENGTH, elapsed);
        puts(".");
    }
}

static void print_findings(const json_t *health, bool elapsed)
{
    const json_t *finding;
    size_t i;

    json_array_foreach (json_object_get(health, "findings"), i, finding) {
        printf("\nCell %.0f: %s (%s), seen since ", json_double(finding, "cell"),
               json_text(finding, "cause"), json_text(finding, "severity"));
        print_time(finding, "since", DATE_LENGTH, elapsed);
        putchar('\n');
        print_wrapped(2, json_text(finding, "message"));
        print_wrapped(2, json_text(finding, "advice"));
    }
}

/* Causes in a row that have the same reason share a paragraph. */
static void print_not_checked(const json_t *health)
{
    const json_t *list = json_object_get(health, "not_checked"), *item;
    bool continued = false;
    size_t i;

    json_array_foreach (list, i, item) {
        const char *reason = json_text(item, "reason");

        printf("%s%s", continued ? ", " : "\nNot checked: ", json_text(item, "cause"));
        continued = strcmp(reason, json_text(json_array_get(list, i + 1), "reason")) == 0;
        if (!continued) {
            putchar('\n');
            print_wrapped(2, reason);
        }
    }
}

static void print_capacity(const json_t *health, bool elapsed, int decimals)
{
    const json_t *trend = json_object_get(health, "capacity_trend");
    double ah = json_double(health, "capacity_ah"), per_year = json_double(trend, "ah_per_year");

    if (isnan(ah)) {
        puts("\nThe pack's capacity is not known. It takes a full charge and a deep discharge.");
        return;
    }
    if (json_object_get(health, "packs")) {
        printf("\nThe packs together deliver %.*f ± %.*f Ah from full to empty.\n", decimals, ah,
               decimals, json_double(health, "capacity_sigma_ah"));
        return;
    }
    printf("\nThe pack delivers %.*f ± %.*f Ah from full to empty, as measured on ", decimals, ah,
           decimals, json_double(health, "capacity_sigma_ah"));

    const json_t *tests = json_object_get(trend, "tests");
    print_time(json_array_get(tests, json_array_size(tests) - 1), "time", DATE_LENGTH, elapsed);
    puts(".");
    if (!isnan(per_year))
        printf("That changes by %+.*f ± %.*f Ah a year.\n", decimals, per_year, decimals,
               json_double(trend, "sigma_ah_per_year"));
    if (ah <= 0.8 * json_double(trend, "new_ah")) {
        printf("It is below 80 %% of its %.*f Ah.\n", decimals, json_double(trend, "new_ah"));
    } else if (*json_text(trend, "reaches_80_pct")) {
        printf("At this rate it reaches 80 %% of its %.*f Ah around ", decimals,
               json_double(trend, "new_ah"));
        print_time(trend, "reaches_80_pct", MONTH_LENGTH, elapsed);
        fputs(" (", stdout);
        print_time(trend, "reaches_80_pct_earliest", MONTH_LENGTH, elapsed);
        fputs(*json_text(trend, "reaches_80_pct_latest") ? " to " : " at the earliest", stdout);
        print_time(trend, "reaches_80_pct_latest", MONTH_LENGTH, elapsed);
        puts(").");
    }
}

static void print_cells(const json_t *health, int decimals)
{
    static const char *const keys[] = {"capacity_ah", "capacity_pct", "resistance_mohm",
                                       "leak_pct_month", "short_of_full_ah"};
    const int places[] = {decimals, 1, 3, 1, decimals};
    struct table table = {.columns = 1 + COUNT(keys), .right = ~0U};
    const json_t *cells = json_object_get(health, "cells"), *cell;
    bool any = false;
    size_t i;

    json_array_foreach (cells, i, cell)
        for (size_t k = 0; k < COUNT(keys); k++)
            any |= !isnan(json_double(cell, keys[k]));
    if (!any)
        return;
    putchar('\n');
    table_add_heading(&table,
                      "CELL CAPACITY_AH OF_TYPICAL_% RESISTANCE_MOHM LEAK_%/MONTH SHORT_AH");
    json_array_foreach (cells, i, cell) {
        table_add_number(&table, json_double(cell, "cell"), 0);
        for (size_t k = 0; k < COUNT(keys); k++)
            table_add_number(&table, json_double(cell, keys[k]), places[k]);
    }
    table_print(&table);
}

void health_print(const json_t *health, bool elapsed)
{
    int decimals = json_double(health, "capacity_ah") < 20 ? 2 : 1;

    print_verdict(health, elapsed);
    print_findings(health, elapsed);
    print_not_checked(health);
    print_capacity(health, elapsed, decimals);
    print_cells(health, decimals);
}
