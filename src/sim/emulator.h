/*
 * The board's side of a protocol. An emulator is as free of I/O as a driver, and shares no encoding
 * with one, so that a mistake in either shows. Faults of the wire are its host's to add.
 */
#pragma once

#include "core/duration.h"
#include "core/wire.h"
#include "sim/pack.h"

/* A host embeds this as the first member of its own state. */
struct emulator_host {
    struct pack *pack;
    int64_t interval;   /* between the frames of a board that talks unasked */
    bool ignore_writes; /* a fault: take each write as usual, but do not apply it */

    void (*send_bytes)(struct emulator_host *host, const void *bytes, size_t size);
    void (*send_frame)(struct emulator_host *host, const struct can_message *frame);
    /* Reports anything received that would change a real board, applied or not. */
    void (*written)(struct emulator_host *host, const char *what);
};

/* Only the description, create and destroy are required. */
struct emulator {
    const char *name; /* that of the driver for it */
    enum medium medium;
    int rate;         /* bit/s */
    int64_t interval; /* the default */
    struct pack_spec pack;
    const struct option_spec *options;
    const struct option_spec *controls; /* its buttons and faults, for the help */

    /* For a board whose options decide what it is fitted to; `spec` starts as `pack`. */
    bool (*choose_pack)(const struct options *options, struct pack_spec *spec, struct error *error);

    /* `options` may hold the host's and the pack's keys too, and does not outlive the call. */
    void *(*create)(const struct options *options, struct emulator_host *host, struct error *error);
    void (*destroy)(void *state);
    void (*receive_bytes)(void *state, const uint8_t *bytes, size_t size, int64_t now);
    void (*receive_frame)(void *state, const struct can_message *frame, int64_t now);

    /* As a driver's: called at the start, at its deadline, and after each other call. */
    int64_t (*tick)(void *state, int64_t now);

    /* Works controls[index]; `argument` is the rest of the user's line. */
    bool (*control)(void *state, size_t index, const char *argument, int64_t now,
                    struct error *error);
};

/* Every emulator, then NULL. The build makes this from its list of emulator files. */
extern const struct emulator *const all_emulators[];

const struct emulator *emulator_find(const char *name, struct error *error);
