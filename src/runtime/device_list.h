/* The devices of a configuration, read and checked together before any of them is started. */
#pragma once

#include "runtime/device_config.h"

struct device_list {
    struct device_config **configs;
    size_t count;
};

bool section_is_device(const struct ini_section *section);

/* As device_config_read(), for every device in the file. The list is to be freed even on failure.
 */
bool device_list_read(struct device_list *list, const struct ini_file *file, bool read_only,
                      struct error *error);
void device_list_free(struct device_list *list);
