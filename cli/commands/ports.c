/* bmsctl ports: what is plugged into this machine, by the names that a configuration takes. */
#include "api/discovery_json.h"
#include "cli/command.h"
#include "cli/print/discovery.h"
#include "formats/text/json.h"

static bool run(const struct invocation *call, struct error *error UNUSED)
{
    struct port_list list = ports_find("");
    json_t *ports = ports_json(&list);

    if (call->json)
        json_print(ports);
    else
        print_links(ports);
    json_decref(ports);
    ports_free(&list);
    return true;
}

const struct command ports_command = {
    .name = "ports",
    .group = GROUP_CONNECT,
    .summary = "list this machine's serial ports and CAN interfaces",
    .synopsis = "",
    .help = "Each is shown as a link for `bmsctl probe` or the configuration, by a name that\n"
            "outlasts unplugging where there is one. Put slcan: before the path of a serial CAN\n"
            "adapter. Nothing is sent to any of them. It needs no daemon; `bmsctl discover` asks\n"
            "one what it sees.\n"
            "\n"
            "  bmsctl ports\n"
            "  bmsctl ports --json\n",
    .run = run,
};
