/* The energy in a device's stored history. It writes nothing, and suits any thread's connection. */
#pragma once

#include "analysis/energy.h"
#include "store/store.h"

struct energy_quarter {
    int64_t start_ms;
    const struct energy *energy;
    bool is_estimate; /* retention deleted its samples before they were counted */
};

typedef void energy_visitor(void *context, const struct energy_quarter *quarter);

/*
 * Visits the quarter hours that start in a range and have data, in no particular order. `visit`
 * must not use the store.
 */
bool energy_read(struct store *store, const char *device, int64_t from_ms, int64_t to_ms,
                 energy_visitor *visit, void *context, struct error *error);

/* Their sum. */
bool energy_read_total(struct store *store, const char *device, int64_t from_ms, int64_t to_ms,
                       struct energy *total, struct error *error);
