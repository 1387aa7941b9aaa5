#include "runtime/device_list.h"

#include <stdlib.h>
#include <string.h>

#include "core/memory.h"

bool section_is_device(const struct ini_section *section)
{
    return name_equals(section->kind, "device");
}

static bool check_pack(const struct device_list *list, const char *name, struct error *error)
{
    struct spelling spelling = {.typed = name};

    for (size_t i = 0; i < list->count; i++) {
        const struct device_config *pack = list->configs[i];

        if (name_equals(pack->name, name))
            return pack->board.driver || fail(error, ERROR_USAGE, "%s is a bank itself", name);
        spelling_offer(&spelling, pack->name);
    }
    spelling_report(&spelling, "device", error);
    return false;
}

/* Whether two boards are on different ports, or agree about the one that they share. */
static bool check_sharing(const struct device_config *config, const struct device_config *other,
                          struct error *error)
{
    const struct board_config *ours = &config->board, *theirs = &other->board;
    bool same_baud = ours->baud == theirs->baud;

    if (!ours->driver || !theirs->driver || strcmp(ours->port, theirs->port) != 0 ||
        ours->driver->medium != theirs->driver->medium || !link_sets_rate(config->link) ||
        (same_baud && ours->bitrate == theirs->bitrate))
        return true;
    return fail(error, ERROR_USAGE, "the device %s is on it too, with another %s", other->name,
                same_baud ? "bitrate" : "baud");
}

static bool check_together(const struct device_list *list, struct error *error)
{
    for (size_t i = 0; i < list->count; i++) {
        const struct device_config *config = list->configs[i];

        for (size_t pack = 0; pack < config->packs.count; pack++)
            if (!check_pack(list, config->packs.names[pack], error))
                return options_blame(&config->written, "packs", error);
        for (size_t other = 0; other < i; other++)
            if (!check_sharing(config, list->configs[other], error))
                return options_blame(&config->written, "link", error);
    }
    return true;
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
