/* Takes the place of the MQTT exporter in a build without libmosquitto. */
#include "daemon/export/exporter.h"
#include "daemon/export/health.h"

static bool refuse(const struct options *options, struct error *error)
{
    error_set(error, ERROR_USAGE,
              "this bmsd was built without MQTT: install libmosquitto-dev and build it again");
    return options_blame(options, "url", error);
}

bool mqtt_health(const struct daemon *daemon UNUSED, struct export_health *health UNUSED)
{
    return false;
}

const struct exporter mqtt_exporter = {"mqtt", refuse};
