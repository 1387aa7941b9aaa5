#include "daemon/outputs/mqtt_device.h"

#include <stdlib.h>
#include <string.h>

#include "api/status_json.h"
#include "core/memory.h"
#include "core/utf8.h"
#include "formats/logs/sample_json.h"
#include "formats/text/json.h"
#include "runtime/health_cache.h"

struct mqtt_device *mqtt_device_create(const struct mqtt_context *host, const char *name)
{
    struct mqtt_device *entry = xcalloc(1, sizeof *entry);

    utf8_copy(entry->name, name);
    entry->host = host;
    return entry;
}

/* A rename moves topics from one name's list to another's. */
static void recall_retained(struct mqtt_device *entry)
{
    const char *retained = saved_state_get(entry->host->services->state, entry->name, RETAINED_KEY);

    buffer_clear(&entry->retained);
    buffer_puts(&entry->retained, retained ? retained : "\n");
}

void mqtt_device_attach(struct mqtt_device *entry, const struct device *device)
{
    entry->device = device;
    entry->id = published_id(entry->host->services->state, entry->name);
    recall_retained(entry);
    energy_totals_recall(&entry->totals, device);
    mqtt_device_start_session(entry);
}

void mqtt_device_detach(struct mqtt_device *entry)
{
    energy_totals_close(&entry->totals, entry->host->services, entry->name);
    entry->device = NULL;
    entry->fresh = entry->state_due = false;
}

void mqtt_device_destroy(struct mqtt_device *entry)
{
    json_decref(entry->about);
    json_decref(entry->alarms);
    json_decref(entry->status);
    json_decref(entry->health);
    buffer_free(&entry->retained);
    free(entry);
}

static struct topic own_topic(const struct mqtt_device *entry, const char *leaf)
{
    return topic_of(&entry->host->topics, entry->name, leaf);
}

void mqtt_device_start_session(struct mqtt_device *entry)
{
    char *published = mqtt_client_recall(entry->host->client, own_topic(entry, KEPT_ENERGY).text);

    if (published)
        energy_totals_raise(&entry->totals, published);
    free(published);
    json_decref(entry->about);
    json_decref(entry->alarms);
    json_decref(entry->status);
    json_decref(entry->health);
    entry->about = entry->alarms = entry->status = entry->health = NULL;
    entry->availability = NULL;
    entry->kept = (struct energy_mwh){-1, -1};
    entry->changed = true;
    entry->withdrawn = false;
}

bool mqtt_device_start_round(struct mqtt_device *entry)
{
    bool missed = entry->state_due && entry->fresh;

    if (entry->device)
        energy_totals_save(&entry->totals, entry->host->services, entry->name);
    entry->state_due |= entry->fresh;
    entry->fresh = false;
    return !missed;
}

bool mqtt_device_has_pending(const struct mqtt_device *entry)
{
    return entry->device ? entry->changed || entry->state_due : !entry->withdrawn;
}

static void retain(void *context, const char *topic, const char *payload)
{
    struct mqtt_device *entry = context;
    char *line = xasprintf("\n%s\n", topic);

    if (!strstr(entry->retained.data, line)) {
        buffer_puts(&entry->retained, line + 1);
        entry->retained_grew = true;
    }
    free(line);
    mqtt_client_publish(entry->host->client, topic, payload, DELIVER_RETAINED);
}

/* Takes `latest` in place of *known, and says whether they differ. */
static bool update(json_t **known, json_t *latest)
{
    bool differs = !json_equal(*known, latest);

    json_decref(*known);
    *known = latest;
    return differs;
}

static void publish_discovery(struct mqtt_device *entry)
{
    const struct topics *topics = &entry->host->topics;
    bool differs = entity_set_grow(&entry->entities, &entry->device->sample);

    if (!entry->entities.health && device_health(entry->device))
        differs = entry->entities.health = true;
    if (entry->changed || !entry->about)
        differs |= update(&entry->about, discovery_device(topics, entry->device, entry->id.text));
    if (differs && topics->discovery_prefix[0] != '\0')
        discovery_visit(topics, entry->name, entry->id.text, entry->about, &entry->entities, retain,
                        entry);
}

static void publish_state(struct mqtt_device *entry)
{
    struct mqtt_client *client = entry->host->client;
    struct buffer payload = {0};

    sample_write_json(&payload, entry->name, &entry->device->sample);
    mqtt_client_publish(client, own_topic(entry, "state").text, payload.data, DELIVER_LIVE);
    if (entry->entities.readings[READING_POWER_W]) {
        buffer_clear(&payload);
        energy_totals_write(&entry->totals, &payload);
        if (energy_totals_have_moved(&entry->totals, &entry->kept))
            retain(entry, own_topic(entry, KEPT_ENERGY).text, payload.data);
        mqtt_client_publish(client, own_topic(entry, "energy").text, payload.data, DELIVER_LIVE);
    }
    buffer_free(&payload);
}

struct alarm_names {
    json_t *names;
    enum severity worst;
};

static void add_name(void *context, const struct event *alarm)
{
    struct alarm_names *open = context;

    /* Automations act on this topic. A limit that is only near is for the status topic. */
    if (alarm_is_warning_level(alarm->name))
        return;
    json_array_append_new(open->names, json_string(alarm->name));
    open->worst = MAX(open->worst, alarm->severity);
}

static json_t *alarms_json(const struct device *device)
{
    struct alarm_names open = {json_array(), SEVERITY_INFO};

    device_visit_alarms(device, add_name, &open);

    bool active = json_array_size(open.names) > 0;
    return json_pack("{sb ss? so}", "active", active, "severity",
                     active ? severity_names[open.worst] : NULL, "alarms", open.names);
}

static json_t *verdict_json(const struct device *device)
{
    struct device_status status;

    device_status_read(device, &status);

    json_t *json = status_json(&status);
    json_object_set_new(json, "unwatched", unwatched_json(&status));
    device_status_free(&status);
    return json;
}

/* Takes `latest`. */
static void publish_change(struct mqtt_device *entry, const char *leaf, json_t **known,
                           json_t *latest)
{
    struct buffer payload = {0};

    if (!update(known, latest))
        return;
    json_write(&payload, latest);
    retain(entry, own_topic(entry, leaf).text, payload.data);
    buffer_free(&payload);
}

/* An empty retained message clears a topic, and makes Home Assistant remove its entity. */
static void withdraw(struct mqtt_device *entry)
{
    recall_retained(entry);

    char *topics = xstrdup(entry->retained.data), *rest;
    for (char *topic = strtok_r(topics, "\n", &rest); topic; topic = strtok_r(NULL, "\n", &rest))
        mqtt_client_publish(entry->host->client, topic, "", DELIVER_RETAINED);
    free(topics);
    entry->withdrawn = true;
}

/* The state goes before "online", or an old one would be shown as live until it came. */
void mqtt_device_publish(struct mqtt_device *entry)
{
    if (!entry->device) {
        withdraw(entry);
        return;
    }

    bool online = device_live_sample(entry->device);
    const char *availability = online ? ONLINE : OFFLINE;
    bool turned = !entry->availability || strcmp(availability, entry->availability) != 0;

    /* A board that is away at the start needs its Alarm entity too, if the broker has lost it. */
    if (entry->device->sample_count > 0 || (entry->device->recalled && entry->device->silent) ||
        device_health(entry->device))
        publish_discovery(entry);
    if (online && (entry->state_due || turned)) {
        publish_state(entry);
        entry->fresh = false;
    }
    if (entry->changed) {
        publish_change(entry, "alarms", &entry->alarms, alarms_json(entry->device));
        publish_change(entry, "status", &entry->status, verdict_json(entry->device));
        if (device_health(entry->device))
            publish_change(entry, "health", &entry->health,
                           json_deep_copy(device_health(entry->device)));
    }
    if (turned)
        retain(entry, own_topic(entry, "availability").text, availability);
    if (entry->retained_grew)
        saved_state_put(entry->host->services->state, entry->name, RETAINED_KEY,
                        entry->retained.data);
    entry->availability = availability;
    entry->changed = entry->state_due = entry->retained_grew = false;
}

void mqtt_device_forget(struct mqtt_device *entry)
{
    saved_state_put(entry->host->services->state, entry->name, RETAINED_KEY, NULL);
}
