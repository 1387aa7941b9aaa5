/* Has each device's health assessed as its daily results change, and hands it to the runtime. */
#pragma once

#include "runtime/daily_worker.h"
#include "runtime/registry.h"

struct health_watch {
    struct daily_client client; /* for the daily worker */
    const struct registry *registry;
    struct mailbox *mailbox;
};

void health_watch_open(struct health_watch *watch, const struct registry *registry,
                       struct mailbox *mailbox);
