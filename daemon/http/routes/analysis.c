/* The host's estimates for a device. */
#include "api/analysis_json.h"
#include "api/device_json.h"
#include "daemon/http/stored.h"

static bool write_archived(struct request *request, struct error *error)
{
    return stored_open_archived(request, error) &&
           reply_json(request,
                      analysis_json_absent(request->name, NULL,
                                           "There are no estimates of an archived device"));
}

static bool get_analysis(struct request *request, struct error *error)
{
    const struct device *device = request_device(request, error);

    return device ? reply_json(request, device_analysis_json(device))
                  : stored_offload_archived(request, write_archived, error);
}

const struct route analysis_routes[] = {
    {"GET", API "/devices/{name}/analysis", ROLE_VIEWER, get_analysis,
     "The host's SOC and SOH, cell by cell, and which cell limits the pack", .gives = "Analysis"},
    {0},
};
