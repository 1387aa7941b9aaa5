#include "runtime/probe/plan.h"

#include <stdlib.h>
#include <string.h>

#include "core/memory.h"

enum {
    PATIENCE = 200,            /* ms; most boards begin to answer within 130 */
    NAMED_DRIVER_PATIENCE = 4, /* times the usual */
    RATES_MAX = 16,
    RECHECKS_MAX = 2,
    WRONG_ANSWERS_MAX = 3, /* in a row, from a board that answers whichever address is asked */
};

struct rates {
    int values[RATES_MAX];
    size_t count;
};

bool driver_runs_at(const struct driver *driver, int rate)
{
    for (size_t i = 0; i < COUNT(driver->rates); i++)
        if (driver->rates[i] == rate)
            return true;
    return false;
}

static bool is_given(const struct probe_plan *plan, const char *key_or_pair)
{
    size_t length = strcspn(key_or_pair, "=");

    for (size_t i = 0; i < plan->options->count; i++) {
        const char *name = plan->options->entries[i].name;

        if (strlen(name) == length && memcmp(name, key_or_pair, length) == 0)
            return true;
    }
    return false;
}

bool plan_varies_address(const struct probe_plan *plan, const struct driver *driver)
{
    return driver->probe.last_address > 0 && !is_given(plan, "address");
}

static void add_rate(struct rates *rates, int rate)
{
    for (size_t i = 0; i < rates->count; i++)
        if (rates->values[i] == rate)
            return;
    if (rate != 0 && rates->count < RATES_MAX)
        rates->values[rates->count++] = rate;
}

typedef bool candidate_test(const struct probe_candidate *candidate);

static bool is_any(const struct probe_candidate *candidate UNUSED)
{
    return true;
}

static bool talks_unasked(const struct probe_candidate *candidate)
{
    return !candidate->asks;
}

static bool can_follow_a_master(const struct probe_candidate *candidate)
{
    return candidate->driver->can_listen;
}

/* The drivers' usual rates, and then their others. */
static void add_rates(struct rates *rates, const struct probe_plan *plan, candidate_test *counts)
{
    for (size_t rank = 0; rank < COUNT(plan->candidates->driver->rates); rank++)
        for (size_t i = 0; i < plan->candidate_count; i++)
            if (counts(&plan->candidates[i]))
                add_rate(rates, plan->candidates[i].driver->rates[rank]);
}

static struct rates rates_to_try(const struct probe_plan *plan)
{
    struct rates rates = {0};

    if (!plan->rate_is_fixed)
        add_rates(&rates, plan, is_any);
    return rates.count > 0 ? rates : (struct rates){{plan->rate}, 1};
}

static struct rates rates_to_listen_at(const struct probe_plan *plan)
{
    struct rates rates = {0};

    if (!plan->rate_is_fixed) {
        add_rates(&rates, plan, talks_unasked);
        add_rates(&rates, plan, can_follow_a_master);
    }
    return rates.count > 0 ? rates : (struct rates){{rates_to_try(plan).values[0]}, 1};
}

static void insert_step(struct probe_plan *plan, size_t at, struct probe_step step)
{
    plan->steps = grow_array(plan->steps, plan->step_count, sizeof *plan->steps);
    memmove(plan->steps + at + 1, plan->steps + at, (plan->step_count++ - at) * sizeof step);
    plan->steps[at] = step;
}

static void add_step(struct probe_plan *plan, struct probe_step step)
{
    insert_step(plan, plan->step_count, step);
}

/* Asking. */

typedef void add_asks(struct probe_plan *plan, struct probe_step step);

static void add_at_usual_rate(struct probe_plan *plan, struct probe_step step)
{
    if (plan->rate_is_fixed || step.rate == step.driver->rates[0])
        add_step(plan, step);
}

static void add_other_keys(struct probe_plan *plan, struct probe_step step)
{
    const struct probe_hints *hints = &step.driver->probe;

    for (size_t i = 0; i < COUNT(hints->other_keys) && (step.pair = hints->other_keys[i]); i++)
        if (!is_given(plan, step.pair))
            add_step(plan, step);
}

static void add_nodes(struct probe_plan *plan, struct probe_step step)
{
    step.key = "node";
    for (step.place = 1; step.place <= PLAN_NODE_MAX && !is_given(plan, step.key); step.place++)
        if (plan->nodes[step.place] && option_spec_find(step.driver->options, step.key))
            add_step(plan, step);
}

static void add_addresses_but(struct probe_plan *plan, struct probe_step step, int known)
{
    const struct probe_hints *hints = &step.driver->probe;

    if (!plan_varies_address(plan, step.driver))
        return;
    step.key = "address";
    for (step.place = hints->first_address; step.place <= hints->last_address; step.place++)
        if (step.place != known)
            add_step(plan, step);
}

static void add_addresses(struct probe_plan *plan, struct probe_step step)
{
    step.patience = PATIENCE;
    add_addresses_but(plan, step, step.driver->probe.usual_address);
}

static bool may_send(const struct probe_plan *plan)
{
    bool is_free = !plan->master && (!plan->traffic || plan->driver_is_named);

    return !plan->listen_only && (plan->medium == MEDIUM_CAN || is_free);
}

/* A CAN board runs at its bus's rate, so each driver gets a short try at each. */
static void ask_as_each(struct probe_plan *plan, int64_t patience, add_asks *add)
{
    struct rates rates = rates_to_try(plan);
    bool can = plan->medium == MEDIUM_CAN;
    bool any_rate = plan->rate_is_fixed || (can && (patience == PATIENCE || plan->proven_rate));

    if (plan->driver_is_named)
        patience *= NAMED_DRIVER_PATIENCE;
    for (size_t r = 0; r < rates.count && may_send(plan); r++) {
        for (size_t i = 0; i < plan->candidate_count; i++) {
            const struct driver *driver = plan->candidates[i].driver;

            if (plan->candidates[i].asks && (any_rate || driver_runs_at(driver, rates.values[r])))
                add(plan, (struct probe_step){STEP_ASK, rates.values[r], !can, driver,
                                              .patience = patience});
        }
    }
}

/* The stages. Each adds its steps when those before it are done, and may have none. */

static void listen_first(struct probe_plan *plan)
{
    if (!plan->is_gateway)
        add_step(plan, (struct probe_step){STEP_LISTEN, rates_to_listen_at(plan).values[0]});
}

/* A board that talks at another rate is heard too, as garbage. */
static void listen_at_other_rates(struct probe_plan *plan)
{
    struct rates rates = rates_to_listen_at(plan);

    for (size_t i = 1; i < rates.count && plan->traffic && !plan->master; i++)
        add_step(plan, (struct probe_step){STEP_LISTEN, rates.values[i], .optional = true});
}

/* A frame that is sent at the wrong rate disturbs a CAN bus, so all listening comes first. */
static void listen_at_each_rate(struct probe_plan *plan)
{
    struct rates rates = rates_to_try(plan);

    for (size_t i = 0; i < rates.count; i++)
        add_step(plan, (struct probe_step){STEP_LISTEN, rates.values[i]});
}

static void ask(struct probe_plan *plan)
{
    ask_as_each(plan, PATIENCE, add_step);
}

static void ask_patiently(struct probe_plan *plan)
{
    ask_as_each(plan, PLAN_PATIENCE_MAX, add_step);
}

static void ask_with_other_keys(struct probe_plan *plan)
{
    ask_as_each(plan, PATIENCE, add_other_keys);
}

static void ask_nodes(struct probe_plan *plan)
{
    ask_as_each(plan, PATIENCE, add_nodes);
}

static void ask_nodes_patiently(struct probe_plan *plan)
{
    ask_as_each(plan, PLAN_PATIENCE_MAX, add_nodes);
}

/* For boards that slept. It goes backwards, since a change of rate may have hidden a late answer.
 */
static void ask_again(struct probe_plan *plan)
{
    size_t first = plan->step_count;

    ask_as_each(plan, PATIENCE, add_at_usual_rate);
    for (size_t last = plan->step_count; first + 1 < last; first++) {
        struct probe_step step = plan->steps[--last];

        plan->steps[last] = plan->steps[first];
        plan->steps[first] = step;
    }
}

static void ask_suspects(struct probe_plan *plan)
{
    for (size_t i = plan->step_count; i-- > 0 && may_send(plan);) {
        struct probe_step step = plan->steps[i];

        plan->steps[i].suspect = false;
        if (step.suspect) {
            step.suspect = false;
            step.patience = PLAN_PATIENCE_MAX;
            add_step(plan, step);
        }
    }
}

static void ask_each_address(struct probe_plan *plan)
{
    if (plan->driver_is_named)
        ask_as_each(plan, PATIENCE, add_addresses);
}

static void connect_again(struct probe_plan *plan)
{
    if (may_send(plan))
        add_step(plan, (struct probe_step){STEP_CONNECT, rates_to_try(plan).values[0]});
}

typedef void stage(struct probe_plan *plan);

/* clang-format off */
static stage *const serial_stages[] = {
    listen_first, listen_at_other_rates,
    ask, ask_suspects,
    ask_with_other_keys, ask_suspects,
    ask_again, ask_suspects,
    ask_each_address, connect_again, NULL,
};

static stage *const can_stages[] = {
    listen_at_each_rate,
    ask_nodes, ask, ask_with_other_keys,
    ask_nodes_patiently, ask_patiently,
    ask_each_address, NULL,
};
/* clang-format on */

bool plan_next(struct probe_plan *plan, struct probe_step *step)
{
    stage *const *stages = plan->medium == MEDIUM_CAN ? can_stages : serial_stages;

    do {
        while (plan->next == plan->step_count) {
            if (plan->found || !stages[plan->stage])
                return false;
            stages[plan->stage++](plan);
        }
        *step = plan->steps[plan->next++];
    } while (plan->proven_rate != 0 && step->rate != plan->proven_rate);
    return true;
}

/* Learning. */

static void drop_rest_of_stage(struct probe_plan *plan)
{
    plan->step_count = plan->next;
}

/* What is left of a stage that asks nodes is kept, but for the node that is now known. */
static void keep_other_nodes(struct probe_plan *plan, int known)
{
    size_t kept = plan->next;

    for (size_t i = plan->next; i < plan->step_count; i++)
        if (plan->steps[i].place != known)
            plan->steps[kept++] = plan->steps[i];
    plan->step_count = kept;
}

static void look_for_neighbours(struct probe_plan *plan, struct probe_step step,
                                const struct step_result *result)
{
    bool is_first = !plan->found;

    plan->found = true;
    plan->wrong_answers = 0;
    if (plan->first_only || step.action != STEP_ASK) {
        drop_rest_of_stage(plan);
    } else if (step.key && strcmp(step.key, "node") == 0) {
        keep_other_nodes(plan, step.place);
    } else if (is_first) {
        drop_rest_of_stage(plan);
        step.patience = MAX(PATIENCE, result->latency * 3 / 2);
        add_addresses_but(plan, step, result->address);
    }
}

static void suspect_recent_steps(struct probe_plan *plan)
{
    int64_t since = -plan->steps[plan->next - 1].patience;

    for (size_t i = plan->next; i-- > 0 && since < PLAN_PATIENCE_MAX;) {
        struct probe_step *step = &plan->steps[i];

        if (step->action != STEP_ASK || step->patience >= PLAN_PATIENCE_MAX)
            break;
        step->suspect = true;
        since += step->patience;
    }
}

/* Strange bytes are a late answer, a damaged one, or a master that was between two rounds. */
static void explain_strange_bytes(struct probe_plan *plan, int rate)
{
    suspect_recent_steps(plan);
    if (!plan->traffic && plan->rechecks++ < RECHECKS_MAX)
        insert_step(plan, plan->next, (struct probe_step){STEP_RECHECK, rate, .optional = true});
}

static void go_back_to_listening(struct probe_plan *plan)
{
    drop_rest_of_stage(plan);
    plan->stage = 0;
    plan->answers = false;
}

void plan_learn(struct probe_plan *plan, const struct step_result *result)
{
    struct probe_step step = plan->steps[plan->next - 1];
    bool can = plan->medium == MEDIUM_CAN, asked = step.action == STEP_ASK;
    bool was_quiet = !plan->traffic && !plan->master;

    plan->traffic |= result->traffic && !asked;
    plan->master |= result->master;
    plan->answers |= result->answered;
    if (can && result->traffic)
        plan->proven_rate = step.rate;

    if (result->found) {
        look_for_neighbours(plan, step, result);
    } else if (plan->found) {
        plan->wrong_answers = result->answered ? plan->wrong_answers + 1 : 0;
        if (!can && (plan->wrong_answers == WRONG_ANSWERS_MAX || result->master))
            drop_rest_of_stage(plan);
    } else if (can) {
        return;
    } else if (was_quiet && step.action != STEP_LISTEN && (plan->traffic || plan->master)) {
        go_back_to_listening(plan);
    } else if (result->master) {
        drop_rest_of_stage(plan);
    } else if (result->strange) {
        explain_strange_bytes(plan, step.rate);
    }
}

void plan_free(struct probe_plan *plan)
{
    free(plan->steps);
    plan->steps = NULL;
    plan->step_count = plan->next = 0;
}
