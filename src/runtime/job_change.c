#include "runtime/job_change.h"

#include <stdlib.h>

#include "core/memory.h"
#include "formats/params_json.h"
#include "runtime/observer.h"

struct change {
    struct job job;
    struct transaction transaction;
    struct change_request request;
    int64_t wait_until;
    bool shown;
    enum transaction_phase shown_phase;
};

static const char *const phase_names[] = {
    [TRANSACTION_READING] = "reading", [TRANSACTION_WAITING] = "waiting",
    [TRANSACTION_WRITING] = "writing", [TRANSACTION_VERIFYING] = "verifying",
    [TRANSACTION_ENDED] = "ended",
};

static struct transaction *transaction_of(struct job *job)
{
    return &((struct change *)job)->transaction;
}

static json_t *answer_of(const struct job_target *target, const struct transaction *t, bool dry_run)
{
    const struct param_table *table = driver_params(target->instance);
    const struct param_changes changes = {&t->before, &t->wanted, t->sent ? &t->held : NULL,
                                          t->writes, param_set_known(&target->journal->unsaved)};
    json_t *answer = json_pack("{ss sb sb so}", "device", target->context->name, "dry_run", dry_run,
                               "written", t->sent, "changes", param_changes_json(table, &changes));

    if (t->violations.count > 0)
        json_object_set_new(answer, "violations",
                            violations_json(table, &t->wanted, &t->violations));
    return answer;
}

static void show_phase(struct change *change, int64_t now)
{
    const struct transaction *t = &change->transaction;
    const struct device_context *context = change->job.target.context;
    struct write_progress progress = {.phase = phase_names[t->phase]};

    if (t->phase == TRANSACTION_RECORDING || (change->shown && change->shown_phase == t->phase))
        return;
    change->shown = true;
    change->shown_phase = t->phase;

    if (t->phase == TRANSACTION_WAITING)
        progress.remaining = change->wait_until - now;
    if (t->phase == TRANSACTION_WAITING || (t->phase == TRANSACTION_ENDED && !t->succeeded))
        progress.message = t->error.message;
    observers_tell(context->services->observers, write, context->name, &progress);
}

static void end(struct job *job)
{
    const struct transaction *t = transaction_of(job);

    change_journal_end(job->target.journal, t);
    job_end(job, t->succeeded ? NULL : &t->error, answer_of(&job->target, t, false));
}

/* Returns its deadline, or NEVER if the transaction can go on. */
static int64_t record_intent(struct job *job)
{
    struct transaction *t = transaction_of(job);

    if (job->disk.ticket == 0) {
        change_journal_intend(job->target.journal, t, &job->event);
        disk_wait_begin(&job->disk, job->target.context, JOB_DISK_PATIENCE);
    }

    int64_t deadline = disk_wait_step(&job->disk, job->target.context);
    if (deadline != NEVER)
        return deadline;

    /* A board is not left half changed for want of a disk. */
    if (job->disk.failed && !t->restoring)
        transaction_abort(t, ERROR_FAILED, job_disk_fault(job).message);
    else
        transaction_recorded(t);
    return NEVER;
}

static int64_t step(struct job *job, int64_t now)
{
    struct transaction *t = transaction_of(job);
    int64_t deadline = transaction_step(t, now);

    while (t->phase == TRANSACTION_RECORDING && (deadline = record_intent(job)) == NEVER)
        deadline = transaction_step(t, now);
    job->sent = t->sent;
    show_phase((struct change *)job, now);
    if (t->phase == TRANSACTION_ENDED)
        end(job);
    return deadline;
}

static bool has_news(const struct job *job)
{
    return transaction_has_news(&((const struct change *)job)->transaction);
}

static void take_params(struct job *job, const struct param_set *set)
{
    transaction_params(transaction_of(job), set);
}

static void take_outcome(struct job *job, const struct outcome *outcome)
{
    transaction_done(transaction_of(job), outcome);
}

static void abort_change(struct job *job, const char *reason)
{
    transaction_abort(transaction_of(job), ERROR_UNREACHABLE, reason);
    step(job, context_now(job->target.context));
}

static void begin(struct job *job, int64_t now)
{
    struct change *change = (struct change *)job;

    change->wait_until = now + change->request.wait;
    change_journal_begin(job->target.journal);
    transaction_begin(&change->transaction, job->target.instance, &change->request,
                      &job->target.journal->unsaved, now);
}

struct job *job_change(const struct change_request *request)
{
    static const struct job_kind kind = {
        begin, step, has_news, take_params, take_outcome, abort_change, .can_be_called_off = true};
    struct change *change = xcalloc(1, sizeof *change);

    change->job.kind = &kind;
    change->request = *request;
    return &change->job;
}

bool job_change_dry_run(const struct job_target *target, const struct change_request *request,
                        const struct param_set *held, json_t **answer, struct error *error)
{
    const struct param_table *table = driver_params(target->instance);
    struct transaction *t = xcalloc(1, sizeof *t);
    bool valid = transaction_check(t, target->instance, request, &target->journal->unsaved, held);

    *answer = answer_of(target, t, true);
    json_object_set_new(*answer, "values", param_values_json(table, &request->values));
    *error = t->error;
    free(t);
    return valid;
}
