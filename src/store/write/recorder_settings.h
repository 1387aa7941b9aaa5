/* How often the recorder commits, and how much it keeps. */
#pragma once

#include <stdint.h>

struct recorder_settings {
    int64_t commit_interval; /* the most that a power cut may lose */
    int64_t keep_for;        /* the age at which raw samples go; 0 to keep them */
    int64_t max_size;        /* the file size at which the oldest go; 0 for no limit */
    int daily_kinds; /* samples do not go for their age before so many daily results have them */
};
