/* Takes the place of the MQTT output in a build without libmosquitto. */
#include "daemon/outputs/output.h"

static void *refuse(const struct options *options, struct error *error)
{
    error_set(error, ERROR_USAGE,
              "this bmsd was built without MQTT: install libmosquitto-dev and build it again");
    options_blame(options, "url", error);
    return NULL;
}

static const struct key_table key_tables[] = {{remote_keys}, {0}};

const struct output mqtt_output = {"mqtt", refuse, .keys = key_tables};
