/* Links that lead to emulated boards in simulated time, in place of serial ports and CAN buses. */
#pragma once

#include "core/buffer.h"
#include "links/link.h"
#include "os/timer.h"
#include "sim/emulator.h"

struct emulated_board {
    struct emulator_host host;
    struct buffer writes; /* what would change it, a line each */
    bool silent;          /* nothing that it sends arrives */

    /* The rest is private. */
    struct simulated_port *port;
    const struct emulator *emulator;
    void *state;
    struct timer timer;
};

enum {
    PORT_BOARDS_MAX = 4
};

struct simulated_port {
    size_t opened;      /* how often a link has come up on it */
    size_t requests;    /* writes or frames from the host */
    int rate;           /* if not 0, the boards are deaf at any other, and make no sense */
    int64_t latency;    /* which its boards take to answer, beyond the usual */
    struct buffer sent; /* the host's bytes, if `keeps_sent` */
    bool keeps_sent;

    /* The rest is private. */
    struct clock *clock;
    char *id;
    bool plugged;
    struct simulated_link *link; /* the one that has it open */
    struct emulated_board *boards[PORT_BOARDS_MAX];
    size_t board_count;
    struct buffer to_boards, to_host; /* bytes, or whole CAN frames */
    int64_t answer_at;
    struct timer wire;
    struct simulated_port *next;
};

/* Opens the ports below. Like a serial port, one can be had by a single link at a time. */
extern const struct link_ops simulated_links;

/* `address` is any that link_check() takes, such as "/dev/a" or "can:can0". It is plugged in. */
struct simulated_port *simulated_port_add(struct clock *clock, const char *address);
void simulated_ports_close(void);

void simulated_port_plug(struct simulated_port *port, bool in);

/* `options` is "key=value;key=value". The board's cells are free of noise. */
struct emulated_board *simulated_port_add_board(struct simulated_port *port, const char *emulator,
                                                const char *options);

/* For a board that is none of the emulators: the caller sets its `emulator` and `state`. */
struct emulated_board *simulated_port_add_empty_board(struct simulated_port *port);

/* Works one of the board's own controls, such as "button2". */
void emulated_board_press(struct emulated_board *board, const char *control);

/* Holds a channel or a flag of its pack at a value; NULL lets it go. */
void emulated_board_hold(struct emulated_board *board, const char *name, const char *value);
