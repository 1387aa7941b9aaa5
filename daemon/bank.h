/* A virtual device, whose samples are put together from those of parallel packs. */
#pragma once

#include "daemon/device.h"

#define BANK_DRIVER "bank"

enum {
    BANK_PACKS_MAX = 256
};

extern const struct option_spec bank_keys[];

struct bank *bank_create(struct device *device, struct error *error);
void bank_destroy(struct bank *bank);
void bank_start(struct bank *bank);

/* Whether each of its packs is one of these devices, and has a board. */
bool bank_check_packs(const struct bank *bank, struct device *const *devices, size_t count,
                      struct error *error);

/* [{"name", "state"}] */
json_t *bank_packs_json(const struct bank *bank);
