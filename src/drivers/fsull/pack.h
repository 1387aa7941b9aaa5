/*
 * FSULL's modules put together into one pack. Each sends under its own 11-bit identifier:
 *
 *   byte 0   1 for a cell, 2 for a temperature
 *   byte 1   its position, from 0: 12 cells, 36 thermistors
 *   byte 2   whole °C, or the low 8 bits of a voltage in 100 µV
 *   byte 3   1 if the cell is being balanced
 *   byte 4   our own extension: the voltage's high 8 bits
 */
#pragma once

#include "protocol/rounds.h"

enum {
    FSULL_MODULES_MAX = 9,
    FSULL_CELLS = 12,
    FSULL_TEMPS = 36,
    FSULL_ROUND_FRAMES = FSULL_CELLS + 1 + FSULL_TEMPS, /* the firmware sends a 13th cell */
};

enum fsull_kind {
    FSULL_CELL = 1,
    FSULL_TEMPERATURE = 2,
};

/* What one frame says. */
struct fsull_report {
    uint32_t id;
    unsigned kind, position;
    int value; /* negative if it is not known */
    bool has_high_byte;
    bool balancing;
};

struct fsull_module {
    uint32_t id;
    int64_t expires;
    struct heard cells[FSULL_CELLS], temps[FSULL_TEMPS];
    bool balancing[FSULL_CELLS];
};

struct fsull_pack {
    struct driver_host *host;
    struct fsull_module modules[FSULL_MODULES_MAX]; /* by ascending identifier */
    size_t count;                                   /* in the pack */
    size_t wanted;                                  /* listened for; more while `count` may grow */
    int cells, temps;                               /* in each */
    double scale_v, offset_v;                       /* of byte 2 alone; the scale is 0 for none */
    bool told_of_low_byte;
};

bool fsull_pack_configure(struct fsull_pack *pack, const struct options *options,
                          struct error *error);

/* Forgets all that has been heard, but not how many modules there are. */
void fsull_pack_clear(struct fsull_pack *pack);

/* Forgets a sender that has turned out to be no module. False if no other has been heard. */
bool fsull_pack_disown(struct fsull_pack *pack, struct fsull_module *module);

struct fsull_module *fsull_pack_module(struct fsull_pack *pack, uint32_t id);

bool fsull_report_is_sound(const struct fsull_report *report);

/* Where a sound report's value goes; NULL for an input that is not used. */
struct heard *fsull_pack_place(struct fsull_pack *pack, const struct fsull_report *report);

/* Takes a sound report of a module that is listened for. */
void fsull_pack_take(struct fsull_pack *pack, const struct fsull_report *report, int64_t expires);

/* Whether the number of modules is known, and each has sent all that it has. */
bool fsull_pack_is_whole(const struct fsull_pack *pack);

/* A module that has yet to be heard is missing only once it is `overdue`. */
void fsull_pack_sample(const struct fsull_pack *pack, int64_t now, bool overdue,
                       struct sample *sample);
