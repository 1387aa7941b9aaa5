/* A device's runs of charge, discharge and rest. */
#include <stdlib.h>

#include "core/decimal.h"
#include "core/memory.h"
#include "daemon/http/http.h"
#include "formats/report_json.h"
#include "history/report.h"
#include "history/request.h"

enum format {
    FORMAT_JSON,
    FORMAT_CSV,
};

static bool is_awaited(void *request)
{
    return !request_abandoned(request);
}

/* The context is the name of a configured device, which need not have had samples yet. */
static bool write_report(struct request *request, struct error *error)
{
    static const char *const formats[] = {"json", "csv", NULL};
    const char *device = request->context ? request->context : request->name;
    int format = FORMAT_JSON;

    recorder_flush(request->daemon->recorder,
                   error); /* what a failing disk holds is still of use */

    struct store *store = request_store(request, error);
    if (!store || !options_choice(&request->query, "format", formats, &format, error) ||
        (!request->context && !history_check_device(store, device, error)))
        return false;

    json_t *report = history_report(store, device, &request->query, is_awaited, request, error);
    if (!report || format == FORMAT_JSON)
        return report && reply_json(request, report);
    request->type = "text/csv; charset=utf-8";
    request->filename = xasprintf("%s-runs.csv", device);
    report_write_csv(&request->body, report);
    json_decref(report);
    return true;
}

static bool get_report(struct request *request, struct error *error UNUSED)
{
    const struct device *device = daemon_find_device(request->daemon, request->name);

    if (device) {
        request->context = xstrdup(device->name);
        request->release = free;
        if (value_known(device->capacity) && !options_text(&request->query, "capacity_ah", NULL))
            options_add(&request->query, "capacity_ah",
                        decimal_text(device->capacity, MILLI_DECIMALS).text, NULL);
    }
    return request_offload(request, write_report);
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
