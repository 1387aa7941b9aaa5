/*
 * A device's energy totals, kept across restarts. Home Assistant takes a total that falls for a new
 * meter, and counts all of it again; so only totals that are already on disk are ever shown.
 * A restored backup has older totals, so the broker keeps the latest for them to catch up with.
 */
#pragma once

#include "analysis/energy.h"
#include "core/buffer.h"
#include "runtime/device.h"
#include "runtime/saved_state.h"

struct energy_mwh {
    int64_t charged_mwh, discharged_mwh;
};

struct energy_totals {
    struct energy_mwh base; /* what `counted` goes on from */
    struct energy counted;
    bool was_live;
    int64_t heard;
    struct energy_mwh saving, saved;
    uint64_t samples_ahead; /* once the recorder has stored more than these, `saving` is saved */
};

void energy_totals_recall(struct energy_totals *totals, const struct device *device);

/* Sees to it that they are no lower than an earlier text of energy_totals_write(). */
void energy_totals_raise(struct energy_totals *totals, const char *published);

/* For each sample, and each change of the device's state. */
void energy_totals_take(struct energy_totals *totals, const struct device *device);

/* Notes what has reached the disk, and sends newer totals after it. */
void energy_totals_save(struct energy_totals *totals, const struct services *services,
                        const char *device);

/* Saves the totals for whoever recalls them next. */
void energy_totals_close(struct energy_totals *totals, const struct services *services,
                         const char *device);

/* Whether the saved totals differ from *known, which is then brought up to date. */
bool energy_totals_have_moved(const struct energy_totals *totals, struct energy_mwh *known);

/* Appends the saved totals as a JSON object. */
void energy_totals_write(const struct energy_totals *totals, struct buffer *out);
