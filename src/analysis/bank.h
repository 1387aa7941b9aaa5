/* Packs in parallel, read as one battery. */
#pragma once

#include "core/sample.h"

struct bank_pack {
    const struct sample *sample; /* NULL if the pack is missing */
    int32_t capacity;            /* in mAh, for a pack that reports none; or VALUE_ABSENT */
    const char *name;
};

/*
 * Sums, means and extremes over the packs that are there, with a flag if any is not. SOC and SOH
 * are weighted by capacity. A reading that one of those packs does not know is unknown for the
 * bank. False if no pack is there.
 */
bool bank_combine(const struct bank_pack *packs, size_t count, struct sample *bank);

/* What the pack weighs in the means; not known unless it reports a capacity or was given one. */
int32_t bank_pack_capacity(const struct bank_pack *pack);

/*
 * The pack that carries the least of its share of the current, by capacity, with that in
 * thousandths of a per cent. A pack that is full while the bank charges, or empty while it
 * discharges, is left out. NULL while there is too little current to tell.
 */
const struct bank_pack *bank_idlest_pack(const struct bank_pack *packs, size_t count,
                                         int32_t *share);

/* The pack whose SOC is furthest from the mean of the others', the lower of two; or NULL. */
const struct bank_pack *bank_furthest_pack(const struct bank_pack *packs, size_t count,
                                           int32_t *gap);
