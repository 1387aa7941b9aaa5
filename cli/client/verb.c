#include "cli/client/verb.h"

#include "core/names.h"
#include "formats/text/json.h"

bool verb_run(const struct verb *verbs, const struct command *command,
              const struct invocation *call, struct error *error)
{
    const struct verb *verb = verbs;

    while (call->arg_count > 0 && verb->name && !name_equals(verb->name, call->args[0]))
        verb++;
    if (!verb->name || call->arg_count < verb->min_args || call->arg_count > verb->max_args)
        return fail(error, ERROR_USAGE, "usage: bmsctl %s %s", command->name, command->synopsis);

    struct client *client = client_open(call, error);
    json_t *answer = client ? verb->run(client, call, error) : NULL;
    bool ok = answer;

    if (ok && call->json)
        json_print(answer);
    json_decref(answer);
    client_close(client);
    return ok;
}
