#include "daemon/health_watch.h"

#include <stdlib.h>

#include "api/history/health.h"
#include "core/memory.h"
#include "os/clock.h"
#include "runtime/health_cache.h"

struct delivery {
    const struct registry *registry;
    json_t *report;
};

static void deliver(void *context)
{
    struct delivery *delivery = context;

    health_cache_update(delivery->registry, delivery->report);
    json_decref(delivery->report);
    free(delivery);
}

static bool assess(struct daily_client *client, struct store *store, const char *device,
                   struct error *error)
{
    const struct health_watch *watch = (struct health_watch *)client;
    json_t *report = history_health_update(store, device, wall_ms(), error);

    if (!report)
        return false;

    struct delivery *delivery = xcalloc(1, sizeof *delivery);
    *delivery = (struct delivery){watch->registry, report};
    mailbox_post(watch->mailbox, deliver, delivery);
    return true;
}

void health_watch_open(struct health_watch *watch, const struct registry *registry,
                       struct mailbox *mailbox)
{
    *watch = (struct health_watch){{&health_kind, assess}, registry, mailbox};
}
