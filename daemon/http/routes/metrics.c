/* /metrics, for Prometheus: the devices, and the daemon's own health. */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>
#include <unistd.h>

#include "config.h"
#include "core/duration.h"
#include "daemon/http/stream.h"
#include "daemon/outputs/device_metrics.h"
#include "daemon/outputs/health_metrics.h"
#include "daemon/outputs/notify.h"

/* The second field of statm; 0 if it cannot be read. */
static int64_t resident_pages(void)
{
    FILE *file = fopen("/proc/self/statm", "re");
    char line[128];
    const char *field = file && fgets(line, sizeof line, file) ? strchr(line, ' ') : NULL;

    if (file)
        fclose(file);
    return field ? strtoll(field, NULL, 10) : 0;
}

static void put_process(struct exposition *page, const struct api *api)
{
    int64_t pages = resident_pages();
    struct timespec cpu;

    exposition_family(page, "bmsd_build_info", "The version of bmsd");
    exposition_value(page, LABELS("version", PACKAGE_VERSION), 1, 0);
    exposition_single(page, "process_start_time_seconds", "When the daemon started",
                      (api->started + api->services->events->clock_offset) / SECOND, 0);
    if (clock_gettime(CLOCK_PROCESS_CPUTIME_ID, &cpu) == 0)
        exposition_single(page, "process_cpu_seconds_total", "User and system time",
                          cpu.tv_sec * SECOND + cpu.tv_nsec / 1000000, 3);
    if (pages > 0)
        exposition_single(page, "process_resident_memory_bytes", "Resident memory",
                          pages * sysconf(_SC_PAGESIZE), 0);
}

static void put_store(struct exposition *page, struct recorder *recorder)
{
    struct recorder_health health;

    recorder_health(recorder, &health);
    exposition_single(page, "bmsd_store_up", "Whether samples can be stored", !health.failing, 0);
    exposition_single(page, "bmsd_store_set_aside", "Whether a damaged database has been set aside",
                      health.set_aside[0] != '\0', 0);
    exposition_single(page, "bmsd_store_size_bytes", "Size of the database", health.file_size, 0);
    exposition_single(page, "bmsd_store_written_samples_total", "Samples stored",
                      health.samples_stored, 0);
    exposition_single(page, "bmsd_store_waiting_samples", "Samples not yet on disk",
                      health.samples_waiting, 0);
    exposition_single(page, "bmsd_store_dropped_samples_total", "Samples lost to a disk fault",
                      health.samples_dropped, 0);
    exposition_single(page, "bmsd_store_dropped_events_total", "Events lost to a disk fault",
                      health.events_dropped, 0);
}

static void put_stream(struct exposition *page, const struct stream *stream)
{
    struct stream_counters counters = stream_counters(stream);

    exposition_single(page, "bmsd_stream_clients", "Clients of the live stream", counters.clients,
                      0);
    exposition_single(page, "bmsd_stream_dropped_clients_total", "Clients cut off for being slow",
                      counters.dropped, 0);
}

static void put_fault(struct exposition *page, const char *name, const struct error *fault)
{
    exposition_family(page, name, "Why it is failing");
    if (fault->message[0] != '\0')
        exposition_value(page, LABELS("error", fault->message), 1, 0);
}

static void put_mqtt(struct exposition *page, const struct api *api)
{
    struct output_stats health;

    if (!outputs_stats(api->outputs, "mqtt", &health))
        return;
    exposition_single(page, "bmsd_mqtt_up", "Whether the broker is connected", health.up, 0);
    put_fault(page, "bmsd_mqtt_error_info", &health.fault);
    exposition_single(page, "bmsd_mqtt_failures_total", "Connections refused or lost",
                      health.failures, 0);
    exposition_single(page, "bmsd_mqtt_sent_messages_total", "Messages that the broker has taken",
                      health.sent, 0);
    exposition_single(page, "bmsd_mqtt_waiting_messages", "Messages in the queue", health.waiting,
                      0);
    exposition_single(page, "bmsd_mqtt_dropped_messages_total",
                      "Messages that the broker was too slow for, or away for", health.dropped, 0);
}

static void put_push(struct exposition *page, const struct api *api)
{
    struct output_stats health;

    if (!outputs_stats(api->outputs, "push", &health))
        return;
    exposition_single(page, "bmsd_push_up", "Whether forwarding works", health.up, 0);
    put_fault(page, "bmsd_push_error_info", &health.fault);
    exposition_single(page, "bmsd_push_failures_total", "Attempts that failed", health.failures, 0);
    exposition_single(page, "bmsd_push_sent_samples_total", "Samples that the server has taken",
                      health.sent, 0);
    exposition_single(page, "bmsd_push_waiting_samples", "Stored samples that are not yet sent",
                      health.waiting, 0);
    exposition_single(page, "bmsd_push_rejected_samples_total", "Samples that the server refused",
                      health.dropped, 0);
}

static void put_notify(struct exposition *page, const struct api *api)
{
    static const char *const families[][2] = {
        {"bmsd_notify_failing", "Whether the latest attempt failed"},
        {"bmsd_notify_failures_total", "Attempts that failed"},
        {"bmsd_notify_sent_messages_total", "Messages that the server has taken"},
        {"bmsd_notify_waiting_messages", "Messages in the outbox"},
        {"bmsd_notify_dropped_messages_total", "Messages that were given up"},
    };
    const struct notifier *notifier;

    for (size_t family = 0; family < COUNT(families); family++) {
        exposition_family(page, families[family][0], families[family][1]);
        for (size_t i = 0; (notifier = notifier_at(api->outputs, i)); i++) {
            const struct output_stats health = notifier_stats(notifier);
            const uint64_t values[COUNT(families)] = {health.fault.message[0] != '\0',
                                                      health.failures, health.sent, health.waiting,
                                                      health.dropped};

            exposition_value(page, LABELS("channel", notifier_name(notifier)),
                             (int64_t)values[family], 0);
        }
    }
}

static void put_heartbeat(struct exposition *page, const struct api *api)
{
    struct output_stats health;

    if (outputs_stats(api->outputs, "heartbeat", &health))
        exposition_single(page, "bmsd_heartbeat_failing", "Whether the latest heartbeat failed",
                          health.fault.message[0] != '\0', 0);
}

static bool get_metrics(struct request *request, struct error *error UNUSED)
{
    const struct api *api = request->api;
    struct exposition page = {&request->body};

    request->type = EXPOSITION_TYPE;
    device_metrics_write(&page, api->registry);
    health_metrics_write(&page, api->registry);
    put_process(&page, api);
    put_store(&page, api->services->recorder);
    put_stream(&page, api->stream);
    put_mqtt(&page, api);
    put_push(&page, api);
    put_notify(&page, api);
    put_heartbeat(&page, api);
    return true;
}

const struct route metrics_routes[] = {
    {"GET", "/metrics", ROLE_VIEWER, get_metrics, "Readings and health, for Prometheus",
     .gives = "text/plain"},
    {0},
};
