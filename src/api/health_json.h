/* A health report as JSON. docs/health.md has the members. */
#pragma once

#include "analysis/health/report.h"
#include "formats/text/json.h"

/* `device` may be "". */
json_t *health_json(const char *device, const struct health_report *report);
