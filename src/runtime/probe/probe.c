#include "runtime/probe/probe.h"

#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "core/decimal.h"
#include "core/memory.h"
#include "drivers/list.h"
#include "runtime/probe/plan.h"
#include "runtime/probe/trial.h"

enum {
    CONNECT_TIME = 15 * SECOND, /* a name server may take that long to say no */
    QUIET_TIME = 1300,          /* boards that talk unasked do so every second */
    LISTEN_TIME = 3500,         /* for the rest of one report, and two whole ones */
    POLL_TIME = 6 * SECOND,     /* for a board that has begun to answer */
    GLITCH_MAX = 4,             /* bytes, which opening a port may cause */
    HEARTBEAT_BASE = 0x700,
};

enum phase {
    PHASE_PLANNING,
    PHASE_CONNECTING,
    PHASE_TRYING,
    PHASE_ENDED,
};

struct probe {
    struct probe_request request; /* pointing at the next two */
    char *address;
    struct options options;
    struct probe_candidate *candidates;
    struct probe_plan plan;
    struct buses *buses;
    struct timer timer;

    struct bus_member member;
    int rate; /* at which it has joined the bus */
    bool up;
    struct error fault; /* why it is not; "" while it is connecting */

    enum phase phase;
    int64_t began; /* this phase */
    struct probe_step step;
    struct trial **trials;
    size_t trial_count;
    uint64_t received; /* bytes or frames, in this step */
};

static int64_t now_of(const struct probe *probe)
{
    return clock_now(probe->buses->clock);
}

/* A bus's handler may not leave it, so these only take note and have advance() called. */

static void wake(void *owner)
{
    timer_set(&((struct probe *)owner)->timer, 0);
}

static void on_up(void *owner)
{
    struct probe *probe = owner;

    probe->up = true;
    wake(probe);
}

static void on_down(void *owner, const char *reason)
{
    struct probe *probe = owner;

    probe->up = false;
    error_set(&probe->fault, ERROR_UNREACHABLE, "%s", reason);
    wake(probe);
}

static void on_bytes(void *owner, const uint8_t *bytes, size_t size)
{
    struct probe *probe = owner;

    probe->received += size;
    for (size_t i = 0; i < probe->trial_count; i++)
        trial_bytes(probe->trials[i], bytes, size, now_of(probe));
    wake(probe);
}

/* A heartbeat says where to ask, but is no answer to anything. */
static void on_frame(void *owner, const struct can_message *frame)
{
    struct probe *probe = owner;
    uint32_t node = frame->id - HEARTBEAT_BASE;

    probe->received++;
    if (!frame->extended && frame->length == 1 && node >= 1 && node <= PLAN_NODE_MAX)
        probe->plan.nodes[node] = true;
    else
        for (size_t i = 0; i < probe->trial_count; i++)
            trial_frame(probe->trials[i], frame, now_of(probe));
    wake(probe);
}

static struct link_settings settings_at(const struct probe *probe, int rate)
{
    bool can = probe->plan.medium == MEDIUM_CAN;

    return (struct link_settings){probe->address, can ? 0 : rate, can ? rate : 0};
}

static void connect_at(struct probe *probe, int rate)
{
    struct link_settings settings = settings_at(probe, rate);
    enum medium medium;

    if (probe->up && probe->rate == rate)
        return;
    bus_leave(&probe->member);
    probe->rate = rate;
    probe->up = false;
    probe->fault = (struct error){0};
    if (link_check(&settings, &medium, &probe->fault))
        bus_join(probe->buses, &probe->member, &settings);
}

static void tell_progress(const struct probe *probe, const char *doing, const char *whom)
{
    char text[128];

    if (probe->rate != 0)
        snprintf(text, sizeof text, "%s%s at %d bit/s", doing, whom, probe->rate);
    else
        snprintf(text, sizeof text, "%s%s", doing, whom);
    probe->request.progress(probe->request.context, text);
}

/* A driver that does not take the keys is passed over. */
static void add_trial(struct probe *probe, const struct driver *driver, int64_t now)
{
    const struct probe_step *step = &probe->step;
    struct options options = {0};
    struct error refusal;

    options_add_all(&options, &probe->options);
    if (step->key)
        options_add(&options, step->key, decimal_text(step->place, 0).text, NULL);

    struct trial *trial = trial_open(
        driver, &options, step->action == STEP_ASK ? &probe->member : NULL, now, &refusal);
    options_free(&options);
    if (trial) {
        probe->trials = grow_array(probe->trials, probe->trial_count, sizeof *probe->trials);
        probe->trials[probe->trial_count++] = trial;
    }
}

static void begin_trials(struct probe *probe, int64_t now)
{
    probe->received = 0;
    if (probe->step.action == STEP_LISTEN) {
        for (size_t i = 0; i < probe->plan.candidate_count; i++)
            if (!probe->candidates[i].asks)
                add_trial(probe, probe->candidates[i].driver, now);
        tell_progress(probe, "listening", "");
    } else if (probe->step.action == STEP_ASK) {
        add_trial(probe, probe->step.driver, now);
        if (probe->trial_count > 0)
            tell_progress(probe, "asking as ", probe->step.driver->name);
    }
}

static void close_trials(struct probe *probe)
{
    for (size_t i = 0; i < probe->trial_count; i++)
        trial_close(probe->trials[i]);
    free(probe->trials);
    probe->trials = NULL;
    probe->trial_count = 0;
}

/* When this step will be over, as things stand. */
static int64_t step_end(const struct probe *probe)
{
    bool listening = probe->step.action == STEP_LISTEN;
    int64_t end = listening ? probe->began + QUIET_TIME : 0;

    for (size_t i = 0; i < probe->trial_count; i++) {
        const struct trial *trial = probe->trials[i];

        /* A driver whose next deadline is past the end has finished its one poll. */
        if (trial->matched || (!listening && trial->deadline > probe->began + POLL_TIME))
            return 0;
        if (listening && trial->heard)
            end = probe->began + LISTEN_TIME;
        else if (!listening && !trial->heard && trial->asked_at != NEVER)
            end = trial->asked_at + probe->step.patience;
        else if (!listening)
            end = probe->began + POLL_TIME;
    }
    return end;
}

/* Returns when they next have to be looked at, which has passed if the step is over. */
static int64_t run_trials(struct probe *probe, int64_t now)
{
    int64_t next = NEVER;

    for (size_t i = 0; i < probe->trial_count && probe->up; i++) {
        if (probe->trials[i]->deadline <= now && step_end(probe) > now)
            trial_tick(probe->trials[i], now);
        next = MIN(next, MAX(probe->trials[i]->deadline, now + 1));
    }
    return probe->up ? MIN(next, step_end(probe)) : 0;
}

static bool is_pseudo_terminal(const char *address)
{
    const char *path = strchr(address, '/');
    char real[PATH_MAX];

    return path && realpath(path, real) && strstr(real, "/dev/pts/") == real;
}

/* An emulator on a pseudo-terminal is heard at any rate, even one that its board never uses. */
static int rate_found(const struct probe *probe, const struct driver *driver)
{
    bool by_chance = !probe->plan.rate_is_fixed && !driver_runs_at(driver, probe->rate) &&
                     is_pseudo_terminal(probe->address);

    return by_chance ? driver->rates[0] : probe->rate;
}

static void conclude_step(struct probe *probe)
{
    struct probe_plan *plan = &probe->plan;

    if (probe->step.action == STEP_LISTEN)
        plan->traffic |= probe->received > (plan->medium == MEDIUM_BYTES ? GLITCH_MAX : 0);
    for (size_t i = 0; i < probe->trial_count; i++) {
        const struct trial *trial = probe->trials[i];
        const struct driver *driver = trial->instance.driver;

        plan->answers |= trial->heard && probe->step.action == STEP_ASK;
        if (trial->matched) {
            plan_found(plan);
            probe->request.found(probe->request.context,
                                 &(struct probe_finding){driver, rate_found(probe, driver),
                                                         &trial->options, &trial->identity,
                                                         &trial->sample});
            break;
        }
    }
    close_trials(probe);
}

static bool explain_nothing(const struct probe *probe, struct error *error)
{
    const char *address = probe->request.address;
    bool can = probe->plan.medium == MEDIUM_CAN;

    if (probe->plan.answers)
        return fail(error, ERROR_FAILED,
                    "something answers on %s, but not as any board that was tried; it may need "
                    "another rate, or --driver %s",
                    address,
                    can ? "canopen with -o profile=FILE"
                        : "and its -o keys. A serial CAN adapter needs slcan: before its path");
    if (probe->plan.traffic && can)
        return fail(error, ERROR_FAILED,
                    "%s carries frames, but of no board that was tried; try -o node=N, or "
                    "the dbc driver with the maker's DBC file",
                    address);
    if (probe->plan.traffic)
        return fail(error, ERROR_FAILED,
                    "something talks on %s unasked, but not as any board that was tried; try "
                    "--baud, or the text driver%s",
                    address,
                    probe->request.driver ? ""
                                          : ". Nothing was sent, since it could be taken for a "
                                            "command: --driver asks all the same");
    return fail(error, ERROR_UNREACHABLE, "nothing answers on %s: check the power and %s", address,
                can ? "the termination, and try -o node=N"
                    : "the wiring (TX to RX, or A and B), and try -o address=N");
}

/* The probe may be gone afterwards. */
static void end(struct probe *probe, bool link_failed)
{
    struct error error = probe->fault;

    probe->phase = PHASE_ENDED;
    bus_leave(&probe->member);
    if (!link_failed)
        explain_nothing(probe, &error);
    probe->request.ended(probe->request.context, probe->plan.found ? NULL : &error);
}

static void enter(struct probe *probe, enum phase phase, int64_t now)
{
    probe->phase = phase;
    probe->began = now;
}

/* Moves on as far as it can without waiting. */
static void advance(void *owner, int64_t now)
{
    struct probe *probe = owner;

    while (probe->phase != PHASE_ENDED) {
        if (probe->phase == PHASE_PLANNING) {
            if (!plan_next(&probe->plan, &probe->step)) {
                end(probe, false);
                return;
            }
            connect_at(probe, probe->step.rate);
            enter(probe, PHASE_CONNECTING, now);
        }
        if (probe->phase == PHASE_CONNECTING && probe->up) {
            enter(probe, PHASE_TRYING, now);
            begin_trials(probe, now);
        }

        bool trying = probe->phase == PHASE_TRYING;
        int64_t next = trying                    ? run_trials(probe, now)
                       : probe->fault.message[0] ? 0
                                                 : probe->began + CONNECT_TIME;
        if (next > now) {
            timer_set(&probe->timer, next);
            return;
        }

        if (trying)
            conclude_step(probe);
        else if (probe->fault.message[0] == '\0')
            error_set(&probe->fault, ERROR_UNREACHABLE, "%s does not connect", probe->address);
        if (!probe->up && !probe->step.optional) {
            end(probe, true);
            return;
        }
        enter(probe, PHASE_PLANNING, now);
    }
}

static bool choose_candidates(struct probe *probe, struct error *error)
{
    const struct driver *named = probe->request.driver;
    struct probe_plan *plan = &probe->plan;

    if (named && named->medium != plan->medium)
        return fail(error, ERROR_USAGE, "%s needs a %s link", named->name,
                    plan->medium == MEDIUM_CAN ? "serial or tcp://"
                                               : "can:, slcan: or socketcand://");

    for (const struct driver *const *driver = all_drivers; *driver; driver++) {
        if ((*driver)->medium != plan->medium || (named && named != *driver))
            continue;

        struct trial *trial = trial_open(*driver, &probe->options, NULL, now_of(probe), error);
        if (!trial)
            continue;
        probe->candidates =
            grow_array(probe->candidates, plan->candidate_count, sizeof *probe->candidates);
        probe->candidates[plan->candidate_count++] = (struct probe_candidate){*driver, trial->asks};
        trial_close(trial);
    }
    plan->candidates = probe->candidates;
    if (plan->candidate_count == 0 && !named)
        return fail(error, ERROR_USAGE,
                    "no driver for this link takes those keys; --driver tells what is wrong");
    return plan->candidate_count > 0;
}

static bool check_link(struct probe *probe, struct error *error)
{
    enum medium *medium = &probe->plan.medium;

    if (!link_check(&(struct link_settings){probe->address}, medium, error))
        return false;

    struct link_settings settings = settings_at(probe, probe->request.rate);
    if (!link_check(&settings, medium, error))
        return false;
    return *medium == MEDIUM_CAN || !buses_hold(probe->buses, probe->address) ||
           fail(error, ERROR_BUSY, "%s is in use by a device, which a probe could disturb",
                probe->address);
}

struct probe *probe_open(struct buses *buses, const struct probe_request *request,
                         struct error *error)
{
    static const struct bus_handler handler = {{on_up, on_down, on_bytes, on_frame}, wake};
    struct probe *probe = xcalloc(1, sizeof *probe);

    probe->request = *request;
    probe->request.address = probe->address = xstrdup(request->address);
    probe->request.options = &probe->options;
    options_add_all(&probe->options, request->options);
    probe->buses = buses;
    probe->member = (struct bus_member){&handler, probe};
    probe->plan = (struct probe_plan){
        .rate_is_fixed = request->rate != 0 || !link_sets_rate(request->address),
        .rate = request->rate,
        .driver_is_named = request->driver != NULL,
        .place_is_named = options_text(request->options, "node", NULL) ||
                          options_text(request->options, "address", NULL),
    };
    if (!check_link(probe, error) || !choose_candidates(probe, error)) {
        probe_close(probe);
        return NULL;
    }
    buses->clock->open_timer(buses->clock, &probe->timer, advance, probe);
    wake(probe);
    return probe;
}

void probe_close(struct probe *probe)
{
    close_trials(probe);
    bus_leave(&probe->member);
    timer_close(&probe->timer);
    plan_free(&probe->plan);
    options_free(&probe->options);
    free(probe->candidates);
    free(probe->address);
    free(probe);
}
