/* What tests/drivers/NAME.ini says of a driver. docs/adding-a-board.md describes those files. */
#pragma once

#include "core/options.h"
#include "protocol/driver.h"

/* One section of the file, on top of its [driver]. */
struct setup {
    const struct driver *driver;
    char *name;           /* what follows the test's name in the heading */
    const char *emulator; /* NULL if it has none */
    char *device, *board; /* the keys of the driver and of the emulator, as "key=value;key=value" */
    struct options facts;
    struct setup *next;
};

/*
 * The list of a driver's sections for one test, to be freed; NULL if it omits the test. A file with
 * no such section gives its [driver] alone. A driver without a file fails the test.
 */
struct setup *setups_read(const struct driver *driver, const char *test);
void setups_free(struct setup *setups);

bool setup_says(const struct setup *setup, const char *name, bool fallback);
size_t setup_number(const struct setup *setup, const char *name, int fallback);
