/* The server that an output sends to, from the keys that all outputs have in common. */
#pragma once

#include "core/options.h"

enum {
    SITE_MAX = 64,    /* bytes */
    SECRET_MAX = 8192 /* tokens can be long */
};

struct remote {
    char *url;  /* without the login, but its query may hold secrets */
    char *name; /* scheme://host:port, which is all that may be shown */
    char *host;
    int port;            /* 0 if the URL names none */
    char *path;          /* "/" at the least */
    char *query;         /* or NULL */
    bool path_is_secret; /* as ntfy's topic is; its reader sets this */
    bool tls;
    char *username, *password, *token, *ca_file; /* each may be NULL */
    char *site;                                  /* what this daemon is called there */
};

extern const struct option_spec remote_keys[];
extern const struct option_spec remote_token_keys[]; /* for those servers that take one */

/* `scheme` is the plain one; with an "s" it means TLS. To be freed even on failure. */
bool remote_read(struct remote *remote, const struct options *options, const char *scheme,
                 struct error *error);
void remote_free(struct remote *remote);

/* All that may be shown of a URL, to be freed; NULL if it is not one. */
char *remote_server_of(const char *url);

/* Whether the key `name` is given, or NAME_file or NAME_credential, which stand in for it. */
bool remote_has_secret(const struct options *options, const char *name);

/* The same keys may lead to other secrets, since files change. */
bool remote_same_secrets(const struct remote *a, const struct remote *b);

/* Overwrites them with stars, since servers quote the request in their answers. */
void remote_blank_secrets(const struct remote *remote, char *text);
