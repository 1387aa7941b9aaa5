/* What the commands that deal with one live board share: finding it, and asking before a change. */
#pragma once

#include "cli/client.h"

struct target {
    const struct invocation *call;
    struct client *client;
    const char *name;
    const json_t *device; /* as the API describes it */
};

/* Connects to the daemon, looks up the device of -d or the only one, and runs `act` on it. */
bool with_target(const struct invocation *call,
                 bool (*act)(const struct target *target, const void *context, struct error *error),
                 const void *context, struct error *error);

/* client_call(), for a request whose path starts below the device's. */
json_t *target_call(const struct target *target, struct client_request request,
                    struct error *error);

/* Fails as unreachable, with the daemon's reason, unless the board is online. */
bool target_check_online(const struct target *target, struct error *error);

/* Fails if the daemon would refuse every change, so that nobody is asked in vain. */
bool target_check_writable(const struct target *target, struct error *error);

/* For the table of flags of a command that asks. */
#define FLAG_YES                                                                                   \
    {                                                                                              \
        "yes", NULL, "do not ask first", 'y'                                                       \
    }

/* Asks whether to `verb` the board. Without a terminal, or with --yes, the answer is yes. */
bool target_confirm(const struct target *target, const char *verb, struct error *error);
