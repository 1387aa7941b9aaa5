/* A device's alarms as events: the host's limits, the board's flags, and its falling silent. */
#pragma once

#include "analysis/alarms/alarm.h"
#include "core/event.h"
#include "runtime/services.h"

/* Takes up the open events of the device's name. */
struct alarm_watch *alarm_watch_open(const struct device_context *context);

/* Leaves its open events to whichever device of that name comes next. */
void alarm_watch_close(struct alarm_watch *watch);

/* For a device that is no longer configured. */
void alarm_watch_end_all(struct alarm_watch *watch);

/* Its settings have changed. Alarms run on, but the board's parameters have to be given again. */
void alarm_watch_update(struct alarm_watch *watch);

void alarm_watch_take_sample(struct alarm_watch *watch, const struct sample *sample, int64_t now);
void alarm_watch_take_params(struct alarm_watch *watch, const struct param_table *table,
                             const struct param_set *set);

/* The device has been silent for too long, which lasts until the next sample. */
void alarm_watch_take_silence(struct alarm_watch *watch, int64_t since, const struct error *reason);

/* Acknowledges the open event with an id, or all of them for 0. Returns how many it changed. */
size_t alarm_watch_acknowledge(struct alarm_watch *watch, int64_t id, const char *by);

/* Each open event, then NULL. Start with *cursor at 0. */
const struct event *alarm_watch_next(const struct alarm_watch *watch, size_t *cursor);

/* The limit in force, which is not known if there is none. */
int32_t alarm_watch_limit(const struct alarm_watch *watch, enum alarm_id id);
