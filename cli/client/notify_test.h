/* Has the daemon send a test through one channel of notifications. */
#pragma once

#include "cli/client/client.h"

/* Its `name`, whether it was `delivered`, and the server's `answer`. */
json_t *notify_test(struct client *client, const char *name, struct error *error);
