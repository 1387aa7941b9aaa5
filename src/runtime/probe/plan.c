#include "runtime/probe/plan.h"

#include <stdlib.h>

#include "core/memory.h"

enum {
    NAMED_DRIVER_PATIENCE = 4, /* times the usual */
    USUAL_PLACE = -1,
};

/* The drivers ask in turn, once for each of these. */
static const struct pass {
    int64_t patience;
    int address; /* on a serial line, in place of the driver's usual one */
} passes[] = {
    {200, USUAL_PLACE},
    {200, 0}, /* where a pack is whose switches have never been set */
    {200, 1},
    {700, USUAL_PLACE}, /* for slow and sleeping boards */
};

bool driver_runs_at(const struct driver *driver, int rate)
{
    for (size_t i = 0; i < COUNT(driver->rates); i++)
        if (driver->rates[i] == rate)
            return true;
    return false;
}

static void add_rate(struct probe_rates *rates, int rate)
{
    for (size_t i = 0; i < rates->count; i++)
        if (rates->values[i] == rate)
            return;
    if (rate != 0 && rates->count < PLAN_RATES_MAX)
        rates->values[rates->count++] = rate;
}

/* The drivers' usual rates, and then their others. */
static struct probe_rates rates_to_try(const struct probe_plan *plan, bool for_listening)
{
    struct probe_rates rates = {0};

    for (size_t rank = 0; rank < COUNT(plan->candidates->driver->rates) && !plan->rate_is_fixed;
         rank++)
        for (size_t i = 0; i < plan->candidate_count; i++)
            if (!for_listening || !plan->candidates[i].asks)
                add_rate(&rates, plan->candidates[i].driver->rates[rank]);
    return rates.count > 0 ? rates : (struct probe_rates){{plan->rate}, 1};
}

static void add_step(struct probe_plan *plan, struct probe_step step)
{
    plan->steps = grow_array(plan->steps, plan->step_count, sizeof *plan->steps);
    plan->steps[plan->step_count++] = step;
}

/* Once a CAN frame has been received, the rate is known to be the bus's. */
static void ask_as_each(struct probe_plan *plan, int rate, const struct pass *pass, const char *key,
                        int place)
{
    bool can = plan->medium == MEDIUM_CAN;
    int64_t patience = pass->patience * (plan->driver_is_named ? NAMED_DRIVER_PATIENCE : 1);

    for (size_t i = 0; i < plan->candidate_count && !(key && plan->place_is_named); i++) {
        const struct driver *driver = plan->candidates[i].driver;

        if (plan->candidates[i].asks &&
            (can || plan->rate_is_fixed || driver_runs_at(driver, rate)))
            add_step(plan, (struct probe_step){STEP_ASK, rate, !can, driver, key, place, patience});
    }
}

/* Each of these adds the steps of a stage, and is false if there is no such stage. */

static bool plan_serial_stage(struct probe_plan *plan, size_t stage)
{
    struct probe_rates listening = rates_to_try(plan, true), asking = rates_to_try(plan, false);

    if (stage == 0) {
        add_step(plan, (struct probe_step){STEP_LISTEN, listening.values[0] ? listening.values[0]
                                                                            : asking.values[0]});
    } else if (stage == 1) {
        /* A board that talks at another rate is heard too, as garbage. */
        for (size_t i = 1; i < listening.count && plan->traffic; i++)
            add_step(plan, (struct probe_step){STEP_LISTEN, listening.values[i], .optional = true});
    } else if (stage == 2 && (!plan->traffic || plan->driver_is_named)) {
        for (const struct pass *pass = passes; pass < passes + COUNT(passes); pass++)
            for (size_t i = 0; i < asking.count; i++)
                ask_as_each(plan, asking.values[i], pass,
                            pass->address == USUAL_PLACE ? NULL : "address", pass->address);
        add_step(plan, (struct probe_step){STEP_CONNECT, asking.values[0]});
    } else {
        return false;
    }
    return true;
}

/* At each rate it listens, and then in each pass asks the nodes that were heard and the usual ones.
 */
static bool plan_can_stage(struct probe_plan *plan, size_t stage)
{
    const size_t stages_per_rate = 1 + 2 * COUNT(passes), part = stage % stages_per_rate;
    struct probe_rates rates = rates_to_try(plan, false);

    /* A frame or an answer shows that the rate is right, so no other is tried after that. */
    if (stage / stages_per_rate == rates.count || (part == 0 && (plan->traffic || plan->answers)))
        return false;

    int rate = rates.values[stage / stages_per_rate];
    if (part == 0) {
        add_step(plan, (struct probe_step){STEP_LISTEN, rate});
        return true;
    }

    const struct pass *pass = &passes[(part - 1) / 2];
    if (pass->address != USUAL_PLACE)
        return true;
    if (part % 2 == 0)
        ask_as_each(plan, rate, pass, NULL, USUAL_PLACE);
    for (int node = 1; node <= PLAN_NODE_MAX && part % 2 == 1; node++)
        if (plan->nodes[node])
            ask_as_each(plan, rate, pass, "node", node);
    return true;
}

bool plan_next(struct probe_plan *plan, struct probe_step *step)
{
    while (plan->next == plan->step_count) {
        plan_free(plan);
        if (plan->found ||
            !(plan->medium == MEDIUM_CAN ? plan_can_stage : plan_serial_stage)(plan, plan->stage++))
            return false;
    }
    *step = plan->steps[plan->next++];
    return true;
}

void plan_found(struct probe_plan *plan)
{
    int place = plan->steps[plan->next - 1].place;

    plan->found = true;
    while (plan->next < plan->step_count &&
           (plan->medium != MEDIUM_CAN || plan->steps[plan->next].place == place))
        plan->next++;
}

void plan_free(struct probe_plan *plan)
{
    free(plan->steps);
    plan->steps = NULL;
    plan->step_count = plan->next = 0;
}
