/* Energy by period, as CSV. */
#pragma once

#include "formats/text/json.h"

/* `periods` is an answer of history_energy(). */
void energy_write_csv(struct buffer *out, const json_t *periods);
