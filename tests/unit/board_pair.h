/* A driver wired to an emulator on a simulated clock, with the write transaction on top. */
#pragma once

#include "protocol/transaction.h"
#include "sim/emulator.h"
#include "tests/unit/driver_bench.h"

struct pair {
    struct emulator_host host;
    struct bench *bench;
    struct buffer writes; /* what would change the board, a line each */
    size_t requests;      /* frames that the driver has sent */
    struct transaction transaction;

    bool silent; /* nothing that the board sends arrives */
    /* If set, it sees each of the board's frames, may change it, and returns false to lose it. */
    bool (*tamper)(struct pair *pair, struct can_message *frame);
    /* The same for a frame of bytes, with its number; emptying it loses it. */
    void (*spoil)(struct pair *pair, struct buffer *frame, size_t number);
    void *context;      /* for those two */
    size_t frames_sent; /* of bytes, by the board */
    struct buffer *tap; /* if set, it gets the bytes of both sides */
    bool echoes;        /* the driver hears its own bytes and frames */
    size_t chunk;       /* if not 0, bytes arrive this many at a time */

    /* The rest is private. */
    const struct emulator *emulator;
    void *board;
    int64_t board_deadline;
    struct buffer bytes, frames; /* on their way to the driver */
    size_t params_seen, done_seen;
    struct param_set unsaved;
};

/* Both take "key=value;key=value". The board's cells are free of noise. */
struct pair *pair_open(const char *driver, const char *driver_options, const char *emulator,
                       const char *board_options);
/* The same for a driver in any mode. It takes the bench over. A NULL emulator is mute. */
struct pair *pair_join(struct bench *bench, const char *emulator, const char *board_options);
void pair_close(struct pair *pair);

void pair_wait(struct pair *pair, int64_t ms);

/* Lets time pass until a sample comes that was measured wholly after this call. */
const struct sample *pair_sample(struct pair *pair);

/* Runs one of the driver's commands to its end. True if it succeeded. */
bool pair_command(struct pair *pair, const char *name);

/* Works one of the board's own controls, such as "button2". */
void pair_press(struct pair *pair, const char *control);

/* Holds a channel or a flag of the pack at a value; NULL lets it go. */
void pair_hold(struct pair *pair, const char *name, const char *value);

/* Begins a change such as "cell_max_v=4.1;cell_min_v=3.1". */
void pair_begin(struct pair *pair, const char *values, int64_t wait);

/* Lets time pass until the change has ended. True if it succeeded. */
bool pair_finish(struct pair *pair);

/* "name=value;name=value" as a change. */
struct param_set change_of(const struct param_table *table, const char *values);

/* For other hosts of an emulator. The first completes `host`, and returns the board's state. */
void *start_emulator(const char *name, const char *pairs, struct emulator_host *host,
                     const struct emulator **emulator);
void press_control(const struct emulator *emulator, void *state, const char *control, int64_t now);
