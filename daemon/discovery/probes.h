/* The probes that people have asked the daemon for, and for a while what each has found. */
#pragma once

#include <jansson.h>

#include "daemon/discovery/port_watch.h"
#include "runtime/probe/probe.h"
#include "runtime/registry.h"

enum {
    PROBES_MAX = 32,
    PROBE_KEPT_FOR = 15 * MINUTE,
};

/* Its user sets the first four members, and then opens it. It must not move while it is open. */
struct probes {
    const struct registry *registry;
    struct port_watch *ports; /* for their lasting names */
    void (*changed)(void *context);
    void *context;

    TAILQ_HEAD(, probe_run) runs;
    size_t count;
};

void probes_open(struct probes *probes);

/*
 * Starts one, in place of an ended one of the same link, and returns it as JSON. The request's
 * address has passed link_check(), and its callbacks are not used.
 */
json_t *probes_start(struct probes *probes, const struct probe_request *request,
                     struct error *error);

/* Stops a link's probe, or forgets it if it has ended. With NULL, those of all links. */
void probes_stop(struct probes *probes, const char *link);

/* Forgets old results and those of unplugged ports, and leaves a line to the device now on it. */
void probes_review(struct probes *probes);

json_t *probes_json(struct probes *probes);

void probes_close(struct probes *probes);
