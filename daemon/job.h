/*
 * Something that a person has asked of a board: a parameter change, a command or a raw transfer.
 * A board has one job at a time, and whatever a job sends is recorded with who asked.
 */
#pragma once

#include <jansson.h>

#include "daemon/board.h"

struct asker {
    const char *name;
    /* Called once, from the loop. `error` is NULL on success; `answer` is handed over. */
    void (*ended)(void *context, const struct error *error, json_t *answer);
    void *context;
};

/* Each kind of job embeds this as its first member. */
struct job {
    const struct job_kind *kind;
    struct board *board;
    struct asker asker;
    struct event event; /* recorded before anything is sent, and again with the outcome */
};

struct job_kind {
    int64_t (*step)(struct job *job, int64_t now); /* returns its deadline, and may end the job */
    bool (*has_news)(const struct job *job);
    void (*take_params)(struct job *job, const struct param_set *set); /* may be NULL */
    void (*take_outcome)(struct job *job, const struct outcome *outcome);
    void (*abort)(struct job *job, const char *reason); /* ends it */
    bool can_be_called_off; /* until it has sent something, the driver owes it no outcome */
};

/* Each gives NULL if the board cannot take the job now. */
struct job *job_change(struct board *board, const struct asker *asker,
                       const struct param_set *change, int64_t wait, struct error *error);
struct job *job_command(struct board *board, const struct asker *asker, const char *name,
                        struct error *error);
struct job *job_sdo(struct board *board, const struct asker *asker,
                    const struct sdo_request *request, struct error *error);

/* The asker has left. A job that has sent nothing is called off; any other is seen through. */
void job_abandon(struct job *job);

/* Whether it has begun to change the board. */
bool job_has_sent(const struct job *job);

/* The one gate on the way to changing a board: is it neither read-only nor cut off? */
bool job_may_write(const struct board *board, struct error *error);

/* For the board. */
int64_t job_step(struct job *job, int64_t now);
bool job_has_news(const struct job *job);
void job_take_params(struct job *job, const struct param_set *set);
void job_take_outcome(struct job *job, const struct outcome *outcome);
void job_abort(struct job *job, const char *reason);

/* For the kinds. job_open() gives a zeroed job of `size` bytes, or NULL if another is running. */
void *job_open(size_t size, const struct job_kind *kind, struct board *board,
               const struct asker *asker, struct error *error);
void job_record(struct job *job, const char *outcome, json_t *details); /* takes `details` */
void job_end(struct job *job, const struct error *error, json_t *answer);
