#include "protocol/poller.h"

#include <assert.h>
#include <string.h>

#define GAP_MAX 300                 /* ms between the bytes of a reply, over USB or a network */
#define REPLY_TIME_MAX (5 * SECOND) /* the longest frame takes 4.3 s at 9600 baud */
#define PROBE_FORM_TIMEOUT 200      /* ms; a probe has many drivers to try */
#define DRAIN_TIME_MAX SECOND       /* a line that never falls quiet is used all the same */
#define BACK_OFF_MAX (5 * SECOND)
#define POLL_DELAY_MAX SECOND /* priority requests may keep polls waiting this long */
#define RARE_INTERVAL (10 * MINUTE)
#define UNSUPPORTED_INTERVAL MINUTE
#define LATENESS_MAX (2 * SECOND)        /* of a reply, after its timeout */
#define REPEAT_WAIT (3 * SECOND)         /* for more of what may be a master */
#define MASTER_SILENCE_MAX (30 * SECOND) /* some masters take 15 s for a round */

enum {
    MISSES_MAX = 3, /* after which a step that has never been answered counts as unsupported */
    LAPSES_MAX = 2, /* after which the poll ends, so that what it has is not given out late */
    DOUBLINGS_MAX = 10,
};

void poll_request_put(struct poll_request *request, uint32_t number, enum number_type type)
{
    assert(request->size + number_width(type) <= POLL_REQUEST_MAX);
    for (size_t left = number_width(type); left > 0; left--)
        request->bytes[request->size++] = (uint8_t)(number >> 8 * (left - 1));
}

void poller_init(struct poller *poller, const struct protocol *protocol, struct driver_host *host)
{
    assert(protocol->step_count <= POLL_STEP_MAX);
    *poller = (struct poller){
        .host = host,
        .protocol = protocol,
        .framer = {host, protocol->scan, protocol->take, poller, protocol->scan_in_context},
    };
}

static bool only_listens(const struct poller *poller)
{
    return driver_only_listens(poller->host);
}

/* The index of a command's step, or -1. */
static int find_step(const struct poller *poller, int command)
{
    for (size_t i = 0; i < poller->protocol->step_count; i++)
        if (poller->protocol->steps[i].command == command)
            return (int)i;
    return -1;
}

static void publish(struct poller *poller)
{
    bool heard = false;

    for (size_t i = 0; i < POLL_STEP_MAX; i++)
        heard |= poller->steps[i].heard;
    if (heard)
        poller->protocol->publish(poller);
    for (size_t i = 0; i < POLL_STEP_MAX; i++) {
        poller->steps[i].heard = false;
        poller->steps[i].size = 0;
    }
}

static bool is_backing_off(const struct poller *poller)
{
    return poller->silent_polls > 0 && poller->host->poll_interval < BACK_OFF_MAX;
}

static void end_poll(struct poller *poller, bool answered)
{
    poller->polling = false;
    poller->last_poll_end = poller->now;
    poller->silent_polls = answered ? 0 : MIN(poller->silent_polls + 1, DOUBLINGS_MAX);
    if (is_backing_off(poller)) {
        int64_t wait = poller->host->poll_interval << (poller->silent_polls - 1);

        poller->next_poll = poller->now + MIN(wait, BACK_OFF_MAX);
    }
    publish(poller);
    if (!answered && poller->protocol->miss_poll)
        poller->protocol->miss_poll(poller);
}

/* A board that lacks a command is not to cost a timeout in every poll. */
static void schedule_step(struct poller *poller, bool answered)
{
    struct step_state *step = &poller->steps[poller->step];
    bool rare = poller->protocol->steps[poller->step].rare;

    step->ever_answered |= answered;
    step->misses = answered ? 0 : MIN(step->misses + 1, MISSES_MAX);
    if (rare && (step->ever_answered || step->misses == MISSES_MAX))
        step->due = poller->now + RARE_INTERVAL;
    else if (!step->ever_answered && step->misses == MISSES_MAX)
        step->due = poller->now + UNSUPPORTED_INTERVAL;
}

static bool is_reliable(const struct step_state *step)
{
    return step->ever_answered && step->misses == 0;
}

static void end_step(struct poller *poller, enum reply_status status)
{
    if (status != REPLY_MISSING)
        poller->lapses = 0;
    else if (is_reliable(&poller->steps[poller->step]))
        poller->lapses++;
    schedule_step(poller, status == REPLY_GIVEN);
    poller->step++;
    if (poller->lapses == LAPSES_MAX)
        end_poll(poller, true);
}

static void end_request(struct poller *poller, enum reply_status status, struct span data)
{
    poller->phase = POLLER_IDLE;
    poller->host->release_line(poller->host);
    if (!poller->polling)
        poller->protocol->end_priority_request(poller, status, data);
    else if (poller->step == 0 && status != REPLY_GIVEN)
        end_poll(poller, false);
    else
        end_step(poller, status);
}

int poller_asked(const struct poller *poller)
{
    return poller->phase == POLLER_ASKING ? poller->request.command : NO_COMMAND;
}

void poller_reject(struct poller *poller, enum reject reason)
{
    poller->host->reject(poller->host, reason);
}

/* Ours can only come back while it is unanswered. One stray may be a gateway's, and stops nothing.
 */
void poller_echo(struct poller *poller)
{
    bool is_stray = poller_unanswered(poller).size == 0;

    if (only_listens(poller) ||
        (is_stray && (poller->now < poller->listen_until || poller->now < poller->stray_until)))
        poller_hear_master(poller);
    else
        poller_reject(poller, REJECT_ECHO);
    if (is_stray)
        poller->stray_until = poller->now + MASTER_SILENCE_MAX;
}

bool poller_is_from(struct poller *poller, int *address, int sender)
{
    if (*address == ANY_ADDRESS)
        *address = sender;
    if (sender == *address)
        return true;
    if (poller->host->mode == DRIVER_OFFLINE)
        driver_notice_other_address(poller->host, sender);
    else if (!poller->host->listen_only)
        poller_reject(poller, REJECT_UNEXPECTED);
    return false;
}

bool poller_accept_part(struct poller *poller, int command, bool starts_anew)
{
    int index = find_step(poller, command);

    if (index < 0 ||
        (!only_listens(poller) && !(poller->polling && poller_asked(poller) == command)))
        return false;
    if (only_listens(poller) && starts_anew && (index == 0 || poller->steps[index].heard))
        publish(poller);
    if (only_listens(poller))
        poller->next_poll = poller->now + REPLY_TIME_MAX;
    poller->steps[index].heard = true;
    return true;
}

static bool has_whole_poll(const struct poller *poller)
{
    const struct poll_step *steps = poller->protocol->steps;

    for (size_t i = 0; i < poller->protocol->step_count; i++)
        if (!poller->steps[i].heard && !steps[i].rare && !steps[i].unusual)
            return false;
    return true;
}

void poller_complete(struct poller *poller, int command)
{
    if (poller_asked(poller) == command)
        end_request(poller, REPLY_GIVEN, (struct span){0});
    else if (only_listens(poller) && has_whole_poll(poller))
        publish(poller);
}

bool poller_deliver(struct poller *poller, int command, struct span data)
{
    if (poller_accept_part(poller, command, true)) {
        struct step_state *step = &poller->steps[find_step(poller, command)];

        step->size = MIN(data.size, POLL_REPLY_MAX);
        if (step->size > 0)
            memcpy(step->data, data.data, step->size);
    } else if (poller_asked(poller) != command) {
        poller_reject(poller, REJECT_UNEXPECTED);
        return false;
    }
    if (!only_listens(poller))
        end_request(poller, REPLY_GIVEN, data);
    else if (has_whole_poll(poller))
        publish(poller);
    return true;
}

void poller_refuse(struct poller *poller, int command)
{
    bool awaited = command != NO_COMMAND && command == poller_asked(poller);

    poller_reject(poller, awaited || only_listens(poller) ? REJECT_REFUSED : REJECT_UNEXPECTED);
    if (awaited)
        end_request(poller, REPLY_REFUSED, (struct span){0});
}

static void ask_again(struct poller *poller)
{
    poller->phase = POLLER_QUEUED;
    poller->host->release_line(poller->host); /* others go first */
}

void poller_defer(struct poller *poller, int command)
{
    if (command == NO_COMMAND || command != poller_asked(poller) || poller->tries_left == 0) {
        poller_refuse(poller, command);
    } else {
        poller_reject(poller, REJECT_REFUSED);
        ask_again(poller);
    }
}

bool poller_may_send(const struct poller *poller, struct error *error)
{
    if (poller->has_master && poller->master_is_a_guess)
        return fail(error, ERROR_BUSY,
                    "Something talks on this line unasked, and not in this board's protocol, so "
                    "nothing is sent. It may be another master, or another kind of board: check "
                    "the driver and the rate");
    return !poller->has_master ||
           fail(error, ERROR_BUSY,
                "Another master is using this line, so nothing is sent: a second one would corrupt "
                "its traffic. Set listen_only = yes to follow it, or use another port");
}

static void give_way(struct poller *poller, bool guess)
{
    struct error why;

    poller->has_heard_master = true;
    if (only_listens(poller))
        return;
    poller->master_is_a_guess = guess && (!poller->has_master || poller->master_is_a_guess);
    poller->has_master = true;
    poller->listen_until = poller->now + MASTER_SILENCE_MAX;
    poller_may_send(poller, &why);
    driver_notice(poller->host, SEVERITY_WARNING, NOTICE_BUS_BUSY, "%s.", why.message);
    if (poller->phase != POLLER_IDLE)
        end_request(poller, REPLY_MISSING, (struct span){0});
    if (poller->polling)
        end_poll(poller, true);
}

void poller_hear_master(struct poller *poller)
{
    give_way(poller, false);
}

bool poller_has_sent(const struct poller *poller)
{
    return poller->sent;
}

void poller_replan(struct poller *poller, bool at_once)
{
    memset(poller->steps, 0, sizeof poller->steps);
    if (at_once)
        poller->next_poll = poller->now;
}

bool poller_hears_master(const void *state)
{
    return ((const struct poller *)state)->has_heard_master;
}

struct span poller_unanswered(const struct poller *poller)
{
    if (poller->phase == POLLER_ASKING)
        return poll_request_span(&poller->request);
    return poller->now < poller->lost_until ? poll_request_span(&poller->lost) : (struct span){0};
}

struct span poller_reply(const struct poller *poller, int command)
{
    int index = find_step(poller, command);

    assert(index >= 0);
    return (struct span){poller->steps[index].data, poller->steps[index].size};
}

static void queue_request(struct poller *poller, int tries)
{
    poller->request.pause = MAX(poller->request.pause, poller->protocol->pause);
    poller->tries_left = poller->request.once ? 1 : tries;
    poller->sent = false;
    poller->phase = POLLER_QUEUED;
}

/* Until a board has answered, and when it has stopped, any form may be the right one. */
static bool seeks_form(const struct poller *poller)
{
    return poller->protocol->forms > 1 && poller->polling && poller->step == 0 &&
           (!poller->steps[0].ever_answered || poller->silent_polls > 0);
}

static bool encode_step(struct poller *poller)
{
    poller->request =
        (struct poll_request){poller->protocol->steps[poller->step].command, poller->form};
    return poller->protocol->encode(poller, &poller->request);
}

static int tries_for_step(const struct poller *poller)
{
    if (seeks_form(poller))
        return poller->protocol->forms;

    bool likely =
        poller->step == 0 ? !is_backing_off(poller) : is_reliable(&poller->steps[poller->step]);

    return likely ? poller->protocol->tries : 1;
}

static void continue_poll(struct poller *poller)
{
    for (; poller->step < poller->protocol->step_count; poller->step++) {
        if (seeks_form(poller))
            poller->form = 0;
        if (poller->steps[poller->step].due <= poller->now && encode_step(poller)) {
            queue_request(poller, tries_for_step(poller));
            return;
        }
    }
    end_poll(poller, true);
}

/* False if there is nothing to do before the next poll. */
static bool choose_request(struct poller *poller)
{
    const struct protocol *protocol = poller->protocol;
    bool has_priority = protocol->has_priority_request && protocol->has_priority_request(poller);
    int64_t poll_at =
        MAX(poller->next_poll, has_priority ? poller->last_poll_end + POLL_DELAY_MAX : 0);

    if (poller->polling) {
        continue_poll(poller);
    } else if (poll_at <= poller->now) {
        poller->polling = true;
        poller->step = 0;
        poller->next_poll = poller->now + MAX(poller->host->poll_interval, 1);
    } else if (has_priority) {
        poller->request = (struct poll_request){0};
        protocol->begin_priority_request(poller, &poller->request);
        queue_request(poller, protocol->tries);
    } else {
        return false;
    }
    return true;
}

static void wait_for(struct poller *poller, int64_t usual, int64_t longest)
{
    poller->deadline = poller->now + usual;
    poller->last_deadline = poller->now + MAX(usual, longest);
}

static int64_t pause_before_request(const struct poller *poller)
{
    const struct poll_request *request = &poller->request;
    bool ambiguous = poller->protocol->replies_look_alike && poller->now < poller->lost_until &&
                     poller->protocol->replies_look_alike(poll_request_span(request),
                                                          poll_request_span(&poller->lost));

    return MAX(request->pause, ambiguous ? poller->lost_until - poller->now : 0);
}

static void send_request(struct poller *poller)
{
    bool is_hurried =
        poller->host->mode == DRIVER_PROBE && seeks_form(poller) && poller->tries_left > 1;

    framer_flush(&poller->framer); /* nothing from before the request can be its reply */
    if (poller->phase != POLLER_PAUSING)
        return; /* another master was among it */
    poller->phase = POLLER_ASKING;
    poller->tries_left--;
    poller->sent = true;
    wait_for(poller, is_hurried ? PROBE_FORM_TIMEOUT : poller->protocol->timeout, REPLY_TIME_MAX);
    if (poller->protocol->send)
        poller->protocol->send(poller, &poller->request);
    else
        poller->host->send_bytes(poller->host, poller->request.bytes, poller->request.size);
}

static void time_out(struct poller *poller)
{
    framer_flush(&poller->framer);
    if (poller->phase != POLLER_ASKING)
        return; /* the reply lay behind what looked like the start of a frame */

    if (seeks_form(poller) && poller->tries_left > 0) {
        poller->form++;
        encode_step(poller);
        queue_request(poller, poller->tries_left);
        poller->host->release_line(poller->host);
        return;
    }
    poller_reject(poller, REJECT_TIMEOUT);
    poller->lost = poller->request;
    poller->lost_until = poller->now + LATENESS_MAX;
    if (poller->polling && poller->steps[poller->step].heard) {
        end_request(poller, REPLY_GIVEN, (struct span){0});
    } else if (poller->tries_left == 0) {
        end_request(poller, REPLY_MISSING, (struct span){0});
    } else {
        ask_again(poller);
    }
}

static int64_t listen_for_master(struct poller *poller)
{
    const struct protocol *protocol = poller->protocol;

    while (poller->has_master && protocol->has_priority_request &&
           protocol->has_priority_request(poller)) {
        poller->request = (struct poll_request){0};
        poller->sent = false;
        protocol->begin_priority_request(poller, &poller->request);
        protocol->end_priority_request(poller, REPLY_MISSING, (struct span){0});
    }
    return poller->listen_until;
}

/* A sample takes the time at which it is given out, so part of a poll must not wait for long. */
static int64_t follow_recording(struct poller *poller)
{
    if (poller->now >= poller->next_poll) {
        publish(poller);
        poller->next_poll = NEVER;
    }
    return poller->next_poll;
}

int64_t poller_tick(void *state, int64_t now)
{
    struct poller *poller = state;

    poller->now = now;
    if (only_listens(poller))
        return follow_recording(poller);
    if (poller->has_master && now >= poller->listen_until) {
        poller->has_master = false;
        driver_end_notice(poller->host, NOTICE_BUS_BUSY);
    }
    for (;;) {
        if (now < poller->listen_until)
            return listen_for_master(poller);
        if (poller->phase == POLLER_IDLE) {
            if (!choose_request(poller))
                return poller->next_poll;
        } else if (poller->phase == POLLER_QUEUED) {
            if (!poller->host->claim_line(poller->host))
                return NEVER;
            poller->phase = POLLER_PAUSING;
            wait_for(poller, pause_before_request(poller), DRAIN_TIME_MAX);
        } else if (now < poller->deadline) {
            return poller->deadline;
        } else if (poller->phase == POLLER_PAUSING) {
            send_request(poller);
        } else {
            time_out(poller);
        }
    }
}

void poller_hear(struct poller *poller, int64_t now)
{
    const struct protocol *protocol = poller->protocol;
    int64_t wait = poller->phase == POLLER_PAUSING ? protocol->pause : MAX(protocol->gap, GAP_MAX);

    poller->now = now;
    poller->deadline = MIN(MAX(poller->deadline, now + wait), poller->last_deadline);
}

static void hear_foreign(struct poller *poller, struct span bytes)
{
    enum foreign_verdict verdict = foreign_traffic_hear(&poller->foreign, bytes, poller->now);

    if (verdict == FOREIGN_MASTER)
        give_way(poller, true);
    else if (verdict == FOREIGN_SUSPECT)
        poller->listen_until = MAX(poller->listen_until, poller->now + REPEAT_WAIT);
}

void poller_receive(void *state, const uint8_t *bytes, size_t size, int64_t now)
{
    struct poller *poller = state;

    poller_hear(poller, now);
    framer_feed(&poller->framer, bytes, size);
    if (now < poller->listen_until && poller->framer.lost)
        hear_foreign(poller, (struct span){bytes, size});
}

void poller_restart(void *state, int64_t now)
{
    struct poller *poller = state;
    bool had_master = poller->has_master, guess = poller->master_is_a_guess;
    int64_t listen_until = poller->listen_until;

    if (poller->phase != POLLER_IDLE)
        poller->host->release_line(poller->host);
    poller_init(poller, poller->protocol, poller->host);
    poller->now = poller->next_poll = now;
    poller->has_master = had_master;
    poller->master_is_a_guess = guess;
    if (poller->host->mode == DRIVER_LIVE)
        poller->listen_until = now + poller->protocol->listen_first;
    /* The wait does not begin anew, or it would never end behind a gateway that drops idle links.
     */
    if (had_master)
        poller->listen_until = MAX(poller->listen_until, listen_until);
    poller->last_poll_end = now - POLL_DELAY_MAX;
}

void poller_finish(void *state)
{
    struct poller *poller = state;

    framer_flush(&poller->framer);
    publish(poller);
}

void poller_hurry(void *state, int64_t now)
{
    struct poller *poller = state;

    if (!is_backing_off(poller) && !only_listens(poller))
        poller->next_poll = now;
}
