/* A report of runs, as the API gives it, laid out for people. */
#pragma once

#include <jansson.h>
#include <stdbool.h>

/* With `elapsed`, times are shown from the report's start, for a file that has no dates. */
void report_print_table(const json_t *report, bool elapsed);
