#include "runtime/device.h"

#include <stdlib.h>
#include <string.h>

#include "analysis/alarms/coverage.h"
#include "analysis/alarms/switches.h"
#include "core/memory.h"
#include "core/utf8.h"
#include "formats/text/json.h"
#include "runtime/alarm_watch.h"
#include "runtime/estimation.h"
#include "runtime/event_log.h"

enum {
    IDENTITY_KEYS_MAX = 32,
    IDENTITY_TEXT_MAX = 128,
    SWAP_CHECK_EVERY =
        SECOND / 5, /* a swap has to last for seconds, and some boards send at 100 Hz */
};

const char *const device_state_names[] = {
    [DEVICE_OFFLINE] = "offline", [DEVICE_STALE] = "stale", [DEVICE_ONLINE] = "online"};

static const char sign_notice[] = "current_sign";

const struct sample *device_live_sample(const struct device *device)
{
    return device->state == DEVICE_ONLINE ? &device->sample : NULL;
}

const struct sample *device_last_sample(const struct device *device)
{
    return device->sample_count > 0 || device->recalled ? &device->sample : NULL;
}

int64_t device_sample_age(const struct device *device)
{
    const struct clock *clock = device->context.services->clock;
    int64_t age = clock->wall(clock) - device->sample.time_ms;

    if (device->sample_count > 0)
        return clock_now(clock) - device->heard;
    return device->recalled && age >= 0 ? age : NEVER;
}

struct module_layout device_layout(const struct device *device)
{
    const struct driver_instance *instance = device->config->polling.instance;
    struct module_layout given = device->config->policy.layout, known = {0};

    if (instance && instance->driver->layout)
        known = instance->driver->layout(instance->state);
    return (struct module_layout){given.cells ? given.cells : known.cells,
                                  given.temps ? given.temps : known.temps};
}

bool device_explain(const struct device *device, struct error *error)
{
    if (device->link_fault.message[0] != '\0')
        *error = device->link_fault;
    else
        device->source->kind->explain(device->source, device_last_sample(device), error);
    return false;
}

static void announce(void *owner)
{
    struct device *device = owner;

    device->changes++;
    if (!device->retired)
        observers_tell(device->context.services->observers, changed, device);
}

static bool take_stored(void *owner, const struct sample *sample)
{
    struct device *device = owner;

    sample_copy(&device->sample, sample);
    sample_derive_absent(&device->sample);
    device->recalled = true;
    return true;
}

/* A failure costs only the old values, and whoever reads the history will hear of it. */
void device_recall(struct device *device, struct store *store)
{
    int64_t from_ms, to_ms;
    struct error ignored;

    if (device->sample_count > 0 ||
        !store_read_extent(store, device->name, &from_ms, &to_ms, &ignored) || from_ms == to_ms)
        return;
    store_read_samples(store, device->name, to_ms - 1, to_ms, take_stored, device, &ignored);
    announce(device);
}

size_t device_acknowledge(struct device *device, int64_t id, const char *by)
{
    notices_dismiss(&device->context, id);
    return alarm_watch_acknowledge(device->alarms, id, by);
}

static void record_link(struct device *device, enum severity severity, const char *name,
                        const char *prefix, const char *detail)
{
    struct event_log *log = device->context.services->events;
    struct event event = event_make(device->name, EVENT_LINK, severity, name, event_log_time(log));

    event_describe(&event, "%s%s", prefix, detail);
    event_log_add(log, &event);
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
    announce(device);
}

/* The timer is not moved at each sample: it fires, finds the device alive, and is set again. */
static void check_age(void *owner, int64_t now)
{
    struct device *device = owner;
    int64_t stale_at = device->heard + device->config->policy.stale_after;
    int64_t offline_at = device->heard + device->config->policy.offline_after;
    struct error reason;

    if (device->state == DEVICE_ONLINE && now >= stale_at)
        enter(device, DEVICE_STALE);
    if (device->state == DEVICE_STALE && now >= offline_at)
        enter(device, DEVICE_OFFLINE);
    if (!device->silent && now >= stale_at) {
        device->silent = true;
        device_explain(device, &reason);
        alarm_watch_take_silence(device->alarms, device->heard, &reason);
    }

    if (!device->silent)
        timer_set(&device->timer, stale_at);
    else
        timer_set(&device->timer, device->state == DEVICE_STALE ? offline_at : NEVER);
}

/* A bank's totals change whenever one of its packs comes or goes, so only boards are watched. */
static void watch_for_swap(struct device *device, const struct sample *sample, int64_t now)
{
    if (!device->config->board.driver || now < device->swap_check_due)
        return;
    device->swap_check_due = now + SWAP_CHECK_EVERY;
    if (!swap_watch_take_sample(&device->swap_watch, &device->context, sample,
                                json_text(device->identity, "serial"),
                                device->state != DEVICE_ONLINE))
        return;
    estimation_start_afresh(device->estimation, &device->context);
    device->source->kind->start_afresh(device->source);
    alarm_watch_update(device->alarms);
    device->current_sign = (struct current_sign){0};
    announce(device);
}

static void watch_current_sign(struct device *device, const struct sample *sample, int64_t now)
{
    if (current_sign_is_suspect(&device->current_sign, sample, now))
        notices_add(&device->context, SEVERITY_WARNING, sign_notice,
                    device->config->policy.invert_current
                        ? "SOC moves against the current: try without invert_current"
                        : "SOC moves against the current: try invert_current = yes");
    else if (current_sign_is_borne_out(&device->current_sign))
        notices_remove(&device->context, sign_notice);
}

static void watch_conditions(struct device *device, const struct sample *sample)
{
    unsigned conditions = quantities_reported(sample) | quantities_known(sample) << QUANTITY_COUNT |
                          switches_off(sample) << 2 * QUANTITY_COUNT;

    if (conditions != device->conditions) {
        device->conditions = conditions;
        announce(device);
    }
}

static void take_sample(void *owner, struct sample *sample)
{
    struct device *device = owner;
    const struct services *services = device->context.services;
    const struct device_policy *policy = &device->config->policy;
    int64_t now = clock_now(services->clock);

    sample->time_ms = event_log_time(services->events);
    watch_for_swap(device, sample, now);
    if (device->estimation)
        estimation_take_sample(device->estimation, sample, now,
                               now - device->heard > policy->stale_after);

    sample_copy(&device->sample, sample);
    device->heard = now;
    device->silent = false;
    device->sample_count++;
    if (device->state != DEVICE_ONLINE) {
        enter(device, DEVICE_ONLINE);
        check_age(device, now);
    }

    observers_tell(services->observers, sample, device);
    recorder_add_sample(services->recorder, device->name, sample);
    alarm_watch_take_sample(device->alarms, sample, device->source->packs,
                            device->source->pack_count, now);
    watch_current_sign(device, sample, now);
    watch_conditions(device, sample);
}

static void take_link(void *owner, const char *reason)
{
    struct device *device = owner;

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
    announce(device);
}

static void take_loss(void *owner)
{
    struct device *device = owner;

    if (device->state != DEVICE_OFFLINE)
        enter(device, DEVICE_OFFLINE);
}

static void take_identity(void *owner, const char *key, const char *bytes, size_t size)
{
    struct device *device = owner;
    char text[IDENTITY_TEXT_MAX];
    bool known = json_object_get(device->identity, key);

    utf8_clean(text, sizeof text, bytes, size);
    if (strcmp(json_text(device->identity, key), text) == 0 ||
        (!known && json_object_size(device->identity) >= IDENTITY_KEYS_MAX))
        return;
    json_object_set_new(device->identity, key, json_string(text));
    announce(device);
}

static void take_params(void *owner, const struct param_table *table, const struct param_set *set)
{
    alarm_watch_take_params(((struct device *)owner)->alarms, table, set);
}

struct device *device_create(struct device_config *config, struct source *source,
                             const struct services *services)
{
    static const struct source_listener listener = {take_sample, take_link, take_loss,
                                                    take_identity, take_params};
    struct device *device = xcalloc(1, sizeof *device);

    device->name = config->name;
    device->config = config;
    device->context =
        (struct device_context){services, config->name, config, &device->notices, announce, device};
    device->identity = json_object();
    sample_clear(&device->sample);
    device->started = device->heard = clock_now(services->clock);
    device->source = source;
    source->context = &device->context;
    source->listener = &listener;
    return device;
}

void device_start(struct device *device)
{
    context_open_timer(&device->context, &device->timer, check_age, device);
    check_age(device, device->started);
    device->alarms = alarm_watch_open(&device->context);
    device->estimation = estimation_open(&device->context);
    device->source->kind->start(device->source);
    announce(device);
}

void device_update(struct device *device, struct device_config *config)
{
    unsigned parts = device_config_compare(device->config, config);

    if (config->policy.invert_current != device->config->policy.invert_current) {
        device->current_sign = (struct current_sign){0};
        notices_remove(&device->context, sign_notice);
    }
    device_config_swap(device->config, config, parts);
    if (parts == 0)
        return;

    if (parts & PART_ESTIMATOR) {
        struct estimation *old = device->estimation;

        device->estimation = estimation_open(&device->context);
        estimation_close(old);
    }
    if (parts & PART_ALARMS)
        alarm_watch_update(device->alarms);
    device->source->kind->update(device->source, parts);
    check_age(device, context_now(&device->context));
    announce(device);
}

void device_retire(struct device *device, bool for_good)
{
    if (for_good)
        alarm_watch_end_all(device->alarms);
    device->retired = true;
    observers_tell(device->context.services->observers, removed, device, for_good);
}

void device_destroy(struct device *device)
{
    device->retired = true;
    device->source->kind->destroy(device->source);
    estimation_close(device->estimation);
    alarm_watch_close(device->alarms);
    timer_close(&device->timer);
    notices_free(&device->notices);
    json_decref(device->identity);
    device_config_free(device->config);
    free(device);
}
