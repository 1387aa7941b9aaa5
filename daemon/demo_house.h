/*
 * The demo's home battery. It has lived for months with a cell that fades, and the same simulated
 * cells go on behind its emulated board.
 */
#pragma once

#include "sim/simulator.h"
#include "store/store.h"

#define HOUSE_CELLS "16"
#define HOUSE_CAPACITY_AH "280"

/* Stores its life up to now under a name, which blocks. The board outlives it. */
struct demo_house *demo_house_open(sd_event *loop, struct simulator *board, struct store *store,
                                   const char *device, struct error *error);
void demo_house_close(struct demo_house *house);
