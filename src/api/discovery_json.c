#include "api/discovery_json.h"

#include <stdlib.h>

#include "analysis/alarms/chemistry_guess.h"
#include "core/decimal.h"
#include "core/memory.h"
#include "formats/logs/sample_json.h"
#include "formats/text/json.h"
#include "protocol/instance.h"

static const char *const state_names[] = {
    [PORT_FREE] = "free", [PORT_IN_USE] = "in use", [PORT_FORBIDDEN] = "no permission",
    [PORT_UP] = "up",     [PORT_DOWN] = "down",     [PORT_BUS_OFF] = "bus-off",
};

static json_t *port_json(const struct port_info *port)
{
    return json_pack("{ss ss ss ss ss so ss so}", "link", port->link, "kind",
                     port->medium == MEDIUM_CAN ? "can" : "serial", "device", port->device,
                     "medium", medium_name(port->medium), "description", port->description,
                     "serial_number", json_text_or_null(port->serial_number), "state",
                     state_names[port->state], "holder", json_text_or_null(port->holder.text));
}

json_t *ports_json(const struct port_list *list)
{
    json_t *ports = json_array();

    for (size_t i = 0; i < list->count; i++)
        json_array_append_new(ports, port_json(&list->ports[i]));
    return ports;
}

static json_t *config_json(const struct probe_finding *finding, const char *link)
{
    const struct driver *driver = finding->driver;
    json_t *keys = json_pack("{ss so}", "driver", driver->name, "link", json_text_or_null(link));

    if (finding->rate != 0 && finding->rate != driver->rates[0])
        json_object_set_new(keys, driver->medium == MEDIUM_CAN ? "bitrate" : "baud",
                            json_string(decimal_text(finding->rate, 0).text));
    json_object_update_new(keys, json_from_options(finding->options));
    return keys;
}

/* A driver may know its board and still need to be told about it, as `text` needs its columns. */
static json_t *lack_json(const struct probe_finding *finding)
{
    struct driver_instance instance = driver_instance(finding->driver, DRIVER_OFFLINE);
    struct error lack;
    bool complete = driver_open(&instance, finding->options, NULL, &lack);

    driver_close(&instance);
    return json_text_or_null(complete ? NULL : lack.message);
}

static json_t *sample_json(const char *name, const struct sample *sample, int64_t time_ms)
{
    struct sample stamped;
    struct buffer text = {0};
    struct error error;

    sample_copy(&stamped, sample);
    stamped.time_ms = time_ms;
    sample_write_json(&text, name, &stamped);

    json_t *json = json_parse(text.data, text.length, &error);
    buffer_free(&text);
    return json;
}

json_t *finding_json(const struct probe_finding *finding, const char *name, const char *link,
                     int64_t time_ms)
{
    struct chemistry_guess guess = guess_chemistry(finding->sample);

    return json_pack("{ss ss ss so so so so s{ss? ss}}", "name", name, "driver",
                     finding->driver->name, "summary", finding->driver->summary, "config",
                     config_json(finding, link), "lacks", lack_json(finding), "identity",
                     json_from_options(finding->identity), "sample",
                     sample_json(name, finding->sample, time_ms), "chemistry", "preset",
                     guess.preset, "reason", guess.reason);
}

char *suggest_device_name(bool (*is_taken)(const void *context, const char *name),
                          const void *context)
{
    char *name = xstrdup("pack");

    for (size_t number = 2; is_taken(context, name); number++) {
        free(name);
        name = xasprintf("pack%zu", number);
    }
    return name;
}
