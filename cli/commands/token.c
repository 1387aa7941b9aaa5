/* bmsctl token: makes, lists and revokes the tokens that give access over TCP. */
#include <stdio.h>
#include <stdlib.h>

#include "cli/client/verb.h"
#include "cli/print/sign_in.h"
#include "cli/print/table.h"
#include "core/memory.h"
#include "core/names.h"
#include "formats/text/json.h"

extern const struct command token_command;

static json_t *create_token(struct client *client, const struct invocation *call,
                            struct error *error)
{
    json_t *body = json_pack("{so so}", "name", json_text_or_null(call->args[1]), "role",
                             json_text_or_null(options_text(&call->flags, "role", "viewer")));
    json_t *token =
        client_call(client, &(struct client_request){"POST", "/tokens", .json = body}, error);

    if (token && !call->json) {
        puts(json_text(token, "token"));
        fprintf(stderr, "This %s token cannot be shown again.\n", json_text(token, "role"));
    }
    json_decref(body);
    return token;
}

static json_t *create_code(struct client *client, const struct invocation *call,
                           struct error *error)
{
    json_t *body =
        json_pack("{so}", "role", json_text_or_null(options_text(&call->flags, "role", "admin")));
    json_t *code = client_call(
        client, &(struct client_request){"POST", "/sign-in-codes", .json = body}, error);

    if (code && !call->json)
        print_sign_in(code);
    json_decref(body);
    return code;
}

static json_t *list_tokens(struct client *client, const struct invocation *call,
                           struct error *error)
{
    json_t *tokens = client_get(client, "/tokens", error);
    struct table table = {.columns = 3};
    const json_t *token;
    size_t i;

    if (!tokens || call->json)
        return tokens;
    table_add_heading(&table, "NAME ROLE CREATED");
    json_array_foreach (tokens, i, token) {
        table_add(&table, "%s", json_text(token, "name"));
        table_add(&table, "%s", json_text(token, "role"));
        table_add(&table, "%.19sZ", json_text(token, "created"));
    }
    table_print(&table);
    return tokens;
}

static json_t *revoke_token(struct client *client, const struct invocation *call,
                            struct error *error)
{
    if (!device_name_check(call->args[1], error)) {
        error_set(error, ERROR_NOT_FOUND, "there is no token of that name");
        return NULL;
    }

    char *path = xasprintf("/tokens/%s", call->args[1]);
    json_t *answer = client_call(client, &(struct client_request){"DELETE", path}, error);
    if (answer && !call->json)
        printf("Revoked %s.\n", call->args[1]);
    free(path);
    return answer;
}

static bool run(const struct invocation *call, struct error *error)
{
    static const struct verb verbs[] = {
        {"create", 2, 2, create_token},
        {"code", 1, 1, create_code},
        {"list", 1, 1, list_tokens},
        {"revoke", 2, 2, revoke_token},
        {0},
    };

    return verb_run(verbs, &token_command, call, error);
}

static const struct option_spec flags[] = {
    {"role", "ROLE",
     "viewer, operator or admin; by default a token is a viewer's, a code an admin's"},
    {0},
};

const struct command token_command = {
    .name = "token",
    .group = GROUP_ADMIN,
    .summary = "make, list and revoke tokens for the page and the API",
    .synopsis = "create NAME [--role ROLE] | code [--role ROLE] | list | revoke NAME",
    .min_args = 1,
    .max_args = 2,
    .flags = flags,
    .help = "A viewer reads. An operator also changes parameters, runs commands and acknowledges\n"
            "events. An admin also has raw access, imports, backups, settings and tokens.\n"
            "\n"
            "A code is short enough to type, and comes as a QR code too. It gets one browser a\n"
            "token of its own, within 10 minutes.\n"
            "\n"
            "  bmsctl token code --role viewer\n"
            "  bmsctl token create laptop --role operator > laptop.token\n"
            "  bmsctl --url http://pi.local:8418 --token-file laptop.token status\n"
            "  bmsctl token revoke laptop\n",
    .run = run,
};
