/*
 * TI's bq76PL455A, wired straight to the host: one board, or a daisy chain of them. The chips only
 * answer, so all happens in sequences up the chain, which ask each board for some of its parts:
 *
 *   greeting   the bottom board's settings; nothing is written to what has not answered as a chip
 *              ... the chain is addressed ...
 *   count      each board's settings and faults, until one is silent
 *              ... each board is configured ...
 *   poll       each board's settings, samples and faults, and its limits when they are wanted
 *
 * Polls repeat until one finds a board missing or reset, which leads to a new greeting. A read-only
 * host leaves the writes out, and takes the chain as it is. A probe stops at the greeting.
 */
#include <stdio.h>
#include <stdlib.h>

#include "core/memory.h"
#include "drivers/bq76pl455/limits.h"
#include "drivers/bq76pl455/recording.h"
#include "drivers/bq76pl455/setup.h"

#define TIMEOUT 150               /* ms; a response takes 10, and an adapter may hold it back */
#define WRITE_TIME 40             /* ms for the longest run of writes to leave at the lowest rate */
#define SET_UP_PAUSE (5 * SECOND) /* between attempts that do not mend the chain */
#define SILENCE_PAUSE (SECOND / 2) /* at least, between greetings that nobody answers */
#define POLL_END (4 * TIMEOUT)     /* in a recording, this much silence ends a poll */

enum {
    TRIES = 3
};

enum sequence {
    SEQUENCE_GREETING,
    SEQUENCE_COUNTING,
    SEQUENCE_POLL,
};

enum phase {
    PHASE_RESTING, /* between sequences */
    PHASE_READY,   /* to ask, once any writes have left */
    PHASE_ASKING,
};

enum action {
    ACTION_NONE,
    ACTION_WRITE,
    ACTION_CLEAR,
    ACTION_CHECK_CLEARED,
};

/* All that is forgotten when the link comes up again, since another chain may be on it. */
struct session {
    enum phase phase;
    int64_t deadline;
    bool has_line;

    enum sequence sequence;
    int address;
    enum bq_part part;
    int tries_left;
    bool answered;
    int online; /* boards that the last count or poll has heard */
    int64_t next_poll, next_set_up;

    bool wants_limits, reads_limits; /* in the next poll, and in this one */
    bool is_asked;                   /* for the limits, so the next poll comes at once */
    enum action action;
    struct param_set written; /* and yet to be read back */
    struct param_set kept;    /* written for a person and read back, so restored after a reset */
};

struct bq76pl455 {
    struct bq_chain chain;
    struct framer framer;
    struct buffer out;
    struct session session;
    struct bq_recording recording;
    bool has_polled;
    int64_t now;
};

static bool may_write(const struct bq76pl455 *bq)
{
    return !bq->chain.host->read_only && bq->chain.host->mode == DRIVER_LIVE;
}

static void send_out(struct bq76pl455 *bq, enum phase phase, int64_t wait)
{
    bq->chain.host->send_bytes(bq->chain.host, bq->out.data, bq->out.length);
    buffer_clear(&bq->out);
    bq->session.phase = phase;
    bq->session.deadline = bq->now + wait;
}

static void go_to(struct bq76pl455 *bq, int address, enum bq_part part)
{
    struct session *session = &bq->session;
    bool doubtful =
        session->sequence == SEQUENCE_POLL && part == BQ_SETTINGS && address > session->online;

    session->address = address;
    session->part = part;
    session->tries_left = doubtful ? 1 : TRIES;
    session->phase = PHASE_READY;
    session->deadline = bq->now;
}

/* The writes that have been gathered go first. */
static void begin_sequence(struct bq76pl455 *bq, enum sequence sequence)
{
    struct session *session = &bq->session;

    session->sequence = sequence;
    session->reads_limits = sequence == SEQUENCE_POLL && session->wants_limits;
    if (sequence == SEQUENCE_POLL)
        session->wants_limits = session->is_asked = false;
    bq_chain_begin_poll(&bq->chain);
    go_to(bq, 0, BQ_SETTINGS);
    if (bq->out.length > 0)
        send_out(bq, PHASE_READY, WRITE_TIME);
}

static void rest(struct bq76pl455 *bq, enum sequence next, int64_t until)
{
    bq->session.phase = PHASE_RESTING;
    bq->session.sequence = next;
    bq->session.deadline = until;
    bq->session.has_line = false;
    bq->chain.host->release_line(bq->chain.host);
}

static void end_action(struct bq76pl455 *bq, const struct error *error)
{
    bq->session.action = ACTION_NONE;
    bq->chain.host->done(bq->chain.host, &(struct outcome){.error = error});
}

static void give_up(struct bq76pl455 *bq)
{
    static const struct error silence = {ERROR_UNREACHABLE, "the board did not answer"};

    bq->session.online = 0;
    if (bq->session.action != ACTION_NONE)
        end_action(bq, &silence);
    rest(bq, SEQUENCE_GREETING,
         bq->now + MAX(MIN(bq->chain.host->poll_interval, SET_UP_PAUSE), SILENCE_PAUSE));
}

static void end_greeting(struct bq76pl455 *bq)
{
    struct driver_host *host = bq->chain.host;
    const struct bq_board *bottom = &bq->chain.boards[0];
    struct sample nothing;
    char revision[8];

    if (!bottom->heard[BQ_SETTINGS]) {
        give_up(bq);
        return;
    }
    snprintf(revision, sizeof revision, "%04X", bq_register(bottom, BQ_SREV, U16_BE) & 0xffff);
    host->identity(host, "revision", revision, 4);
    if (host->mode == DRIVER_PROBE) {
        sample_clear(&nothing);
        host->sample(host, &nothing);
        rest(bq, SEQUENCE_GREETING, NEVER);
        return;
    }
    if (may_write(bq))
        bq_put_addressing(&bq->out, bottom);
    begin_sequence(bq, SEQUENCE_COUNTING);
}

static void handle_reset(struct bq76pl455 *bq, int address)
{
    struct driver_host *host = bq->chain.host;
    struct session *session = &bq->session;
    size_t before = bq->out.length;

    if (!may_write(bq)) {
        driver_notice(host, SEVERITY_WARNING, "not_set_up",
                      "Board %d has not been set up since its reset, and a read-only device is "
                      "left as it is, so any board above it may be out of reach.",
                      address + 1);
    } else if (bq->has_polled) {
        bq_put_limits(&bq->out, &session->kept);
        driver_notice(host, SEVERITY_WARNING, "board_reset",
                      "Board %d was reset, and is set up again. %s", address + 1,
                      bq->out.length > before
                          ? "The limits that were set through bmsd are written again."
                          : "Its limits are back to those of its EEPROM.");
    }
}

static void end_count(struct bq76pl455 *bq)
{
    struct session *session = &bq->session;
    struct bq_chain *chain = &bq->chain;
    int found = 0, reset = 0;

    while (found < chain->count && chain->boards[found].heard[BQ_FAULTS])
        found++;
    if (found == 0) {
        give_up(bq);
        return;
    }
    while (reset < found && !bq_was_reset(&chain->boards[reset]))
        reset++;
    if (reset < found)
        handle_reset(bq, reset);
    if (reset == found || may_write(bq))
        driver_end_notice(chain->host, "not_set_up");
    if (may_write(bq))
        bq_put_configuration(&bq->out, chain, found);
    session->online = found;
    session->next_set_up = bq->now + SET_UP_PAUSE;
    session->next_poll = bq->now + chain->host->poll_interval;
    session->wants_limits = true;
    begin_sequence(bq, SEQUENCE_POLL);
}

static int count_heard(const struct bq_chain *chain, enum bq_part part)
{
    int count = 0;

    for (int i = 0; i < chain->count; i++)
        count += chain->boards[i].heard[part];
    return count;
}

/* After a write, only the word of every board will do. */
static void report_limits(struct bq76pl455 *bq)
{
    struct session *session = &bq->session;
    struct bq_chain *chain = &bq->chain;
    struct param_set held, none;

    param_set_clear(&none);
    bool is_read_back = param_set_difference(&session->written, &none) != 0;
    if (count_heard(chain, BQ_LIMITS) < (is_read_back ? chain->count : MAX(session->online, 1))) {
        session->wants_limits = true;
        return;
    }
    if (session->is_asked || session->action == ACTION_WRITE)
        return; /* that came during this poll, whose values may be from before it */

    const char *differing = NULL;
    bq_limits_read(chain, &held);
    for (size_t i = 0; i < bq_limit_table.count; i++) {
        if (session->written.values[i] != PARAM_NONE &&
            held.values[i] == session->written.values[i])
            session->kept.values[i] = held.values[i];
        if (held.values[i] == PARAM_NONE ||
            (session->kept.values[i] != PARAM_NONE && held.values[i] != session->kept.values[i]))
            differing = bq_limit_table.params[i].name;
    }
    if (differing)
        driver_notice(chain->host, SEVERITY_WARNING, "limits_differ",
                      "The boards do not all hold the same %s, or not the one that was set. "
                      "Set it again.",
                      differing);
    else
        driver_end_notice(chain->host, "limits_differ");
    session->written = none;
    chain->host->params(chain->host, &held);
}

static void check_cleared(struct bq76pl455 *bq)
{
    const struct bq_chain *chain = &bq->chain;
    struct error error;
    bool cleared = true;

    for (int i = 0; cleared && i < chain->count; i++) {
        if (!chain->boards[i].heard[BQ_FAULTS])
            cleared = fail(&error, ERROR_UNREACHABLE, "board %d did not answer", i + 1);
        else if (bq_has_fault(&chain->boards[i]))
            cleared = fail(&error, ERROR_MISMATCH,
                           "board %d still has a fault: its cause has not gone", i + 1);
    }
    end_action(bq, cleared ? NULL : &error);
}

static void end_poll(struct bq76pl455 *bq)
{
    struct session *session = &bq->session;
    struct bq_chain *chain = &bq->chain;
    bool sound = true;

    session->online = count_heard(chain, BQ_SETTINGS);
    if (session->online == 0) {
        give_up(bq);
        return;
    }
    bq->has_polled = true;
    if (session->reads_limits)
        report_limits(bq);
    bq_chain_publish(chain);
    if (session->action == ACTION_CHECK_CLEARED)
        check_cleared(bq);

    for (int i = 0; i < chain->count; i++)
        sound &=
            chain->boards[i].heard[BQ_SETTINGS] && (!may_write(bq) || bq_is_configured(chain, i));
    if (sound)
        session->next_set_up = 0;
    if (sound || bq->now < session->next_set_up)
        rest(bq, SEQUENCE_POLL, session->next_poll);
    else
        rest(bq, SEQUENCE_GREETING, bq->now);
}

/* The part that this sequence asks a board for next, or BQ_PART_COUNT. */
static enum bq_part next_part(const struct session *session)
{
    if (session->sequence == SEQUENCE_GREETING ||
        (session->part == BQ_SETTINGS && !session->answered))
        return BQ_PART_COUNT;
    if (session->sequence == SEQUENCE_COUNTING)
        return session->part == BQ_SETTINGS ? BQ_FAULTS : BQ_PART_COUNT;
    return session->part == BQ_FAULTS && !session->reads_limits ? BQ_PART_COUNT : session->part + 1;
}

static void move_on(struct bq76pl455 *bq)
{
    const struct session *session = &bq->session;
    enum bq_part part = next_part(session);
    int above = session->address + 1;

    if (part != BQ_PART_COUNT)
        go_to(bq, session->address, part);
    else if (session->sequence == SEQUENCE_GREETING)
        end_greeting(bq);
    else if (session->sequence == SEQUENCE_COUNTING ? session->answered && above < BQ_BOARDS_MAX
                                                    : above < bq->chain.count)
        go_to(bq, above, BQ_SETTINGS);
    else if (session->sequence == SEQUENCE_COUNTING)
        end_count(bq);
    else
        end_poll(bq);
}

static void take_frame(void *state, struct span frame)
{
    struct bq76pl455 *bq = state;
    struct session *session = &bq->session;
    struct driver_host *host = bq->chain.host;
    struct bq_command command;

    if (host->mode == DRIVER_OFFLINE) {
        bq_recording_take(&bq->recording, frame);
    } else if (bq_command_parse(frame, &command)) {
        host->reject(host, REJECT_ECHO);
    } else if (session->phase != PHASE_ASKING || session->answered) {
        host->reject(host, REJECT_UNEXPECTED);
    } else if (bq_chain_take(&bq->chain, session->address, session->part,
                             bq_response_data(frame))) {
        session->answered = true;
        session->deadline = bq->now;
    }
}

static void ask(struct bq76pl455 *bq)
{
    struct session *session = &bq->session;
    const struct bq_block *block = &bq_blocks[session->part];

    framer_flush(&bq->framer); /* nothing from before the request can be its response */
    if (session->part == BQ_SAMPLES)
        bq_put_sample(&bq->out, session->address);
    else
        bq_put_read(&bq->out, session->address, block->first, block->size);
    session->answered = false;
    session->tries_left--;
    send_out(bq, PHASE_ASKING, TIMEOUT);
}

static void end_asking(struct bq76pl455 *bq)
{
    struct session *session = &bq->session;
    bool is_past_top =
        session->sequence == SEQUENCE_COUNTING && session->address >= bq->chain.count;

    framer_flush(&bq->framer); /* the response may lie behind what looked like a frame */
    if (!session->answered && !is_past_top)
        bq->chain.host->reject(bq->chain.host, REJECT_TIMEOUT);
    if (!session->answered && session->tries_left > 0)
        session->phase = PHASE_READY;
    else
        move_on(bq);
}

/* An action's writes wait for a chain that is set up, and a poll follows to show their effect. */
static void end_rest(struct bq76pl455 *bq)
{
    struct session *session = &bq->session;

    if (session->sequence == SEQUENCE_POLL) {
        session->next_poll = bq->now + MAX(bq->chain.host->poll_interval, 1);
        if (session->action == ACTION_WRITE)
            bq_put_limits(&bq->out, &session->written);
        if (session->action == ACTION_CLEAR) {
            bq_put_fault_clearing(&bq->out);
            session->action = ACTION_CHECK_CLEARED;
        }
    }
    begin_sequence(bq, session->sequence);
    if (session->sequence == SEQUENCE_POLL && session->action == ACTION_WRITE)
        end_action(bq, NULL);
}

static bool is_in_a_hurry(const struct session *session)
{
    return session->phase == PHASE_RESTING && session->sequence == SEQUENCE_POLL &&
           (session->action != ACTION_NONE || session->is_asked);
}

static void finish(void *state)
{
    struct bq76pl455 *bq = state;

    framer_flush(&bq->framer);
    bq_recording_end_poll(&bq->recording);
}

static int64_t tick(void *state, int64_t now)
{
    struct bq76pl455 *bq = state;
    struct session *session = &bq->session;
    struct driver_host *host = bq->chain.host;

    bq->now = now;
    if (host->mode == DRIVER_OFFLINE && now >= session->deadline) {
        finish(bq);
        session->deadline = NEVER;
    }
    while (now >= session->deadline || is_in_a_hurry(session)) {
        if (!session->has_line && !(session->has_line = host->claim_line(host)))
            return NEVER;
        if (session->phase == PHASE_RESTING)
            end_rest(bq);
        else if (session->phase == PHASE_READY)
            ask(bq);
        else
            end_asking(bq);
    }
    return session->deadline;
}

static void receive_bytes(void *state, const uint8_t *bytes, size_t size, int64_t now)
{
    struct bq76pl455 *bq = state;

    bq->now = now;
    if (bq->chain.host->mode == DRIVER_OFFLINE)
        bq->session.deadline = now + POLL_END;
    framer_feed(&bq->framer, bytes, size);
}

static void restart(void *state, int64_t now)
{
    struct bq76pl455 *bq = state;
    struct session *session = &bq->session;

    if (session->has_line)
        bq->chain.host->release_line(bq->chain.host);
    *session = (struct session){.deadline = now};
    param_set_clear(&session->written);
    param_set_clear(&session->kept);
    bq->recording = (struct bq_recording){&bq->chain};
    framer_clear(&bq->framer);
    bq_chain_begin_poll(&bq->chain);
}

static const struct param_table *param_table(const void *state UNUSED)
{
    return &bq_limit_table;
}

static void read_params(void *state, int64_t now UNUSED)
{
    struct bq76pl455 *bq = state;

    bq->session.wants_limits = bq->session.is_asked = true;
}

static enum write_gate write_gate(const void *state, struct error *reason)
{
    const struct bq76pl455 *bq = state;

    if (bq->session.online == bq->chain.count && bq->chain.count > 0)
        return GATE_OPEN;
    error_set(reason, ERROR_UNREACHABLE,
              "only %d of %d boards answer, and all have to get the same limits",
              bq->session.online, MAX(bq->chain.count, 1));
    return GATE_SHUT;
}

static void write_params(void *state, const struct param_set *set, param_mask changed,
                         int64_t now UNUSED)
{
    struct bq76pl455 *bq = state;

    for (size_t i = 0; i < bq_limit_table.count; i++)
        bq->session.written.values[i] = changed & PARAM_BIT(i) ? set->values[i] : PARAM_NONE;
    bq->session.action = ACTION_WRITE;
}

static void run_command(void *state, size_t index UNUSED, int64_t now UNUSED)
{
    struct bq76pl455 *bq = state;

    bq->session.action = ACTION_CLEAR;
}

static void destroy(void *state)
{
    struct bq76pl455 *bq = state;

    buffer_free(&bq->out);
    free(bq);
}

static void *create(const struct options *options, struct driver_host *host, struct error *error)
{
    struct bq76pl455 *bq = xcalloc(1, sizeof *bq);

    bq->chain.host = host;
    bq->framer = (struct framer){host, bq_scan, take_frame, bq};
    if (bq_chain_configure(&bq->chain, options, error))
        return bq;
    destroy(bq);
    return NULL;
}

static struct module_layout layout(const void *state)
{
    const struct bq_chain *chain = &((const struct bq76pl455 *)state)->chain;

    for (int board = 1; board < chain->count; board++)
        if (bq_cell_count(chain, board) != bq_cell_count(chain, 0))
            return (struct module_layout){0};
    return chain->count > 1 ? (struct module_layout){bq_cell_count(chain, 0), chain->thermistors}
                            : (struct module_layout){0};
}

static const struct option_spec options[] = {
    {"boards", "N", "in the chain, so that one which is dead from the start is missed"},
    {"board_cells", "LIST", "cells on each board: one number, or one for each from the bottom"},
    {"aux", "N", "auxiliary inputs in use on each board, from AUX0 (8)"},
    {"thermistors", "N", "how many of those, from AUX0, have an NTC to ground (0)"},
    {"ntc_ohm", "OHMS", "their resistance at 25 °C (10000)"},
    {"ntc_beta", "KELVINS", "their B value (3435)"},
    {"pullup_ohm", "OHMS", "the resistor from each to the supply (10000)"},
    {"pullup_v", "VOLTS", "that supply (5.3)"},
    {0},
};

static const struct driver_command commands[] = {
    {"clear_faults", "Clears the latched faults. This releases the fault line, and whatever it "
                     "holds open."},
    {0},
};

const struct driver bq76pl455_driver = {
    .name = "bq76pl455",
    .summary = "TI's bq76PL455A monitor, alone or in a chain, wired to the host",
    .readings = "cells, auxiliary inputs, thermistors, die temperature, balancing, faults",
    .checked_against = "documents: TI's data sheet and application note, with their example frames",
    .medium = MEDIUM_BYTES,
    .rates = {250000},
    .poll_interval = SECOND,
    .options = options,
    .commands = commands,
    .create = create,
    .destroy = destroy,
    .restart = restart,
    .receive_bytes = receive_bytes,
    .tick = tick,
    .layout = layout,
    .finish = finish,
    .param_table = param_table,
    .read_params = read_params,
    .write_gate = write_gate,
    .write_params = write_params,
    .writes_one_by_one = true,
    .run_command = run_command,
};
