/* Packs in parallel, read as one battery. */
#pragma once

#include "core/sample.h"

struct bank_pack {
    const struct sample *sample; /* NULL if the pack is missing */
    int32_t capacity;            /* in mAh, for a pack that reports none; or VALUE_ABSENT */
};

/*
 * Sums, means and extremes over the packs that are there, with a flag if any is not. SOC and SOH
 * are weighted by capacity. A reading that one of those packs does not know is unknown for the
 * bank. False if no pack is there.
 */
bool bank_combine(const struct bank_pack *packs, size_t count, struct sample *bank);

/* What the pack weighs in the means; not known unless it reports a capacity or was given one. */
int32_t bank_pack_capacity(const struct bank_pack *pack);
