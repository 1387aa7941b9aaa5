#include "daemon/describe.h"

#include "api/event_text.h"
#include "config.h"
#include "daemon/alarm_watch.h"
#include "daemon/bank.h"
#include "daemon/board.h"
#include "daemon/http/server.h"
#include "formats/logs/sample_json.h"
#include "formats/text/json.h"
#include "os/clock.h"

#define put(object, key, value) json_object_set_new(object, key, value)

static json_t *count_json(uint64_t count)
{
    return json_integer((json_int_t)count);
}

static json_t *seconds_json(int64_t ms)
{
    return json_decimal(ms, 3);
}

static json_t *link_json(const struct board *board)
{
    const struct link_counters *counters = link_counters(line_link(board->line));

    return json_pack("{sb so so so so so}", "up", board->link_up, "received",
                     count_json(counters->received), "sent", count_json(counters->sent), "dropped",
                     count_json(counters->dropped), "errors", count_json(counters->errors),
                     "reconnects", count_json(counters->reconnects));
}

static json_t *counters_json(const struct device *device)
{
    const struct board *board = device->board;
    json_t *rejected = json_object();

    for (enum reject reason = 0; board && reason < REJECT_COUNT; reason++)
        put(rejected, reject_names[reason], count_json(board->rejects[reason]));
    return json_pack("{so so so so?}", "samples", count_json(device->sample_count), "rejected",
                     rejected, "notices_dropped", count_json(device->notices.dropped), "link",
                     board && board->line ? link_json(board) : NULL);
}

static json_t *commands_json(const struct driver_command *command)
{
    json_t *list = json_array();

    for (; command && command->name; command++)
        json_array_append_new(
            list, json_pack("{ss ss}", "name", command->name, "summary", command->summary));
    return list;
}

static json_t *alarms_json(const struct device *device)
{
    json_t *list = json_array();
    size_t cursor = 0;

    for (const struct event *event; (event = alarm_watch_next(device->alarms, &cursor));)
        json_array_append_new(list, event_json(event));
    return list;
}

static json_t *notices_json(const struct notices *notices)
{
    json_t *list = json_array();

    for (size_t i = 0; i < notices->count; i++) {
        const struct event *notice = &notices->items[i];

        json_array_append_new(list,
                              json_pack("{ss ss ss so}", "name", notice->name, "severity",
                                        severity_names[notice->severity], "message",
                                        notice->message, "time", json_time(notice->start_ms)));
    }
    return list;
}

static void put_source(json_t *json, const struct device *device)
{
    const struct board *board = device->board;
    const char *medium = board ? medium_name(board->driver->medium) : NULL;

    put(json, "driver", json_string(board ? board->driver->name : BANK_DRIVER));
    put(json, "link", json_text_or_null(board ? board->settings.address : NULL));
    put(json, "medium", json_text_or_null(medium));
    put(json, "has_params", json_boolean(board && board_param_table(board)->count > 0));
    put(json, "has_sdo", json_boolean(board && board->driver->transfer_sdo));
    put(json, "commands", commands_json(board ? board->driver->commands : NULL));
    if (device->bank)
        put(json, "packs", bank_packs_json(device->bank));
}

static void put_sample(struct buffer *out, const char *key, const struct device *device, bool known)
{
    buffer_printf(out, ",\"%s\":", key);
    if (known)
        sample_write_json(out, device->name, &device->sample);
    else
        buffer_puts(out, "null");
}

void describe_device(struct buffer *out, const struct device *device)
{
    bool heard = device->sample_count > 0, online = device->state == DEVICE_ONLINE;
    json_t *json = json_pack("{ss}", "name", device->name);
    struct error reason = {0};

    if (!online)
        device_explain(device, &reason);
    put_source(json, device);
    put(json, "state", json_string(device_state_names[device->state]));
    put(json, "reason", json_text_or_null(reason.message));
    put(json, "age_s", heard ? seconds_json(monotonic_ms() - device->heard) : json_null());
    put(json, "stale_after_s", seconds_json(device->stale_after));
    put(json, "read_only", json_boolean(device->read_only));
    put(json, "has_analysis", json_boolean(device->estimation));
    put(json, "identity", json_incref(device->identity));
    put(json, "limits", alarm_watch_limits_json(device->alarms));
    put(json, "alarms", alarms_json(device));
    put(json, "notices", notices_json(&device->notices));
    put(json, "counters", counters_json(device));
    json_write(out, json);
    json_decref(json);

    /* Samples have a faster writer of their own, so they go in before the closing brace. */
    out->length--;
    put_sample(out, "sample", device, online);
    put_sample(out, "last_sample", device, heard);
    buffer_putc(out, '}');
}

static json_t *store_json(struct recorder *recorder)
{
    json_t *json = json_object();
    struct recorder_health health;

    recorder_health(recorder, &health);
    put(json, "ok", json_boolean(!health.failing));
    put(json, "fault", json_text_or_null(health.failing ? health.fault.message : NULL));
    put(json, "samples_stored", count_json(health.samples_stored));
    put(json, "samples_waiting", count_json(health.samples_waiting));
    put(json, "samples_dropped", count_json(health.samples_dropped));
    put(json, "events_dropped", count_json(health.events_dropped));
    put(json, "file_bytes", json_integer(health.file_size));
    return json;
}

void describe_daemon(struct buffer *out, struct daemon *daemon)
{
    json_t *json = json_object();
    struct server_counters server = server_counters(daemon->server);

    put(json, "version", json_string(PACKAGE_VERSION));
    put(json, "demo", json_boolean(daemon->demo));
    put(json, "time", json_time(wall_ms()));
    put(json, "uptime_s", seconds_json(monotonic_ms() - daemon->started));
    put(json, "store", store_json(daemon->recorder));
    put(json, "stream",
        json_pack("{so so}", "clients", count_json(server.stream_clients), "dropped",
                  count_json(server.stream_clients_dropped)));
    json_write(out, json);
    json_decref(json);
}
