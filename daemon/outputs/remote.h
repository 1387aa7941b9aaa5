/* The server that an output sends to, from the keys that [mqtt] and [push] have in common. */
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
    int port;    /* 0 if the URL names none */
    char *query; /* or NULL */
    bool tls;
    char *username, *password, *ca_file; /* each may be NULL */
    char *site;                          /* what this daemon is called there */
};

extern const struct option_spec remote_keys[];

/* `scheme` is the plain one; with an "s" it means TLS. To be freed even on failure. */
bool remote_read(struct remote *remote, const struct options *options, const char *scheme,
                 struct error *error);
void remote_free(struct remote *remote);

/* Reads the key `name`, or else the first line of the file that NAME_file names, into *secret. */
bool remote_read_secret(const struct options *options, const char *name, char **secret,
                        struct error *error);
