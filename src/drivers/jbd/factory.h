/*
 * A JBD board gives and takes its thresholds only in factory mode. A visit enters that mode, reads
 * or writes registers, and leaves. Once the request to enter has gone out, answered or not, leaving
 * is owed until the board answers it, across timeouts and a new link.
 */
#pragma once

#include "drivers/jbd/frame.h"
#include "drivers/jbd/settings.h"

struct jbd_factory {
    struct driver_host *host;
    struct jbd_settings settings;
    bool must_leave;

    bool read_wanted;
    param_mask to_write; /* not 0 from write_params() until done() */
    struct param_set values;

    enum {
        VISIT_NONE,
        VISIT_ENTERING,
        VISIT_WORKING,
        VISIT_LEAVING,
    } phase;
    bool writing;
    int address; /* the register in hand */
    int silences;
    bool failed;
    struct error error;

    bool withheld; /* the latest read-out was refused, or could not be asked for */
    struct error why_withheld;
};

void jbd_factory_restart(struct jbd_factory *factory);
void jbd_factory_read(struct jbd_factory *factory);
void jbd_factory_write(struct jbd_factory *factory, const struct param_set *set,
                       param_mask changed);

/* As a driver's write_gate(). */
enum write_gate jbd_factory_gate(const struct jbd_factory *factory, struct error *reason);

/* As a protocol's priority requests. */
bool jbd_factory_has_request(const struct jbd_factory *factory);
void jbd_factory_begin(struct jbd_factory *factory, struct poll_request *request);
void jbd_factory_end(struct jbd_factory *factory, enum reply_status status, struct span data);

/* The request to leave, if that is owed and no visit is under way. */
bool jbd_factory_leave_late(const struct jbd_factory *factory, struct poll_request *request);

/* Follows another program's visit in a recording; the settings are reported when it leaves. */
void jbd_factory_overhear(struct jbd_factory *factory, int address, struct span data);
