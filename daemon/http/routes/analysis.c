/* The host's estimates for a device. */
#include "api/device_json.h"
#include "daemon/http/http.h"

static bool get_analysis(struct request *request, struct error *error)
{
    const struct device *device = request_device(request, error);

    return device && reply_json(request, device_analysis_json(device));
}

const struct route analysis_routes[] = {
    {"GET", API "/devices/{name}/analysis", ROLE_VIEWER, get_analysis,
     "The host's SOC and SOH, cell by cell, and which cell limits the pack", .gives = "Analysis"},
    {0},
};
