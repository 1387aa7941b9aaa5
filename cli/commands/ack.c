/* bmsctl ack: acknowledges events, which also releases a latched alarm. */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "cli/client/client.h"
#include "core/memory.h"

/* Of one event, or for a NULL id of all. Adds how many that was to *count. */
static bool acknowledge(struct client *client, const char *id, const struct options *query,
                        json_int_t *count, struct error *error)
{
    if (id && (*id == '\0' || id[strspn(id, "0123456789")] != '\0'))
        return fail(error, ERROR_USAGE, "\"%s\" is not an event's id; `bmsctl events` shows them",
                    id);

    char *path = id ? xasprintf("/events/%s/ack", id) : xstrdup("/events/ack");
    json_t *answer = client_call(client, &(struct client_request){"POST", path, query}, error);
    bool ok = answer;

    *count += json_integer_value(json_object_get(answer, "acknowledged"));
    json_decref(answer);
    free(path);
    return ok;
}

static bool run(const struct invocation *call, struct error *error)
{
    struct options query = {0};
    json_int_t count = 0;

    if (flag_given(call, "all") == (call->arg_count > 0))
        return fail(error, ERROR_USAGE, "give either the ids of events or --all");
    if (call->device)
        options_add(&query, "device", call->device, NULL);

    struct client *client = client_open(call, error);
    bool ok = client && (call->arg_count > 0 || acknowledge(client, NULL, &query, &count, error));
    for (int i = 0; ok && i < call->arg_count; i++)
        ok = acknowledge(client, call->args[i], NULL, &count, error);

    if (ok && call->json)
        printf("{\"acknowledged\": %" JSON_INTEGER_FORMAT "}\n", count);
    else if (ok)
        printf("Acknowledged %" JSON_INTEGER_FORMAT " event%s.\n", count, count == 1 ? "" : "s");
    client_close(client);
    options_free(&query);
    return ok;
}

static const struct option_spec flags[] = {
    {"all", NULL, "every event, or with -d every event of that device"},
    {0},
};

const struct command ack_command = {
    .name = "ack",
    .group = GROUP_HISTORY,
    .summary = "acknowledge events, and dismiss notices",
    .synopsis = "ID... | --all [-d DEVICE]",
    .max_args = ANY_NUMBER,
    .flags = flags,
    .help = "A latched alarm ends once it has been acknowledged and its cause has gone.\n"
            "\n"
            "  bmsctl ack 17\n"
            "  bmsctl -d pack ack --all\n",
    .run = run,
};
