/* The addresses at which a browser finds the page. */
#pragma once

#include <jansson.h>

#include "daemon/http/listener.h"

/* The one that is likeliest to work from a phone comes first. None for NULL. */
json_t *page_urls_json(const struct listener *port);
