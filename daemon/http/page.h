/* The files of the web page, which are built in. */
#pragma once

#include "daemon/http/http.h"

/* Whatever is not the API's is the page's. */
extern const struct route page_route;
