/*
 * One board's read request may be another's command: an AutoBMS closes its power path at any "I".
 * Such boards talk unasked, so a serial line is sent to only after it has been heard to be quiet.
 * A CAN frame names its addressee, so there other traffic is no obstacle.
 */
#include "cli/probe/search.h"

#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "cli/probe/session.h"
#include "core/memory.h"
#include "drivers/list.h"
#include "os/clock.h"

#define QUIET_TIME 1300        /* ms: boards that talk unasked do so every second */
#define LISTEN_TIME 3500       /* for the rest of one report, and two whole ones */
#define POLL_TIME (6 * SECOND) /* for a board that has begun to answer */

enum {
    GLITCH_MAX = 4, /* bytes, which opening a port may cause */
    RATES_MAX = 16,
    NAMED_DRIVER_PATIENCE = 4, /* times the usual */
};

/* The drivers ask in turn, once for each of these. */
static const struct pass {
    int64_t patience;    /* how long a first request may go unanswered, in ms */
    const char *address; /* on a serial line, in place of the driver's usual one */
} passes[] = {
    {200},
    {200, "0"}, /* where a pack is whose switches have never been set */
    {200, "1"},
    {700}, /* for slow and sleeping boards */
};

struct candidate {
    const struct driver *driver;
    bool asks;
};

struct search {
    const struct search_request *request;
    struct session session;
    struct candidate *candidates;
    size_t candidate_count;
    bool found;
    bool traffic; /* has come unasked */
    bool answers; /* have come, which no driver could use */
};

struct rates {
    int values[RATES_MAX];
    size_t count;
};

static bool choose_candidates(struct search *search, struct error *error)
{
    const struct search_request *request = search->request;
    enum medium medium = search->session.medium;

    if (request->driver && request->driver->medium != medium)
        return fail(error, ERROR_USAGE, "%s needs a %s link", request->driver->name,
                    medium == MEDIUM_CAN ? "serial or tcp://" : "can:, slcan: or socketcand://");

    for (const struct driver *const *driver = all_drivers; *driver; driver++) {
        if ((*driver)->medium != medium || (request->driver && request->driver != *driver))
            continue;

        struct trial *trial = trial_open(*driver, request->options, NULL, error);
        if (!trial)
            continue;
        search->candidates =
            grow_array(search->candidates, search->candidate_count, sizeof *search->candidates);
        search->candidates[search->candidate_count++] = (struct candidate){*driver, trial->asks};
        trial_close(trial);
    }
    if (search->candidate_count == 0 && !request->driver)
        return fail(error, ERROR_USAGE,
                    "no driver for this link takes those keys; --driver tells what is wrong");
    return search->candidate_count > 0;
}

static bool rate_is_fixed(const struct search *search)
{
    return search->request->rate != 0 || !link_sets_rate(search->request->address);
}

static void add_rate(struct rates *rates, int rate)
{
    for (size_t i = 0; i < rates->count; i++)
        if (rates->values[i] == rate)
            return;
    if (rate != 0 && rates->count < RATES_MAX)
        rates->values[rates->count++] = rate;
}

/* The drivers' usual rates, and then their others. */
static struct rates rates_to_try(const struct search *search, bool for_listening)
{
    struct rates rates = {0};

    for (size_t rank = 0; rank < COUNT(all_drivers[0]->rates) && !rate_is_fixed(search); rank++)
        for (size_t i = 0; i < search->candidate_count; i++)
            if (!for_listening || !search->candidates[i].asks)
                add_rate(&rates, search->candidates[i].driver->rates[rank]);
    return rates.count > 0 ? rates : (struct rates){{search->request->rate}, 1};
}

static bool runs_at(const struct driver *driver, int rate)
{
    for (size_t i = 0; i < COUNT(driver->rates); i++)
        if (driver->rates[i] == rate)
            return true;
    return false;
}

static void tell_progress(const struct search *search, const char *doing, const char *whom)
{
    char text[128];
    int rate = search->session.rate;

    if (rate != 0)
        snprintf(text, sizeof text, "%s%s at %d bit/s", doing, whom, rate);
    else
        snprintf(text, sizeof text, "%s%s", doing, whom);
    search->request->progress(search->request->context, text);
}

static bool is_pseudo_terminal(const char *address)
{
    const char *path = strchr(address, '/');
    char real[PATH_MAX];

    return path && realpath(path, real) && strstr(real, "/dev/pts/") == real;
}

/* An emulator on a pseudo-terminal is heard at any rate, even one that its board never uses. */
static int rate_found(const struct search *search, const struct driver *driver)
{
    const struct session *session = &search->session;
    bool by_chance = !rate_is_fixed(search) && !runs_at(driver, session->rate) &&
                     is_pseudo_terminal(session->address);

    return by_chance ? driver->rates[0] : session->rate;
}

/* Reports the trials that have matched, and ends them all. */
static bool conclude(struct search *search, const struct options *options)
{
    struct session *session = &search->session;
    bool matched = false;

    for (size_t i = 0; i < session->trial_count && !matched; i++) {
        const struct trial *trial = session->trials[i];
        struct finding finding = {trial->driver, rate_found(search, trial->driver), options,
                                  &trial->identity, &trial->sample};

        matched = trial->matched;
        if (matched)
            search->request->found(search->request->context, &finding);
    }
    session_clear(session);
    search->found |= matched;
    return matched;
}

static void begin_trial(struct search *search, const struct driver *driver,
                        const struct options *options, struct link *link)
{
    struct error refusal;
    struct trial *trial = trial_open(driver, options, link, &refusal);

    if (trial)
        session_add(&search->session, trial);
}

static void listen_for_boards(struct search *search)
{
    struct session *session = &search->session;
    int64_t start = monotonic_ms(), end = start + QUIET_TIME;
    bool matched = false;

    tell_progress(search, "listening", "");
    for (size_t i = 0; i < search->candidate_count; i++)
        if (!search->candidates[i].asks)
            begin_trial(search, search->candidates[i].driver, search->request->options, NULL);

    while (!matched && session_step(session, end)) {
        for (size_t i = 0; i < session->trial_count; i++) {
            matched |= session->trials[i]->matched;
            if (session->trials[i]->heard)
                end = start + LISTEN_TIME;
        }
    }
    search->traffic |= session->received > (session->medium == MEDIUM_BYTES ? GLITCH_MAX : 0);
    conclude(search, search->request->options);
}

/* A driver whose next deadline is past the end has finished its one poll. */
static bool ask_as(struct search *search, const struct driver *driver,
                   const struct options *options, int64_t patience)
{
    struct session *session = &search->session;
    int64_t end = monotonic_ms() + POLL_TIME;

    begin_trial(search, driver, options, session->link);
    if (session->trial_count == 0)
        return false;
    tell_progress(search, "asking as ", driver->name);
    if (search->request->driver)
        patience *= NAMED_DRIVER_PATIENCE;

    const struct trial *trial = session->trials[0];
    while (!trial->matched && trial->deadline <= end) {
        bool waiting = !trial->heard && trial->asked_at != NEVER;

        if (!session_step(session, waiting ? trial->asked_at + patience : end))
            break;
    }
    search->answers |= trial->heard;
    return conclude(search, options);
}

/* Once a CAN frame has been received, the rate is known to be the bus's. */
static void ask_as_each(struct search *search, const struct options *options, int64_t patience)
{
    bool certain = rate_is_fixed(search) || search->session.medium == MEDIUM_CAN;

    for (size_t i = 0; i < search->candidate_count && search->session.up; i++) {
        const struct driver *driver = search->candidates[i].driver;

        if (search->candidates[i].asks && (certain || runs_at(driver, search->session.rate)) &&
            ask_as(search, driver, options, patience))
            return;
    }
}

/* Asks with one more key, unless the user has said where the board is. */
static void ask_at(struct search *search, const char *key, const char *place, int64_t patience)
{
    const struct options *given = search->request->options;
    struct options options = {0};

    if (options_text(given, "node", NULL) || options_text(given, "address", NULL))
        return;
    options_add_all(&options, given);
    options_add(&options, key, place, NULL);
    ask_as_each(search, &options, patience);
    options_free(&options);
}

static void ask_on_line(struct search *search, const struct pass *pass)
{
    if (pass->address)
        ask_at(search, "address", pass->address, pass->patience);
    else
        ask_as_each(search, search->request->options, pass->patience);
}

static bool search_serial_line(struct search *search)
{
    struct session *session = &search->session;
    struct rates listening = rates_to_try(search, true), asking = rates_to_try(search, false);

    if (!session_connect(session, listening.values[0] ? listening.values[0] : asking.values[0]))
        return false;
    listen_for_boards(search);

    /* A board that talks at another rate is heard too, as garbage. */
    for (size_t i = 1; i < listening.count && search->traffic && !search->found; i++)
        if (session_connect(session, listening.values[i]))
            listen_for_boards(search);
    if (search->traffic && !search->request->driver)
        return true;

    for (size_t pass = 0; pass < COUNT(passes); pass++)
        for (size_t i = 0; i < asking.count && !search->found; i++)
            if (session_connect(session, asking.values[i]))
                ask_on_line(search, &passes[pass]);
    return session_connect(session, search->found ? session->rate : asking.values[0]);
}

static void ask_on_bus(struct search *search, const struct pass *pass)
{
    for (int node = 1; node <= SESSION_NODE_MAX; node++) {
        char number[sizeof "-2147483648"];

        snprintf(number, sizeof number, "%d", node);
        if (search->session.nodes[node])
            ask_at(search, "node", number, pass->patience);
    }
    if (!search->found)
        ask_as_each(search, search->request->options, pass->patience);
}

/* A frame or an answer shows that the rate is right, so no other is tried after that. */
static bool search_can_bus(struct search *search)
{
    struct rates rates = rates_to_try(search, false);

    for (size_t i = 0; i < rates.count && !search->traffic && !search->answers; i++) {
        if (!session_connect(&search->session, rates.values[i]))
            return false;
        listen_for_boards(search);
        for (size_t pass = 0; pass < COUNT(passes) && !search->found; pass++)
            if (!passes[pass].address)
                ask_on_bus(search, &passes[pass]);
    }
    return search->session.up;
}

static bool explain_nothing(const struct search *search, struct error *error)
{
    const char *address = search->request->address;
    bool can = search->session.medium == MEDIUM_CAN;

    if (search->answers)
        return fail(error, ERROR_FAILED,
                    "something answers on %s, but not as any board that was tried; it may need "
                    "another rate, or --driver %s",
                    address,
                    can ? "canopen with -o profile=FILE"
                        : "and its -o keys. A serial CAN adapter needs slcan: before its path");
    if (search->traffic && can)
        return fail(error, ERROR_FAILED,
                    "%s carries frames, but of no board that was tried; try -o node=N, or "
                    "the dbc driver with the maker's DBC file",
                    address);
    if (search->traffic)
        return fail(error, ERROR_FAILED,
                    "something talks on %s unasked, but not as any board that was tried; try "
                    "--baud, or the text driver%s",
                    address,
                    search->request->driver ? ""
                                            : ". Nothing was sent, since it could be taken for a "
                                              "command: --driver asks all the same");
    return fail(error, ERROR_UNREACHABLE, "nothing answers on %s: check the power and %s", address,
                can ? "the termination, and try -o node=N"
                    : "the wiring (TX to RX, or A and B), and try -o address=N");
}

bool search_link(const struct search_request *request, struct error *error)
{
    struct search search = {.request = request};

    if (session_open(&search.session, request->address, request->rate, error) &&
        choose_candidates(&search, error)) {
        bool link_works = search.session.medium == MEDIUM_CAN ? search_can_bus(&search)
                                                              : search_serial_line(&search);
        if (!link_works)
            *error = search.session.reason;
        else if (!search.found)
            explain_nothing(&search, error);
    }
    session_close(&search.session);
    free(search.candidates);
    return search.found;
}
