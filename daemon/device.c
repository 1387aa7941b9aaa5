#include "daemon/device.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

#include "analysis/alarms/alarm.h"
#include "core/memory.h"
#include "core/utf8.h"
#include "daemon/alarm_watch.h"
#include "daemon/bank.h"
#include "daemon/board.h"
#include "daemon/daemon.h"
#include "daemon/estimation.h"
#include "drivers/list.h"
#include "formats/text/json.h"
#include "os/clock.h"

enum {
    STALE_AFTER_LEAST = 5 * SECOND,
    STALE_AFTER_POLLS = 3,
    OFFLINE_AFTER_STALES = 6,
    IDENTITY_KEYS_MAX = 32,
    IDENTITY_TEXT_MAX = 128,
};

const char *const device_state_names[] = {
    [DEVICE_OFFLINE] = "offline", [DEVICE_STALE] = "stale", [DEVICE_ONLINE] = "online"};

static const struct option_spec device_keys[] = {
    {"driver"},        {"poll_interval"}, {"stale_after"},
    {"offline_after"}, {"read_only"},     {"invert_current"},
    {"capacity_ah"},   {"alarm_program"}, {0},
};

static bool read_keys(struct device *device, const struct driver *driver, struct error *error)
{
    const struct options *options = &device->options;
    const struct option_spec *tables[] = {device_keys,
                                          alarm_keys,
                                          estimation_keys,
                                          driver ? board_keys : bank_keys,
                                          driver ? driver->options : NULL,
                                          NULL};
    double capacity = NAN;

    device->poll_interval = driver ? driver->poll_interval : SECOND;
    if (!options_check(options, tables, error) ||
        !options_duration(options, "poll_interval", 1, DAY, &device->poll_interval, error) ||
        !options_switch(options, "read_only", &device->read_only, error) ||
        !options_switch(options, "invert_current", &device->invert_current, error) ||
        !options_number(options, "capacity_ah", 0.001, 1e6, &capacity, error))
        return false;
    device->capacity = isnan(capacity) ? VALUE_ABSENT : value_from_double(capacity, MILLI_DECIMALS);

    device->stale_after = MAX(STALE_AFTER_LEAST, STALE_AFTER_POLLS * device->poll_interval);
    if (!options_duration(options, "stale_after", 10, 7 * DAY, &device->stale_after, error))
        return false;
    if (options_text(options, "poll_interval", NULL) &&
        device->stale_after < device->poll_interval) {
        error_set(error, ERROR_USAGE,
                  "it is shorter than poll_interval, so the device would go stale between polls");
        return options_blame(options, "stale_after", error);
    }
    device->offline_after = OFFLINE_AFTER_STALES * device->stale_after;
    return options_duration(options, "offline_after", device->stale_after, 42 * DAY,
                            &device->offline_after, error);
}

static bool build(struct device *device, struct error *error)
{
    const char *name = options_text(&device->options, "driver", NULL);
    const struct driver *driver = NULL;

    if (!name)
        return fail(error, ERROR_USAGE, "it needs a driver; `bmsctl drivers` lists them");
    if (!name_equals(name, BANK_DRIVER) && !(driver = driver_find(name, error)))
        return options_blame(&device->options, "driver", error);
    if (!read_keys(device, driver, error))
        return false;

    if (driver)
        device->board = board_create(device, driver, error);
    else
        device->bank = bank_create(device, error);
    return (device->board || device->bank) &&
           (device->alarms = alarm_watch_create(device, error)) &&
           estimation_create(device, &device->estimation, error);
}

/* A reload has to notice an edited profile or model, though the section reads the same. */
static uint64_t stamp_files(const struct options *options)
{
    uint64_t stamp = 0;

    for (size_t i = 0; i < options->count; i++) {
        char *path = options_path(options, options->entries[i].name);
        struct stat file;

        if (stat(path, &file) == 0 && S_ISREG(file.st_mode))
            stamp = 31 * stamp + (uint64_t)file.st_mtim.tv_sec * 1000000000 +
                    (uint64_t)file.st_mtim.tv_nsec + (uint64_t)file.st_size;
        free(path);
    }
    return stamp;
}

/* Most errors already name the line of a key; the others get the line of the heading. */
static void blame(const struct ini_section *section, struct error *error)
{
    size_t file_length = strcspn(section->origin, ":");

    if (strncmp(error->message, section->origin, file_length) != 0)
        error_prefix(error, "%s: device %s", section->origin, section->name);
}

struct device *device_create(const struct ini_section *section, bool read_only, struct error *error)
{
    struct device *device = xcalloc(1, sizeof *device);

    utf8_copy(device->name, section->name);
    options_add_all(&device->options, &section->options);
    if (read_only)
        options_add(&device->options, "read_only", "yes", NULL);
    device->files_stamp = stamp_files(&device->options);
    device->identity = json_object();

    if (build(device, error))
        return device;
    blame(section, error);
    device_destroy(device);
    return NULL;
}

void device_destroy(struct device *device)
{
    board_destroy(device->board);
    bank_destroy(device->bank);
    estimation_destroy(device->estimation);
    alarm_watch_destroy(device->alarms);
    timer_close(&device->timer);
    notices_free(&device->notices);
    json_decref(device->identity);
    options_free(&device->options);
    free(device);
}

bool device_same(const struct device *a, const struct device *b)
{
    return strcmp(a->name, b->name) == 0 && a->files_stamp == b->files_stamp &&
           options_equal(&a->options, &b->options);
}

const struct sample *device_live_sample(const struct device *device)
{
    return device->state == DEVICE_ONLINE ? &device->sample : NULL;
}

bool device_explain(const struct device *device, struct error *error)
{
    if (device->link_fault.message[0] != '\0')
        return fail(error, ERROR_UNREACHABLE, "%s", device->link_fault.message);
    if (device->bank)
        return fail(error, ERROR_UNREACHABLE, "its packs are not online");
    return board_explain_silence(device->board, error);
}

void device_changed(const struct device *device)
{
    observers_tell(&device->daemon->observers, changed, device);
}

static void record_link(struct device *device, enum severity severity, const char *name,
                        const char *prefix, const char *detail)
{
    struct event event =
        event_make(device->name, EVENT_LINK, severity, name, daemon_time(device->daemon));

    event_describe(&event, "%s%s", prefix, detail);
    event_log_add(device->daemon, &event);
}

static void enter(struct device *device, enum device_state state)
{
    struct error reason;

    device->state = state;
    if (state == DEVICE_ONLINE) {
        record_link(device, SEVERITY_INFO, "online", "Online", "");
    } else {
        device_explain(device, &reason);
        record_link(device, SEVERITY_WARNING, device_state_names[state],
                    state == DEVICE_STALE ? "Stale: " : "Offline: ", reason.message);
    }
    device_changed(device);
}

/* The timer is not moved at each sample: it fires, finds the device alive, and is set again. */
static void check_age(void *context, int64_t now)
{
    struct device *device = context;

    if (device->state == DEVICE_ONLINE && now >= device->heard + device->stale_after)
        enter(device, DEVICE_STALE);
    if (device->state == DEVICE_STALE && now >= device->heard + device->offline_after)
        enter(device, DEVICE_OFFLINE);

    if (device->state == DEVICE_ONLINE)
        timer_set(&device->timer, device->heard + device->stale_after);
    else if (device->state == DEVICE_STALE)
        timer_set(&device->timer, device->heard + device->offline_after);
}

void device_start(struct device *device, struct daemon *daemon)
{
    device->daemon = daemon;
    device->started = monotonic_ms();
    timer_open(&device->timer, daemon->loop, check_age, device);
    alarm_watch_start(device->alarms);
    if (device->estimation)
        estimation_start(device->estimation);
    if (device->board)
        board_start(device->board);
    else
        bank_start(device->bank);
    device_changed(device);
}

void device_take_sample(struct device *device, struct sample *sample)
{
    struct daemon *daemon = device->daemon;
    int64_t now = monotonic_ms();

    sample->time_ms = daemon_time(daemon);
    if (device->invert_current)
        sample_invert_current(sample);
    sample_derive(sample);
    if (device->estimation)
        estimation_take_sample(device->estimation, sample, now);

    sample_copy(&device->sample, sample);
    device->heard = now;
    device->sample_count++;
    if (device->state != DEVICE_ONLINE) {
        enter(device, DEVICE_ONLINE);
        check_age(device, now);
    }

    observers_tell(&daemon->observers, sample, device);
    recorder_add_sample(daemon->recorder, device->name, sample);
    alarm_watch_take_sample(device->alarms, sample, now);
    if (current_sign_is_suspect(&device->current_sign, sample, now))
        notices_add(device, SEVERITY_WARNING, "current_sign",
                    device->invert_current
                        ? "SOC moves against the current: try without invert_current"
                        : "SOC moves against the current: try invert_current = yes");
}

void device_take_link(struct device *device, const char *reason)
{
    if (reason) {
        error_set(&device->link_fault, ERROR_UNREACHABLE, "%s", reason);
        device->state = DEVICE_OFFLINE;
    } else {
        device->link_fault.message[0] = '\0';
    }

    /* A link that keeps coming and going without a word is recorded once, not every time. */
    if (reason && (device->samples_at_fault != device->sample_count ||
                   strcmp(reason, device->recorded_fault.message) != 0)) {
        device->recorded_fault = device->link_fault;
        device->samples_at_fault = device->sample_count;
        record_link(device, SEVERITY_WARNING, "link_down", "Link down: ", reason);
    }
    device_changed(device);
}

void device_take_identity(struct device *device, const char *key, const char *bytes, size_t size)
{
    char text[IDENTITY_TEXT_MAX];
    bool known = json_object_get(device->identity, key);

    utf8_clean(text, sizeof text, bytes, size);
    if (strcmp(json_text(device->identity, key), text) == 0 ||
        (!known && json_object_size(device->identity) >= IDENTITY_KEYS_MAX))
        return;
    json_object_set_new(device->identity, key, json_string(text));
    device_changed(device);
}

void device_take_loss(struct device *device)
{
    if (device->state != DEVICE_OFFLINE)
        enter(device, DEVICE_OFFLINE);
}
