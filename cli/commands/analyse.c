/* bmsctl analyse: what the daemon's estimators make of a device. */
#include <string.h>

#include "cli/client/client.h"
#include "cli/print/analysis.h"
#include "formats/text/json.h"

static bool show(const json_t *analysis, bool json, struct error *error)
{
    const char *state = json_text(analysis, "state");
    bool live = strcmp(state, "live") == 0;

    if (json)
        json_print(analysis);
    else if (live)
        analysis_print(analysis);
    return live || fail(error, strcmp(state, "off") == 0 ? ERROR_FAILED : ERROR_UNREACHABLE, "%s",
                        json_text(analysis, "reason"));
}

static bool run(const struct invocation *call, struct error *error)
{
    struct client *client = client_open(call, error);

    if (!client)
        return false;

    const char *path = client_device_path(client, "/analysis", error);
    json_t *analysis = path ? client_get(client, path, error) : NULL;
    bool ok = analysis && show(analysis, call->json, error);

    json_decref(analysis);
    client_close(client);
    return ok;
}

const struct command analyse_command = {
    .name = "analyse",
    .group = GROUP_LIVE,
    .summary = "show the host's SOC and SOH, and which cell limits the pack",
    .synopsis = "",
    .help = "The device needs a `model` in the configuration, and usually a `capacity_ah`. The\n"
            "figure after ± is one standard deviation. For a file, see `bmsctl estimate`.\n"
            "\n"
            "  bmsctl analyse\n"
            "  bmsctl -d rack --json analyse\n",
    .run = run,
};
