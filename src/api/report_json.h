/* A report of runs as JSON, and that as CSV. docs/reports.md has the members. */
#pragma once

#include "analysis/runs/runs.h"
#include "formats/text/json.h"

/* `device` may be "". */
json_t *report_json(const char *device, int64_t from_ms, int64_t to_ms,
                    const struct run_report *report);

/* Why a part of a report's range, before its first listed run or after its last, has none. */
enum left_out_cause {
    LEFT_OUT_NO_HISTORY, /* it is before the device's first sample, or after its last */
    LEFT_OUT_RETENTION,
    LEFT_OUT_GAP,
    LEFT_OUT_UNLISTED, /* there are too many runs */
};

/* An item for a report's "left_out", which is in order of time. */
json_t *left_out_json(enum left_out_cause cause, int64_t from_ms, int64_t to_ms,
                      const char *message);

/* The runs of a report and what it leaves out, under a header. */
void report_write_csv(struct buffer *out, const json_t *report);

/* Rounded for people: to `decimals`, or null for NaN. */
json_t *json_figure(double number, int decimals);
