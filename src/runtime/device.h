/*
 * A battery as users see it: its latest sample, and whether that can still be believed. This is the
 * one place where staleness is decided.
 */
#pragma once

#include <jansson.h>

#include "analysis/alarms/current_sign.h"
#include "runtime/device_config.h"
#include "runtime/notices.h"
#include "runtime/pack_swap.h"
#include "runtime/source.h"

enum device_state {
    DEVICE_OFFLINE,
    DEVICE_STALE,
    DEVICE_ONLINE,
};

extern const char *const device_state_names[];

struct device {
    const char *name;
    struct device_config *config;
    struct device_context context;

    struct source *source;
    struct alarm_watch *alarms;
    struct estimation *estimation; /* or NULL */

    enum device_state state;
    bool silent;             /* for longer than stale_after, whatever the reason */
    bool retired;            /* the observers have been told that it is going */
    struct error link_fault; /* its message is "" while the link is up */
    struct error recorded_fault;
    uint64_t samples_at_fault;
    int64_t started, heard; /* `heard` is `started` until there is a sample */
    uint64_t sample_count;
    json_t *identity;
    struct notices notices;
    struct current_sign current_sign;
    struct swap_watch swap_watch;
    struct timer timer;
    struct sample sample; /* the latest, which is live only while the device is online */
};

/* Takes the configuration and the source. Until it is started, it may only be looked at. */
struct device *device_create(struct device_config *config, struct source *source,
                             const struct services *services);
void device_start(struct device *device);

/* Takes the parts of `config` that differ, and leaves the old ones there. It is the same board. */
void device_update(struct device *device, struct device_config *config);

/* Tells the observers that it is going: for good, which ends its alarms, or to be replaced. */
void device_retire(struct device *device, bool for_good);
void device_destroy(struct device *device);

/* The latest sample while the device is online; otherwise NULL. */
const struct sample *device_live_sample(const struct device *device);

/* Says why it is not online, as an ERROR_UNREACHABLE. Always false. */
bool device_explain(const struct device *device, struct error *error);
