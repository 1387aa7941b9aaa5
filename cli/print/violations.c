#include "cli/print/violations.h"

#include <stdio.h>

#include "formats/text/json.h"

void violations_print(const json_t *violations)
{
    const json_t *violation;
    size_t i;

    fflush(stdout);
    json_array_foreach (violations, i, violation)
        fprintf(stderr, "%s: %s\n", json_text(violation, "rule"), json_text(violation, "message"));
}
