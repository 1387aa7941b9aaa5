/* Compressed POSTs to one server, over a connection that is kept. For one thread, and it blocks. */
#pragma once

#include "daemon/export/remote.h"

struct poster;

struct answer {
    long status;         /* 0 if none came */
    int64_t retry_after; /* 0 if the server did not say */
    bool broken;         /* the kept connection had been cut, as by a restart of the server */
    char text[256];      /* the status and the server's words, or the cause; free of secrets */
};

/* `remote` and `token`, which may be NULL, outlive it. NULL if libcurl cannot start. */
struct poster *poster_open(const struct remote *remote, const char *token);
void poster_close(struct poster *poster);

/* These are false once it has been cancelled. */
bool poster_send(struct poster *poster, const char *text, size_t length, struct answer *answer);
bool poster_sleep(struct poster *poster, int64_t deadline);

/* From any thread. It is for good, and ends a send or a sleep at once. */
void poster_cancel(struct poster *poster);
