/* bmsctl notify: has the daemon send a test notification. */
#include <stdio.h>

#include "cli/client/notify_test.h"
#include "core/names.h"
#include "formats/text/json.h"

static const char synopsis[] = "test [NAME]";

static bool test_one(struct client *client, const struct invocation *call, const char *name,
                     json_t *results, struct error *error)
{
    json_t *result = notify_test(client, name, error);

    if (!result)
        return false;
    if (!call->json)
        printf("%s: %s: %s\n", json_text(result, "name"),
               json_is_true(json_object_get(result, "delivered")) ? "the server took it"
                                                                  : "not sent",
               json_text(result, "answer"));
    fflush(stdout);
    json_array_append_new(results, result);
    return true;
}

static bool test_all(struct client *client, const struct invocation *call, json_t *results,
                     struct error *error)
{
    json_t *status = client_get(client, "/status", error);
    const json_t *channels = json_object_get(status, "notify");
    bool ok = status && (json_array_size(channels) > 0 ||
                         fail(error, ERROR_NOT_FOUND,
                              "the daemon has no [notify NAME] section; add one to its "
                              "configuration, and reload it"));

    for (size_t i = 0; ok && i < json_array_size(channels); i++)
        ok = test_one(client, call, json_text(json_array_get(channels, i), "name"), results, error);
    json_decref(status);
    return ok;
}

static bool run(const struct invocation *call, struct error *error)
{
    if (!name_equals(call->args[0], "test"))
        return fail(error, ERROR_USAGE, "usage: bmsctl notify %s", synopsis);

    struct client *client = client_open(call, error);
    json_t *results = json_array();
    bool ok = client && (call->arg_count > 1 ? test_one(client, call, call->args[1], results, error)
                                             : test_all(client, call, results, error));

    if (ok && call->json)
        json_print(results);
    for (size_t i = 0; ok && i < json_array_size(results); i++)
        ok = json_is_true(json_object_get(json_array_get(results, i), "delivered")) ||
             fail(error, ERROR_FAILED, "a test was not delivered");
    json_decref(results);
    client_close(client);
    return ok;
}

const struct command notify_command = {
    .name = "notify",
    .group = GROUP_ADMIN,
    .summary = "send a test notification",
    .synopsis = synopsis,
    .min_args = 1,
    .max_args = 2,
    .help = "The daemon sends a test through the section [notify NAME] of its configuration, or\n"
            "through each of them, and this prints what the server answered.\n"
            "\n"
            "  bmsctl notify test phone\n",
    .run = run,
};
