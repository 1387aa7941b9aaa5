#include "daemon/tokens.h"

#include <sodium.h>
#include <stdlib.h>
#include <string.h>

#include "core/hex.h"
#include "core/memory.h"
#include "core/timestamp.h"
#include "core/utf8.h"
#include "formats/text/json.h"
#include "runtime/event_log.h"
#include "runtime/saved_state.h"
#include "store/rescue/restore.h"

/* The prefix lets people and secret scanners know one when they see it. */
#define PREFIX "bmsd_"

enum {
    SECRET_BYTES = 32
};

const char *const role_names[] = {"none", "viewer", "operator", "admin", NULL};

static const char state_key[] = TOKENS_KEY;

/* A secret of 256 random bits cannot be guessed, so a slow password hash would add nothing. */
static void hash_secret(const char *secret, unsigned char hash[TOKEN_HASH_SIZE])
{
    crypto_generichash(hash, TOKEN_HASH_SIZE, (const unsigned char *)secret, strlen(secret), NULL,
                       0);
}

static struct token *append(struct tokens *tokens)
{
    tokens->items = xreallocarray(tokens->items, tokens->count + 1, sizeof *tokens->items);
    return &tokens->items[tokens->count++];
}

json_t *token_json(const struct token *token)
{
    return json_pack("{ss ss so}", "name", token->name, "role", role_names[token->role], "created",
                     json_time(token->created_ms));
}

static void save(struct tokens *tokens)
{
    json_t *list = json_array();

    for (size_t i = 0; i < tokens->count; i++) {
        const struct token *token = &tokens->items[i];
        char hash[2 * TOKEN_HASH_SIZE + 1];

        if (!token->lasting)
            continue;
        json_t *json = token_json(token);
        hex_put_bytes(hash, token->hash, sizeof token->hash);
        json_object_set_new(json, "blake2b", json_string(hash));
        json_array_append_new(list, json);
    }
    saved_state_put_json(tokens->services->state, "", state_key, list);
}

static bool restore(struct token *token, const json_t *json)
{
    const char *hash = json_text(json, "blake2b");

    *token = (struct token){.lasting = true};
    utf8_copy(token->name, json_text(json, "name"));
    for (enum role role = ROLE_VIEWER; role <= ROLE_ADMIN; role++)
        if (strcmp(json_text(json, "role"), role_names[role]) == 0)
            token->role = role;
    return token->role != ROLE_NONE &&
           timestamp_parse(json_text(json, "created"), &token->created_ms) &&
           hex_take_bytes(&hash, '\0', token->hash, sizeof token->hash) == sizeof token->hash;
}

bool tokens_open(struct tokens *tokens, const struct services *services, struct error *error)
{
    *tokens = (struct tokens){services};
    if (sodium_init() < 0)
        return fail(error, ERROR_FAILED, "cannot start libsodium");

    const char *text = saved_state_get(services->state, "", state_key);
    json_t *list = text ? json_parse(text, strlen(text), error) : NULL, *json;
    bool ok = !text || json_is_array(list);
    size_t i;

    json_array_foreach (list, i, json) {
        struct token token;

        if (restore(&token, json))
            *append(tokens) = token;
        else
            ok = false;
    }
    json_decref(list);
    if (!ok)
        event_log_system(services->events, SEVERITY_CRITICAL, "tokens_damaged",
                         "Some tokens are damaged in the database, and no longer work; "
                         "`bmsctl token create` makes new ones");
    return true;
}

void tokens_close(struct tokens *tokens)
{
    free(tokens->items);
    *tokens = (struct tokens){0};
}

struct token *tokens_named(const struct tokens *tokens, const char *name)
{
    for (size_t i = 0; i < tokens->count; i++)
        if (name_equals(tokens->items[i].name, name))
            return &tokens->items[i];
    return NULL;
}

bool tokens_create(struct tokens *tokens, const char *name, enum role role, bool lasting,
                   struct token_secret *secret, struct error *error)
{
    unsigned char random[SECRET_BYTES];

    if (!device_name_check(name, error))
        return fail(error, ERROR_USAGE,
                    "a token's name is up to %d of A-Z, a-z, 0-9, '_', '-' and '.'",
                    DEVICE_NAME_MAX - 1);
    if (tokens_named(tokens, name))
        return fail(error, ERROR_USAGE, "there is a token named %s already", name);
    if (tokens->count >= TOKENS_MAX)
        return fail(error, ERROR_LIMIT, "there can be at most %d tokens", TOKENS_MAX);

    randombytes_buf(random, sizeof random);
    *secret = (struct token_secret){PREFIX};
    sodium_bin2base64(secret->text + strlen(PREFIX), sizeof secret->text - strlen(PREFIX), random,
                      sizeof random, sodium_base64_VARIANT_URLSAFE_NO_PADDING);

    struct token *token = append(tokens);
    *token = (struct token){
        .role = role, .created_ms = event_log_time(tokens->services->events), .lasting = lasting};
    utf8_copy(token->name, name);
    hash_secret(secret->text, token->hash);
    save(tokens);
    return true;
}

bool tokens_revoke(struct tokens *tokens, const char *name, struct error *error)
{
    struct token *token = tokens_named(tokens, name);

    if (!token)
        return fail(error, ERROR_NOT_FOUND, "there is no token of that name");
    tokens->count--;
    memmove(token, token + 1, (size_t)(tokens->items + tokens->count - token) * sizeof *token);
    save(tokens);
    return true;
}

const struct token *tokens_find(const struct tokens *tokens, const char *secret)
{
    unsigned char hash[TOKEN_HASH_SIZE];

    hash_secret(secret, hash);
    for (size_t i = 0; i < tokens->count; i++)
        if (sodium_memcmp(tokens->items[i].hash, hash, sizeof hash) == 0)
            return &tokens->items[i];
    return NULL;
}
