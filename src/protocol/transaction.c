#include "protocol/transaction.h"

#include <assert.h>
#include <string.h>

#include "core/buffer.h"

enum {
    REPLY_TIMEOUT = 15 * SECOND, /* drivers time out sooner; this catches a board gone silent */
    READ_BACKS = 3,              /* the first may have left the board before the write arrived */
    READ_BACK_PAUSE = 100,       /* ms, for a board that is still storing */
};

#define NO_REPORT "the board did not report its parameters, so nothing was sent"

static void end(struct transaction *t, bool succeeded)
{
    t->phase = TRANSACTION_ENDED;
    t->succeeded = succeeded;
    t->deadline = NEVER;
}

static void ask_for_report(struct transaction *t, enum transaction_phase phase, int64_t now)
{
    t->phase = phase;
    t->deadline = now + REPLY_TIMEOUT;
    t->has_report = t->pausing = false;
    t->driver->read_params(t->state, now);
}

static bool take_report(struct transaction *t)
{
    if (!t->has_report)
        return false;
    t->has_report = false;
    t->held = t->report;
    return true;
}

static param_mask writable_difference(const struct param_table *table, const struct param_set *a,
                                      const struct param_set *b)
{
    return param_set_difference(a, b) & param_table_writable(table);
}

/* A rule that the board is known to break already is not held against a step: it may be the cure.
 */
static bool breaks_a_rule(const struct param_table *table, const struct param_set *from,
                          const struct param_set *to)
{
    for (size_t i = 0; i < table->rule_count; i++) {
        const struct param_rule *rule = &table->rules[i];
        param_mask params = param_rule_params(table, rule);
        bool may_hold = (params & ~param_set_known(from)) || param_rule_holds(table, rule, from);

        if ((params & param_set_difference(from, to)) && may_hold &&
            !param_rule_holds(table, rule, to))
            return true;
    }
    return false;
}

/* Moves `set` by one of the values that are left, and returns its bit; 0 if none can move. */
static param_mask safe_step(const struct param_table *table, struct param_set *set,
                            const struct param_set *goal, param_mask left)
{
    for (size_t i = 0; i < table->count; i++) {
        struct param_set next = *set;

        next.values[i] = goal->values[i];
        if ((left & PARAM_BIT(i)) && !breaks_a_rule(table, set, &next)) {
            *set = next;
            return PARAM_BIT(i);
        }
    }
    return 0;
}

/*
 * Plans the `writes` from `target` to the goal. Taking any safe step is enough: the goal keeps the
 * rules, so a value that has reached it never stands in another's way. `first` goes first if it
 * can.
 */
static bool plan(struct transaction *t, const struct param_set *goal, param_mask writes,
                 param_mask first)
{
    struct param_set set = t->target;

    t->step = t->step_count = 0;
    for (param_mask left = writes; left != 0;) {
        param_mask step =
            t->driver->writes_one_by_one ? safe_step(t->table, &set, goal, left & first) : left;

        if (step == 0)
            step = safe_step(t->table, &set, goal, left);
        if (step == 0)
            return false;
        t->steps[t->step_count++] = step;
        left &= ~step;
    }
    return true;
}

/* Without this, a board that keeps its values to itself would break every rule at once. */
static bool is_readable(struct transaction *t)
{
    param_mask known = param_set_known(&t->held);

    if ((param_table_writable(t->table) & ~known) == 0)
        return true;
    if (t->driver->write_gate && t->driver->write_gate(t->state, &t->error) == GATE_SHUT)
        return false;
    return known != 0 || fail(&t->error, ERROR_UNREACHABLE, NO_REPORT);
}

/* Lays the change over what the board holds now, and plans its steps. */
static bool check(struct transaction *t)
{
    const struct change_request *request = &t->request;

    t->before = t->wanted = t->target = t->held;
    param_set_merge(&t->wanted, &request->values);
    t->writes = writable_difference(t->table, &t->before, &t->wanted) |
                (param_set_known(&request->values) & param_set_known(t->unsaved));

    if (!is_readable(t))
        return false;
    if (request->conditional && !strstr(request->reviewed, param_set_tag(t->table, &t->held).text))
        return fail(&t->error, ERROR_CHANGED,
                    "the board no longer holds the values that were reviewed, so nothing was sent");
    if (!params_validate(t->table, &t->before, &t->wanted, &t->violations))
        return fail(&t->error, ERROR_REFUSED, "the set is not valid, so nothing was sent");
    return plan(t, &t->wanted, t->writes, 0) ||
           fail(&t->error, ERROR_REFUSED,
                "the board takes one value at a time, and no order keeps the rules at every "
                "step; make the change in two parts");
}

/* Acts on a report that precedes the first write. False if that has ended the transaction. */
static bool prepare(struct transaction *t)
{
    if (param_set_difference(&t->held, &t->before) != 0)
        t->recorded = false;

    bool valid = check(t);
    if (!valid || t->step_count == 0)
        end(t, valid);
    return t->phase != TRANSACTION_ENDED;
}

static void forget_step(struct transaction *t)
{
    for (size_t i = 0; i < PARAM_MAX; i++)
        if (t->steps[t->step] & PARAM_BIT(i))
            t->held.values[i] = PARAM_NONE;
}

static void write_step(struct transaction *t, int64_t now)
{
    param_mask step = t->steps[t->step];

    if (!t->recorded) {
        t->phase = TRANSACTION_RECORDING;
        t->deadline = NEVER;
        return;
    }
    param_set_copy(&t->target, t->restoring ? &t->before : &t->wanted, step);
    forget_step(t);

    t->phase = TRANSACTION_WRITING;
    t->deadline = now + REPLY_TIMEOUT;
    t->sent = true;
    t->unfinished |= step;
    t->has_outcome = t->write_failed = false;
    t->reads_left = READ_BACKS;
    t->driver->write_params(t->state, &t->target, step, now);
}

static void pass_gate(struct transaction *t, int64_t now)
{
    enum write_gate gate =
        t->driver->write_gate ? t->driver->write_gate(t->state, &t->error) : GATE_OPEN;

    if (gate == GATE_OPEN) {
        write_step(t, now);
    } else if (gate == GATE_SHUT) {
        end(t, false);
    } else if (now >= t->wait_until) {
        error_set(&t->error, ERROR_BUSY, "the board is not ready, so nothing was sent. %s",
                  t->error.message);
        end(t, false);
    } else {
        t->phase = TRANSACTION_WAITING;
        t->deadline = t->wait_until;
    }
}

static void end_undo(struct transaction *t, bool restored)
{
    restored = restored && writable_difference(t->table, &t->target, &t->before) == 0;
    error_set(&t->error, t->error.kind, "%s; %s", t->error.message,
              restored ? "the board holds its old values"
                       : "the old values could not be restored, so check the board");
    end(t, false);
}

/* `t->error` is set. Puts back what has been written, where the board takes single values. */
static void start_undo(struct transaction *t, int64_t now)
{
    if (!t->driver->writes_one_by_one) {
        end(t, false);
        return;
    }

    /*
     * A value that could not be read back may have been written, so `target` stands in for it. It
     * is put back first, since no other step can be judged while it is in doubt.
     */
    param_set_merge(&t->target, &t->held);

    /* An old value that was never known cannot be put back. */
    struct param_set goal = t->target;
    param_set_merge(&goal, &t->before);
    if (!plan(t, &goal, writable_difference(t->table, &t->target, &goal), t->steps[t->step])) {
        end_undo(t, false);
    } else if (t->step_count == 0) {
        end_undo(t, true);
    } else {
        t->restoring = true;
        t->recorded = false;
        write_step(t, now);
    }
}

static void describe_mismatch(const struct transaction *t, param_mask wrong, struct error *error)
{
    struct buffer list = {0};

    for (size_t i = 0; i < t->table->count; i++) {
        const struct param *param = &t->table->params[i];

        if (wrong & PARAM_BIT(i))
            buffer_printf(&list, "%s%s reads back as %s, not %s", list.length ? "; " : "",
                          param->name, param_text(param, t->held.values[i]).text,
                          param_text(param, t->target.values[i]).text);
    }
    error_set(error, ERROR_MISMATCH, "the board did not take the change: %s", buffer_text(&list));
    buffer_free(&list);
}

static void fail_step(struct transaction *t, const struct error *cause, int64_t now)
{
    if (t->restoring) {
        end_undo(t, false);
        return;
    }
    t->error = t->write_failed ? t->write_error : *cause;
    start_undo(t, now);
}

static void compare(struct transaction *t, int64_t now)
{
    param_mask wrong = writable_difference(t->table, &t->held, &t->target);
    struct error cause = {0};

    if (wrong != 0 && !t->write_failed && --t->reads_left > 0) {
        forget_step(t);
        t->pausing = true;
        t->deadline = now + READ_BACK_PAUSE;
    } else if (wrong != 0 || t->write_failed) {
        describe_mismatch(t, wrong, &cause);
        fail_step(t, &cause, now);
    } else if (++t->step < t->step_count) {
        write_step(t, now);
    } else if (t->restoring) {
        end_undo(t, true);
    } else {
        end(t, true);
    }
}

static void verify(struct transaction *t, int64_t now)
{
    static const struct error silence = {
        ERROR_UNREACHABLE, "the board fell silent before the change could be read back"};

    if (t->pausing) {
        if (now >= t->deadline)
            ask_for_report(t, TRANSACTION_VERIFYING, now);
    } else if (take_report(t)) {
        compare(t, now);
    } else if (now >= t->deadline) {
        fail_step(t, &silence, now);
    }
}

/* The values may change while it waits: button 1 of an AutoBMS, another client on CAN. */
static void resume(struct transaction *t, int64_t now)
{
    if (!take_report(t) || prepare(t))
        pass_gate(t, now);
}

static void advance(struct transaction *t, int64_t now)
{
    switch (t->phase) {
    case TRANSACTION_READING:
        if (!take_report(t)) {
            if (now >= t->deadline)
                end(t, fail(&t->error, ERROR_UNREACHABLE, NO_REPORT));
        } else if (prepare(t)) {
            pass_gate(t, now);
        }
        break;
    case TRANSACTION_WAITING:
        resume(t, now);
        break;
    case TRANSACTION_RECORDING:
        if (t->recorded)
            (t->restoring ? write_step : resume)(t, now);
        break;
    case TRANSACTION_WRITING:
        /* Even a write that failed may have taken effect, so it is read back all the same. */
        if (t->has_outcome)
            ask_for_report(t, TRANSACTION_VERIFYING, now);
        else if (now >= t->deadline)
            transaction_abort(t, ERROR_UNREACHABLE, "the board fell silent");
        break;
    case TRANSACTION_VERIFYING:
        verify(t, now);
        break;
    case TRANSACTION_ENDED:
        break;
    }
}

static void set_up(struct transaction *t, const struct driver_instance *instance,
                   const struct change_request *request, const struct param_set *unsaved)
{
    *t = (struct transaction){
        .driver = instance->driver,
        .state = instance->state,
        .table = driver_params(instance),
        .request = *request,
        .unsaved = unsaved,
    };
    param_set_clear(&t->before);
    t->wanted = t->held = t->before;
}

bool transaction_check(struct transaction *transaction, const struct driver_instance *instance,
                       const struct change_request *request, const struct param_set *unsaved,
                       const struct param_set *held)
{
    set_up(transaction, instance, request, unsaved);
    transaction->held = *held;
    end(transaction, check(transaction));
    return transaction->succeeded;
}

void transaction_begin(struct transaction *transaction, const struct driver_instance *instance,
                       const struct change_request *request, const struct param_set *unsaved,
                       int64_t now)
{
    assert(instance->driver->read_params && instance->driver->write_params);
    set_up(transaction, instance, request, unsaved);
    transaction->wait_until = now + request->wait;
    ask_for_report(transaction, TRANSACTION_READING, now);
}

void transaction_recorded(struct transaction *transaction)
{
    transaction->recorded = true;
}

void transaction_params(struct transaction *transaction, const struct param_set *set)
{
    /* Drivers need not say anything about the values past the end of their tables. */
    param_set_clear(&transaction->report);
    for (size_t i = 0; i < transaction->table->count; i++)
        transaction->report.values[i] = set->values[i];
    transaction->has_report = true;
}

static void finish_write(struct transaction *t)
{
    t->any_finished = true;
    t->unfinished = 0;
}

void transaction_done(struct transaction *transaction, const struct outcome *outcome)
{
    transaction->has_outcome = true;
    transaction->write_failed = outcome->error != NULL;
    if (outcome->error)
        transaction->write_error = *outcome->error;
    else if (transaction->phase == TRANSACTION_WRITING)
        finish_write(transaction);
}

bool transaction_has_news(const struct transaction *transaction)
{
    switch (transaction->phase) {
    case TRANSACTION_RECORDING:
        return transaction->recorded;
    case TRANSACTION_WRITING:
        return transaction->has_outcome;
    case TRANSACTION_ENDED:
        return false;
    default:
        return transaction->has_report && !transaction->pausing;
    }
}

int64_t transaction_step(struct transaction *transaction, int64_t now)
{
    do
        advance(transaction, now);
    while (transaction_has_news(transaction));
    return transaction->deadline;
}

void transaction_abort(struct transaction *transaction, enum error_kind kind, const char *reason)
{
    if (transaction->phase == TRANSACTION_ENDED)
        return;
    end(transaction, fail(&transaction->error, kind, "%s, %s", reason,
                          transaction->sent ? "and the change is unconfirmed: check the board"
                                            : "so nothing was sent"));
}
