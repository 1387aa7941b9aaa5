/* Reading a whole database, to learn whether it is sound. */
#pragma once

#include "store/store.h"

struct store_contents {
    uint64_t devices, samples, summaries, events;
};

/* Fails at the first damage, with ERROR_DAMAGED. Others may go on writing meanwhile. */
bool store_verify(struct store *store, struct store_contents *contents, struct error *error);

/*
 * Writes a consistent copy to a file that is new or empty, and verifies that. Others may go on
 * writing meanwhile.
 */
bool store_backup(struct store *store, const char *path, struct error *error);
