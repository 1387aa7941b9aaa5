#include "api/device_json.h"

#include "api/analysis_json.h"
#include "api/event_text.h"
#include "api/status_json.h"
#include "formats/logs/sample_json.h"
#include "formats/text/json.h"
#include "runtime/alarm_watch.h"
#include "runtime/board.h"
#include "runtime/estimation.h"
#include "runtime/health_cache.h"

#define put(object, key, value) json_object_set_new(object, key, value)

static json_t *link_json(const struct board *board)
{
    const struct link_counters *counters = bus_counters(&board->member);

    return json_pack("{sb so so so so so}", "up", board->link_up, "received",
                     json_count(counters->received), "sent", json_count(counters->sent), "dropped",
                     json_count(counters->dropped), "errors", json_count(counters->errors),
                     "reconnects", json_count(counters->reconnects));
}

static json_t *counters_json(const struct device *device)
{
    const struct board *board = board_of(device->source);
    json_t *rejected = json_object();

    for (enum reject reason = 0; board && reason < REJECT_COUNT; reason++)
        put(rejected, reject_names[reason], json_count(board->rejects[reason]));
    return json_pack("{so so so so?}", "samples", json_count(device->sample_count), "rejected",
                     rejected, "notices_dropped", json_count(device->notices.dropped), "link",
                     board && board->member.bus ? link_json(board) : NULL);
}

static json_t *commands_json(const struct driver_command *command)
{
    json_t *list = json_array();

    for (; command && command->name; command++)
        json_array_append_new(
            list, json_pack("{ss ss}", "name", command->name, "summary", command->summary));
    return list;
}

static void append_alarm(void *list, const struct event *alarm)
{
    json_array_append_new(list, event_json(alarm));
}

static json_t *alarms_json(const struct device *device)
{
    json_t *list = json_array();

    device_visit_alarms(device, append_alarm, list);
    return list;
}

static json_t *notices_json(const struct notices *notices)
{
    json_t *list = json_array();

    for (size_t i = 0; i < notices->count; i++) {
        const struct event *notice = &notices->items[i].event;

        if (!notices->items[i].dismissed)
            json_array_append_new(
                list,
                json_pack("{so? ss ss ss so}", "id", notice->id ? json_integer(notice->id) : NULL,
                          "name", notice->name, "severity", severity_names[notice->severity],
                          "message", notice->message, "time", json_time(notice->start_ms)));
    }
    return list;
}

/* `levels` has one for each rule. */
static json_t *limits_json(const struct alarm_level *levels)
{
    json_t *limits = json_object();

    for (enum alarm_id id = 0; id < ALARM_COUNT; id++)
        if (value_known(levels[id].limit))
            put(limits, alarm_rules[id].limit_name,
                json_decimal(levels[id].limit, alarm_rules[id].decimals));
    return limits;
}

static void put_source(json_t *json, const struct device *device)
{
    const struct device_config *config = device->config;
    const struct driver *driver = config->board.driver;

    put(json, "driver", json_string(device_config_driver(config)));
    put(json, "link", json_text_or_null(config->link));
    put(json, "medium", json_text_or_null(driver ? medium_name(driver->medium) : NULL));
    put(json, "has_params",
        json_boolean(driver && driver_params(config->polling.instance)->count > 0));
    put(json, "has_registers", json_boolean(driver && driver->transfer_registers));
    put(json, "has_sdo", json_boolean(driver && driver->transfer_sdo));
    put(json, "commands", commands_json(driver ? driver->commands : NULL));
}

static void put_sample(struct buffer *out, const char *key, const struct device *device, bool known)
{
    buffer_printf(out, ",\"%s\":", key);
    if (known)
        sample_write_json(out, device->name, &device->sample);
    else
        buffer_puts(out, "null");
}

void device_write_json(struct buffer *out, const struct device *device)
{
    const struct alarm_level *levels = alarm_watch_limits(device->alarms)->levels;
    bool online = device->state == DEVICE_ONLINE;
    int64_t age = device_sample_age(device);
    json_t *json = json_pack("{ss}", "name", device->name);
    struct error reason = {0};

    if (!online)
        device_explain(device, &reason);
    put_source(json, device);
    put(json, "state", json_string(device_state_names[device->state]));
    put(json, "reason", json_text_or_null(reason.message));
    put(json, "age_s", age == NEVER ? json_null() : json_seconds(age));
    put(json, "stale_after_s", json_seconds(device->config->policy.stale_after));
    put(json, "paused", json_boolean(device->config->board.paused));
    put(json, "listen_only", json_boolean(device->config->polling.listen_only));
    put(json, "read_only", json_boolean(device->config->polling.read_only));
    put(json, "simulated", json_boolean(device->config->policy.simulated));
    put(json, "has_analysis", json_boolean(device->estimation));
    put(json, "health",
        device_health(device) ? json_deep_copy(device_health(device)) : json_null());
    put(json, "identity", json_incref(device->identity));
    status_put_members(json, device);
    put(json, "limits", limits_json(levels));
    put(json, "warning_limits", limits_json(&levels[ALARM_WARNING(0)]));
    put(json, "alarms", alarms_json(device));
    put(json, "notices", notices_json(&device->notices));
    put(json, "counters", counters_json(device));
    json_write(out, json);
    json_decref(json);

    /* Samples have a faster writer of their own, so they go in before the closing brace. */
    out->length--;
    put_sample(out, "sample", device, online);
    put_sample(out, "last_sample", device, device_last_sample(device));
    buffer_putc(out, '}');
}

json_t *device_analysis_json(const struct device *device)
{
    struct error reason;

    if (!device->estimation)
        return analysis_json_absent(device->name, NULL,
                                    "There are no estimates without a cell model: give the device "
                                    "model = nca, nmc, lfp or lead-acid, and its capacity_ah");

    const struct estimator *estimator = estimation_estimator(device->estimation);
    if (!device_live_sample(device))
        device_explain(device, &reason);
    else if (estimator->hindrance.message[0])
        error_set(&reason, ERROR_FAILED, "There is no estimate, because %s%s",
                  estimator->hindrance.message,
                  estimator->hindrance.kind == ERROR_USAGE ? ": set model_cells" : "");
    else
        return analysis_json(device->name, estimator);
    return analysis_json_absent(device->name, &estimator->settings, reason.message);
}
