/*
 * For tests/bench/health.py. Each line of input holds the options of a simulated life, and is
 * answered by a line of JSON with the truth and what health made of it. With an argument, the lives
 * go into that database instead.
 */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

#include "analysis/health/health.h"
#include "analysis/health/summariser.h"
#include "api/health_json.h"
#include "sim/life/life.h"
#include "store/write/importer.h"

#define END_MS INT64_C(1780000000000)

static json_t *truth_json(const struct life_plan *plan, const struct life_cells *cells)
{
    json_t *list = json_array();

    for (const struct life_cell *cell = cells->items; cell < cells->items + cells->count; cell++)
        json_array_append_new(list, json_pack("{sf sf}", "capacity_ah", cell->capacity_ah,
                                              "room_ah", (1 - cell->soc) * cell->capacity_ah));
    return json_pack("{ss ss si si si si sf so}", "chemistry",
                     life_chemistry_names[plan->chemistry], "duty", life_duty_names[plan->duty],
                     "days", plan->days, "deep_day", plan->deep_day, "fault_cell", plan->fault_cell,
                     "fault_day", plan->fault_day, "capacity_ah", life_cells_capacity(cells),
                     "cells", list);
}

static void assess(const struct life_plan *plan, struct life *life)
{
    struct health_summariser *summariser = health_summariser_create();
    struct health_records records = {0};
    struct health_report report;
    struct buffer line = {0};

    for (const struct sample *sample; (sample = life_next(life));)
        health_summariser_add(summariser, sample, &records);
    health_summariser_flush(summariser, &records);

    clock_t start = clock();
    health_assess(&records, &report);

    json_t *json = json_pack("{so so}", "truth", truth_json(plan, life_truth(life)), "health",
                             health_json("", &report));
    json_object_set_new(json, "assess_s", json_real((double)(clock() - start) / CLOCKS_PER_SEC));
    json_write(&line, json);
    puts(line.data);
    buffer_free(&line);
    json_decref(json);
    health_report_free(&report);
    health_records_free(&records);
    health_summariser_destroy(summariser);
}

static bool store_life(struct life *life, const char *path, struct error *error)
{
    static struct sample derived;
    struct store *store = store_open(path, STORE_WRITE, error);
    struct import_counts counts;
    bool ok = true;

    if (!store)
        return false;

    struct importer *importer = importer_open(store);
    for (const struct sample *sample; ok && (sample = life_next(life));) {
        sample_copy(&derived, sample);
        sample_derive(&derived);
        ok = importer_add(importer, "pack", &derived, error);
    }
    ok = importer_close(importer, &counts, error) && ok;
    store_close(store);
    return ok;
}

static bool live(char *line, const char *database, struct error *error)
{
    struct options options = {0};
    struct life_plan plan;
    bool ok = true;

    for (char *pair; ok && (pair = strsep(&line, " \n")) && *pair;)
        ok = options_add_pair(&options, pair, error);
    ok = ok && life_plan_read(&plan, &options, END_MS, error);
    options_free(&options);
    if (!ok)
        return false;

    struct life *life = life_create(&plan);
    if (database)
        ok = store_life(life, database, error);
    else
        assess(&plan, life);
    life_destroy(life);
    return ok;
}

int main(int argc, char **argv)
{
    struct error error;
    char line[1024];

    while (fgets(line, sizeof line, stdin)) {
        if (!live(line, argc > 1 ? argv[1] : NULL, &error)) {
            fprintf(stderr, "%s\n", error.message);
            return EXIT_FAILURE;
        }
    }
    return EXIT_SUCCESS;
}
