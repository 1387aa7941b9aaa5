/* A device's runs of charge, discharge and rest. */
#include "api/history/report.h"
#include "api/report_json.h"
#include "core/decimal.h"
#include "daemon/http/stored.h"

static bool write_report(struct request *request, struct error *error)
{
    struct store *store = stored_open(request, STORED_SAMPLES, error);
    bool as_csv;

    if (!store || !stored_wants_csv(request, &as_csv, error))
        return false;

    json_t *report = history_report(store, stored_device(request), &request->query, error);
    if (!report || !as_csv)
        return report && reply_json(request, report);
    stored_name_csv(request, "runs");
    report_write_csv(&request->body, report);
    json_decref(report);
    return true;
}

static bool get_report(struct request *request, struct error *error)
{
    const struct device *device = registry_find(request->api->registry, request->name);

    if (device && value_known(device->config->policy.capacity) &&
        !options_text(&request->query, "capacity_ah", NULL))
        options_add(&request->query, "capacity_ah",
                    decimal_text(device->config->policy.capacity, MILLI_DECIMALS).text, NULL);
    return stored_offload(request, write_report, error);
}

static const struct option_spec keys[] = {
    {"from", "TIME", "ISO 8601, relative as in -2h, or first; -7d by default"},
    {"to", "TIME", "likewise, or last; now by default"},
    RUN_OPTIONS("_"),
    {"format", "FORMAT", "json, or csv for the runs alone"},
    {0},
};

const struct route report_routes[] = {
    {"GET", API "/devices/{name}/report", ROLE_VIEWER, get_report,
     "Runs of charge, discharge and rest, with their figures", keys, .gives = "Report text/csv"},
    {0},
};
