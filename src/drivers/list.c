#include "drivers/list.h"

#include "core/names.h"

const struct driver *driver_find(const char *name, struct error *error)
{
    struct spelling spelling = {.typed = name};

    for (const struct driver *const *driver = all_drivers; *driver; driver++) {
        if (name_equals(name, (*driver)->name))
            return *driver;
        spelling_offer(&spelling, (*driver)->name);
    }
    spelling_report(&spelling, "driver", error);
    return NULL;
}
