/* What an alarm is about, so that the several alarms of one trouble make one message. */
#pragma once

#include <stdbool.h>

struct trouble {
    unsigned is; /* one bit; 0 for an alarm that is like no other */
    unsigned
        explained_by; /* the troubles that bring this one along, as a high cell does a spread */
    char name[48];    /* without "_warning" */
};

struct trouble trouble_of(const char *event_name);

/* Whether somebody who has heard of `known` learns nothing from `other`. */
bool trouble_explains(const struct trouble *known, const struct trouble *other);

static inline bool troubles_related(const struct trouble *a, const struct trouble *b)
{
    return trouble_explains(a, b) || trouble_explains(b, a);
}
