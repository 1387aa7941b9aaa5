/*
 * All that health needs of one day of one device: about 4 kB for 16 cells. A record depends on the
 * samples of its own UTC day and on nothing else, so each day can be made again by itself.
 */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "core/buffer.h"
#include "core/error.h"

enum {
    /* It rises when the same samples would give another record. Older ones stay readable. */
    HEALTH_RECORD_VERSION = 1,
    HEALTH_POINTS_MAX = 64,
};

/* The means over a part of the day in which little changed. NaN is unknown. */
struct health_point {
    float time_s;    /* after the day's first sample */
    float missing_s; /* time since the point before in which no charge was counted */
    float charge_ah; /* counted since the day's first sample */
    float current_a;
    float temp_c;
    float voltage_v; /* of the typical cell */
};

struct health_record_cell {
    float resistance_ohm;       /* from the day's steps of current; NaN if there were none */
    float resistance_sigma_ohm; /* of its difference from the other cells */
    float balancing_s;
    float implausible; /* how many readings no cell could give */
    float jumps;       /* how often it alone jumped under a steady current */
};

struct health_record {
    unsigned version;
    int64_t first_ms, last_ms; /* of its samples */
    uint32_t samples;          /* those with cell voltages */
    float charge_ah;           /* counted from the first to the last */
    float resistance_temp_c;   /* at which the resistances were measured */
    float design_ah;           /* as the board gives it; 0 if it does not */
    size_t cell_count, point_count;
    struct health_point *points;
    struct health_record_cell *cells;
    int16_t *deviations; /* for each point, each cell's; see health_record_deviation() */
};

/* Records by rising day. Start from {0}. */
struct health_records {
    struct health_record *items;
    size_t count;
};

/* Some records in a row, all with the same number of cells. */
struct health_days {
    const struct health_record *items;
    size_t count;
};

/* The start of the UTC day that a time is in. */
int64_t health_day_of(int64_t time_ms);

void health_record_init(struct health_record *record, size_t cell_count, size_t point_count);
void health_record_free(struct health_record *record);

int64_t health_record_time(const struct health_record *record, size_t point);

/* How many volts a cell read above the typical cell at a point; NaN if unknown. */
double health_record_deviation(const struct health_record *record, size_t point, size_t cell);
void health_record_set_deviation(struct health_record *record, size_t point, size_t cell,
                                 double volts);

/* Appends bytes that are the same on every machine. */
void health_record_encode(const struct health_record *record, struct buffer *out);

/* Refuses a record that is damaged, or from a later version. */
bool health_record_decode(struct health_record *record, const void *bytes, size_t size,
                          struct error *error);

/* Takes over the record, in its place by day, and in place of any other of that day. */
void health_records_put(struct health_records *records, struct health_record *record);
void health_records_free(struct health_records *records);
