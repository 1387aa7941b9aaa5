#include "daemon/outputs/discovery.h"

#include <stdio.h>
#include <string.h>

#include "config.h"
#include "core/channel.h"
#include "core/units.h"
#include "formats/text/json.h"
#include "runtime/status.h"

#define MEASUREMENT "measurement"
#define RISING "total_increasing"

struct announcer {
    const struct topics *topics;
    const char *device, *id;
    json_t *about;
    void (*visit)(void *context, const char *topic, const char *payload);
    void *context;
    bool outlasts_board; /* the entity stays available when the board falls silent */
};

struct sensor_kind {
    const char *unit, *device_class, *state_class;
    int precision;
};

/* Home Assistant has no class for charge, and "battery" is for the state of charge alone. */
static const struct sensor_kind kinds[] = {
    {"V", "voltage", MEASUREMENT, 3},      {"mV", "voltage", MEASUREMENT, 0},
    {"A", "current", MEASUREMENT, 2},      {"W", "power", MEASUREMENT, 0},
    {"°C", "temperature", MEASUREMENT, 1}, {"s", "duration", MEASUREMENT, 0},
    {"kWh", "energy", RISING, 2},          {"Ah", NULL, MEASUREMENT, 1},
    {"%", NULL, MEASUREMENT, 1},
};

static struct sensor_kind kind_of_name(const char *name)
{
    const char *unit = unit_of_name(name);

    for (size_t i = 0; i < COUNT(kinds); i++)
        if (strcmp(unit, kinds[i].unit) == 0)
            return kinds[i];
    return (struct sensor_kind){unit[0] ? unit : NULL};
}

static struct sensor_kind kind_of_reading(enum reading reading, const struct entity_set *entities)
{
    struct sensor_kind kind = kind_of_name(reading_info[reading].name);

    if (reading == (entities->readings[READING_SOC_PCT] ? READING_SOC_PCT : READING_EST_SOC_PCT))
        kind.device_class = "battery";
    else if (reading == READING_HUMIDITY_PCT)
        kind.device_class = "humidity";
    else if (reading == READING_CYCLES || reading == READING_LIFETIME_AH)
        kind.state_class = RISING;
    return kind;
}

bool entity_set_grow(struct entity_set *entities, const struct sample *sample)
{
    bool grown = false;

    for (size_t i = 0; i < READING_COUNT; i++)
        if (!entities->readings[i] && sample->readings[i] != VALUE_ABSENT)
            grown = entities->readings[i] = true;
    for (size_t i = 0; i < LIST_COUNT; i++) {
        grown |= sample->lists[i].count > entities->counts[i];
        entities->counts[i] = MAX(entities->counts[i], sample->lists[i].count);
    }
    return grown;
}

static const char *identity(const struct device *device, const char *key, const char *fallback)
{
    const char *text = json_text(device->identity, key);

    return text[0] ? text : fallback;
}

json_t *discovery_device(const struct topics *topics, const struct device *device, const char *id)
{
    const char *driver = device_config_driver(device->config);

    return json_pack(
        "{s[o] ss ss ss* ss* ss*}", "identifiers", json_sprintf("bmsd:%s:%s", topics->site, id),
        "name", device->name, "model", identity(device, "model", driver), "manufacturer",
        identity(device, "manufacturer", NULL), "sw_version", identity(device, "firmware", NULL),
        "serial_number", identity(device, "serial", NULL));
}

/* Adds what all entities have to `config`, and releases it. */
static void announce(const struct announcer *to, const char *component, const char *key,
                     const char *leaf, json_t *config)
{
    const struct topics *topics = to->topics;
    json_t *availability = json_pack("[{ss}]", "topic", topic_of(topics, NULL, "status").text);
    struct buffer payload = {0};

    if (!to->outlasts_board)
        json_array_append_new(
            availability,
            json_pack("{ss}", "topic", topic_of(topics, to->device, "availability").text));
    json_object_update_new(
        config, json_pack("{so ss so ss sO s{ss ss}}", "unique_id",
                          json_sprintf("bmsd:%s:%s:%s", topics->site, to->id, key), "state_topic",
                          topic_of(topics, to->device, leaf).text, "availability", availability,
                          "availability_mode", "all", "device", to->about, "origin", "name", "bmsd",
                          "sw_version", PACKAGE_VERSION));
    json_write(&payload, config);
    to->visit(to->context, discovery_topic(topics, component, to->id, key).text, payload.data);
    buffer_free(&payload);
    json_decref(config);
}

/* A member that is null or missing comes out as "None", which Home Assistant shows as unknown. */
static json_t *member_template(const char *member)
{
    return json_sprintf("{{ value_json.get('%s') }}", member);
}

static json_t *sensor(const char *name, json_t *template, struct sensor_kind kind)
{
    return json_pack("{ss so ss* ss* ss* si}", "name", name, "value_template", template,
                     "unit_of_measurement", kind.unit, "device_class", kind.device_class,
                     "state_class", kind.state_class, "suggested_display_precision",
                     kind.precision);
}

static json_t *binary_sensor(const char *name, const char *member)
{
    return json_pack("{ss so ss ss}", "name", name, "value_template", member_template(member),
                     "payload_on", "True", "payload_off", "False");
}

static void announce_reading(const struct announcer *to, enum reading reading,
                             const struct entity_set *entities)
{
    const struct reading_info *info = &reading_info[reading];

    if (info->is_switch)
        announce(to, "binary_sensor", info->name, "state", binary_sensor(info->label, info->name));
    else
        announce(
            to, "sensor", info->name, "state",
            sensor(info->label, member_template(info->name), kind_of_reading(reading, entities)));
}

/* Cells and probes are diagnostics, which keeps them off the dashboards that make themselves. */
static void announce_item(const struct announcer *to, enum list list, size_t index)
{
    static const char *const names[LIST_COUNT][2] = {
        [LIST_CELLS_V] = {"Cell", " voltage"},
        [LIST_TEMPS_C] = {"Temperature", ""},
        [LIST_CELLS_SOC_PCT] = {"Cell", " state of charge"},
        [LIST_CELLS_SOH_PCT] = {"Cell", " state of health"},
        [LIST_AUX_V] = {"Auxiliary input", ""},
    };
    struct channel_name key = channel_name((struct channel){list, (uint16_t)(index + 1)});
    json_t *template = json_sprintf("{{ value_json.get('%s', [])[%zu] | default(None) }}",
                                    list_info[list].name, index);
    char name[64];

    snprintf(name, sizeof name, "%s %zu%s", names[list][0], index + 1, names[list][1]);

    json_t *config = sensor(name, template, kind_of_name(key.text));
    json_object_set_new(config, "entity_category", json_string("diagnostic"));
    announce(to, "sensor", key.text, "state", config);
}

static void announce_energy(const struct announcer *to, const char *key, const char *name,
                            const char *member)
{
    announce(to, "sensor", key, "energy",
             sensor(name, member_template(member), kind_of_name(member)));
}

static void announce_alarm(const struct announcer *to)
{
    json_t *config = binary_sensor("Alarm", "active");

    json_object_set_new(config, "device_class", json_string("problem"));
    json_object_set_new(config, "json_attributes_topic",
                        json_string(topic_of(to->topics, to->device, "alarms").text));
    announce(to, "binary_sensor", "alarm", "alarms", config);
}

static void announce_status(const struct announcer *to)
{
    json_t *levels = json_array();

    for (enum status_level level = 0; level < STATUS_LEVELS; level++)
        json_array_append_new(levels, json_string(status_level_names[level]));
    announce(to, "sensor", "status", "status",
             json_pack("{ss so ss so ss}", "name", "Status", "value_template",
                       member_template("level"), "device_class", "enum", "options", levels,
                       "json_attributes_topic", topic_of(to->topics, to->device, "status").text));
}

static void announce_health(const struct announcer *to)
{
    /* The verdict "unknown" becomes Home Assistant's own state of that name. */
    announce(
        to, "sensor", "health", "health",
        json_pack("{ss ss ss s[ss] ss}", "name", "Health", "value_template",
                  "{{ value_json.verdict if value_json.get('verdict') in ('sound', 'attention')"
                  " else None }}",
                  "device_class", "enum", "options", "sound", "attention", "json_attributes_topic",
                  topic_of(to->topics, to->device, "health").text));
    announce(
        to, "sensor", "health_capacity_ah", "health",
        sensor("Measured capacity", member_template("capacity_ah"), kind_of_name("capacity_ah")));
}

void discovery_visit(const struct topics *topics, const char *device, const char *id, json_t *about,
                     const struct entity_set *entities,
                     void (*visit)(void *context, const char *topic, const char *payload),
                     void *context)
{
    struct announcer to = {topics, device, id, about, visit, context};

    for (enum reading reading = 0; reading < READING_COUNT; reading++)
        if (entities->readings[reading])
            announce_reading(&to, reading, entities);
    for (enum list list = 0; list < LIST_COUNT; list++)
        for (size_t i = 0; i < entities->counts[list]; i++)
            announce_item(&to, list, i);
    if (entities->readings[READING_POWER_W]) {
        announce_energy(&to, "energy_charged", "Energy charged", "charged_kwh");
        announce_energy(&to, "energy_discharged", "Energy discharged", "discharged_kwh");
    }

    to.outlasts_board = true;
    announce_alarm(&to);
    announce_status(&to);
    if (entities->health)
        announce_health(&to);
}
