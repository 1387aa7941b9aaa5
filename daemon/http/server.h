/* The API and the page, on the Unix socket and on a TCP port. */
#pragma once

#include "daemon/http/http.h"

/* `routes` is a list of tables that ends with NULL. It has no TCP port until server_listen(). */
struct server *server_open(struct api *api, const struct route *const *routes,
                           struct mailbox *mailbox, struct error *error);

/* Sends the answers that are ready, and cuts off everybody else. */
void server_close(struct server *server);

/*
 * Moves the TCP port to another address, or closes it for NULL. On failure it stays as it was. The
 * old port's connections are cut a moment later.
 */
bool server_listen(struct server *server, const char *listen, struct error *error);

/* The page's address, or "" without a TCP port. The text follows the port when that moves. */
const char *server_url(const struct server *server);

/* The TCP port, or NULL. */
const struct listener *server_port(const struct server *server);

/* Cuts off those who are being served on a token or a setting that has since been withdrawn. */
void server_review_access(struct server *server);
