/*
 * A battery as users see it: its latest sample, and whether that can still be believed. The samples
 * come from a board or, for a bank, from other devices.
 */
#pragma once

#include <jansson.h>

#include "analysis/alarms/current_sign.h"
#include "core/names.h"
#include "core/sample.h"
#include "daemon/notices.h"
#include "formats/text/ini_file.h"
#include "os/timer.h"

struct daemon;

enum device_state {
    DEVICE_OFFLINE,
    DEVICE_STALE,
    DEVICE_ONLINE,
};

extern const char *const device_state_names[];

struct device {
    char name[DEVICE_NAME_MAX];
    struct daemon *daemon; /* NULL until it is started */
    struct options options;
    uint64_t files_stamp; /* of the files that its options name */

    bool read_only, invert_current;
    int64_t poll_interval, stale_after, offline_after;
    int32_t capacity; /* as configured, in mAh, or VALUE_ABSENT */

    struct board *board; /* one of these two */
    struct bank *bank;
    struct alarm_watch *alarms;
    struct estimation *estimation; /* or NULL */

    enum device_state state;
    struct error link_fault; /* its message is "" while the link is up */
    struct error recorded_fault;
    uint64_t samples_at_fault;
    int64_t started, heard; /* `heard` is of the latest sample, if there has been one */
    uint64_t sample_count;
    json_t *identity;
    struct notices notices;
    struct current_sign current_sign;
    struct timer timer;
    struct sample sample; /* the latest, which is live only while the device is online */
};

/* Checks the section and reads the files that it names, but opens no link. */
struct device *device_create(const struct ini_section *section, bool read_only,
                             struct error *error);
void device_destroy(struct device *device);
void device_start(struct device *device, struct daemon *daemon);

/* Whether a reload can leave the one running in place of the other. */
bool device_same(const struct device *a, const struct device *b);

/* The latest sample while the device is online; otherwise NULL. */
const struct sample *device_live_sample(const struct device *device);

/* Says why it is not online, as an ERROR_UNREACHABLE. Always false. */
bool device_explain(const struct device *device, struct error *error);

/* What its board or bank reports. `reason` is NULL when the link comes up. */
void device_take_sample(struct device *device, struct sample *sample);
void device_take_link(struct device *device, const char *reason);
void device_take_identity(struct device *device, const char *key, const char *bytes, size_t size);
void device_take_loss(struct device *device); /* nothing is left to make a sample from */

/* Tells the observers. */
void device_changed(const struct device *device);
