/* The chip's voltage limits as parameters. All boards of a chain get the same. */
#pragma once

#include "drivers/bq76pl455/chain.h"

extern const struct param_table bq_limit_table;

/* From the boards whose limits this poll has read. A value on which they differ is unknown. */
void bq_limits_read(const struct bq_chain *chain, struct param_set *set);

/* Appends a broadcast for each value that is not PARAM_NONE. */
void bq_put_limits(struct buffer *out, const struct param_set *set);
