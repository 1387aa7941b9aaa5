/* An estimator's findings, as the API and `bmsctl estimate --summary` give them. */
#pragma once

#include <jansson.h>

#include "analysis/estimate/estimator.h"

/* For an estimator that has given an estimate. `device` may be NULL. */
json_t *analysis_json(const char *device, const struct estimator *estimator);

/* The same members, with the reason in place of figures. `settings` is NULL without a model. */
json_t *analysis_json_absent(const char *device, const struct estimator_settings *settings,
                             const char *reason);
