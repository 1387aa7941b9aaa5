/* All the routes of the API. */
#pragma once

#include "daemon/http/http.h"

/* Each file's table of routes, then NULL. The build makes this from its list of route files. */
extern const struct route *const all_routes[];
