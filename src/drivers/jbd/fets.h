/*
 * Switching a JBD board's FETs. One write sets the locks of both, so a command first reads which
 * are locked, then writes, then watches the status until it shows the change.
 */
#pragma once

#include "drivers/jbd/frame.h"

extern const struct driver_command jbd_commands[];

struct jbd_fets {
    enum {
        FETS_IDLE,
        FETS_READING,
        FETS_WRITING,
        FETS_CONFIRMING,
    } phase;
    size_t command;
    uint16_t locks;
    int looks_left;
};

void jbd_fets_run(struct jbd_fets *fets, size_t command);

/* As a protocol's priority requests, while the phase is not idle. */
void jbd_fets_begin(const struct jbd_fets *fets, struct poll_request *request);
void jbd_fets_end(struct jbd_fets *fets, struct driver_host *host, enum reply_status status,
                  struct span data);
