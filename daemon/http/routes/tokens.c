/* Making, listing and revoking tokens, and telling callers who they are. */
#include "core/utf8.h"
#include "daemon/http/http.h"
#include "daemon/http/server.h"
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

static void record(struct request *request, const char *name, const char *verb, const char *token)
{
    struct event event = event_make("", EVENT_SYSTEM, SEVERITY_INFO, name,
                                    event_log_time(request->api->services->events));

    utf8_copy(event.source, request_sender(request));
    event_describe(&event, "%s the token %s", verb, token);
    event_log_add(request->api->services->events, &event);
}

static bool create_from(struct request *request, const struct options *values, struct error *error)
{
    static const struct option_spec keys[] = {{"name"}, {"role"}, {0}};
    const struct tokens *tokens = request->api->tokens;
    const char *name = options_text(values, "name", "");
    struct token_secret secret;
    int role = 0;

    if (!options_check(values, (const struct option_spec *[]){keys, NULL}, error) ||
        !options_choice(values, "role", role_names + ROLE_VIEWER, &role, error) ||
        !tokens_create(request->api->tokens, name, (enum role)(ROLE_VIEWER + role), true, &secret,
                       error))
        return false;

    json_t *json = token_json(&tokens->items[tokens->count - 1]);
    json_object_set_new(json, "token", json_string(secret.text));
    record(request, "token_created", "Made", name);
    return reply_json(request, json);
}

static bool create_token(struct request *request, struct error *error)
{
    struct options values = {0};
    bool ok = request_values(request, &values, error) && create_from(request, &values, error);

    options_free(&values);
    return ok && request_offload_write(request, wait_for_disk);
}

static bool revoke_token(struct request *request, struct error *error)
{
    if (!tokens_revoke(request->api->tokens, request->name, error))
        return false;
    server_review_access(request->api->server);
    record(request, "token_revoked", "Revoked", request->name);
    reply_json(request, json_pack("{ss}", "revoked", request->name));
    return request_offload_write(request, wait_for_disk);
}

const struct route tokens_routes[] = {
    {"GET", API "/session", ROLE_NONE, get_session, "The caller's role", .gives = "Session"},
    {"GET", API "/tokens", ROLE_ADMIN, list_tokens, "All tokens, without their secrets",
     .gives = "Token[]"},
    {"POST", API "/tokens", ROLE_ADMIN, create_token, "Make a token, whose secret is shown once",
     NULL, "NewToken", "Token"},
    {"DELETE", API "/tokens/{name}", ROLE_ADMIN, revoke_token, "Revoke a token",
     .gives = "Revoked"},
    {0},
};
