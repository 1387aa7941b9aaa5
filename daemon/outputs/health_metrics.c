#include "daemon/outputs/health_metrics.h"

#include <math.h>
#include <string.h>

#include "analysis/health/report.h"
#include "core/decimal.h"
#include "core/timestamp.h"
#include "formats/text/json.h"
#include "runtime/health_cache.h"

enum {
    DECIMALS = 6
};

struct health_metric {
    const char *figure; /* its name in the report */
    double factor;      /* to the metric's base unit */
    const char *name, *help;
};

static const struct health_metric pack_metrics[] = {
    {"capacity_ah", SECONDS_PER_HOUR, "bmsd_health_capacity_coulombs",
     "What the pack delivers from full to empty"},
    {"capacity_sigma_ah", SECONDS_PER_HOUR, "bmsd_health_capacity_sigma_coulombs",
     "The standard deviation of the pack's capacity"},
};

static const struct health_metric cell_metrics[] = {
    {"capacity_ah", SECONDS_PER_HOUR, "bmsd_health_cell_capacity_coulombs", "The cell's capacity"},
    {"resistance_mohm", 0.001, "bmsd_health_cell_resistance_ohms", "The cell's resistance"},
    {"leak_pct_month", 0.01, "bmsd_health_cell_monthly_leak_ratio",
     "The share of its charge that the cell loses in 30 days, beyond the typical cell"},
    {"short_of_full_ah", SECONDS_PER_HOUR, "bmsd_health_cell_short_of_full_coulombs",
     "What the cell lacks when the first cell is full"},
};

static void put_figure(struct exposition *page, const struct health_metric *metric,
                       const char *const *labels, const json_t *value)
{
    if (json_is_number(value))
        exposition_value(
            page, labels,
            llround(json_number_value(value) * metric->factor * (double)power_of_ten(DECIMALS)),
            DECIMALS);
}

static void put_pack_metric(struct exposition *page, const struct registry *registry,
                            const struct health_metric *metric)
{
    exposition_family(page, metric->name, metric->help);
    for (size_t d = 0; d < registry->count; d++) {
        const struct device *device = registry->devices[d];

        put_figure(page, metric, LABELS("device", device->name),
                   json_object_get(device_health(device), metric->figure));
    }
}

static void put_cell_metric(struct exposition *page, const struct registry *registry,
                            const struct health_metric *metric)
{
    exposition_family(page, metric->name, metric->help);
    for (size_t d = 0; d < registry->count; d++) {
        const struct device *device = registry->devices[d];
        const json_t *values = device_health_cells(device, metric->figure), *value;
        size_t i;

        json_array_foreach (values, i, value) {
            struct decimal_text cell = decimal_text((int64_t)i + 1, 0);

            put_figure(page, metric, LABELS("device", device->name, "cell", cell.text), value);
        }
    }
}

static void put_verdicts(struct exposition *page, const struct registry *registry)
{
    exposition_family(page, "bmsd_health", "Whether this is the verdict on the pack's health");
    for (size_t d = 0; d < registry->count; d++) {
        const struct device *device = registry->devices[d];
        const json_t *health = device_health(device);

        for (enum health_verdict each = 0; health && each <= HEALTH_ATTENTION; each++) {
            const char *verdict = health_verdict_names[each];

            exposition_value(page, LABELS("device", device->name, "verdict", verdict),
                             strcmp(json_text(health, "verdict"), verdict) == 0, 0);
        }
    }

    exposition_family(page, "bmsd_health_timestamp_seconds",
                      "The time of the latest sample that the verdict covers");
    for (size_t d = 0; d < registry->count; d++) {
        const struct device *device = registry->devices[d];
        int64_t to_ms;

        if (timestamp_parse(json_text(device_health(device), "to"), &to_ms))
            exposition_value(page, LABELS("device", device->name), to_ms, 3);
    }
}

static void put_findings(struct exposition *page, const struct registry *registry)
{
    exposition_family(page, "bmsd_health_finding", "A fault that the history shows in a cell");
    for (size_t d = 0; d < registry->count; d++) {
        const struct device *device = registry->devices[d];
        const json_t *findings = json_object_get(device_health(device), "findings"), *finding;
        size_t i;

        json_array_foreach (findings, i, finding) {
            struct decimal_text cell =
                decimal_text(json_integer_value(json_object_get(finding, "cell")), 0);

            exposition_value(page,
                             LABELS("device", device->name, "cell", cell.text, "cause",
                                    json_text(finding, "cause"), "severity",
                                    json_text(finding, "severity")),
                             1, 0);
        }
    }
}

void health_metrics_write(struct exposition *page, const struct registry *registry)
{
    put_verdicts(page, registry);
    put_findings(page, registry);
    for (size_t i = 0; i < COUNT(pack_metrics); i++)
        put_pack_metric(page, registry, &pack_metrics[i]);
    for (size_t i = 0; i < COUNT(cell_metrics); i++)
        put_cell_metric(page, registry, &cell_metrics[i]);
}
