/* bmsctl discover: what is plugged in where the daemon runs, and what it knows of each. */
#include <stdio.h>

#include "cli/client/client.h"
#include "cli/print/discovery.h"
#include "formats/text/json.h"

static void print_probe(const json_t *probe)
{
    const json_t *board;
    size_t i;

    printf("\nThe probe of %s: %s\n", json_text(probe, "link"), json_text(probe, "state"));
    if (json_text(probe, "error")[0] != '\0')
        printf("    %s\n", json_text(probe, "error"));
    json_array_foreach (json_object_get(probe, "boards"), i, board) {
        const char *device = json_text(board, "device");

        printf("    %s, %s%s\n", json_text(board, "driver"), device[0] ? "read as " : "not added",
               device);
    }
}

static bool run(const struct invocation *call, struct error *error)
{
    struct client *client = client_open(call, error);
    json_t *discovery = client ? client_get(client, "/discovery", error) : NULL;
    const json_t *probe;
    size_t i;

    client_close(client);
    if (!discovery)
        return false;
    if (call->json) {
        json_print(discovery);
    } else {
        print_links(json_object_get(discovery, "links"));
        json_array_foreach (json_object_get(discovery, "probes"), i, probe)
            print_probe(probe);
    }
    json_decref(discovery);
    return true;
}

const struct command discover_command = {
    .name = "discover",
    .group = GROUP_CONNECT,
    .summary = "list the ports that the daemon sees, and the devices on each",
    .synopsis = "",
    .help = "Serial ports and CAN interfaces, and what recent probes have found on them. Nothing\n"
            "is sent to any of them. Without a daemon, use `bmsctl ports`.\n"
            "\n"
            "  bmsctl discover\n"
            "  bmsctl discover --json\n",
    .run = run,
};
