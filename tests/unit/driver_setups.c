#include "tests/unit/driver_setups.h"

#include <limits.h>
#include <stdlib.h>
#include <string.h>

#include "core/buffer.h"
#include "core/memory.h"
#include "formats/text/ini_file.h"
#include "tests/unit/support.h"

static char *keys_with_prefix(const struct options *facts, const char *prefix)
{
    static const char source[] = "$SOURCE/";
    struct buffer keys = {0};

    for (size_t i = 0; i < facts->count; i++) {
        const char *name = facts->entries[i].name, *value = facts->entries[i].value;

        if (strncmp(name, prefix, strlen(prefix)) != 0)
            continue;
        if (strncmp(value, source, strlen(source)) == 0)
            value = source_path(value + strlen(source));
        buffer_printf(&keys, "%s=%s;", name + strlen(prefix), value);
    }

    char *text = xstrdup(buffer_text(&keys));

    buffer_free(&keys);
    return text;
}

static struct setup *setup_of(const struct driver *driver, const struct ini_section *basics,
                              const struct ini_section *section)
{
    struct setup *setup = xcalloc(1, sizeof *setup);

    setup->driver = driver;
    setup->name = xstrdup(section->name);
    options_add_all(&setup->facts, &basics->options);
    if (section != basics)
        options_add_all(&setup->facts, &section->options);
    setup->emulator = options_text(&setup->facts, "emulator", driver->name);
    if (strcmp(setup->emulator, "none") == 0)
        setup->emulator = NULL;
    setup->device = keys_with_prefix(&setup->facts, "device.");
    setup->board = keys_with_prefix(&setup->facts, "board.");
    return setup;
}

struct setup *setups_read(const struct driver *driver, const char *test)
{
    char *path = xasprintf("%s/%s.ini", source_path("tests/drivers"), driver->name);
    struct setup *first = NULL, **end = &first;
    struct ini_file file;
    struct error error;
    bool is_named = false;

    if (!ini_file_load(&file, path, &error))
        fail_msg("%s; see docs/adding-a-board.md", error.message);
    if (file.count == 0 || strcmp(file.sections[0].kind, "driver") != 0)
        fail_msg("%s has to start with [driver]", path);

    for (size_t i = 1; i < file.count; i++) {
        if (strcmp(file.sections[i].kind, test) != 0)
            continue;
        is_named = true;
        if (!options_text(&file.sections[i].options, "omit", NULL)) {
            *end = setup_of(driver, file.sections, &file.sections[i]);
            end = &(*end)->next;
        }
    }
    if (!is_named)
        first = setup_of(driver, file.sections, file.sections);
    ini_file_free(&file);
    free(path);
    return first;
}

void setups_free(struct setup *setups)
{
    while (setups) {
        struct setup *next = setups->next;

        options_free(&setups->facts);
        free(setups->name);
        free(setups->device);
        free(setups->board);
        free(setups);
        setups = next;
    }
}

bool setup_says(const struct setup *setup, const char *name, bool fallback)
{
    struct error error;

    assert_ok(options_switch(&setup->facts, name, &fallback, &error), error);
    return fallback;
}

size_t setup_number(const struct setup *setup, const char *name, int fallback)
{
    struct error error;

    assert_ok(options_integer(&setup->facts, name, 0, INT_MAX, &fallback, &error), error);
    return (size_t)fallback;
}
