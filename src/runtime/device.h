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
#include "store/store.h"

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
    uint64_t changes;    /* how often the observers have been told of one */
    unsigned conditions; /* what the status makes of the latest sample, to tell when that changes */
    bool recalled;       /* `sample` is from an earlier run, if there has been none in this one */
    json_t *identity;
    struct notices notices;
    struct current_sign current_sign;
    struct swap_watch swap_watch;
    int64_t swap_check_due;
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

/* The latest sample, however old; NULL if there is none. */
const struct sample *device_last_sample(const struct device *device);

/* How long ago that was taken; NEVER if that is not known, as after the clock has been set back. */
int64_t device_sample_age(const struct device *device);

/* Takes the last sample that was stored, for a device that has not been heard in this run. */
void device_recall(struct device *device, struct store *store);

/* From the keys, or else from the driver. */
struct module_layout device_layout(const struct device *device);

/* Acknowledges its open alarm or dismisses its notice with that event's id, or all for 0. Returns
 * how many alarms that was: a notice's event is over, and is acknowledged in the database. */
size_t device_acknowledge(struct device *device, int64_t id, const char *by);

/* Says why it is not online, as an ERROR_UNREACHABLE. Always false. */
bool device_explain(const struct device *device, struct error *error);
