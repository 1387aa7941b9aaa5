/*
 * Something that a person has asked of a board: a parameter change, a command or a raw transfer.
 * A board runs one job at a time, and whatever a job sends is first recorded with who asked.
 */
#pragma once

#include <jansson.h>

#include "runtime/change_journal.h"
#include "runtime/write_event.h"

enum {
    JOB_DISK_PATIENCE = 10 * SECOND
};

struct requester {
    const char *name;
    /* Called once, from the loop. `error` is NULL on success; `answer` is handed over. */
    void (*ended)(void *context, const struct error *error, json_t *answer);
    void *context;
};

/* What a job works on. */
struct job_target {
    const struct device_context *context;
    struct driver_instance *instance;
    struct param_cache *params;
    struct change_journal *journal;
};

/* Each kind of job embeds this as its first member, and is freed with it. */
struct job {
    const struct job_kind *kind;
    struct job_target target;
    struct requester requester;
    struct event event; /* it has an id once the intent is recorded */
    struct disk_wait disk;
    bool sent; /* it has begun to change the board */

    bool ended, failed;
    struct error error;
    json_t *answer;
};

struct job_kind {
    void (*begin)(struct job *job, int64_t now);
    int64_t (*step)(struct job *job, int64_t now); /* returns its deadline, and may end the job */
    bool (*has_news)(const struct job *job);       /* that a step would act on */
    void (*take_params)(struct job *job, const struct param_set *set); /* may be NULL */
    void (*take_outcome)(struct job *job, const struct outcome *outcome);
    void (*abort)(struct job *job, const char *reason); /* ends it */
    bool can_be_called_off; /* until it has sent something, the driver owes it no outcome */
};

/* For the board. job_close() gives an ended job's answer to whoever asked, and frees the job. */
void job_begin(struct job *job, const struct job_target *target, const struct requester *requester);
void job_close(struct job *job);

/* For the kinds. It takes `answer`. */
void job_end(struct job *job, const struct error *error, json_t *answer);

/* Why nothing is sent, once the wait for the disk has failed. */
struct error job_disk_fault(const struct job *job);
