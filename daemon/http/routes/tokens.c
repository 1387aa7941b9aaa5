/* Making, listing and revoking tokens, signing in with a code, and telling callers who they are. */
#include <stdio.h>

#include "daemon/http/http.h"
#include "daemon/http/page_urls.h"
#include "daemon/http/server.h"
#include "daemon/sign_in_codes.h"
#include "formats/text/json.h"

static bool get_session(struct request *request, struct error *error UNUSED)
{
    return reply_json(request, json_pack("{ss so sb}", "role", role_names[request->role], "name",
                                         json_text_or_null(request->token_name), "read_only",
                                         request->api->config->read_only));
}

static bool list_tokens(struct request *request, struct error *error UNUSED)
{
    const struct tokens *tokens = request->api->tokens;
    json_t *list = json_array();

    for (size_t i = 0; i < tokens->count; i++)
        json_array_append_new(list, token_json(&tokens->items[i]));
    return reply_json(request, list);
}

static bool wait_for_disk(struct request *request, struct error *error)
{
    return recorder_flush(request->storage->recorder, error) ||
           fail_in(error, "this holds only until a restart, since it could not be stored");
}

static bool read_role(const struct options *values, enum role *role, struct error *error)
{
    int index = (int)(*role - ROLE_VIEWER);
    bool ok = options_choice(values, "role", role_names + ROLE_VIEWER, &index, error);

    *role = (enum role)(ROLE_VIEWER + index);
    return ok;
}

static bool reply_new_token(struct request *request, const char *name, enum role role,
                            struct error *error)
{
    struct tokens *tokens = request->api->tokens;
    struct token_secret secret;

    if (!tokens_create(tokens, name, role, true, &secret, error))
        return false;

    json_t *json = token_json(&tokens->items[tokens->count - 1]);
    json_object_set_new(json, "token", json_string(secret.text));
    return reply_json(request, json);
}

/* Runs a handler with the members of the body, which are to be among `keys`. */
static bool with_values(struct request *request, const struct option_spec *keys,
                        bool (*handle)(struct request *, const struct options *, struct error *),
                        struct error *error)
{
    struct options values = {0};
    bool ok = request_values(request, &values, error) &&
              options_check(&values, (const struct option_spec *[]){keys, NULL}, error) &&
              handle(request, &values, error);

    options_free(&values);
    return ok;
}

static bool create_from(struct request *request, const struct options *values, struct error *error)
{
    const char *name = options_text(values, "name", "");
    enum role role = ROLE_VIEWER;

    if (!read_role(values, &role, error) || !reply_new_token(request, name, role, error))
        return false;
    request_record(request, "token_created", "Made the token %s", name);
    return request_offload_write(request, wait_for_disk);
}

static bool create_token(struct request *request, struct error *error)
{
    static const struct option_spec keys[] = {{"name"}, {"role"}, {0}};

    return with_values(request, keys, create_from, error);
}

static bool issue_from(struct request *request, const struct options *values, struct error *error)
{
    const struct services *services = request->api->services;
    const struct listener *port = server_port(request->api->server);
    enum role role = ROLE_ADMIN;

    if (!read_role(values, &role, error))
        return false;

    struct code_text code = codes_issue(request->api->codes, role, clock_now(services->clock));
    request_record(request, "code_created", "Made a sign-in code for the role %s",
                   role_names[role]);
    return reply_json(
        request, json_pack("{ss ss so so sb sb}", "code", code.text, "role", role_names[role],
                           "expires", json_time(event_log_time(services->events) + CODE_LIFETIME),
                           "urls", page_urls_json(port), "network", port && !port->loopback, "tls",
                           port && port->secure));
}

static bool issue_code(struct request *request, struct error *error)
{
    static const struct option_spec keys[] = {{"role"}, {0}};

    return with_values(request, keys, issue_from, error);
}

static void name_browser(const struct tokens *tokens, char name[static DEVICE_NAME_MAX])
{
    int number = 0;

    do
        snprintf(name, DEVICE_NAME_MAX, "browser-%d", ++number);
    while (tokens_named(tokens, name));
}

/* The refusals are answers of their own, so they are not failures of the handler. */
static bool redeem_from(struct request *request, const struct options *values, struct error *error)
{
    struct api *api = request->api;
    const char *code = options_text(values, "code", NULL);
    char name[DEVICE_NAME_MAX];
    enum role role;

    if (!code)
        return fail(error, ERROR_USAGE, "give the code, which `bmsctl token code` makes");
    if (!request_may_sign_in(request))
        return true;

    enum code_verdict verdict =
        codes_redeem(api->codes, code, clock_now(api->services->clock), &role);
    if (verdict == CODE_WITHDRAWN)
        event_log_system(api->services->events, SEVERITY_WARNING, "codes_withdrawn",
                         "Withdrew all sign-in codes after %d wrong ones", CODE_GUESSES_MAX);
    if (verdict != CODE_GOOD) {
        reply_bad_sign_in(request, "the code is wrong, has been used or has expired; "
                                   "`bmsctl token code` makes another");
        return true;
    }

    name_browser(api->tokens, name);
    if (!reply_new_token(request, name, role, error))
        return false;
    event_log_system(api->services->events, SEVERITY_INFO, "token_created",
                     "A browser signed in with a code, and has the %s token %s", role_names[role],
                     name);
    return request_offload_write(request, wait_for_disk);
}

static bool redeem_code(struct request *request, struct error *error)
{
    static const struct option_spec keys[] = {{"code"}, {0}};

    return with_values(request, keys, redeem_from, error);
}

static bool revoke_token(struct request *request, struct error *error)
{
    if (!tokens_revoke(request->api->tokens, request->name, error))
        return false;
    server_review_access(request->api->server);
    request_record(request, "token_revoked", "Revoked the token %s", request->name);
    reply_json(request, json_pack("{ss}", "revoked", request->name));
    return request_offload_write(request, wait_for_disk);
}

const struct route tokens_routes[] = {
    {"GET", API "/session", ROLE_NONE, get_session, "The caller's role", .gives = "Session"},
    {"POST", API "/session", ROLE_NONE, redeem_code, "Exchange a sign-in code for a token", NULL,
     "SignIn", "Token"},
    {"POST", API "/sign-in-codes", ROLE_ADMIN, issue_code,
     "Make a short code that signs one browser in", NULL, "NewCode", "SignInCode"},
    {"GET", API "/tokens", ROLE_ADMIN, list_tokens, "All tokens, without their secrets",
     .gives = "Token[]"},
    {"POST", API "/tokens", ROLE_ADMIN, create_token, "Make a token, whose secret is shown once",
     NULL, "NewToken", "Token"},
    {"DELETE", API "/tokens/{name}", ROLE_ADMIN, revoke_token, "Revoke a token",
     .gives = "Revoked"},
    {0},
};
