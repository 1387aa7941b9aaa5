/* From a method and a path to a route. */
#pragma once

#include "daemon/http/exchange.h"

/* Each file's table of routes, then NULL. The build makes this from its list of route files. */
extern const struct route *const all_routes[];

/* Whatever is not the API's is the page's. */
extern const struct route page_route;

/* Sets the request's route, name and item. On false, the answer says why there is none. */
bool router_find(struct exchange *exchange, const char *method, const char *path);
