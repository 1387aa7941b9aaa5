/* What the commands that deal with one live board share: finding it, and asking before a change. */
#pragma once

#include "cli/client/client.h"

struct remote_device {
    const struct invocation *call;
    struct client *client;
    const char *name;
    const json_t *device; /* as the API describes it */
};

/* Connects to the daemon, looks up the device of -d or the only one, and runs `act` on it. */
bool with_remote_device(const struct invocation *call,
                        bool (*act)(const struct remote_device *remote, const void *context,
                                    struct error *error),
                        const void *context, struct error *error);

/* client_call(), for a request whose path starts below the device's. */
json_t *remote_device_call(const struct remote_device *remote, struct client_request request,
                           struct error *error);

/* Fails as unreachable, with the daemon's reason, unless the board is online. */
bool remote_device_check_online(const struct remote_device *remote, struct error *error);

/* Fails if the daemon would refuse every change, so that nobody is asked in vain. */
bool remote_device_check_writable(const struct remote_device *remote, struct error *error);

/* For the table of flags of a command that asks. */
#define FLAG_YES                                                                                   \
    {                                                                                              \
        "yes", NULL, "do not ask first", 'y'                                                       \
    }

/* Whether remote_device_confirm() will ask. */
bool remote_device_asks(const struct remote_device *remote);

/* Asks whether to `verb` the board. Without a terminal, or with --yes, the answer is yes. */
bool remote_device_confirm(const struct remote_device *remote, const char *verb,
                           struct error *error);

/* The same for a write that nothing validates, after a warning. */
bool remote_device_confirm_raw(const struct remote_device *remote, struct error *error);
