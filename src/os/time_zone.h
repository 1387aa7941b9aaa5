/*
 * The time zones of the system's database. The C library has only one zone for the whole process,
 * so its files are read here, and any thread may use any zone.
 *
 * A local time is what the zone's clocks show, as milliseconds from 1970-01-01 00:00 on them.
 */
#pragma once

#include <stdint.h>

#include "core/error.h"

struct time_zone;

/* By a name such as "Europe/Madrid". NULL is this machine's own: that of TZ, or /etc/localtime. */
struct time_zone *time_zone_open(const char *name, struct error *error);
void time_zone_close(struct time_zone *zone);

/* The local time less UTC, at a moment. */
int64_t time_zone_offset(const struct time_zone *zone, int64_t time_ms);

/* The first moment at which the clocks show a local time, or skip it. */
int64_t time_zone_to_utc(const struct time_zone *zone, int64_t local_ms);

/* A moment to the second, with its offset. */
struct local_time_text {
    char text[sizeof "2026-01-01T00:00:00+01:00:00"];
};

struct local_time_text time_zone_text(const struct time_zone *zone, int64_t time_ms);
