/*
 * A device's energy totals, kept across restarts. Home Assistant takes a total that falls for a new
 * meter, and counts all of it again; so only totals that are already on disk are ever shown.
 */
#pragma once

#include "analysis/energy.h"
#include "core/buffer.h"
#include "daemon/daemon.h"
#include "daemon/device.h"

struct totals {
    int64_t charged_mwh, discharged_mwh;
};

struct meter {
    struct energy energy;
    struct totals saving, saved;
    uint64_t samples_ahead; /* once the recorder has stored more than these, `saving` is saved */
};

/* This blocks, as daemon_recall() does. */
void meter_recall(struct meter *meter, const struct device *device);

/* For each sample, and each change of the device's state. */
void meter_take(struct meter *meter, const struct device *device);

/* Notes what has reached the disk, and sends newer totals after it. */
void meter_save(struct meter *meter, struct recorder *recorder, const char *device);

/* Saves the totals for whoever recalls them next. */
void meter_close(struct meter *meter, struct recorder *recorder, const char *device);

/* Appends the saved totals as a JSON object. */
void meter_write(const struct meter *meter, struct buffer *out);
