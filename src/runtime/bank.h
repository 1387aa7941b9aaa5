/* The source of a virtual device, whose samples are put together from those of parallel packs. */
#pragma once

#include "runtime/device.h"

/* Packs are looked up by name each time, since a reload may replace one and leave the bank. */
typedef const struct device *pack_finder(const void *directory, const char *name);

struct source *bank_create(pack_finder *find, const void *directory);

/* A bank's packs in order, and NULL past the last. Any other source has none. */
const struct device *bank_pack(const struct source *source, size_t index);

/* Whether it is a board's flag, which a bank of that pack raises as an event of its own too. */
bool bank_repeats(const struct event *event);
