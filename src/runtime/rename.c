#include "runtime/rename.h"

#include <stdlib.h>
#include <string.h>

#include "core/memory.h"
#include "core/utf8.h"
#include "runtime/event_log.h"
#include "runtime/health_cache.h"
#include "runtime/published.h"

/* Unlike registry_find(), by the spelling that history is stored under. */
static struct device *find_exactly(const struct registry *registry, const char *name)
{
    struct device *device = registry_find(registry, name);

    return device && strcmp(device->name, name) == 0 ? device : NULL;
}

/* A NULL `to` deletes it. */
static void move_state(const struct services *services, const char *from, const char *to)
{
    if (to)
        saved_state_move(services->state, to, NULL, RETAINED_KEY);
    saved_state_move(services->state, from, to, RETAINED_KEY);
    published_move_id(services->state, from, to);
    if (services->health)
        health_cache_rename(services->health, from, to);
}

/* In a merge, the state is that of the one that runs, or else of the one that keeps its name. */
static bool keeps_own_state(const struct registry *registry, const char *from, const char *to)
{
    return find_exactly(registry, to) ||
           (!find_exactly(registry, from) &&
            saved_state_has_any(registry->services->state, to, RETAINED_KEY));
}

static void rename_in_bank(struct device *bank, const char *from, const char *to)
{
    struct pack_names *packs = &bank->config->packs;

    for (size_t i = 0; i < packs->count; i++) {
        if (name_equals(packs->names[i], from)) {
            free(packs->names[i]);
            packs->names[i] = xstrdup(to);
        }
    }
}

static void rename_running(struct registry *registry, struct device *device, const char *to)
{
    published_move_entities(registry->services->state, device->name, to);
    for (size_t i = 0; i < registry->count; i++)
        rename_in_bank(registry->devices[i], device->name, to);
    for (size_t i = 0; i < device->notices.count; i++)
        utf8_copy(device->notices.items[i].event.device, to);
    utf8_copy(device->config->name, to);
    device->context.changed(device->context.owner);
}

static struct event event_by(struct event_log *log, const char *device, const char *name,
                             const char *by)
{
    struct event event = event_make(device, EVENT_SYSTEM, SEVERITY_INFO, name, event_log_time(log));

    utf8_copy(event.source, by);
    return event;
}

void rename_device(struct registry *registry, const char *from, const char *to, const char *by)
{
    const struct services *services = registry->services;
    struct device *device = find_exactly(registry, from);
    struct event event = event_by(services->events, to, "device_renamed", by);

    if (strcmp(from, to) == 0)
        return;
    event_describe(&event, "Renamed %s to %s", from, to);
    recorder_begin_group(services->recorder);
    if (device)
        observers_tell(services->observers, renaming, device, to);
    move_state(services, from, keeps_own_state(registry, from, to) ? NULL : to);
    event_log_rename(services->events, from, to);
    if (device)
        rename_running(registry, device, to);
    event_log_add(services->events, &event);
    recorder_end_group(services->recorder);
}

void purge_device(struct registry *registry, const char *name, const char *by)
{
    const struct services *services = registry->services;
    struct event event = event_by(services->events, "", "device_purged", by);

    event_describe(&event, "Deleted the history, events and saved state of %s", name);
    recorder_begin_group(services->recorder);
    move_state(services, name, NULL);
    event_log_rename(services->events, name, NULL);
    event_log_add(services->events, &event);
    recorder_end_group(services->recorder);
}
