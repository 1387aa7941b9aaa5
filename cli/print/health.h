/* A health report for people. */
#pragma once

#include "formats/text/json.h"

/* `elapsed` says that its times count from the start of a log, and are no dates. */
void health_print(const json_t *health, bool elapsed);
