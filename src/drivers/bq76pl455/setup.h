/*
 * The writes without which a chain cannot be read: addresses, links and channels. They are all
 * volatile, and leave the baud rate, the comparators, the limits and balancing as they are.
 */
#pragma once

#include "drivers/bq76pl455/chain.h"

/* Opens every link, and numbers the boards from the bottom. `bottom` has given its settings. */
void bq_put_addressing(struct buffer *out, const struct bq_board *bottom);

/* For the `found` lowest boards, which have given their settings and faults since. */
void bq_put_configuration(struct buffer *out, const struct bq_chain *chain, int found);

/* Whether a board that this poll has heard is still as bq_put_configuration() left it. */
bool bq_is_configured(const struct bq_chain *chain, int address);

void bq_put_fault_clearing(struct buffer *out);
