/*
 * The AutoBMS of FING-UDELAR. It sends a frame a second unasked (see autobms/frame.h), and takes
 * two commands:
 *
 *   I\n                   start: ends the general cut-off and configuration mode
 *   C4100,3000,...,20\n   stores all 14 parameters unchecked, but only in configuration mode
 */
#include <ctype.h>
#include <stdlib.h>
#include <string.h>

#include "core/memory.h"
#include "drivers/autobms/charge.h"
#include "drivers/autobms/jumps.h"

#define PERIOD SECOND
#define HOLD_TIME (PERIOD * 5 / 2) /* long enough for one lost frame */
#define MODE_TIME (3 * PERIOD)     /* for which a frame vouches for configuration mode */
#define ANSWER_TIME (4 * PERIOD)   /* for two frames in a row, after one that was lost */
#define PAUSE_MAX (3 * PERIOD)     /* inside a frame, which a network gateway may hold up */

/* A sleeping board may lose the bytes that wake it. */
static const char start_command[] = "\n\n\n\nI\n";

enum action {
    ACTION_NONE,
    ACTION_STARTING,
    ACTION_STORING,
};

/* All that is forgotten when the link comes up again. */
struct session {
    bool in_frame, in_noise;
    char text[AUTOBMS_FRAME_MAX];
    size_t length;
    int64_t last_byte;

    struct autobms_charge charge;
    bool has_frames;
    struct autobms_frame latest;   /* to arrive, believed or not */
    struct autobms_frame accepted; /* the latest to be believed */
    struct autobms_frame held;     /* until the next one confirms or refutes it */
    bool is_holding;

    /* Parameters count once two frames in a row agree on them. */
    bool has_params;
    int32_t params[AUTOBMS_PARAMS];
    bool params_asked_for;
    int64_t configurable_until; /* 0 unless two frames in a row show configuration mode */

    enum action action;
    int64_t action_deadline;
    bool action_heard_frame;
    bool action_shown; /* by the latest frame, which the next has to confirm */
};

struct autobms {
    struct driver_host *host;
    struct autobms_layout layout;
    struct session session;
};

static void *create(const struct options *options, struct driver_host *host, struct error *error)
{
    struct autobms *board = xcalloc(1, sizeof *board);

    board->host = host;
    if (autobms_layout_read(&board->layout, options, error))
        return board;
    free(board);
    return NULL;
}

static void restart(void *state, int64_t now UNUSED)
{
    struct autobms *board = state;

    board->session = (struct session){.action_deadline = NEVER};
}

static void accept_frame(struct autobms *board, const struct autobms_frame *frame)
{
    struct sample sample;

    board->session.accepted = *frame;
    autobms_frame_sample(frame, &sample);
    board->host->sample(board->host, &sample);
}

static void release_held(void *state)
{
    struct autobms *board = state;

    if (board->session.is_holding)
        accept_frame(board, &board->session.held);
    board->session.is_holding = false;
}

static void take_readings(struct autobms *board, const struct autobms_frame *frame)
{
    struct session *session = &board->session;

    if (!session->has_frames)
        session->accepted = autobms_expected(frame);
    if (session->is_holding && autobms_jump_refuted(&session->accepted, &session->held, frame)) {
        board->host->reject(board->host, REJECT_IMPLAUSIBLE);
        session->is_holding = false;
    }
    release_held(board);

    if (autobms_jumps(&session->accepted, frame)) {
        session->held = *frame;
        session->is_holding = true;
    } else {
        accept_frame(board, frame);
    }
}

static bool same_params(const int32_t *a, const int32_t *b)
{
    return memcmp(a, b, AUTOBMS_PARAMS * sizeof *a) == 0;
}

/*
 * A write sends all 14 values, so one damaged digit in a report would be stored on the board. Only
 * the very first frame is reported on its own word, and not to a write.
 */
static void take_params(struct autobms *board, const struct autobms_frame *frame)
{
    struct session *session = &board->session;
    struct param_set set;

    if (session->has_frames && same_params(frame->params, session->latest.params)) {
        memcpy(session->params, frame->params, sizeof session->params);
        session->has_params = true;
    }

    bool confirmed = session->has_params && same_params(frame->params, session->params);
    if (!confirmed && (session->has_frames || session->params_asked_for))
        return;
    autobms_params_decode(frame->params, &set);
    board->host->params(board->host, &set);

    int32_t cells = autobms_count(frame->params[AUTOBMS_CELLS_SERIES]);
    if (confirmed && cells != (int32_t)autobms_frame_cells(frame))
        driver_notice(board->host, SEVERITY_WARNING, "cell_count",
                      "The board is set up for %d cells in series, so all %d inputs are shown. "
                      "Set cells_series to the number that is fitted.",
                      cells, AUTOBMS_CELLS);
    else if (confirmed)
        driver_end_notice(board->host, "cell_count");
}

static void begin_action(struct autobms *board, enum action action, int64_t now)
{
    board->session.action = action;
    board->session.action_deadline = now + ANSWER_TIME;
    board->session.action_heard_frame = board->session.action_shown = false;
    board->session.configurable_until = 0;
}

static void end_action(struct autobms *board, const struct error *error)
{
    board->session.action = ACTION_NONE;
    board->session.action_deadline = NEVER;
    board->host->done(board->host, &(struct outcome){.error = error});
}

static bool is_cut_off(const struct autobms_frame *frame)
{
    return value_known(frame->output_on) ? !frame->output_on : autobms_frame_has_tripped(frame);
}

/*
 * Either command ends configuration mode, which tells its answer from a frame already under way.
 * Stored values are confirmed by reading them back, and a start by a second frame.
 */
static void advance_action(struct autobms *board, const struct autobms_frame *frame)
{
    struct session *session = &board->session;
    bool started = !frame->config_mode && !is_cut_off(frame);

    if ((session->action == ACTION_STORING && !frame->config_mode) ||
        (session->action == ACTION_STARTING && started && session->action_shown))
        end_action(board, NULL);
    session->action_heard_frame = true;
    session->action_shown = started;
}

static void give_up_action(struct autobms *board)
{
    const struct session *session = &board->session;
    struct error error;

    if (!session->action_heard_frame)
        error_set(&error, ERROR_UNREACHABLE, "the board did not answer");
    else if (session->action_shown)
        error_set(&error, ERROR_UNREACHABLE, "one frame shows a start, but none confirms it");
    else if (is_cut_off(&session->latest))
        error_set(&error, ERROR_MISMATCH,
                  "the board is still cut off: it did not hear, or the fault is still there");
    else
        error_set(&error, ERROR_MISMATCH, "the board is still in configuration mode");

    /* Whether a board that still talks has stored the values is for the read-back to say. */
    end_action(board,
               session->action == ACTION_STORING && session->action_heard_frame ? NULL : &error);
}

static void take_frame(struct autobms *board, int64_t now)
{
    struct session *session = &board->session;
    struct autobms_frame frame;
    enum reject reason;

    session->text[session->length] = '\0';
    if (!autobms_frame_parse(&board->layout, session->text, &frame, &reason)) {
        board->host->reject(board->host, reason);
        return;
    }
    autobms_charge_sort(&session->charge, board->host, &frame);
    take_readings(board, &frame);
    take_params(board, &frame);
    session->configurable_until =
        frame.config_mode && session->latest.config_mode ? now + MODE_TIME : 0;
    session->latest = frame;
    session->has_frames = true;
    advance_action(board, &frame);
}

/* What follows a broken frame is the rest of it, and is not counted again. */
static void drop_input(struct autobms *board, enum reject reason)
{
    if (!board->session.in_noise)
        board->host->reject(board->host, reason);
    board->session.in_frame = false;
    board->session.in_noise = true;
}

static void take_byte(struct autobms *board, uint8_t byte, int64_t now)
{
    struct session *session = &board->session;

    if (byte == 'X') {
        if (session->in_frame)
            drop_input(board, REJECT_LENGTH);
        session->in_frame = true;
        session->in_noise = false;
        session->length = 0;
    } else if (!session->in_frame) {
        if (!isspace(byte))
            drop_input(board, REJECT_NOISE);
    } else if (byte == 'Z') {
        session->in_frame = false;
        take_frame(board, now);
    } else if (byte == '\n' || session->length + 1 == sizeof session->text) {
        drop_input(board, REJECT_LENGTH);
    } else if (byte == '\0') {
        drop_input(board, REJECT_FORMAT);
    } else {
        session->text[session->length++] = (char)byte;
    }
}

static void receive_bytes(void *state, const uint8_t *bytes, size_t size, int64_t now)
{
    struct autobms *board = state;

    board->session.last_byte = now;
    for (size_t i = 0; i < size; i++)
        take_byte(board, bytes[i], now);
}

static int64_t frame_deadline(const struct session *session)
{
    return session->in_frame ? session->last_byte + PAUSE_MAX : NEVER;
}

/* Damaged frames confirm nothing, so the wait for a sound one goes on while they come. */
static int64_t held_deadline(const struct session *session)
{
    return session->is_holding ? session->last_byte + HOLD_TIME : NEVER;
}

static int64_t tick(void *state, int64_t now)
{
    struct autobms *board = state;
    struct session *session = &board->session;

    /* A board's last frame before it falls silent may be the one that says why. */
    if (now >= held_deadline(session))
        release_held(board);
    /* Left open, half a frame could be completed by the end of a much later one. */
    if (now >= frame_deadline(session))
        drop_input(board, REJECT_LENGTH);
    if (now >= session->action_deadline)
        give_up_action(board);
    if (now >= session->configurable_until)
        session->configurable_until = 0;

    int64_t reading_due = MIN(held_deadline(session), frame_deadline(session));
    int64_t mode_due = session->configurable_until ? session->configurable_until : NEVER;
    return MIN(reading_due, MIN(session->action_deadline, mode_due));
}

static void finish(void *state)
{
    struct autobms *board = state;

    release_held(board);
    if (board->session.in_frame)
        drop_input(board, REJECT_LENGTH);
}

static const struct param_table *param_table(const void *state UNUSED)
{
    return &autobms_param_table;
}

static void read_params(void *state, int64_t now UNUSED)
{
    struct autobms *board = state;

    board->session.params_asked_for = true;
}

static enum write_gate write_gate(const void *state, struct error *reason)
{
    const struct autobms *board = state;

    if (board->session.configurable_until && board->session.has_params)
        return GATE_OPEN;
    error_set(reason, ERROR_BUSY, "Press button 2 on the board to put it in configuration mode.");
    return GATE_WAITING;
}

static void write_params(void *state, const struct param_set *set, param_mask changed UNUSED,
                         int64_t now)
{
    struct autobms *board = state;
    struct buffer line = {0};

    autobms_params_encode(set, board->session.params, &line);
    board->host->send_bytes(board->host, line.data, line.length);
    buffer_free(&line);
    begin_action(board, ACTION_STORING, now);
}

static void run_command(void *state, size_t index UNUSED, int64_t now)
{
    struct autobms *board = state;

    board->host->send_bytes(board->host, start_command, strlen(start_command));
    begin_action(board, ACTION_STARTING, now);
}

static const struct option_spec options[] = {
    {"order", "ORDER",
     "auto (the default), firmware, gui, counter-soc-soh, soc-soh-counter, soc-soh-output, or a "
     "list of the frame's elements"},
    {"flag_order", "FLAGS", "the names of the seven protection flags, as the board sends them"},
    {0},
};

static const struct driver_command commands[] = {
    {"start", "Ends a general cut-off. This closes the power path, even after a severe fault."},
    {0},
};

const struct driver autobms_driver = {
    .name = "autobms",
    .summary = "AutoBMS, the open 16-cell board of FING-UDELAR",
    .readings = "cells, temperatures, current, SOC, SOH, balancing, protections",
    .checked_against = "a document: the board's thesis",
    .medium = MEDIUM_BYTES,
    .rates = {115200},
    .poll_interval = PERIOD,
    .options = options,
    .commands = commands,
    .can_listen = true,
    .create = create,
    .destroy = free,
    .restart = restart,
    .receive_bytes = receive_bytes,
    .tick = tick,
    .finish = finish,
    .param_table = param_table,
    .read_params = read_params,
    .write_gate = write_gate,
    .write_params = write_params,
    .run_command = run_command,
};
