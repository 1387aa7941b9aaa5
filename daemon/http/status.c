#include "daemon/http/status.h"

#include "config.h"
#include "daemon/outputs/notify.h"
#include "formats/text/json.h"
#include "os/clock.h"

static json_t *store_json(struct recorder *recorder)
{
    json_t *json = json_object();
    struct recorder_health health;

    recorder_health(recorder, &health);
    json_object_set_new(json, "ok", json_boolean(!health.failing));
    json_object_set_new(json, "fault",
                        json_text_or_null(health.failing ? health.fault.message : NULL));
    json_object_set_new(json, "set_aside", json_text_or_null(health.set_aside));
    json_object_set_new(json, "samples_stored", json_count(health.samples_stored));
    json_object_set_new(json, "samples_waiting", json_count(health.samples_waiting));
    json_object_set_new(json, "samples_dropped", json_count(health.samples_dropped));
    json_object_set_new(json, "events_dropped", json_count(health.events_dropped));
    json_object_set_new(json, "file_bytes", json_integer(health.file_size));
    return json;
}

/* Nothing is known of an output until its first attempt has ended. */
static json_t *output_json(const struct output_stats *stats)
{
    return json_pack("{so so}", "ok",
                     stats->up || stats->fault.message[0] ? json_boolean(stats->up) : json_null(),
                     "fault", json_text_or_null(stats->fault.message));
}

static json_t *channels_json(const struct outputs *outputs)
{
    json_t *list = json_array();
    const struct notifier *notifier;

    for (size_t i = 0; (notifier = notifier_at(outputs, i)); i++) {
        const struct output_stats stats = notifier_stats(notifier);
        json_t *json = output_json(&stats);

        json_object_set_new(json, "name", json_string(notifier_name(notifier)));
        json_object_set_new(json, "sent", json_count(stats.sent));
        json_object_set_new(json, "waiting", json_count(stats.waiting));
        json_object_set_new(json, "dropped", json_count(stats.dropped));
        json_array_append_new(list, json);
    }
    return list;
}

static json_t *heartbeat_json(const struct outputs *outputs)
{
    struct output_stats stats;

    return outputs_stats(outputs, "heartbeat", &stats) ? output_json(&stats) : json_null();
}

void status_write_json(struct buffer *out, const struct api *api, struct stream_counters stream)
{
    json_t *json = json_object();

    json_object_set_new(json, "version", json_string(PACKAGE_VERSION));
    json_object_set_new(json, "demo", json_boolean(api->demo));
    json_object_set_new(json, "time", json_time(wall_ms()));
    json_object_set_new(json, "uptime_s", json_seconds(monotonic_ms() - api->started));
    json_object_set_new(json, "store", store_json(api->services->recorder));
    json_object_set_new(json, "stream",
                        json_pack("{so so}", "clients", json_count(stream.clients), "dropped",
                                  json_count(stream.dropped)));
    json_object_set_new(json, "notify", channels_json(api->outputs));
    json_object_set_new(json, "heartbeat", heartbeat_json(api->outputs));
    json_write(out, json);
    json_decref(json);
}
