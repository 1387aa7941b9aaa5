/* The answer to a request for history, as docs/api.md has it. */
#pragma once

#include "api/history/request.h"

/*
 * Appends the JSON, which is of no use on failure. Beside the range, `options` may have `points`
 * and `samples`.
 */
bool history_write_json(struct buffer *out, struct store *store, const char *device,
                        const struct options *options, struct error *error);
