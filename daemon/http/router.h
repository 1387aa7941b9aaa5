/* From a method and a path to a route. */
#pragma once

#include "daemon/http/exchange.h"
#include "daemon/http/page.h"

/* Sets the request's route, name and item. On false, the answer says why there is none. */
bool router_find(const struct route *const *tables, struct exchange *exchange, const char *method,
                 const char *path);
