/*
 * ISO 8601 times, as milliseconds since the Unix epoch. The calendar is worked out here because
 * time_t ends in 2038 on a 32-bit Raspberry Pi, and gmtime() is slow at a million rows a second.
 */
#pragma once

#include <stdbool.h>
#include <stdint.h>

#include "core/error.h"

/* The years 0000 to 9999. */
#define TIMESTAMP_MIN INT64_C(-62167219200000)
#define TIMESTAMP_MAX INT64_C(253402300799999)

struct timestamp_text {
    char text[sizeof "2026-01-01T12:00:00.000Z"];
};

struct timestamp_text timestamp_text(int64_t time_ms);

struct calendar_date {
    int year, month, day;
};

/* In UTC. */
struct calendar_date timestamp_date(int64_t time_ms);

/* Midnight UTC at the start of a month. The months past 12 are those of the following years. */
int64_t timestamp_of_month(int year, int month);

/* Midnight UTC of a date; false if the calendar has no such day. */
bool timestamp_of_date(int year, int month, int day, int64_t *time_ms);

/*
 * Reads "2026-01-01", then optionally "T" or a space and "12:00", ":00", ".000", and "Z" or an
 * offset. A time without a zone is UTC.
 */
bool timestamp_parse(const char *text, int64_t *time_ms);

/* The same, but false if the text has a zone. */
bool timestamp_parse_zoneless(const char *text, int64_t *time_ms);

/* What timestamp_parse() reads, or "now", or a time before `present_ms` such as "-2h". */
bool timestamp_parse_bound(const char *text, int64_t present_ms, int64_t *time_ms,
                           struct error *error);
