/*
 * Spans of time, in milliseconds. Throughout the code, `now` and deadlines are monotonic, while
 * times that are stored or shown count from the Unix epoch.
 */
#pragma once

#include <stdint.h>

#define SECOND INT64_C(1000)
#define MINUTE (60 * SECOND)
#define HOUR (60 * MINUTE)
#define DAY (24 * HOUR)
#define WEEK (7 * DAY)

#define SECONDS_PER_HOUR 3600.0

/* The deadline of something that has nothing to wait for. */
#define NEVER INT64_MAX
