/* Commands whose first argument says what to ask of the daemon, as in `token revoke`. */
#pragma once

#include "cli/client/client.h"

/* Its counts include the verb. It gives the daemon's answer. */
struct verb {
    const char *name;
    int min_args, max_args;
    json_t *(*run)(struct client *client, const struct invocation *call, struct error *error);
};

/* Runs the verb that the arguments start with, or else the first. `verbs` ends with {0}. */
bool verb_run(const struct verb *verbs, const struct command *command,
              const struct invocation *call, struct error *error);
