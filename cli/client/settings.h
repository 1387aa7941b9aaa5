/* What the commands that change the daemon's settings have in common. */
#pragma once

#include "cli/client/client.h"

/* Adds the arguments from `first` on, each a KEY=VALUE, to a body. */
bool settings_add_pairs(json_t *body, const struct invocation *call, int first,
                        struct error *error);

/* Makes the request to its path, with "/NAME" after that unless `name` is NULL. */
json_t *settings_send(struct client *client, struct client_request request, const char *name,
                      struct error *error);
