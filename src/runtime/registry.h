/* The devices that are running. It alone adds, updates and removes them. */
#pragma once

#include "runtime/device.h"
#include "runtime/device_list.h"

/* Start from {services}. It must not move while it has devices. */
struct registry {
    const struct services *services;
    struct device **devices; /* in the order of the configuration */
    size_t count;
};

struct registry_changes {
    size_t added, updated, removed;
};

/*
 * Makes the devices those of the list, which is left empty. A device that is in both changes only
 * in the parts that differ. This neither fails nor blocks, since the list has been checked.
 */
struct registry_changes registry_apply(struct registry *registry, struct device_list *list);

/* Gives each device the last sample of an earlier run. It blocks, and is for the start alone. */
void registry_recall(struct registry *registry, const char *db_path);

/* Stops every device. Their open alarms stay open, for the next start to take up. */
void registry_close(struct registry *registry);

/* In any letter case; NULL if there is none. The next registry_apply() may free it. */
struct device *registry_find(const struct registry *registry, const char *name);

/* Whether something is on its way to a board, which a stop or a reload should let finish. */
bool registry_is_writing(const struct registry *registry);

/* Ends whatever people have asked of the boards. */
void registry_abort_jobs(struct registry *registry, const char *reason);
