/* The value that each alarm judges, and the one that goes with a board's own flag. */
#pragma once

#include "analysis/alarms/rule.h"
#include "analysis/bank.h"

/* A battery at one moment. */
struct observation {
    const struct sample *sample;
    int32_t capacity;              /* in mAh, for one that reports none; or VALUE_ABSENT */
    const struct bank_pack *packs; /* that a bank's sample was made from */
    size_t pack_count;
    struct alarm_reading rise; /* from temp_rise_take() */
};

/* The cells or probes that an alarm is about; none if it is about the whole pack. */
const struct value_list *alarm_list(enum alarm_id id, const struct sample *sample);

/* The worst that there is of what the rule is about. In a bank, that names the pack. */
struct alarm_reading alarm_measure(enum alarm_id id, const struct observation *seen);

/* Any known value is worse than an unknown one. */
bool alarm_is_worse(enum alarm_id id, const struct alarm_reading *a, const struct alarm_reading *b);

/* The rule that measures what a flag complains of; ALARM_COUNT if none does. */
enum alarm_id flag_rule(enum flag flag);

/* That rule's reading, which may be unknown. In a bank it is of a pack that has the flag, or of
 * the first that is missing. */
struct alarm_reading flag_measure(enum flag flag, const struct observation *seen);

/* "A cell's voltage is too high (highest: cell 3 at 4.31 V)" */
void flag_describe(enum flag flag, const struct alarm_reading *reading, char *out, size_t size);
