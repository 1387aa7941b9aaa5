/* What a file of samples may leave unsaid about its times. */
#pragma once

#include <stdint.h>

#include "formats/text/dates.h"

struct sample_reader_settings {
    enum date_order date_order;
    /* The file again, or NULL. If a date is ambiguous, later ones are searched for the order. */
    const char *path;
    int64_t start_ms; /* where a time_s column counts from, unless it holds Unix times */
};
