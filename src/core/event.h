/* Something that happened, or that went on for a while. */
#pragma once

#include <stdint.h>

#include "core/flags.h"
#include "core/names.h"

enum event_kind {
    EVENT_ALARM,   /* a limit is passed, or a board raises a flag */
    EVENT_LINK,    /* a device or its link came or went */
    EVENT_PARAMS,  /* a parameter change, whatever its outcome */
    EVENT_COMMAND, /* a board's command, or a raw write */
    EVENT_NOTICE,  /* something that a driver wants known */
    EVENT_SYSTEM,  /* the daemon, its disk, its clock and its tokens */
};

/* The kinds' names in the API and the database, then NULL. */
extern const char *const event_kind_names[];

/* The time of an end or an acknowledgement that has not come. */
#define NOT_YET INT64_MIN

struct event {
    int64_t id;                   /* 0 until it is recorded */
    char device[DEVICE_NAME_MAX]; /* "" for the daemon's own */
    enum event_kind kind;
    enum severity severity;
    char source[64];     /* "board", "host", or who asked for a change */
    char name[48];       /* cell_over_voltage, link_down */
    char message[512];   /* a sentence for people */
    int cell;            /* the cell or probe, from 1; 0 for none */
    double value, limit; /* NaN for none */
    int64_t start_ms;
    int64_t end_ms; /* equal to the start if it took no time */
    int64_t acknowledged_ms;
    char acknowledged_by[64];
    const char *details; /* a JSON object, or NULL; borrowed */
};

/* An event that takes no time, from the host, with no cell, value or limit. */
struct event event_make(const char *device, enum event_kind kind, enum severity severity,
                        const char *name, int64_t time_ms);

void event_describe(struct event *event, const char *format, ...) PRINTF(2, 3);
