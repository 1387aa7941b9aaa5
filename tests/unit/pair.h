/* A driver wired to an emulator on a simulated clock, with a wire that a test can spoil. */
#pragma once

#include "drivers/transaction.h"
#include "sim/emulator.h"
#include "tests/unit/driver_bench.h"

struct pair {
    struct emulator_host host;
    struct bench *bench;
    const struct emulator *emulator;
    void *board;
    struct buffer written; /* what the board has reported, a line each */

    /* The state of the wire. */
    bool silent, echoes;
    size_t chunk; /* if not 0, bytes arrive this many at a time */
    /* May change a frame of bytes on its way to the driver. They count from 0. */
    void (*spoil)(struct pair *pair, struct buffer *frame, size_t number);
    void *context;
    size_t frames_sent;

    /* The rest is private. */
    int64_t board_deadline;
    struct buffer bytes;
    struct can_message frames[BENCH_FRAMES_MAX];
    size_t frame_count;
};

/* Takes the bench over. The emulator's pack has no noise and stands still. */
struct pair *pair_join(struct bench *bench, const char *emulator, const char *options);

/* A live driver and its own emulator. */
struct pair *pair_open(const char *name, const char *emulator_options);
void pair_close(struct pair *pair);

/* Holds channels or flags of the pack: "cell3_v=3.2;short_circuit=on". */
void pair_set(struct pair *pair, const char *pairs);
void pair_control(struct pair *pair, const char *name);

void pair_run(struct pair *pair, int64_t ms);

/* Runs until a sample comes that was measured wholly after this call. */
const struct sample *pair_sample(struct pair *pair);

/* Runs until a command ends; bench->done_ok tells how. */
void pair_command(struct pair *pair, const char *name);

/* Runs a change of parameters to its end. */
void pair_change(struct pair *pair, const char *pairs, struct transaction *transaction);

/* The latest sample as JSON. */
const char *latest_json(const struct bench *bench);
