/* [mqtt]: publishes the devices and the events. It reads back only its own energy totals. */
#include <search.h>
#include <stdlib.h>
#include <string.h>

#include "api/event_text.h"
#include "core/duration.h"
#include "core/memory.h"
#include "daemon/outputs/mqtt_device.h"
#include "daemon/outputs/output.h"
#include "formats/text/json.h"
#include "runtime/event_log.h"
#include "runtime/saved_state.h"

/* The names that have retained topics at the broker, with spaces between. */
#define DEVICES_KEY "mqtt_devices"

enum {
    BUSY_PAUSE = 20 /* before looking again whether the broker has caught up */
};

struct mqtt {
    struct observer observer;
    struct mqtt_context host;
    char *broker_name;
    int64_t interval, round_due;
    struct timer timer;

    TAILQ_HEAD(, mqtt_device) entries; /* the next to be served first */
    void *by_name;                     /* a tsearch() tree */
    bool names_changed;

    uint64_t session;
    bool status_owed, failure_told;
    uint64_t states_missed;
};

static const struct option_spec mqtt_keys[] = {
    {"interval", "DURATION", "how often each device's latest sample is published (5s)"},
    {"discovery", NULL, "announce the devices to Home Assistant (yes)"},
    {"discovery_prefix", "TEXT", "as set in Home Assistant (homeassistant)"},
    {0},
};

/* `remote` is to be freed even on failure. */
static bool read_settings(struct mqtt *mqtt, struct remote *remote, const struct options *options,
                          struct error *error)
{
    const struct option_spec *tables[] = {remote_keys, mqtt_keys, NULL};

    mqtt->interval = 5 * SECOND;
    return options_check(options, tables, error) && remote_read(remote, options, "mqtt", error) &&
           topics_read(&mqtt->host.topics, options, remote->site, error) &&
           options_duration(options, "interval", 10, DAY, &mqtt->interval, error);
}

static int compare_names(const void *a, const void *b)
{
    return strcmp(a, b);
}

static struct mqtt_device *find_entry(const struct mqtt *mqtt, const char *name)
{
    struct mqtt_device **found = tfind(name, &mqtt->by_name, compare_names);

    return found ? *found : NULL;
}

static struct mqtt_device *find_or_add_entry(struct mqtt *mqtt, const char *name)
{
    struct mqtt_device *entry = find_entry(mqtt, name);

    if (!entry) {
        entry = mqtt_device_create(&mqtt->host, name);
        if (!tsearch(entry, &mqtt->by_name, compare_names))
            abort(); /* out of memory */
        TAILQ_INSERT_TAIL(&mqtt->entries, entry, list);
        mqtt->names_changed = true;
    }
    return entry;
}

static void remove_entry(struct mqtt *mqtt, struct mqtt_device *entry)
{
    tdelete(entry, &mqtt->by_name, compare_names);
    TAILQ_REMOVE(&mqtt->entries, entry, list);
    mqtt_device_destroy(entry);
    mqtt->names_changed = true;
}

static void recall_names(struct mqtt *mqtt)
{
    const char *saved = saved_state_get(mqtt->host.services->state, "", DEVICES_KEY);
    char *names = xstrdup(saved ? saved : ""), *rest = names;

    for (const char *name; (name = strtok_r(rest, " ", &rest));)
        find_or_add_entry(mqtt, name);
    free(names);
}

static void save_names(struct mqtt *mqtt)
{
    struct buffer names = {0};

    for (struct mqtt_device *each = TAILQ_FIRST(&mqtt->entries); each;
         each = TAILQ_NEXT(each, list))
        buffer_printf(&names, "%s ", each->name);
    saved_state_put(mqtt->host.services->state, "", DEVICES_KEY, names.data);
    buffer_free(&names);
    mqtt->names_changed = false;
}

static void follow_connection(struct mqtt *mqtt, const struct mqtt_client_status *status)
{
    struct event_log *events = mqtt->host.services->events;

    if (status->health.up && status->session != mqtt->session) {
        mqtt->session = status->session;
        mqtt->status_owed = true;
        mqtt->failure_told = false;
        for (struct mqtt_device *each = TAILQ_FIRST(&mqtt->entries); each;
             each = TAILQ_NEXT(each, list))
            mqtt_device_start_session(each);
        event_log_system(events, SEVERITY_INFO, "mqtt_connected", "Publishing to %s",
                         mqtt->broker_name);
    } else if (!status->health.up && status->health.failures > 0 && !mqtt->failure_told) {
        mqtt->failure_told = true;
        event_log_system(events, SEVERITY_WARNING, "mqtt_failed", "Cannot publish to %s: %s",
                         mqtt->broker_name, status->health.fault.message);
    }
}

/* The broker has acknowledged all that it was sent. */
static void forget_withdrawn(struct mqtt *mqtt)
{
    for (struct mqtt_device *next, *entry = TAILQ_FIRST(&mqtt->entries); entry; entry = next) {
        next = TAILQ_NEXT(entry, list);
        if (entry->withdrawn) {
            mqtt_device_forget(entry);
            remove_entry(mqtt, entry);
        }
    }
}

/* False if the broker cannot take it all. Those served go to the back, so none is starved. */
static bool serve(struct mqtt *mqtt)
{
    struct mqtt_client *client = mqtt->host.client;

    for (struct mqtt_device *next, *entry = TAILQ_FIRST(&mqtt->entries); entry; entry = next) {
        next = TAILQ_NEXT(entry, list);
        if (!mqtt_device_has_pending(entry))
            continue;
        if (!mqtt_client_is_ready(client))
            return false;
        mqtt_device_publish(entry);
        TAILQ_REMOVE(&mqtt->entries, entry, list);
        TAILQ_INSERT_TAIL(&mqtt->entries, entry, list);
    }
    return true;
}

/* After a crash the broker still holds each device's "online", so the daemon's comes last. */
static void publish_status(struct mqtt *mqtt)
{
    for (struct mqtt_device *each = TAILQ_FIRST(&mqtt->entries); each;
         each = TAILQ_NEXT(each, list))
        if (each->device && !each->availability)
            return;
    mqtt_client_publish(mqtt->host.client, topic_of(&mqtt->host.topics, NULL, "status").text,
                        ONLINE, DELIVER_RETAINED);
    mqtt->status_owed = false;
}

static void tick(void *context, int64_t now)
{
    struct mqtt *mqtt = context;
    struct mqtt_client_status status = mqtt_client_status(mqtt->host.client);
    int64_t pause = SECOND; /* the connection is watched from here too */

    follow_connection(mqtt, &status);
    if (now >= mqtt->round_due) {
        for (struct mqtt_device *each = TAILQ_FIRST(&mqtt->entries); each;
             each = TAILQ_NEXT(each, list))
            mqtt->states_missed += !mqtt_device_start_round(each);
        mqtt->round_due = now + mqtt->interval;
    }
    if (status.health.up) {
        if (status.health.waiting == 0)
            forget_withdrawn(mqtt);
        if (!serve(mqtt))
            pause = BUSY_PAUSE;
        if (mqtt->status_owed)
            publish_status(mqtt);
    }
    if (mqtt->names_changed)
        save_names(mqtt);
    timer_set(&mqtt->timer, MIN(mqtt->round_due, now + pause));
}

static void on_sample(struct observer *observer, const struct device *device)
{
    struct mqtt_device *entry = find_entry((struct mqtt *)observer, device->name);

    energy_totals_take(&entry->totals, device);
    entry->fresh = true;
}

static void on_changed(struct observer *observer, const struct device *device)
{
    struct mqtt *mqtt = (struct mqtt *)observer;
    struct mqtt_device *entry = find_or_add_entry(mqtt, device->name);

    if (!entry->device)
        mqtt_device_attach(entry, device);
    if (!device_live_sample(device))
        energy_totals_take(&entry->totals, device);
    entry->changed = true;
    timer_set(&mqtt->timer, 0);
}

/* One that takes its place is attached before the next tick, and so is never withdrawn. */
static void on_removed(struct observer *observer, const struct device *device, bool for_good UNUSED)
{
    struct mqtt *mqtt = (struct mqtt *)observer;

    mqtt_device_detach(find_entry(mqtt, device->name));
    timer_set(&mqtt->timer, 0);
}

/* The old name's topics are withdrawn like those of a device that has gone. */
static void on_renaming(struct observer *observer, const struct device *device,
                        const char *to UNUSED)
{
    on_removed(observer, device, false);
}

static void on_event(struct observer *observer, const struct event *event)
{
    const struct mqtt_context *host = &((struct mqtt *)observer)->host;
    json_t *json = event_json(event);
    struct buffer payload = {0};

    json_write(&payload, json);
    mqtt_client_publish(host->client, topic_of(&host->topics, NULL, "events").text, payload.data,
                        DELIVER_ALWAYS);
    buffer_free(&payload);
    json_decref(json);
}

static void *mqtt_create(const struct options *options, struct error *error)
{
    struct mqtt *mqtt = xcalloc(1, sizeof *mqtt);
    struct remote remote = {0};

    if (!read_settings(mqtt, &remote, options, error)) {
        remote_free(&remote);
        free(mqtt);
        return NULL;
    }
    mqtt->broker_name = xstrdup(remote.name);
    mqtt->host.client = mqtt_client_open(
        &remote, topic_of(&mqtt->host.topics, NULL, "status").text, OFFLINE,
        topic_of(&mqtt->host.topics, "+", KEPT_ENERGY).text, MIN(mqtt->interval, SECOND));
    return mqtt;
}

static void mqtt_attach(void *state, const struct output_context *context)
{
    struct mqtt *mqtt = state;
    const struct services *services = context->services;

    mqtt->observer =
        (struct observer){on_sample, on_changed, on_removed, on_event, .renaming = on_renaming};
    mqtt->host.services = services;
    TAILQ_INIT(&mqtt->entries);
    services->clock->open_timer(services->clock, &mqtt->timer, tick, mqtt);
    timer_set(&mqtt->timer, 0);
    recall_names(mqtt);
    for (size_t i = 0; i < context->registry->count; i++)
        on_changed(&mqtt->observer, context->registry->devices[i]);
    observers_add(services->observers, &mqtt->observer);
}

static bool mqtt_start(void *state, struct error *error)
{
    return mqtt_client_start(((struct mqtt *)state)->host.client, error);
}

static void mqtt_stats(void *state, struct output_stats *stats)
{
    const struct mqtt *mqtt = state;

    *stats = mqtt_client_status(mqtt->host.client).health;
    stats->dropped += mqtt->states_missed;
}

static void close_entry(void *context)
{
    struct mqtt_device *entry = context;

    if (entry->device)
        mqtt_device_detach(entry);
    mqtt_device_destroy(entry);
}

static void mqtt_detach(void *state, bool for_good UNUSED)
{
    struct mqtt *mqtt = state;

    observers_remove(&mqtt->observer);
    timer_close(&mqtt->timer);
    tdestroy(mqtt->by_name, close_entry);
}

static void mqtt_destroy(void *state)
{
    struct mqtt *mqtt = state;

    mqtt_client_close(mqtt->host.client);
    free(mqtt->broker_name);
    free(mqtt);
}

static const struct key_table key_tables[] = {{remote_keys}, {mqtt_keys}, {0}};

const struct output mqtt_output = {"mqtt",     mqtt_create, mqtt_attach,  mqtt_start,
                                   mqtt_stats, mqtt_detach, mqtt_destroy, .keys = key_tables};
