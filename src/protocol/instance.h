/*
 * The one way to run a driver, for the daemon, a probe, a recording and the tests alike. It keeps
 * the order of calls that driver.h promises, and completes each sample before passing it on.
 */
#pragma once

#include "protocol/driver.h"

/* It must not move while it is open. */
struct driver_instance {
    struct driver_host host; /* its owner sets any callback but `sample` and `set_patterns` */
    void (*take_sample)(void *owner, struct sample *sample); /* with derived values, but no time */
    void (*patterns_changed)(void *owner);                   /* optional */
    void *owner;
    bool invert_current;

    const struct driver *driver;
    void *state; /* NULL while it is closed */
    struct can_pattern patterns[DRIVER_PATTERN_MAX];
    size_t pattern_count; /* 0 if it wants every frame */
};

/* A closed instance, whose host ignores everything and always has the line. */
struct driver_instance driver_instance(const struct driver *driver, enum driver_mode mode);

/* For a host's callbacks. */
void *driver_owner(const struct driver_host *host);

/* Refuses any key that is neither the driver's nor in `host_keys`, which may be NULL. */
bool driver_open(struct driver_instance *instance, const struct options *options,
                 const struct option_spec *host_keys, struct error *error);

/* Safe on a closed instance. The driver may still send, to leave its board in a proper state. */
void driver_close(struct driver_instance *instance);

/* The link has come up. This precedes all input. Tick after it, and after each of the next two. */
void driver_restart(struct driver_instance *instance, int64_t now);
void driver_feed_bytes(struct driver_instance *instance, const void *bytes, size_t size,
                       int64_t now);
/* False if the frame is not one that the driver listens for, in which case no tick is due. */
bool driver_feed_frame(struct driver_instance *instance, const struct can_message *frame,
                       int64_t now);

/* Returns the time of the next tick, or NEVER. */
int64_t driver_tick(struct driver_instance *instance, int64_t now);

/* A recording has ended, so the driver gives out what it has gathered. */
void driver_finish(struct driver_instance *instance);

/* The table is empty for a board without parameters, and lasts while the instance is open. */
const struct param_table *driver_params(const struct driver_instance *instance);
