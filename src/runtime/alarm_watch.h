/* A device's alarms as events: the host's limits, the board's flags, and its falling silent. */
#pragma once

#include "analysis/alarms/alarm.h"
#include "runtime/problem.h"
#include "runtime/services.h"

/* Takes up the open events of the device's name. */
struct alarm_watch *alarm_watch_open(const struct device_context *context);

/* Leaves its open events to whichever device of that name comes next. */
void alarm_watch_close(struct alarm_watch *watch);

/* For a device that is no longer configured. */
void alarm_watch_end_all(struct alarm_watch *watch);

/* Its settings have changed, or it is another board. Alarms run on, but the board's parameters have
 * to be given again. */
void alarm_watch_update(struct alarm_watch *watch);

/* `packs` are those that a bank's sample was made from. */
void alarm_watch_take_sample(struct alarm_watch *watch, const struct sample *sample,
                             const struct bank_pack *packs, size_t pack_count, int64_t now);
void alarm_watch_take_params(struct alarm_watch *watch, const struct param_table *table,
                             const struct param_set *set);

/* The device has been silent for too long, which lasts until the next sample. */
void alarm_watch_take_silence(struct alarm_watch *watch, int64_t since, const struct error *reason);

/* Acknowledges the open event with an id, or all of them for 0. Returns how many it changed. */
size_t alarm_watch_acknowledge(struct alarm_watch *watch, int64_t id, const char *by);

/* Each open event, then NULL. Start with *cursor at 0. */
const struct event *alarm_watch_next(const struct alarm_watch *watch, size_t *cursor);

/*
 * Adds the open alarms as they stand now, but for a warning level whose alarm is there too.
 * `absence` says why the device is not online, and is NULL while it is.
 */
void alarm_watch_list(const struct alarm_watch *watch, const char *absence,
                      struct problems *problems);

/* The limits in force. */
const struct alarm_settings *alarm_watch_limits(const struct alarm_watch *watch);

/* Whether the next samples may raise an alarm that the last ones have shown, or there were none. */
bool alarm_watch_is_undecided(const struct alarm_watch *watch);

/* What to do about an alarm's event; "" if that is not known. */
const char *alarm_advice(const struct event *event);
