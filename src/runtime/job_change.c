#include "runtime/job_change.h"

#include <string.h>

#include "core/buffer.h"
#include "core/memory.h"
#include "core/utf8.h"
#include "formats/params_json.h"
#include "protocol/transaction.h"
#include "runtime/observer.h"

struct change {
    struct job job;
    struct transaction transaction;
    struct param_set wanted;
    int64_t wait, wait_until;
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

static json_t *changes_json(const struct change *change)
{
    const struct transaction *t = &change->transaction;

    return param_changes_json(driver_params(change->job.target.instance), &t->before, &t->wanted,
                              t->sent ? &t->held : NULL);
}

static const char *outcome_of(const struct transaction *t)
{
    if (t->succeeded)
        return "applied";
    for (size_t i = 0; i < PARAM_MAX; i++)
        if (t->wanted.values[i] != t->before.values[i] && t->held.values[i] == PARAM_NONE)
            return "unconfirmed";
    return "failed";
}

static void record(struct change *change)
{
    const struct transaction *t = &change->transaction;
    const struct param_table *table = driver_params(change->job.target.instance);
    struct event *event = &change->job.event;
    struct buffer list = {0};

    for (size_t i = 0; i < table->count; i++)
        if (t->wanted.values[i] != t->before.values[i])
            buffer_printf(&list, "%s%s from %s to %s", list.length ? ", " : "",
                          table->params[i].name,
                          param_text(&table->params[i], t->before.values[i]).text,
                          param_text(&table->params[i], t->wanted.values[i]).text);

    event->kind = EVENT_PARAMS;
    event->severity = t->succeeded ? SEVERITY_INFO : SEVERITY_WARNING;
    utf8_copy(event->name, "params_change");
    if (t->succeeded)
        event_describe(event, "Changed %s", buffer_text(&list));
    else if (t->phase == TRANSACTION_ENDED)
        event_describe(event, "Failed to change %s: %s", buffer_text(&list), t->error.message);
    else
        event_describe(event, "Sent, but not read back: %s", buffer_text(&list));
    job_record(&change->job, outcome_of(t), json_pack("{so}", "changes", changes_json(change)));
    buffer_free(&list);
}

/* A change that left the board as it was does not take the place of the one before it. */
static void keep_undo(struct change *change)
{
    const struct transaction *t = &change->transaction;
    const struct param_table *table = driver_params(change->job.target.instance);
    struct param_set undo;
    bool any = false;

    param_set_clear(&undo);
    for (size_t i = 0; i < table->count; i++) {
        if (!table->params[i].read_only && t->held.values[i] != t->before.values[i]) {
            undo.values[i] = t->before.values[i];
            any = true;
        }
    }
    if (any)
        param_cache_keep_undo(change->job.target.params, &undo);
}

static void show_phase(struct change *change, int64_t now)
{
    const struct transaction *t = &change->transaction;
    const struct device_context *context = change->job.target.context;
    struct write_progress progress = {.phase = phase_names[t->phase]};

    if (change->shown && change->shown_phase == t->phase)
        return;
    change->shown = true;
    change->shown_phase = t->phase;

    if (t->phase == TRANSACTION_WAITING)
        progress.remaining = change->wait_until - now;
    if (t->phase == TRANSACTION_WAITING || (t->phase == TRANSACTION_ENDED && !t->succeeded))
        progress.message = t->error.message;
    observers_tell(context->services->observers, write, context->name, &progress);
}

static void end(struct change *change)
{
    const struct transaction *t = &change->transaction;
    const struct job_target *target = &change->job.target;
    json_t *answer = json_pack("{ss sb sb so}", "device", target->context->name, "dry_run", false,
                               "written", t->sent, "changes", changes_json(change));

    if (t->sent) {
        keep_undo(change);
        record(change);
    } else if (!t->succeeded && t->violations.count > 0) {
        json_object_set_new(
            answer, "violations",
            violations_json(driver_params(target->instance), &t->wanted, &t->violations));
    }
    job_end(&change->job, t->succeeded ? NULL : &t->error, answer);
}

static int64_t step(struct job *job, int64_t now)
{
    struct change *change = (struct change *)job;
    int64_t deadline = transaction_step(&change->transaction, now);

    if (change->transaction.sent && !job_has_sent(job))
        record(change);
    show_phase(change, now);
    if (change->transaction.phase == TRANSACTION_ENDED)
        end(change);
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
    transaction_abort(transaction_of(job), reason);
    step(job, context_now(job->target.context));
}

static void begin(struct job *job, int64_t now)
{
    struct change *change = (struct change *)job;

    change->wait_until = now + change->wait;
    transaction_begin(&change->transaction, job->target.instance, &change->wanted, change->wait,
                      now);
}

struct job *job_change(const struct param_set *wanted, int64_t wait)
{
    static const struct job_kind kind = {
        begin, step, has_news, take_params, take_outcome, abort_change, .can_be_called_off = true};
    struct change *change = xcalloc(1, sizeof *change);

    change->job.kind = &kind;
    change->wanted = *wanted;
    change->wait = wait;
    return &change->job;
}
