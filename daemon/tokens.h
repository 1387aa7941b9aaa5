/* Who may do what over TCP. Only a hash of each token is kept, in memory and in the database. */
#pragma once

#include <jansson.h>

#include "core/error.h"
#include "core/names.h"
#include "runtime/services.h"

enum role {
    ROLE_NONE,
    ROLE_VIEWER,
    ROLE_OPERATOR,
    ROLE_ADMIN,
};

/* Then NULL. */
extern const char *const role_names[];

enum {
    TOKENS_MAX = 256,
    TOKEN_HASH_SIZE = 32,
};

struct token {
    char name[DEVICE_NAME_MAX];
    enum role role;
    int64_t created_ms;
    bool lasting; /* the demo's does not outlive it */
    unsigned char hash[TOKEN_HASH_SIZE];
};

struct tokens {
    const struct services *services;
    struct token *items;
    size_t count;
};

struct token_secret {
    char text[64];
};

bool tokens_open(struct tokens *tokens, const struct services *services, struct error *error);
void tokens_close(struct tokens *tokens);

/* This is the only time that the secret can be had. */
bool tokens_create(struct tokens *tokens, const char *name, enum role role, bool lasting,
                   struct token_secret *secret, struct error *error);
bool tokens_revoke(struct tokens *tokens, const char *name, struct error *error);

/* The token that has a name, or a secret; or NULL. */
struct token *tokens_named(const struct tokens *tokens, const char *name);
const struct token *tokens_find(const struct tokens *tokens, const char *secret);

/* Without its hash. */
json_t *token_json(const struct token *token);
