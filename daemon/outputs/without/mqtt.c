/* Takes the place of the MQTT output in a build without libmosquitto. */
#include "daemon/outputs/output.h"
#include "daemon/outputs/output_stats.h"

static bool refuse(const struct options *options, struct error *error)
{
    error_set(error, ERROR_USAGE,
              "this bmsd was built without MQTT: install libmosquitto-dev and build it again");
    return options_blame(options, "url", error);
}

bool mqtt_stats(const struct daemon *daemon UNUSED, struct output_stats *health UNUSED)
{
    return false;
}

const struct output mqtt_output = {"mqtt", refuse};
