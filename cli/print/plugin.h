/* The line that a monitoring plug-in prints, for Nagios, Icinga, Checkmk and their like. */
#pragma once

#include <jansson.h>

#include "cli/command.h"

/* Prints the worst of the devices and of the daemon's own `status`, with performance data. */
enum plugin_state plugin_print(const json_t *devices, const json_t *status);

/* Prints why no check could be made. */
enum plugin_state plugin_print_failure(const struct error *error);
