/* bmsctl ports: what is plugged into this machine, by the names that a configuration takes. */
#include <stdio.h>
#include <string.h>

#include "cli/command.h"
#include "formats/text/json.h"
#include "links/link.h"
#include "links/ports.h"

static const char *const state_names[] = {
    [PORT_FREE] = "free", [PORT_IN_USE] = "in use", [PORT_FORBIDDEN] = "no permission",
    [PORT_UP] = "up",     [PORT_DOWN] = "down",     [PORT_BUS_OFF] = "bus-off",
};

static void print_json(const struct port_list *list)
{
    json_t *ports = json_array();

    for (size_t i = 0; i < list->count; i++) {
        const struct port_info *port = &list->ports[i];

        json_array_append_new(ports, json_pack("{ss ss ss ss ss so}", "link", port->link, "device",
                                               port->device, "medium", medium_name(port->medium),
                                               "description", port->description, "state",
                                               state_names[port->state], "holder",
                                               json_text_or_null(port->holder.text)));
    }
    json_print(ports);
    json_decref(ports);
}

/* A name by ID fills most of a line by itself. */
static void print_port(const struct port_info *port)
{
    printf("%s\n    ", port->link);
    if (port->medium == MEDIUM_BYTES && strcmp(port->link, port->device) != 0)
        printf("%s, ", port->device);
    printf("%s, %s", port->description, state_names[port->state]);
    if (port->state == PORT_IN_USE)
        printf(" by %s", port->holder.text);
    else if (port->state == PORT_FORBIDDEN)
        printf(": join the dialout group");
    putchar('\n');
}

static bool run(const struct invocation *call, struct error *error UNUSED)
{
    struct port_list list = ports_find();

    if (call->json)
        print_json(&list);
    else if (list.count == 0)
        fputs("No serial port or CAN interface is there: is the adapter plugged in?\n", stderr);
    else
        for (size_t i = 0; i < list.count; i++)
            print_port(&list.ports[i]);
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
            "adapter. Nothing is sent to any of them.\n"
            "\n"
            "  bmsctl ports\n"
            "  bmsctl ports --json\n",
    .run = run,
};
