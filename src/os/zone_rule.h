/*
 * A yearly rule for a zone's offset from UTC, in the form of POSIX's TZ variable, such as
 * "CET-1CEST,M3.5.0,M10.5.0/3". A zone's file ends with one, for the years after its table.
 */
#pragma once

#include <stdbool.h>
#include <stdint.h>

/* When the clocks change: on a weekday of a week of a month, or on a day of the year. */
struct clock_change {
    enum {
        CHANGE_BY_WEEKDAY,
        CHANGE_BY_DATE,  /* `day` counts from 1, and skips 29 February */
        CHANGE_BY_COUNT, /* `day` counts from 0 */
    } form;
    int month, week, day; /* week 5 is the last, and weekday 0 is Sunday */
    int64_t time;         /* after that day's midnight, by the clock before the change */
};

/* Offsets are in milliseconds, and positive east of Greenwich. */
struct zone_rule {
    int64_t standard, summer; /* the same if there is no summer time */
    struct clock_change start, end;
};

bool zone_rule_parse(struct zone_rule *rule, const char *text);
int64_t zone_rule_offset(const struct zone_rule *rule, int64_t time_ms);
