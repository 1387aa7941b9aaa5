#include "runtime/device_list.h"

#include <stdlib.h>
#include <string.h>

#include "core/memory.h"
#include "core/unique.h"

bool section_is_device(const struct ini_section *section)
{
    return name_equals(section->kind, "device");
}

static bool check_pack(const struct device_list *list, const char *name, struct error *error)
{
    struct spelling spelling = {.typed = name};

    for (size_t i = 0; i < list->count; i++)
        if (name_equals(list->configs[i]->name, name))
            return list->configs[i]->board.driver ||
                   fail(error, ERROR_USAGE, "%s is a bank itself", name);
    for (size_t i = 0; i < list->count; i++)
        spelling_offer(&spelling, list->configs[i]->name);
    spelling_report(&spelling, "device", error);
    return false;
}

static bool check_packs(const struct device_list *list, const struct device_config *bank,
                        struct error *error)
{
    for (size_t i = 0; i < bank->packs.count; i++)
        if (!check_pack(list, bank->packs.names[i], error))
            return options_blame(&bank->written, "packs", error);
    return true;
}

static int compare_ports(const void *a, const void *b)
{
    const struct board_config *x = &((const struct device_config *)a)->board;
    const struct board_config *y = &((const struct device_config *)b)->board;
    int order = strcmp(x->port, y->port);

    return order ? order : (int)x->driver->medium - (int)y->driver->medium;
}

/* Whether a board agrees with the first one on its port about the rates. */
static bool check_sharing(struct unique *ports, const struct device_config *config,
                          struct error *error)
{
    const struct device_config *first = unique_add(ports, config);
    bool same_baud = config->board.baud == first->board.baud;

    if (!link_sets_rate(config->link) ||
        (same_baud && config->board.bitrate == first->board.bitrate))
        return true;
    error_set(error, ERROR_USAGE, "the device %s is on it too, with another %s", first->name,
              same_baud ? "bitrate" : "baud");
    return options_blame(&config->written, "link", error);
}

static bool check_together(const struct device_list *list, struct error *error)
{
    struct unique ports = {compare_ports};
    bool ok = true;

    for (size_t i = 0; ok && i < list->count; i++) {
        const struct device_config *config = list->configs[i];

        if (!config->board.driver)
            ok = check_packs(list, config, error);
        else if (!config->board.paused)
            ok = check_sharing(&ports, config, error);
    }
    unique_free(&ports);
    return ok;
}

bool device_list_read(struct device_list *list, const struct ini_file *file, bool read_only,
                      struct error *error)
{
    *list = (struct device_list){.configs = xcalloc(file->count + 1, sizeof *list->configs)};

    for (size_t i = 0; i < file->count; i++) {
        if (!section_is_device(&file->sections[i]))
            continue;
        list->configs[list->count] = device_config_read(&file->sections[i], read_only, error);
        if (!list->configs[list->count])
            return false;
        list->count++;
    }
    return check_together(list, error);
}

void device_list_free(struct device_list *list)
{
    for (size_t i = 0; i < list->count; i++)
        device_config_free(list->configs[i]);
    free(list->configs);
    *list = (struct device_list){0};
}
