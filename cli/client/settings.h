/* What the commands that change the daemon's settings have in common. */
#pragma once

#include "cli/client/client.h"

/* One verb of such a command. Its counts include the verb. It gives the daemon's answer. */
struct verb {
    const char *name;
    int min_args, max_args;
    json_t *(*run)(struct client *client, const struct invocation *call, struct error *error);
};

/* Runs the verb that the arguments start with, or else the first. `verbs` ends with {0}. */
bool verb_run(const struct verb *verbs, const struct command *command,
              const struct invocation *call, struct error *error);

/* Adds the arguments from `first` on, each a KEY=VALUE, to a body. */
bool settings_add_pairs(json_t *body, const struct invocation *call, int first,
                        struct error *error);

/* Makes the request to its path, with "/NAME" after that unless `name` is NULL. */
json_t *settings_send(struct client *client, struct client_request request, const char *name,
                      struct error *error);
