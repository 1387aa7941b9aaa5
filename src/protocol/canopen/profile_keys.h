/* The values that a profile's keys take. Each leaves its result alone if the key is not there. */
#pragma once

#include "core/options.h"
#include "protocol/canopen/object.h"

bool key_required(const struct options *keys, const char *key, struct error *error);

/* Up to `count_max` objects. */
bool key_objects(const struct options *keys, const char *key, size_t count_max,
                 struct objects *objects, struct error *error);

/* `scale`, which may be a fraction, and `offset`. */
bool key_scaling(const struct options *keys, struct scaling *scaling, struct error *error);

/* In millionths of the unit that `name` ends in. */
bool key_quantity(const struct options *keys, const char *key, const char *name, int64_t *value,
                  struct error *error);

/* `min` and `max`, in the unit that `name` ends in. */
bool key_range(const struct options *keys, const char *name, double *min, double *max,
               struct error *error);

/* A raw value of 32 bits, with or without a sign. */
bool key_bits(const struct options *keys, const char *key, uint32_t *bits, struct error *error);
