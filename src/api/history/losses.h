/* What damage has cost, as users are told it. */
#pragma once

#include <jansson.h>

#include "core/buffer.h"
#include "store/damage.h"

/* A list of {"kind", "device", "first", "last", "message"}. What is not known is null. */
json_t *losses_json(const struct damage_list *lost);

/* A phrase for one of that list, such as "samples of house from ... to ...". */
void loss_describe(struct buffer *out, const json_t *loss);
