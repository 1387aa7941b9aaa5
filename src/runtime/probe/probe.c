#include "runtime/probe/probe.h"

#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "core/memory.h"
#include "drivers/list.h"
#include "runtime/probe/attempt.h"

enum {
    CONNECT_TIME = 15 * SECOND, /* a name server may take that long to say no */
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
    struct attempt attempt; /* at that step, while it is trying */
    int64_t silent_since;   /* in either direction */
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

    probe->silent_since = now_of(probe);
    attempt_bytes(&probe->attempt, bytes, size, now_of(probe));
    wake(probe);
}

/* A heartbeat says where to ask, but is no answer to anything. */
static void on_frame(void *owner, const struct can_message *frame)
{
    struct probe *probe = owner;
    uint32_t node = frame->id - HEARTBEAT_BASE;
    bool is_heartbeat =
        !frame->extended && frame->length == 1 && node >= 1 && node <= PLAN_NODE_MAX;

    if (is_heartbeat)
        probe->plan.nodes[node] = true;
    attempt_frame(&probe->attempt, is_heartbeat ? NULL : frame, now_of(probe));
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

static void tell_progress(const struct probe *probe)
{
    const struct probe_step *step = &probe->step;
    struct buffer text = {0};

    if (step->action == STEP_ASK)
        buffer_printf(&text, "asking as %s", step->driver->name);
    else
        buffer_printf(&text, "listening");
    if (step->key)
        buffer_printf(&text, " for %s %d", step->key, step->place);
    if (probe->rate != 0)
        buffer_printf(&text, " at %d bit/s", probe->rate);
    probe->request.progress(probe->request.context, buffer_text(&text));
    buffer_free(&text);
}

static void begin_attempt(struct probe *probe, int64_t now)
{
    attempt_begin(&probe->attempt, &probe->plan, &probe->step, &probe->member, now,
                  now - probe->silent_since);
    if (probe->attempt.trial_count > 0 || probe->step.action == STEP_LISTEN)
        tell_progress(probe);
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

/* Returns when it next has to be looked at, which has passed if it is over. */
static int64_t run_attempt(struct probe *probe, int64_t now)
{
    int64_t next = probe->up ? attempt_run(&probe->attempt, now) : 0;

    for (const struct trial *trial; (trial = attempt_next_finding(&probe->attempt));) {
        const struct driver *driver = trial->instance.driver;

        probe->request.found(probe->request.context,
                             &(struct probe_finding){driver, rate_found(probe, driver),
                                                     &trial->options, &trial->identity,
                                                     &trial->sample});
    }
    return next;
}

static void conclude_step(struct probe *probe)
{
    struct step_result result = attempt_result(&probe->attempt);

    probe->silent_since = MAX(probe->silent_since, attempt_last_request(&probe->attempt));
    attempt_end(&probe->attempt);
    plan_learn(&probe->plan, &result);
}

static bool explain_nothing(const struct probe *probe, struct error *error)
{
    const char *address = probe->request.address;
    bool can = probe->plan.medium == MEDIUM_CAN;

    if (probe->plan.master)
        return fail(error, ERROR_FAILED,
                    "%s already has a master, so it was only listened to, and no pack's readings "
                    "passed in a form that a driver knows; try another of the pack's ports",
                    address);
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
                can ? "the termination, or give the board's node"
                    : "the wiring (TX to RX, or A and B). Or give the board's address, or its "
                      "driver, which is then tried at each address");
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
            begin_attempt(probe, now);
        }

        bool trying = probe->phase == PHASE_TRYING;
        int64_t next = trying                    ? run_attempt(probe, now)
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
    if (named && plan->is_gateway && !named->speaks_modbus)
        return fail(error, ERROR_USAGE,
                    "%s does not speak Modbus TCP; try tcp:// and a transparent gateway",
                    named->name);

    for (const struct driver *const *driver = all_drivers; *driver; driver++) {
        if ((*driver)->medium != plan->medium || (named && named != *driver) ||
            (plan->is_gateway && !(*driver)->speaks_modbus))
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
        .first_only = request->first_only,
        .is_gateway = link_is_modbus(request->address),
        .options = &probe->options,
    };
    if (!options_switch(request->options, "listen_only", &probe->plan.listen_only, error) ||
        !check_link(probe, error) || !choose_candidates(probe, error)) {
        probe_close(probe);
        return NULL;
    }
    buses->clock->open_timer(buses->clock, &probe->timer, advance, probe);
    wake(probe);
    return probe;
}

void probe_close(struct probe *probe)
{
    attempt_end(&probe->attempt);
    bus_leave(&probe->member);
    timer_close(&probe->timer);
    plan_free(&probe->plan);
    options_free(&probe->options);
    free(probe->candidates);
    free(probe->address);
    free(probe);
}
