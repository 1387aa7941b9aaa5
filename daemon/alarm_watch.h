/* A device's alarms as events: the host's limits, the board's flags, and its falling silent. */
#pragma once

#include "core/params.h"
#include "daemon/device.h"
#include "daemon/event_log.h"

struct alarm_watch *alarm_watch_create(struct device *device, struct error *error);

/* Leaves its open events to whichever device of that name comes next. */
void alarm_watch_destroy(struct alarm_watch *watch);
void alarm_watch_start(struct alarm_watch *watch);

/* For a device that is no longer configured. `program` is NULL for the daemon's. */
void alarm_watch_end_all(struct alarm_watch *watch);
void alarm_end_orphan(struct daemon *daemon, struct active_event *active, const char *program);

void alarm_watch_take_sample(struct alarm_watch *watch, const struct sample *sample, int64_t now);
void alarm_watch_take_params(struct alarm_watch *watch, const struct param_table *table,
                             const struct param_set *set);

/* Acknowledges the open event with an id, or all of them for 0. Returns how many it changed. */
size_t alarm_watch_acknowledge(struct alarm_watch *watch, int64_t id, const char *by);

/* Each open event, then NULL. Start with *cursor at 0. */
const struct event *alarm_watch_next(const struct alarm_watch *watch, size_t *cursor);

/* The limits in force: {"cell_max_v": 4.2}. */
json_t *alarm_watch_limits_json(const struct alarm_watch *watch);
