#include "formats/text/resource.h"

#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "core/memory.h"
#include "core/names.h"
#include "formats/text/ini_file.h"

const struct resource *resource_find(const struct resource *table, const char *path)
{
    for (; table->path; table++)
        if (strcmp(table->path, path) == 0)
            return table;
    return NULL;
}

struct text *resource_open(const char *folder, const char *name, struct error *error)
{
    struct spelling spelling = {.typed = name};
    size_t length = strlen(folder);

    for (const struct resource *resource = data_resources; resource->path; resource++) {
        if (strncmp(resource->path, folder, length) != 0 || resource->path[length] != '/')
            continue;

        const char *file = resource->path + length + 1;
        char *stem = xasprintf("%.*s", (int)strcspn(file, "."), file);
        bool found = name_equals(name, stem);

        spelling_offer(&spelling, stem);
        free(stem);
        if (found)
            return text_from_memory(resource->path, resource->bytes, resource->size);
    }
    spelling_report(&spelling, "name or file", error);
    return NULL;
}

struct text *resource_open_option(const char *folder, const struct options *options,
                                  const char *option, struct error *error)
{
    const char *name = options_text(options, option, NULL);
    char *path = options_path(options, option);
    struct text *text = NULL;

    if (!name) {
        error_set(error, ERROR_USAGE, "this setting is required");
    } else {
        bool bare = !strpbrk(name, "/.");

        if (bare)
            text = resource_open(folder, name, error);
        if (!text && (!bare || access(path, F_OK) == 0))
            text = text_open(path, INI_FILE_MAX, error);
    }
    if (!text)
        options_blame(options, option, error);
    free(path);
    return text;
}
