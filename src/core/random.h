/* Seeded random numbers for emulators and tests: the same on every machine, and not for secrets. */
#pragma once

#include <stdint.h>

/* Start from {seed}. */
struct random {
    uint64_t state;
};

uint64_t random_next(struct random *random);

/* From `low` to `high`, both included. */
int64_t random_between(struct random *random, int64_t low, int64_t high);

/* From 0 up to, but not including, 1. */
double random_fraction(struct random *random);

/* With a mean of 0 and a standard deviation of 1. */
double random_normal(struct random *random);
