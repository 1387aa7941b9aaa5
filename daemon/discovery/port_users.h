/* Which devices are on a port. A port is named as link_port_id() names it. */
#pragma once

#include <jansson.h>

#include "runtime/registry.h"

/* Their names. */
json_t *port_users_json(const struct registry *registry, const char *port);

/* The name of the one that reads the board with these keys, or NULL. */
const char *port_user_with(const struct registry *registry, const char *port, const json_t *keys);

/* Whether it has any that is not paused. */
bool port_is_read(const struct registry *registry, const char *port);
