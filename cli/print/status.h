/* What `bmsctl status` prints for people. */
#pragma once

#include <jansson.h>

/* `status` is the daemon's own. */
void status_print(const json_t *devices, const json_t *archived, const json_t *status);
