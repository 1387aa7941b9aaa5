/* A report of runs as JSON, and that as CSV. docs/reports.md has the members. */
#pragma once

#include "analysis/runs/runs.h"
#include "formats/text/json.h"

/* `device` may be "". */
json_t *report_json(const char *device, int64_t from_ms, int64_t to_ms,
                    const struct run_report *report);

/* The runs of such an object, under a header. */
void report_write_csv(struct buffer *out, const json_t *report);

/* Rounded for people: to `decimals`, or null for NaN. */
json_t *json_figure(double number, int decimals);
