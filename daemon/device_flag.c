#include "daemon/device_flag.h"

#include <stdlib.h>
#include <string.h>

#include "core/memory.h"
#include "core/names.h"

static const char origin[] = "--device";

/* Cuts the text at the next ",key=", and returns that pair. Other commas belong to a value. */
static char *cut_at_pair(char *text)
{
    for (char *comma = strchr(text, ','); comma; comma = strchr(comma + 1, ',')) {
        size_t length = strspn(comma + 1, "abcdefghijklmnopqrstuvwxyz0123456789_-");

        if (length > 0 && comma[1 + length] == '=') {
            *comma = '\0';
            return comma + 1;
        }
    }
    return NULL;
}

static bool parse(char *text, struct options *keys, struct error *error)
{
    char *link = strchr(text, ':');

    if (!link || link == text || link[1] == '\0')
        return fail(error, ERROR_USAGE, "%s %s: expected DRIVER:LINK, such as autobms:/dev/ttyUSB0",
                    origin, text);
    *link++ = '\0';

    char *pair = cut_at_pair(link);
    options_add(keys, "driver", text, origin);
    options_add(keys, "link", link, origin);
    while (pair) {
        char *next = cut_at_pair(pair);
        const char *key = strsep(&pair, "=");

        options_add(keys, key, pair, origin);
        pair = next;
    }
    return true;
}

static char *choose_name(const struct options *keys, struct options *drivers_seen)
{
    const char *name = options_text(keys, "name", NULL), *driver = options_text(keys, "driver", "");
    size_t number = 1;

    if (name)
        return xstrdup(name);
    for (size_t cursor = 0; options_next(drivers_seen, driver, &cursor);)
        number++;
    options_add(drivers_seen, driver, "", NULL);
    return number == 1 ? xstrdup(driver) : xasprintf("%s-%zu", driver, number);
}

static bool add(struct ini_file *file, const struct options *keys, const char *name,
                struct error *error)
{
    if (!device_name_check(name, error))
        return fail_in(error, "%s", origin);

    struct options *section = ini_file_put_section(file, "device", name, origin);
    for (size_t i = 0; i < keys->count; i++)
        if (!name_equals(keys->entries[i].name, "name"))
            options_add(section, keys->entries[i].name, keys->entries[i].value, origin);
    return true;
}

bool device_flags_add(struct ini_file *file, const struct options *flags, struct error *error)
{
    struct options drivers_seen = {0};
    size_t cursor = 0;
    bool ok = true;

    for (const char *value; ok && (value = options_next(flags, "device", &cursor));) {
        struct options keys = {0};
        char *text = xstrdup(value), *name = NULL;

        ok = parse(text, &keys, error) &&
             add(file, &keys, name = choose_name(&keys, &drivers_seen), error);
        free(name);
        free(text);
        options_free(&keys);
    }
    options_free(&drivers_seen);
    return ok;
}
