/* HTTP requests or mail to one server, through libcurl. For one thread at a time, and it blocks. */
#pragma once

#include "core/buffer.h"
#include "daemon/outputs/remote.h"

struct remote_client;

/* Start from {0}. */
struct remote_request {
    char *url;                     /* NULL for the remote's */
    bool get;                      /* it is a POST otherwise */
    struct curl_slist *headers;    /* of HTTP */
    struct curl_slist *recipients; /* these make it a mail */
    const char *sender;            /* of a mail; borrowed */
    bool starttls;                 /* a mail must not go without TLS */
    bool to_any;                   /* a mail goes even if some of its recipients are refused */
    struct buffer body;
    int64_t timeout; /* 0 to wait for as long as bytes move */
};

void remote_request_add_header(struct remote_request *request, const char *name, const char *value);
void remote_request_add_recipient(struct remote_request *request, const char *address);
void remote_request_free(struct remote_request *request);

struct remote_answer {
    long status;         /* of HTTP or SMTP; 0 if none came */
    bool taken;          /* it was a success */
    bool page;           /* its body is a web page */
    int64_t retry_after; /* 0 if the server did not say */
    bool broken;         /* the kept connection had been cut, as by a restart of the server */
    char text[256];      /* the status and the server's words, or the cause; free of secrets */
};

/* `remote` outlives it. NULL if libcurl cannot start. */
struct remote_client *remote_client_open(const struct remote *remote, struct error *error);

/* Takes NULL. */
void remote_client_close(struct remote_client *client);

/* These are false once it has been cancelled. */
bool remote_client_send(struct remote_client *client, const struct remote_request *request,
                        struct remote_answer *answer);
bool remote_client_sleep(struct remote_client *client, int64_t deadline);

/* The start of the latest answer's body, which may quote secrets. */
const char *remote_client_reply(const struct remote_client *client);

/* From any thread. It is for good, and ends a send or a sleep at once. */
void remote_client_cancel(struct remote_client *client);
