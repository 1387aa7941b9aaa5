/* Every sample of a range as CSV or JSON Lines, a piece at a time. */
#pragma once

#include "api/history/request.h"

enum export_format {
    EXPORT_CSV,
    EXPORT_JSONL,
};

/* The formats' names, then NULL. */
extern const char *const export_format_names[];

struct exporting;

/* Beside the range, which is all by default, `options` may have `format`. */
struct exporting *export_open(struct store *store, const char *device,
                              const struct options *options, struct error *error);

/* False, with the cause, if it had stopped at an error and not at the end. */
bool export_close(struct exporting *exporting, struct error *error);

enum export_format export_format(const struct exporting *exporting);

const struct history_range *export_range(const struct exporting *exporting);

/* How many samples the range had at the start. */
uint64_t export_count(const struct exporting *exporting);

/* Appends whole lines. False if there were none: at the end, or on an error. */
bool export_next(struct exporting *exporting, struct buffer *out);
