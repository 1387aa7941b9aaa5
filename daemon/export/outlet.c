#include "daemon/export/outlet.h"

#include <stdlib.h>
#include <string.h>

#include "core/memory.h"
#include "core/utf8.h"
#include "daemon/alarm_watch.h"
#include "formats/json.h"
#include "formats/sample_json.h"

/* Kept in the database, for a device may be taken out while the daemon or the broker is down. */
#define RETAINED_KEY "mqtt_retained"

struct outlet *outlet_create(const struct outlet_host *host, const char *name)
{
    struct outlet *outlet = xcalloc(1, sizeof *outlet);
    char *retained = daemon_recall(host->daemon, name, RETAINED_KEY);

    utf8_copy(outlet->name, name);
    outlet->host = host;
    buffer_puts(&outlet->retained, retained ? retained : "\n");
    free(retained);
    return outlet;
}

void outlet_attach(struct outlet *outlet, const struct device *device)
{
    outlet->device = device;
    meter_recall(&outlet->meter, device);
    outlet_start_session(outlet);
}

void outlet_detach(struct outlet *outlet)
{
    meter_close(&outlet->meter, outlet->host->daemon->recorder, outlet->name);
    outlet->device = NULL;
    outlet->fresh = outlet->state_due = false;
}

void outlet_destroy(struct outlet *outlet)
{
    json_decref(outlet->about);
    json_decref(outlet->alarms);
    buffer_free(&outlet->retained);
    free(outlet);
}

void outlet_start_session(struct outlet *outlet)
{
    json_decref(outlet->about);
    json_decref(outlet->alarms);
    outlet->about = outlet->alarms = NULL;
    outlet->availability = NULL;
    outlet->changed = true;
    outlet->withdrawn = false;
}

bool outlet_start_round(struct outlet *outlet)
{
    bool missed = outlet->state_due && outlet->fresh;

    if (outlet->device)
        meter_save(&outlet->meter, outlet->host->daemon->recorder, outlet->name);
    outlet->state_due |= outlet->fresh;
    outlet->fresh = false;
    return !missed;
}

bool outlet_owes(const struct outlet *outlet)
{
    return outlet->device ? outlet->changed || outlet->state_due : !outlet->withdrawn;
}

static void retain(void *context, const char *topic, const char *payload)
{
    struct outlet *outlet = context;
    char *line = xasprintf("\n%s\n", topic);

    if (!strstr(outlet->retained.data, line)) {
        buffer_puts(&outlet->retained, line + 1);
        outlet->retained_grew = true;
    }
    free(line);
    broker_publish(outlet->host->broker, topic, payload, DELIVER_RETAINED);
}

static struct topic own_topic(const struct outlet *outlet, const char *leaf)
{
    return topic_of(&outlet->host->topics, outlet->name, leaf);
}

/* Takes `latest` in place of *known, and says whether they differ. */
static bool update(json_t **known, json_t *latest)
{
    bool differs = !json_equal(*known, latest);

    json_decref(*known);
    *known = latest;
    return differs;
}

static void publish_discovery(struct outlet *outlet)
{
    const struct topics *topics = &outlet->host->topics;
    bool differs = shape_grow(&outlet->shape, &outlet->device->sample);

    if (outlet->changed || !outlet->about)
        differs |= update(&outlet->about, discovery_device(topics, outlet->device));
    if (differs && topics->discovery_prefix[0] != '\0')
        discovery_visit(topics, outlet->name, outlet->about, &outlet->shape, retain, outlet);
}

static void publish_state(struct outlet *outlet)
{
    struct broker *broker = outlet->host->broker;
    struct buffer payload = {0};

    sample_write_json(&payload, outlet->name, &outlet->device->sample);
    broker_publish(broker, own_topic(outlet, "state").text, payload.data, DELIVER_LIVE);
    if (outlet->shape.readings[READING_POWER_W]) {
        buffer_clear(&payload);
        meter_write(&outlet->meter, &payload);
        broker_publish(broker, own_topic(outlet, "energy").text, payload.data, DELIVER_LIVE);
    }
    buffer_free(&payload);
}

static json_t *alarms_json(const struct device *device)
{
    json_t *names = json_array();
    enum severity worst = SEVERITY_INFO;
    size_t cursor = 0;

    for (const struct event *alarm; (alarm = alarm_watch_next(device->alarms, &cursor));) {
        json_array_append_new(names, json_string(alarm->name));
        worst = MAX(worst, alarm->severity);
    }

    bool active = json_array_size(names) > 0;
    return json_pack("{sb ss? so}", "active", active, "severity",
                     active ? severity_names[worst] : NULL, "alarms", names);
}

static void publish_alarms(struct outlet *outlet)
{
    struct buffer payload = {0};

    if (!update(&outlet->alarms, alarms_json(outlet->device)))
        return;
    json_write(&payload, outlet->alarms);
    retain(outlet, own_topic(outlet, "alarms").text, payload.data);
    buffer_free(&payload);
}

/* An empty retained message clears a topic, and makes Home Assistant remove its entity. */
static void withdraw(struct outlet *outlet)
{
    char *topics = xstrdup(outlet->retained.data), *rest;

    for (char *topic = strtok_r(topics, "\n", &rest); topic; topic = strtok_r(NULL, "\n", &rest))
        broker_publish(outlet->host->broker, topic, "", DELIVER_RETAINED);
    free(topics);
    outlet->withdrawn = true;
}

/* The state goes before "online", or an old one would be shown as live until it came. */
void outlet_publish(struct outlet *outlet)
{
    if (!outlet->device) {
        withdraw(outlet);
        return;
    }

    bool online = device_live_sample(outlet->device);
    const char *availability = online ? ONLINE : OFFLINE;
    bool turned = !outlet->availability || strcmp(availability, outlet->availability) != 0;

    if (outlet->device->sample_count > 0)
        publish_discovery(outlet);
    if (online && (outlet->state_due || turned)) {
        publish_state(outlet);
        outlet->fresh = false;
    }
    if (outlet->changed)
        publish_alarms(outlet);
    if (turned)
        retain(outlet, own_topic(outlet, "availability").text, availability);
    if (outlet->retained_grew)
        recorder_put_state(outlet->host->daemon->recorder, outlet->name, RETAINED_KEY,
                           outlet->retained.data);
    outlet->availability = availability;
    outlet->changed = outlet->state_due = outlet->retained_grew = false;
}

void outlet_forget(struct outlet *outlet)
{
    recorder_put_state(outlet->host->daemon->recorder, outlet->name, RETAINED_KEY, NULL);
}
