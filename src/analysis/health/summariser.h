/*
 * The first stage of health: samples in, a record for each day out. It holds one day at most, as
 * means over ten seconds: 1 MB for 16 cells, and 20 MB for 512.
 */
#pragma once

#include "analysis/health/record.h"
#include "core/sample.h"

struct health_summariser;

struct health_summariser *health_summariser_create(void);
void health_summariser_destroy(struct health_summariser *summariser);

/*
 * Takes samples in order of time. One without cell voltages, or no later than the one before, is
 * passed over. The first of a new day puts the record of the day before into `records`.
 */
void health_summariser_add(struct health_summariser *summariser, const struct sample *sample,
                           struct health_records *records);

/* Puts in the record of the day so far, if there is one. More samples of that day may follow. */
void health_summariser_flush(struct health_summariser *summariser, struct health_records *records);
