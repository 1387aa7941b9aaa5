/*
 * A column of integers, stored as the errors of a prediction. Cells move together and with the
 * current, so the prediction is a weighted sum of two such guides, plus a running average of what
 * they leave over. That leaves little but the sensor's noise. docs/storage.md has the format.
 */
#pragma once

#include "store/codec/bytes.h"

enum {
    GUIDE_COUNT = 2
};

/* Series that both sides know already, each as long as the one in hand. */
struct guides {
    int64_t *series[GUIDE_COUNT];
};

/* `count` is at least 1, and `guides` may be NULL. */
void series_encode(struct buffer *out, const int32_t *values, size_t count,
                   const struct guides *guides);
void series_decode(struct bytes *in, int32_t *values, size_t count, const struct guides *guides);
