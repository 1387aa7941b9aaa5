/* Compressed POSTs to one server, over a connection that is kept. For one thread, and it blocks. */
#pragma once

#include "daemon/outputs/remote.h"

struct http_client;

struct http_result {
    long status;         /* 0 if none came */
    bool taken;          /* it was a success, and no web page */
    int64_t retry_after; /* 0 if the server did not say */
    bool broken;         /* the kept connection had been cut, as by a restart of the server */
    char text[256];      /* the status and the server's words, or the cause; free of secrets */
};

/* `remote` and `token`, which may be NULL, outlive it. NULL if libcurl cannot start. */
struct http_client *http_client_open(const struct remote *remote, const char *token);
void http_client_close(struct http_client *client);

/* These are false once it has been cancelled. */
bool http_client_post(struct http_client *client, const char *text, size_t length,
                      struct http_result *answer);
bool http_client_sleep(struct http_client *client, int64_t deadline);

/* From any thread. It is for good, and ends a send or a sleep at once. */
void http_client_cancel(struct http_client *client);
