/*
 * What a Daly Smart BMS says, on UART and on CAN alike: commands 90 to 98, each answered with 8
 * bytes, big-endian. Cells and probes come in a run of frames, each led by its number from 1; the
 * counts that cut off the padding come from command 94. Current is in 0.1 A around 30000, and on
 * most boards lies above that when discharging.
 */
#pragma once

#include "protocol/poller.h"

enum {
    DALY_DATA_SIZE = 8,
    DALY_ADDRESS_MAX = 16,
    DALY_STEP_COUNT = 9,
};

/* A driver's state. It starts with a poller. */
struct daly;

/* For a `struct protocol`. */
extern const struct poll_step daly_steps[DALY_STEP_COUNT];
void daly_publish(void *state);

/* Reads the key `address`. The state is to be freed. */
void *daly_create(const struct protocol *protocol, const struct options *options,
                  struct driver_host *host, struct error *error);
void daly_restart(void *state, int64_t now);

/* ANY_ADDRESS in a recording, until a board has been heard. */
int daly_address(const struct daly *daly);

/* Whether the board is to be asked this. */
bool daly_wants(const struct daly *daly, int command);

/* A reply of DALY_DATA_SIZE bytes has come. */
void daly_take(struct daly *daly, int sender, int command, struct span data);
