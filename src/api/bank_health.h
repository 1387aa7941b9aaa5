/* A bank has no cells of its own, so its health is put together from that of its packs. */
#pragma once

#include <jansson.h>

/* `packs` is a list of their reports, as health_json() gives them. */
json_t *bank_health_json(const char *bank, const json_t *packs);
