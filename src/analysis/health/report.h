/* What health says of a pack. A figure that the history does not give is NaN. */
#pragma once

#include <stddef.h>
#include <stdint.h>

#include "analysis/health/statistics.h"
#include "core/duration.h"
#include "core/event.h"

#define MONTH (30 * DAY)

enum {
    HEALTH_CELLS_MIN = 3 /* of two that differ, either could be the odd one */
};

enum health_verdict {
    HEALTH_UNKNOWN,
    HEALTH_SOUND, /* every cause was checked in every cell, and none was found */
    HEALTH_ATTENTION,
};

/* With each, the unit of a cell's departure from the typical cell of its pack. */
enum health_cause {
    CAUSE_CAPACITY,   /* the share that it holds less */
    CAUSE_RESISTANCE, /* the share that it has more */
    CAUSE_LEAK,       /* the share of its capacity that it loses more in 30 days */
    CAUSE_IMBALANCE,  /* the share of its capacity that it is behind at the top of a charge */
    CAUSE_SENSOR,     /* the volts that it reads too high */
    CAUSE_COUNT
};

extern const char *const health_verdict_names[];
extern const char *const health_cause_names[CAUSE_COUNT];

/* A chart of two lines: the cell, and the typical cell. */
struct health_evidence {
    const char *title;
    const char *x_name; /* "time", in milliseconds since the epoch, or "charge_ah" */
    const char *y_name; /* ends in its unit, if it has one */
    struct health_evidence_point {
        double x, cell, typical;
    } * points;
    size_t count;
};

struct health_finding {
    size_t cell; /* from 0 */
    enum health_cause cause;
    enum severity severity;
    double score;     /* the departure over the least that counts as a fault */
    int64_t since_ms; /* when it first shows; it may be older than the history */
    char *message, *advice;
    struct health_evidence evidence;
};

struct health_cell {
    struct measure departures[CAUSE_COUNT];
    double capacity_ah;
    double capacity_share;   /* of that of the typical cell */
    double resistance_ohm;   /* at 25 °C, if temperatures are known */
    double leak_per_month;   /* as its departure */
    double short_of_full_ah; /* when the first cell is full */
};

/* One cell in one period. */
struct health_trend_cell {
    float departures[CAUSE_COUNT]; /* one period is too short to show a leak */
    float behind;                  /* the share of charge that it lacked, whatever the cause */
    float resistance_ohm;
};

/* A week; or a day, while the history is short. */
struct health_period {
    int64_t from_ms, to_ms; /* of its samples */
    struct health_trend_cell *cells;
};

/* One passage between full and empty. */
struct health_capacity_test {
    int64_t time_ms;
    struct measure ah;
    double usable; /* the share of the typical cell's capacity that the pack could use then */
};

/* What the pack delivers from full to empty. */
struct health_capacity {
    struct measure ah;
    struct measure ah_per_year;
    double new_ah; /* what 80 % is of: the board's design capacity, or else the first measured */

    /* When it reaches 80 %, and two sigma either side. NEVER if no such fall shows. */
    int64_t worn_ms, worn_earliest_ms, worn_latest_ms;
    struct health_capacity_test *tests;
    size_t test_count;
};

struct health_report {
    enum health_verdict verdict;
    int64_t from_ms, to_ms; /* of the samples; they mean nothing without days */
    size_t day_count;
    struct health_capacity capacity;

    struct health_finding *findings; /* the worst first */
    size_t finding_count;

    /* Why a cause could not be checked, and what would settle it; NULL if it was checked. */
    char *not_checked[CAUSE_COUNT];

    struct health_cell *cells;
    size_t cell_count;
    struct health_period *periods; /* the oldest first */
    size_t period_count;
};

void health_report_free(struct health_report *report);
