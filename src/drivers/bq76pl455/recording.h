/* Follows a recording of a chain's traffic, with or without the host's commands in it. */
#pragma once

#include "drivers/bq76pl455/chain.h"

/* Set `chain`, and zero the rest. */
struct bq_recording {
    struct bq_chain *chain;
    bool has_commands, has_settings;
    /* What the next response is, by the last command. A broadcast's come from the top down. */
    int responses_left;
    int address;
    unsigned reg;
    bool knows_channels[BQ_BOARDS_MAX];
};

void bq_recording_take(struct bq_recording *recording, struct span frame);

/* Gives out the poll that has been gathered. */
void bq_recording_end_poll(struct bq_recording *recording);
