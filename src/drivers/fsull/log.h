/*
 * TEST.TXT, which the master writes to its SD card. It has no times. Each turn of the master's loop
 * reads one frame, and appends it with the current (positive when discharging) and the SOC:
 *
 *   1 2.000000 7.000000 25.000000
 *   1.250000 A
 *   0.830000 soc
 */
#pragma once

#include "drivers/fsull/pack.h"
#include "protocol/lines.h"

#define FSULL_LOOP_TIME (2 * SECOND)

struct fsull_log {
    struct lines lines;
    struct fsull_pack *pack;
    int64_t timeout; /* 0 for as long as two rounds take at the master's pace */

    int64_t time;  /* of the latest record, since the first */
    bool started;  /* there has been one */
    bool open;     /* and its sample is still to be made */
    bool repeated; /* a value has come twice, so every module has had its turn */
    int32_t current, soc;
};

/* Feed its `lines`. Samples are stamped with the time since the log's start. */
void fsull_log_start(struct fsull_log *log, struct fsull_pack *pack, int64_t timeout);
void fsull_log_finish(struct fsull_log *log);
