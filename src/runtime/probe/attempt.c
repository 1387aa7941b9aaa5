#include "runtime/probe/attempt.h"

#include <stdlib.h>
#include <string.h>

#include "core/decimal.h"
#include "core/memory.h"

enum {
    QUIET_TIME = 1300,        /* boards that talk unasked do so every second */
    LISTEN_TIME = 3500,       /* for the rest of one report, and two whole ones */
    ROUND_TIME = 15 * SECOND, /* in which the slowest known master asks each of its packs */
    POLL_TIME = 6 * SECOND,   /* for a board that has begun to answer */
    GLITCH_MAX = 4,           /* bytes, which opening a port may cause */
};

static void put_number(struct options *options, const char *key, int number)
{
    options_add(options, key, decimal_text(number, 0).text, NULL);
}

/* A driver that does not take the keys is passed over. The keys are freed. */
static void add_trial(struct attempt *attempt, const struct driver *driver, struct options *keys,
                      struct bus_member *member)
{
    struct error refusal;

    if (plan_varies_address(attempt->plan, driver) && !options_text(keys, "address", NULL))
        put_number(keys, "address", driver->probe.usual_address);

    struct trial *trial = trial_open(driver, keys, member, attempt->began, &refusal);
    options_free(keys);
    if (trial) {
        attempt->trials =
            grow_array(attempt->trials, attempt->trial_count, sizeof *attempt->trials);
        attempt->trials[attempt->trial_count++] = trial;
    }
}

static void add_asker(struct attempt *attempt, struct bus_member *member)
{
    const struct probe_step *step = &attempt->step;
    struct options keys = {0};
    struct error error;

    options_add_all(&keys, attempt->plan->options);
    if (step->key)
        put_number(&keys, step->key, step->place);
    /* The address of a neighbour replaces the one at which the first pack was found. */
    if (step->pair && !(step->key && strstr(step->pair, "address=") == step->pair))
        options_add_pair(&keys, step->pair, &error);
    add_trial(attempt, step->driver, &keys, member);
}

/* `address` is NULL for the usual one. */
static void add_listener(struct attempt *attempt, const struct probe_candidate *candidate,
                         const int *address)
{
    struct options keys = {0};

    options_add_all(&keys, attempt->plan->options);
    if (address)
        put_number(&keys, "address", *address);
    if (candidate->asks)
        options_add(&keys, "listen_only", "yes", NULL);
    add_trial(attempt, candidate->driver, &keys, NULL);
}

static void add_listeners(struct attempt *attempt, const struct probe_candidate *candidate)
{
    const struct probe_hints *hints = &candidate->driver->probe;

    if (candidate->asks && !candidate->driver->can_listen)
        return;
    add_listener(attempt, candidate, NULL);
    if (plan_varies_address(attempt->plan, candidate->driver))
        for (int address = hints->first_address; address <= hints->last_address; address++)
            if (address != hints->usual_address)
                add_listener(attempt, candidate, &address);
}

void attempt_begin(struct attempt *attempt, const struct probe_plan *plan,
                   const struct probe_step *step, struct bus_member *member, int64_t now,
                   int64_t silence)
{
    *attempt = (struct attempt){plan, *step, now};
    if (step->action == STEP_LISTEN)
        for (size_t i = 0; i < plan->candidate_count; i++)
            add_listeners(attempt, &plan->candidates[i]);
    if (step->action == STEP_ASK)
        add_asker(attempt, member);
    if (step->action == STEP_ASK && attempt->trial_count > 0)
        trial_skip_pause(attempt->trials[0], silence);
}

void attempt_end(struct attempt *attempt)
{
    for (size_t i = 0; i < attempt->trial_count; i++)
        trial_close(attempt->trials[i]);
    free(attempt->trials);
    *attempt = (struct attempt){0};
}

void attempt_bytes(struct attempt *attempt, const uint8_t *bytes, size_t size, int64_t now)
{
    /* What comes at once may still be a slow board's answer to the request before. */
    if (attempt->step.action != STEP_RECHECK || now >= attempt->began + PLAN_PATIENCE_MAX)
        attempt->received += size;
    for (size_t i = 0; i < attempt->trial_count; i++)
        trial_bytes(attempt->trials[i], bytes, size, now);
}

void attempt_frame(struct attempt *attempt, const struct can_message *frame, int64_t now)
{
    attempt->received++;
    for (size_t i = 0; i < attempt->trial_count && frame; i++)
        trial_frame(attempt->trials[i], frame, now);
}

static int64_t end_of_asking(const struct attempt *attempt, const struct trial *trial)
{
    int64_t latest = attempt->began + POLL_TIME;
    size_t forms = (size_t)MAX(trial->instance.driver->probe.forms, 1);
    bool is_promising =
        trial->heard && (!trial->disappointed || trial->requests > trial->heard_after);

    /* A driver whose next deadline is past the end has finished its one poll. */
    if (trial->samples > 0 || trial->deadline > latest || trial->has_waited_in_vain ||
        trial_hears_master(trial))
        return 0;
    if (trial->requests < forms || is_promising)
        return latest;

    /* Bytes that are of no use are heard out, so that the next request does not run into them. */
    int64_t busy_until = MIN(trial->heard_at, trial->last_request + PLAN_PATIENCE_MAX);
    return MIN(latest, MAX(trial->last_request, busy_until) + attempt->step.patience);
}

/* Where there may be several packs, a round is over when one of them is heard again. */
static int64_t time_for_neighbours(const struct attempt *attempt)
{
    if (attempt->plan->first_only || !plan_varies_address(attempt->plan, attempt->winner))
        return 0;
    for (size_t i = 0; i < attempt->trial_count; i++)
        if (attempt->trials[i]->samples > 1)
            return LISTEN_TIME;
    return ROUND_TIME;
}

static int64_t time_for_listening(const struct attempt *attempt)
{
    int64_t time = QUIET_TIME;

    if (attempt->winner)
        return time_for_neighbours(attempt);
    for (size_t i = 0; i < attempt->trial_count; i++) {
        if (trial_hears_master(attempt->trials[i]))
            return ROUND_TIME;
        if (attempt->trials[i]->heard)
            time = LISTEN_TIME;
    }
    return attempt->plan->listen_only && attempt->received == 0 ? ROUND_TIME : time;
}

static const struct driver *first_with_a_sample(const struct attempt *attempt)
{
    for (size_t i = 0; i < attempt->trial_count; i++)
        if (attempt->trials[i]->samples > 0)
            return attempt->trials[i]->instance.driver;
    return NULL;
}

/* When the step will be over, as things stand. */
static int64_t end_of(struct attempt *attempt)
{
    if (!attempt->winner)
        attempt->winner = first_with_a_sample(attempt);
    if (attempt->step.action == STEP_LISTEN)
        return attempt->began + time_for_listening(attempt);
    if (attempt->step.action == STEP_RECHECK)
        return attempt->began + QUIET_TIME;
    return attempt->trial_count > 0 ? end_of_asking(attempt, attempt->trials[0]) : 0;
}

int64_t attempt_run(struct attempt *attempt, int64_t now)
{
    bool is_over = end_of(attempt) <= now;
    int64_t next = NEVER;

    for (size_t i = 0; i < attempt->trial_count && !is_over; i++) {
        if (attempt->trials[i]->deadline <= now)
            trial_tick(attempt->trials[i], now);
        next = MIN(next, MAX(attempt->trials[i]->deadline, now + 1));
    }

    int64_t end = end_of(attempt);
    return MIN(next, end);
}

const struct trial *attempt_next_finding(struct attempt *attempt)
{
    for (size_t i = 0; i < attempt->trial_count; i++) {
        struct trial *trial = attempt->trials[i];

        if (trial->samples > 0 && trial->instance.driver == attempt->winner && !trial->reported) {
            trial->reported = true;
            return trial;
        }
    }
    return NULL;
}

struct step_result attempt_result(const struct attempt *attempt)
{
    struct step_result result = {
        .traffic = attempt->received > (attempt->plan->medium == MEDIUM_BYTES ? GLITCH_MAX : 0),
        .found = attempt->winner != NULL,
    };
    struct error error;

    for (size_t i = 0; i < attempt->trial_count; i++)
        result.master |= trial_hears_master(attempt->trials[i]);
    if (attempt->step.action == STEP_ASK && attempt->trial_count > 0) {
        const struct trial *trial = attempt->trials[0];

        result.answered = trial->heard;
        result.strange = trial->heard && (trial->puzzled || !trial->disappointed);
        result.latency = trial->latency;
        options_integer(&trial->options, "address", 0, UINT8_MAX, &result.address, &error);
    }
    return result;
}

int64_t attempt_last_request(const struct attempt *attempt)
{
    return attempt->trial_count > 0 ? attempt->trials[0]->last_request : 0;
}
