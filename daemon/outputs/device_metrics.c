/* The format wants all of a family's values together, so each family goes round the devices. */
#include "daemon/outputs/device_metrics.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "analysis/alarms/coverage.h"
#include "core/decimal.h"
#include "core/memory.h"
#include "formats/text/json.h"
#include "runtime/alarm_watch.h"
#include "runtime/board.h"
#include "runtime/status.h"

/* Prometheus's custom is base units, spelt out: soc_pct becomes bmsd_soc_ratio. */
static const struct base_unit {
    const char *suffix, *spelt;
    int factor, shift; /* to multiply by, and the decimals to add */
} base_units[] = {
    {"_v", "_volts", 1, 0},   {"_mv", "_volts", 1, 3},       {"_a", "_amperes", 1, 0},
    {"_w", "_watts", 1, 0},   {"_c", "_celsius", 1, 0},      {"_pct", "_ratio", 1, 2},
    {"_s", "_seconds", 1, 0}, {"_ah", "_coulombs", 3600, 0}, {"_kwh", "_joules", 3600000, 0},
};

struct metric {
    char name[64];
    int64_t factor;
    int decimals;
};

static struct metric metric_of(const char *prefix, const char *name, int decimals)
{
    const char *suffix = strrchr(name, '_');
    struct base_unit unit = {"", "", 1, 0};

    for (size_t i = 0; suffix && i < COUNT(base_units); i++)
        if (strcmp(suffix, base_units[i].suffix) == 0)
            unit = base_units[i];

    struct metric metric = {.factor = unit.factor, .decimals = decimals + unit.shift};
    snprintf(metric.name, sizeof metric.name, "bmsd_%s%.*s%s", prefix,
             (int)(strlen(name) - strlen(unit.suffix)), name, unit.spelt);
    return metric;
}

static void put_value(struct exposition *page, const struct metric *metric,
                      const char *const *labels, int32_t value)
{
    if (value_known(value))
        exposition_value(page, labels, value * metric->factor, metric->decimals);
}

static void put_reading(struct exposition *page, const struct registry *registry,
                        enum reading reading)
{
    const struct reading_info *info = &reading_info[reading];
    /* promtool takes "counter" in a name for the metric's type. */
    const char *name = reading == READING_CHARGE_COUNTER_AH ? "counted_charge_ah" : info->name;
    struct metric metric = metric_of("", name, info->decimals);

    exposition_family(page, metric.name, info->label);
    for (size_t d = 0; d < registry->count; d++) {
        const struct device *device = registry->devices[d];

        if (device_live_sample(device))
            put_value(page, &metric, LABELS("device", device->name),
                      device->sample.readings[reading]);
    }
}

static void put_list(struct exposition *page, const struct registry *registry, enum list id)
{
    const struct list_info *info = &list_info[id];
    struct metric metric = metric_of(info->prefix, info->suffix, info->decimals);

    exposition_family(page, metric.name, info->label);
    for (size_t d = 0; d < registry->count; d++) {
        const struct device *device = registry->devices[d];
        const struct value_list *list = &device->sample.lists[id];

        for (size_t i = 0; device_live_sample(device) && i < list->count; i++) {
            struct decimal_text number = decimal_text((int64_t)i + 1, 0);

            put_value(page, &metric, LABELS("device", device->name, info->prefix, number.text),
                      list->values[i]);
        }
    }
}

static void put_balancing(struct exposition *page, const struct registry *registry)
{
    exposition_family(page, "bmsd_cell_balancing", "Whether the cell is being balanced");
    for (size_t d = 0; d < registry->count; d++) {
        const struct device *device = registry->devices[d];
        const struct sample *sample = device_live_sample(device);

        if (!sample || sample->balancing.presence != SET_KNOWN)
            continue;
        for (size_t i = 0; i < sample->lists[LIST_CELLS_V].count; i++) {
            struct decimal_text number = decimal_text((int64_t)i + 1, 0);

            exposition_value(page, LABELS("device", device->name, "cell", number.text),
                             set_has(&sample->balancing, i), 0);
        }
    }
}

static void put_alarms(struct exposition *page, const struct registry *registry)
{
    exposition_family(page, "bmsd_alarm", "An alarm that has not ended");
    for (size_t d = 0; d < registry->count; d++) {
        const struct device *device = registry->devices[d];
        size_t cursor = 0;

        for (const struct event *alarm; (alarm = alarm_watch_next(device->alarms, &cursor));)
            exposition_value(page,
                             LABELS("device", device->name, "alarm", alarm->name, "severity",
                                    severity_names[alarm->severity], "source", alarm->source),
                             1, 0);
    }
}

static void put_verdicts(struct exposition *page, const struct registry *registry)
{
    struct device_status *all = xcalloc(registry->count + 1, sizeof *all);

    exposition_family(page, "bmsd_status", "1 for the level that the device's status has");
    for (size_t d = 0; d < registry->count; d++) {
        device_status_read(registry->devices[d], &all[d]);
        for (enum status_level level = 0; level < STATUS_LEVELS; level++)
            exposition_value(
                page,
                LABELS("device", registry->devices[d]->name, "level", status_level_names[level]),
                level == all[d].level, 0);
    }

    exposition_family(page, "bmsd_unwatched", "A reading that no limit covers");
    for (size_t d = 0; d < registry->count; d++) {
        for (enum quantity quantity = 0; quantity < QUANTITY_COUNT; quantity++)
            if (all[d].unwatched >> quantity & 1)
                exposition_value(page,
                                 LABELS("device", registry->devices[d]->name, "reading",
                                        quantity_info[quantity].name),
                                 1, 0);
        device_status_free(&all[d]);
    }
    free(all);
}

static void put_states(struct exposition *page, const struct registry *registry)
{
    exposition_family(page, "bmsd_device_info", "What the device is");
    for (size_t d = 0; d < registry->count; d++) {
        const struct device *device = registry->devices[d];

        exposition_value(page,
                         LABELS("device", device->name, "driver",
                                device_config_driver(device->config), "model",
                                json_text(device->identity, "model"), "firmware",
                                json_text(device->identity, "firmware")),
                         1, 0);
    }

    exposition_family(page, "bmsd_device_online", "Whether the device's readings are live");
    for (size_t d = 0; d < registry->count; d++) {
        const struct device *device = registry->devices[d];

        exposition_value(page, LABELS("device", device->name), device->state == DEVICE_ONLINE, 0);
    }

    exposition_family(page, "bmsd_sample_age_seconds", "Time since the latest sample");
    for (size_t d = 0; d < registry->count; d++) {
        const struct device *device = registry->devices[d];

        int64_t age = device_sample_age(device);
        if (age != NEVER)
            exposition_value(page, LABELS("device", device->name), age, 3);
    }

    exposition_family(page, "bmsd_samples_total", "Samples taken");
    for (size_t d = 0; d < registry->count; d++) {
        const struct device *device = registry->devices[d];

        exposition_value(page, LABELS("device", device->name), device->sample_count, 0);
    }
}

static void put_boards(struct exposition *page, const struct registry *registry)
{
    exposition_family(page, "bmsd_frames_rejected_total", "Frames dropped, and polls unanswered");
    for (size_t d = 0; d < registry->count; d++) {
        const struct device *device = registry->devices[d];
        const struct board *board = board_of(device->source);

        for (enum reject reason = 0; board && reason < REJECT_COUNT; reason++)
            exposition_value(page, LABELS("device", device->name, "reason", reject_names[reason]),
                             board->rejects[reason], 0);
    }

    exposition_family(page, "bmsd_link_up", "Whether the device's link is open");
    for (size_t d = 0; d < registry->count; d++) {
        const struct device *device = registry->devices[d];
        const struct board *board = board_of(device->source);

        if (board)
            exposition_value(page, LABELS("device", device->name), board->link_up, 0);
    }
}

static void put_link_counter(struct exposition *page, const struct registry *registry,
                             const char *name, const char *help, size_t offset)
{
    exposition_family(page, name, help);
    for (size_t d = 0; d < registry->count; d++) {
        const struct device *device = registry->devices[d];
        const struct board *board = board_of(device->source);
        uint64_t count;

        if (!board)
            continue;
        memcpy(&count, (const char *)bus_counters(&board->member) + offset, sizeof count);
        exposition_value(page, LABELS("device", device->name), count, 0);
    }
}

#define LINK_COUNTER(member, help)                                                                 \
    "bmsd_link_" #member "_total", help, offsetof(struct link_counters, member)

void device_metrics_write(struct exposition *page, const struct registry *registry)
{
    put_states(page, registry);
    for (enum reading reading = 0; reading < READING_COUNT; reading++)
        put_reading(page, registry, reading);
    for (enum list list = 0; list < LIST_COUNT; list++)
        put_list(page, registry, list);
    put_balancing(page, registry);
    put_alarms(page, registry);
    put_verdicts(page, registry);
    put_boards(page, registry);
    put_link_counter(page, registry, LINK_COUNTER(received, "Bytes or CAN frames received"));
    put_link_counter(page, registry, LINK_COUNTER(sent, "Bytes or CAN frames sent"));
    put_link_counter(page, registry, LINK_COUNTER(dropped, "Bytes or CAN frames without room"));
    put_link_counter(page, registry, LINK_COUNTER(errors, "CAN error frames and adapter faults"));
    put_link_counter(page, registry, LINK_COUNTER(reconnects, "Times that the link was reopened"));
}
