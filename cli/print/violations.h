/* A refused parameter set, for people. */
#pragma once

#include <jansson.h>

/* Prints the API's list of violations, as violations_json() makes it, on standard error. */
void violations_print(const json_t *violations);
