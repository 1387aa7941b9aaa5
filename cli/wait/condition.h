/* What `bmsctl wait` waits for: a comparison of a reading, or an alarm. */
#pragma once

#include <jansson.h>

#include "core/channel.h"

struct wait_condition {
    enum {
        CONDITION_READING,
        CONDITION_ALARM,     /* of one name */
        CONDITION_ANY_ALARM, /* that is critical */
    } kind;
    const char *alarm; /* its name, borrowed from the vocabulary */
    struct channel channel;
    const struct comparison *comparison;
    int64_t value;
};

/* "soc_pct<10", "cell3_v >= 4150mV", "cell_low" or "alarm". `vocabulary` is the daemon's. */
bool wait_condition_parse(struct wait_condition *condition, const char *text,
                          const json_t *vocabulary, struct error *error);

/* `device` and its live `sample` are as the API has them. What is unknown meets no condition. */
bool wait_condition_holds(const struct wait_condition *condition, const json_t *device,
                          const json_t *sample);

/* Whether it is about a reading that is not in the sample at all. */
bool wait_condition_lacks_reading(const struct wait_condition *condition, const json_t *sample);
