/* The source that is a real board: a driver on a bus, with its parameters and its one job. */
#pragma once

#include "runtime/bus.h"
#include "runtime/job.h"
#include "runtime/source.h"

struct board {
    struct source source;
    struct driver_instance *instance; /* the configuration's */
    struct bus_member member;
    struct timer timer;
    bool wants_params; /* it is to be asked for them at its next turn */
    bool link_up;
    bool line_has_master;
    size_t taps; /* how many watch its traffic */

    uint64_t rejects[REJECT_COUNT];
    uint64_t garbled; /* frames rejected since the latest sample, but for timeouts */
    struct param_cache params;
    struct change_journal journal;
    struct job *job; /* the change, command or transfer that is under way, or NULL */
};

struct source *board_create(void);

/* NULL if the source is of another kind. */
struct board *board_of(struct source *source);

/* Starts or stops telling the observers of its traffic. Calls nest. */
void board_tap(struct board *board, bool on);

/* The rest is for control.h, which decides what may be asked of a board. */

/* Has the driver read the parameters. */
void board_read_params(struct board *board, struct param_reader *reader);

struct job_target board_job_target(struct board *board);

/* Takes the job. The board has none. */
void board_begin_job(struct board *board, struct job *job, const struct requester *requester);

/* Ends its job at once, if it has one. */
void board_abort_job(struct board *board, const char *reason);

/* The requester has left. A job that has sent nothing is called off; any other is seen through. */
void board_abandon_job(struct board *board);

/* A frame of the user's own, past the driver. False if the link dropped it. */
bool board_send_frame(struct board *board, const struct can_message *frame);
