/* A report of runs as JSON, and that as CSV. docs/reports.md has the members. */
#pragma once

#include "analysis/runs.h"
#include "formats/json.h"

/* Adds `runs`, `totals` and `capacity` to an object. */
void report_add_json(json_t *object, const struct run_report *report);

/* The runs of such an object, under a header. */
void report_write_csv(struct buffer *out, const json_t *report);

/* Rounded for people: to `decimals`, or null for NaN. */
json_t *json_figure(double number, int decimals);
