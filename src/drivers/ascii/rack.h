/*
 * What Pylontech, Seplos and PACE rack batteries have in common. The replies with values (42) and
 * alarms (44) begin with a byte of change flags and the pack's number, or the number of packs when
 * all were asked for. Then, for each pack:
 *
 *   number of cells, each cell, number of probes, each probe, a tail that differs by maker
 *
 * A value is two bytes (mV, 0.1 K), and an alarm one. A reply does not say what it answers, so that
 * is told from its shape.
 */
#pragma once

#include <stdlib.h>

#include "drivers/ascii/frame.h"

enum rack_command {
    RACK_VALUES = 0x42,
    RACK_ALARMS = 0x44,
    RACK_MAKER = 0x51,
    RACK_LIMITS = 0x92,
    RACK_FIRMWARE = 0xc1,
};

enum {
    RACK_FORM_AT = 6 /* in the tail of the values: how many more there are */
};

/* One poll's replies about one pack. Those that did not come are empty. */
struct rack_replies {
    struct span values, alarms; /* their tails */
    struct span limits;
    struct span maker; /* its name, which is seldom asked for */
};

enum builder {
    MAKER_UNKNOWN,
    MAKER_GENUINE,
    MAKER_PACE, /* whose boards imitate the others */
};

/* What has been learnt about who really built a pack. */
struct rack_clone {
    struct driver_host *host;
    int capacity_unit; /* in mAh, if the user has given it; otherwise 0 */
    enum builder maker;
    int32_t largest_current; /* that it has allowed or carried */
};

struct dialect {
    const char *name;
    const char *maker; /* a part of the name that its own packs give, or NULL */
    int version;
    int usual_address, address_max;
    bool master_relays; /* the pack at address 1 may answer for another under its own address */
    int zero_celsius;   /* in 0.1 K */
    const struct poll_step *steps;
    size_t step_count;

    /* The size of the values' tail in this form; 0 if the form is another maker's. */
    size_t (*values_size)(int form);
    size_t alarms_size;

    /* Adds the tails to a sample that has the cells, the probes and their alarms. */
    void (*read)(const struct rack_replies *replies, struct sample *sample);

    /* Optional, for a maker whose clones differ. It follows read(), for the parts that they change.
     */
    void (*adapt)(struct rack_clone *clone, const struct rack_replies *replies,
                  struct sample *sample);
};

/* clang-format off */
#define RACK_OPTIONS                                                                               \
    {"address", "N", "the pack's address on the line"},                                            \
    {"pack", "N", "ask the pack at `address` for all packs, and show this one, from 1"}
/* clang-format on */

extern const struct option_spec rack_options[];

/* The members that their drivers share. */
#define RACK_DRIVER                                                                                \
    .medium = MEDIUM_BYTES, .poll_interval = 2 * SECOND, .destroy = free, .restart = rack_restart, \
    .receive_bytes = poller_receive, .tick = poller_tick, .finish = poller_finish,                 \
    .can_listen = true, .hears_master = poller_hears_master

void *rack_create(const struct dialect *dialect, const struct options *options,
                  struct driver_host *host, struct error *error);

void rack_restart(void *state, int64_t now);

/* Raises the flag that an alarm code stands for: too low, too high, or some other fault. */
void rack_read_code(struct span alarms, size_t offset, enum flag low, enum flag high,
                    enum flag other, struct sample *sample);

/* The codes for charge current, pack voltage and discharge current that open two makers' tails. */
void rack_read_three_codes(struct span alarms, struct sample *sample);

/* For makers that send no state of charge. */
void rack_derive_soc(struct sample *sample);

/* A probe by its place from the end of the list, where the ones that are not on cells come. */
int32_t rack_probe_from_end(const struct sample *sample, size_t place);

/* A bit for each of the first 16 cells. */
void rack_read_balancing(struct span bits, struct sample *sample);
