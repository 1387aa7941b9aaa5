/* Who is asking, and whether they may. On false, the exchange's answer says why not. */
#pragma once

#include "daemon/http/exchange.h"

/* Keeps other web sites out, which a browser on this machine would otherwise let in. */
bool access_check_site(struct exchange *exchange, const char *path);

/* Sets the request's role, and holds it against the route's. */
bool access_check_role(struct exchange *exchange);

/* Whether one that was let in would still be. It sets no answer. */
bool access_still_holds(const struct exchange *exchange);
