/* An analysis, as the API gives it, laid out for people. */
#pragma once

#include <jansson.h>

/* For one whose state is "live". */
void analysis_print(const json_t *analysis);
