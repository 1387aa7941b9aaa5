#include "cli/driver_flag.h"
#include "drivers/list.h"

const struct driver *driver_from_flag(const struct invocation *call, struct error *error)
{
    const char *name = options_text(&call->flags, "driver", NULL);

    if (name)
        return driver_find(name, error);
    error_set(error, ERROR_USAGE, "name the driver with --driver; `bmsctl drivers` lists them");
    return NULL;
}
