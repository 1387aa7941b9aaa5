/* Prometheus's text format. Start from {out}; a family without values leaves no trace. */
#pragma once

#include <stdbool.h>

#include "core/buffer.h"

#define EXPOSITION_TYPE "text/plain; version=0.0.4; charset=utf-8"

struct exposition {
    struct buffer *out;
    const char *name, *help; /* of the family; borrowed */
    bool introduced;
};

/* The values that follow belong to it. It is a counter if its name ends in _total. */
void exposition_family(struct exposition *page, const char *name, const char *help);

/* For LABELS("device", name, "cell", "3"). A label whose value is "" is left out. */
#define LABELS(...) ((const char *const[]){__VA_ARGS__, NULL})

/* A count of 10^-decimals. `labels` may be NULL. */
void exposition_value(struct exposition *page, const char *const *labels, int64_t value,
                      int decimals);

/* A family of one value without labels. */
void exposition_single(struct exposition *page, const char *name, const char *help, int64_t value,
                       int decimals);
