#include "daemon/fleet.h"

#include <stdlib.h>
#include <string.h>

#include "core/memory.h"
#include "daemon/alarm_watch.h"
#include "daemon/bank.h"
#include "daemon/board.h"
#include "daemon/daemon.h"

static bool check_together(const struct fleet *fleet, struct error *error)
{
    for (size_t i = 0; i < fleet->count; i++) {
        const struct device *device = fleet->devices[i];

        if (device->bank && !bank_check_packs(device->bank, fleet->devices, fleet->count, error))
            return false;
        for (size_t j = 0; device->board && j < i; j++)
            if (fleet->devices[j]->board &&
                !board_check_sharing(device->board, fleet->devices[j]->board, error))
                return false;
    }
    return true;
}

bool fleet_create(struct fleet *fleet, const struct config *config, struct error *error)
{
    *fleet = (struct fleet){.devices = xcalloc(config->file.count + 1, sizeof *fleet->devices)};

    for (size_t i = 0; i < config->file.count; i++) {
        const struct ini_section *section = &config->file.sections[i];

        if (!section_is_device(section))
            continue;
        fleet->devices[fleet->count] = device_create(section, config->read_only, error);
        if (!fleet->devices[fleet->count])
            return false;
        fleet->count++;
    }
    return check_together(fleet, error);
}

void fleet_free(struct fleet *fleet)
{
    for (size_t i = 0; i < fleet->count; i++)
        device_destroy(fleet->devices[i]);
    free(fleet->devices);
    *fleet = (struct fleet){0};
}

static struct device **find(const struct fleet *fleet, const char *name)
{
    for (size_t i = 0; i < fleet->count; i++)
        if (strcmp(fleet->devices[i]->name, name) == 0)
            return &fleet->devices[i];
    return NULL;
}

/* Nothing else would ever end the alarms of a device that was taken out between two runs. */
static void end_orphaned_alarms(const struct fleet *fleet, struct daemon *daemon)
{
    for (struct active_event *next, *active = TAILQ_FIRST(&daemon->active_events); active;
         active = next) {
        next = TAILQ_NEXT(active, list);
        if (!find(fleet, active->event.device))
            alarm_end_orphan(daemon, active, NULL);
    }
}

void fleet_install(struct fleet *fleet, struct daemon *daemon)
{
    struct fleet old = {daemon->devices, daemon->device_count};

    daemon->devices = fleet->devices;
    daemon->device_count = fleet->count;
    for (size_t i = 0; i < old.count; i++) {
        struct device *running = old.devices[i], **place = find(fleet, running->name);

        if (place && device_same(*place, running)) {
            old.devices[i] = *place;
            *place = running;
            continue;
        }
        if (!place)
            alarm_watch_end_all(running->alarms);
        observers_tell(&daemon->observers, removed, running, !place);
    }
    fleet_free(&old);
    end_orphaned_alarms(fleet, daemon);

    for (size_t i = 0; i < fleet->count; i++)
        if (!fleet->devices[i]->daemon)
            device_start(fleet->devices[i], daemon);
    *fleet = (struct fleet){0};
}
