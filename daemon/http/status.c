#include "daemon/http/status.h"

#include "config.h"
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
    json_write(out, json);
    json_decref(json);
}
