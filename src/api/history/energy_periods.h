/* A device's energy by local day, month or year: the answer of GET /devices/NAME/energy. */
#pragma once

#include "core/buffer.h"
#include "core/options.h"
#include "store/store.h"

enum {
    ENERGY_PERIODS_MAX = 40000 /* a clock that was never set gives days from 1970 on */
};

/* For a table of flags, or of a query's keys. */
/* clang-format off */
#define ENERGY_OPTIONS                                                                             \
    {"by", "day|month|year", "the length of a period; day by default"},                            \
    {"tz", "ZONE", "a time zone such as Europe/Madrid; by default the machine's own"},             \
    {"from", "TIME", "a local date, ISO 8601, or as in -30d; by default the first data"},          \
    {"to", "TIME", "the end, which is left out; by default after the last data"}
/* clang-format on */

/* The periods that the range reaches into, oldest first, as JSON or CSV. See docs/energy.md. */
bool history_write_energy(struct buffer *out, struct store *store, const char *device,
                          const struct options *options, bool as_csv, int64_t present_ms,
                          struct error *error);
