#include "cli/client/settings.h"

#include <stdlib.h>
#include <string.h>

#include "core/duration.h"
#include "core/memory.h"
#include "core/names.h"
#include "core/utf8.h"
#include "formats/text/json.h"

/* A change waits for a write to a board, and a purge deletes much. */
#define CHANGE_WAIT (10 * MINUTE)

bool settings_add_pairs(json_t *body, const struct invocation *call, int first, struct error *error)
{
    struct options pairs = {0};
    bool ok = true;

    for (int i = first; ok && i < call->arg_count; i++)
        ok = (utf8_valid(call->args[i], strlen(call->args[i])) ||
              fail(error, ERROR_USAGE, "a KEY=VALUE is not in UTF-8")) &&
             options_add_pair(&pairs, call->args[i], error);
    json_object_update_new(body, json_from_options(&pairs));
    options_free(&pairs);
    return ok;
}

json_t *settings_send(struct client *client, struct client_request request, const char *name,
                      struct error *error)
{
    char *path = name ? xasprintf("%s/%s", request.path, name) : xstrdup(request.path);
    json_t *answer = NULL;

    request.path = path;
    request.wait = CHANGE_WAIT;
    if (!name || device_name_check(name, error))
        answer = client_call(client, &request, error);
    else
        error_set(error, ERROR_USAGE,
                  "\"%s\" cannot be a name: use up to %d of A-Z, a-z, 0-9, '_', '-' and '.'", name,
                  DEVICE_NAME_MAX - 1);
    free(path);
    return answer;
}
