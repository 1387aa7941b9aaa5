#include "daemon/discovery/port_users.h"

#include <stdlib.h>
#include <string.h>

#include "formats/text/json.h"

/* The port that its configuration remembers is out of date if the adapter has come since. */
static bool is_on(const struct device *device, const char *port)
{
    if (!device->config->link)
        return false;

    char *own = link_port_id(device->config->link);
    bool same = strcmp(own, port) == 0;
    free(own);
    return same;
}

json_t *port_users_json(const struct registry *registry, const char *port)
{
    json_t *names = json_array();

    for (size_t i = 0; i < registry->count; i++)
        if (is_on(registry->devices[i], port))
            json_array_append_new(names, json_string(registry->devices[i]->name));
    return names;
}

/* A CANopen driver takes either key, and its profiles start at node 1. */
static long place_of(const struct driver *driver, const char *node, const char *address)
{
    const char *text = node[0] ? node : address;

    if (text[0] != '\0')
        return strtol(text, NULL, strchr(text, 'x') ? 16 : 10);
    return option_spec_find(driver->options, "node") ? 1 : driver->probe.usual_address;
}

static bool reads(const struct board_config *board, const json_t *keys)
{
    const struct driver *driver = board->driver;

    return driver && strcmp(driver->name, json_text(keys, "driver")) == 0 &&
           place_of(driver, options_text(&board->keys, "node", ""),
                    options_text(&board->keys, "address", "")) ==
               place_of(driver, json_text(keys, "node"), json_text(keys, "address"));
}

const char *port_user_with(const struct registry *registry, const char *port, const json_t *keys)
{
    for (size_t i = 0; i < registry->count; i++) {
        const struct device *device = registry->devices[i];

        if (reads(&device->config->board, keys) && is_on(device, port))
            return device->name;
    }
    return NULL;
}

bool port_is_read(const struct registry *registry, const char *port)
{
    for (size_t i = 0; i < registry->count; i++)
        if (!registry->devices[i]->config->board.paused && is_on(registry->devices[i], port))
            return true;
    return false;
}
