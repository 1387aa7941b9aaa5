/*
 * JK-PB boards, JK's "inverter BMS", on RS485. jk_pb/requests.h has the two ways of reading them.
 * Records are used where writing is allowed, since a record is of one instant and takes one
 * request. A read-only device and a probe read registers.
 *
 * The pack at address 0 is the master of the link between the packs. It sends its own records and
 * asks for the others', so a listener there sees the whole bank.
 */
#include <stdlib.h>

#include "core/memory.h"
#include "drivers/jk_pb/change.h"
#include "drivers/jk_pb/line.h"

enum {
    MASTER_ADDRESS = 0,
    USUAL_ADDRESS = 1,
    LAST_ADDRESS = 15,
    SETTINGS_INTERVAL = 30 * SECOND,
    SETTINGS_WAIT = SECOND, /* of a listener's first sample, for the capacity */
    SUM_TOLERANCE_PCT = 5,
};

struct jk_pb {
    struct poller poller;
    struct protocol protocol;
    int address;
    struct jk_settings settings;

    /* What is forgotten when the link comes up again. */
    struct session {
        struct jk_pb_line line;
        struct jk_pb_parts parts;
        struct jk_pb_change change;

        bool has_sample; /* that is yet to be given out */
        struct sample sample;
        int64_t sample_due;
        bool has_waited;

        int64_t settings_due;
        bool settings_are_fresh; /* they were asked for after the latest read_params() */

        bool has_heard_more; /* than the alarms, be it a refusal or noise */
        int unasked_records; /* of the master, in a row */
    } session;
};

static bool listens(const struct jk_pb *jk)
{
    return driver_only_listens(jk->poller.host);
}

static void read_params(void *state, int64_t now)
{
    struct jk_pb *jk = state;

    jk->session.settings_are_fresh = false;
    if (!listens(jk))
        jk->session.settings_due = now;
    poller_hurry(state, now);
}

/* Blocks, however they have come. */

static void publish(void *state)
{
    struct jk_pb *jk = state;
    struct session *session = &jk->session;

    if (!session->has_sample)
        return;
    session->has_sample = false;
    session->sample.readings[READING_DESIGN_AH] = jk_settings_capacity(&jk->settings);
    jk->poller.host->sample(jk->poller.host, &session->sample);
}

/* Other makers' boards answer at these registers too. */
static bool cells_add_up(const struct sample *sample)
{
    const struct value_list *cells = &sample->lists[LIST_CELLS_V];
    int64_t sum = 0, pack = sample->readings[READING_PACK_V];

    for (size_t i = 0; i < cells->count; i++)
        sum += value_known(cells->values[i]) ? cells->values[i] : 0;
    return pack > 0 && llabs(sum - pack) * 100 <= pack * SUM_TOLERANCE_PCT;
}

static bool take_live(struct jk_pb *jk, struct span block, bool is_record)
{
    struct session *session = &jk->session;
    bool in_doubt = !is_record && jk->poller.host->mode == DRIVER_PROBE;

    publish(jk);
    session->has_sample =
        jk_live_read(block, &session->sample) && (!in_doubt || cells_add_up(&session->sample));
    if (!session->has_sample)
        return false;

    bool waits = !session->has_waited && !value_known(jk_settings_capacity(&jk->settings));
    session->has_waited = true;
    session->sample_due = listens(jk) ? session->line.now + SETTINGS_WAIT : NEVER;
    if (listens(jk) && !waits)
        publish(jk);
    return true;
}

static bool take_settings(struct jk_pb *jk, struct span block)
{
    struct session *session = &jk->session;
    struct driver_host *host = jk->poller.host;

    if (!jk_settings_read(&jk->settings, block))
        return false;
    session->settings_are_fresh |= listens(jk);
    if (session->settings_are_fresh) {
        session->settings_due = session->line.now + SETTINGS_INTERVAL;
        host->params(host, &jk->settings.held);
        jk_pb_change_look(&session->change, host, &jk->settings);
    }
    if (session->change.phase == CHANGE_CONFIRMING)
        read_params(jk, session->line.now);
    if (listens(jk))
        publish(jk);
    return true;
}

static void take_block(struct jk_pb *jk, int request, struct span block)
{
    int type = jk_pb_block_of(request);

    if (type == JK_IDENTITY)
        jk_identify(jk->poller.host, block);
    else if (type == JK_LIVE ? !take_live(jk, block, request == JK_PB_LIVE_RECORD)
                             : !take_settings(jk, block))
        poller_reject(&jk->poller, REJECT_IMPLAUSIBLE);
}

/* Frames. */

/* Whether a reply is of this pack, and is the one that is awaited. If not, it is counted. */
static bool is_wanted(struct jk_pb *jk, int address, int request)
{
    if (!poller_is_from(&jk->poller, &jk->address, address))
        return false;
    if (!listens(jk) && request != poller_asked(&jk->poller)) {
        poller_reject(&jk->poller, REJECT_UNEXPECTED);
        return false;
    }
    return true;
}

static void end_request(struct jk_pb *jk, int request)
{
    jk->session.unasked_records = 0;
    if (!listens(jk))
        poller_deliver(&jk->poller, request, (struct span){0});
}

static void take_record(void *state, int address, struct span record)
{
    struct jk_pb *jk = state;
    int type = jk_record_type(record);

    if (type < JK_SETTINGS || type > JK_IDENTITY) {
        poller_reject(&jk->poller, REJECT_FORMAT);
    } else if (is_wanted(jk, address, type)) {
        take_block(jk, type, jk_record_block(record));
        end_request(jk, type);
    } else if (address == MASTER_ADDRESS && ++jk->session.unasked_records > 1) {
        poller_hear_master(&jk->poller); /* one alone may be a late answer to a neighbour of ours */
    }
}

static void take_exception(struct jk_pb *jk, const struct modbus_message *message)
{
    jk->session.change.exception = message->exception;
    if (listens(jk) || !modbus_exception_is_transient(message->exception))
        poller_refuse(&jk->poller, poller_asked(&jk->poller));
    else
        poller_defer(&jk->poller, poller_asked(&jk->poller));
}

static void take_reply(struct jk_pb *jk, int request, struct span data)
{
    if (jk_pb_block_of(request) != 0) {
        struct span block = jk_pb_add_part(&jk->session.parts, request, data);

        if (block.size > 0)
            take_block(jk, request, block);
    }
    end_request(jk, request);
}

static void take_message(void *state, const struct modbus_message *message)
{
    struct jk_pb *jk = state;
    int request = jk_pb_request_of(message);

    if (message->kind == MODBUS_REQUEST) {
        poller_hear_master(&jk->poller);
    } else if (message->kind == MODBUS_REPEAT) {
        poller_echo(&jk->poller);
    } else if (!message->answers) {
        if (!listens(jk))
            poller_reject(&jk->poller, REJECT_UNEXPECTED);
    } else if (request != 0 && is_wanted(jk, message->address, request)) {
        /* An acknowledgement whose record was damaged is no answer, so it is asked for again. */
        if (message->kind == MODBUS_EXCEPTION)
            take_exception(jk, message);
        else if (request > JK_PB_IDENTITY_RECORD)
            take_reply(jk, request, message->data);
    }
}

static struct scan scan(void *state, struct span bytes)
{
    return jk_pb_line_scan(&((struct jk_pb *)state)->session.line, bytes);
}

static void take(void *state, struct span frame)
{
    jk_pb_line_take(&((struct jk_pb *)state)->session.line, frame);
}

static struct span asked(void *state)
{
    return poller_unanswered(state);
}

/* Requests. */

static const struct poll_step record_steps[] = {
    {JK_PB_LIVE_RECORD}, {JK_PB_SETTINGS_RECORD}, {JK_PB_IDENTITY_RECORD, .rare = true}};

static const struct poll_step register_steps[] = {
    {JK_PB_LIVE_PART},         {JK_PB_LIVE_PART + 1},
    {JK_PB_LIVE_PART + 2},     {JK_PB_LIVE_PART + 3},
    {JK_PB_SETTINGS_PART},     {JK_PB_SETTINGS_PART + 1},
    {JK_PB_SETTINGS_PART + 2}, {JK_PB_IDENTITY_PART, .rare = true},
};

/*
 * The alarms are the only registers that a real board has been recorded to give. So a board that
 * gives those, and meets both other reads with silence, is asked for its records after all. No
 * other Modbus board gets that far: it answers the reads or refuses them.
 */
static const struct poll_step probe_steps[] = {
    {JK_PB_ALARMS},        {JK_PB_IDENTITY_PART}, {JK_PB_LIVE_PART},   {JK_PB_LIVE_PART + 1},
    {JK_PB_LIVE_PART + 2}, {JK_PB_LIVE_PART + 3}, {JK_PB_LIVE_RECORD},
};

static bool is_due(struct jk_pb *jk, int request)
{
    struct session *session = &jk->session;

    switch (request) {
    case JK_PB_SETTINGS_RECORD:
    case JK_PB_SETTINGS_PART:
        session->settings_are_fresh = true;
        return session->settings_due <= session->line.now;
    case JK_PB_LIVE_RECORD:
        return jk->poller.host->mode != DRIVER_PROBE || !session->has_heard_more;
    case JK_PB_IDENTITY_RECORD:
    case JK_PB_IDENTITY_PART:
    case JK_PB_LIVE_PART:
    case JK_PB_ALARMS:
        return true;
    default:
        return request == session->parts.next;
    }
}

static bool encode(void *state, struct poll_request *request)
{
    struct jk_pb *jk = state;

    if (!is_due(jk, request->command))
        return false;
    request->size = jk_pb_encode(jk->address, request->command, request->bytes);
    return true;
}

static bool has_write(const void *state)
{
    return ((const struct jk_pb *)state)->session.change.phase == CHANGE_WRITING;
}

static void begin_write(void *state, struct poll_request *request)
{
    const struct jk_pb *jk = state;

    request->command = JK_PB_WRITE;
    request->size = jk_pb_encode_write(jk->address, jk->session.change.setting, request->bytes);
}

static void end_write(void *state, enum reply_status status, struct span data UNUSED)
{
    struct jk_pb *jk = state;

    jk_pb_change_written(&jk->session.change, &jk->poller, status, jk->session.line.now);
    if (jk->session.change.phase == CHANGE_CONFIRMING)
        read_params(jk, jk->session.line.now);
}

static const struct protocol protocol = {
    .pause = 120,
    .timeout = 500,
    .tries = 2,
    .listen_first = 2 * SECOND,
    .scan_in_context = scan,
    .encode = encode,
    .take = take,
    .publish = publish,
    .replies_look_alike = modbus_replies_look_alike,
    .has_priority_request = has_write,
    .begin_priority_request = begin_write,
    .end_priority_request = end_write,
};

/* The driver. */

static void choose_steps(struct protocol *chosen, const struct driver_host *host)
{
    bool probes = host->mode == DRIVER_PROBE;

    chosen->steps = probes ? probe_steps : host->read_only ? register_steps : record_steps;
    chosen->step_count = probes            ? COUNT(probe_steps)
                         : host->read_only ? COUNT(register_steps)
                                           : COUNT(record_steps);
}

static void *create(const struct options *options, struct driver_host *host, struct error *error)
{
    int address = host->mode == DRIVER_OFFLINE ? ANY_ADDRESS
                  : host->listen_only          ? MASTER_ADDRESS
                                               : USUAL_ADDRESS;

    if (!options_integer(options, "address", 0, LAST_ADDRESS, &address, error))
        return NULL;

    struct jk_pb *jk = xcalloc(1, sizeof *jk);

    jk->address = address;
    jk->protocol = protocol;
    choose_steps(&jk->protocol, host);
    poller_init(&jk->poller, &jk->protocol, host);
    jk_settings_init(&jk->settings);
    return jk;
}

static void restart(void *state, int64_t now)
{
    struct jk_pb *jk = state;

    poller_restart(state, now);
    jk_settings_init(&jk->settings);
    jk->session = (struct session){
        .line = {jk->poller.host, jk, asked, take_record, take_message, now},
        .settings_due = now,
    };
}

static void receive_bytes(void *state, const uint8_t *bytes, size_t size, int64_t now)
{
    struct jk_pb *jk = state;

    jk->session.line.now = now;
    jk->session.has_heard_more |= poller_asked(&jk->poller) > JK_PB_IDENTITY_RECORD &&
                                  poller_asked(&jk->poller) != JK_PB_ALARMS;
    poller_receive(state, bytes, size, now);
}

/* A listener cannot ask, and the master's round may outlast a reader's patience. */
static void repeat_settings(struct jk_pb *jk, int64_t now)
{
    if (listens(jk) && !jk->session.settings_are_fresh && now < jk->session.settings_due) {
        jk->session.settings_are_fresh = true;
        jk->poller.host->params(jk->poller.host, &jk->settings.held);
    }
}

static int64_t tick(void *state, int64_t now)
{
    struct jk_pb *jk = state;
    struct session *session = &jk->session;

    session->line.now = now;

    int64_t next = poller_tick(state, now);
    if (now >= jk_pb_line_deadline(&session->line)) {
        jk_pb_line_give_up(&session->line);
        next = poller_tick(state, now);
    }
    if (now >= session->sample_due)
        publish(jk);
    repeat_settings(jk, now);

    int64_t change = jk_pb_change_tick(&session->change, jk->poller.host, now);
    next = MIN(next, MIN(change, jk_pb_line_deadline(&session->line)));
    return session->has_sample ? MIN(next, session->sample_due) : next;
}

static void finish(void *state)
{
    poller_finish(state);
    jk_pb_line_give_up(&((struct jk_pb *)state)->session.line);
    publish(state);
}

static const struct param_table *param_table(const void *state)
{
    return &((const struct jk_pb *)state)->settings.table;
}

static enum write_gate write_gate(const void *state, struct error *reason)
{
    return poller_may_send(state, reason) ? GATE_OPEN : GATE_SHUT;
}

static void write_params(void *state, const struct param_set *set, param_mask changed,
                         int64_t now UNUSED)
{
    struct jk_pb *jk = state;

    jk_pb_change_begin(&jk->session.change, jk_setting_of_param(set, changed), false);
}

static void run_command(void *state, size_t index, int64_t now UNUSED)
{
    struct jk_pb *jk = state;

    jk_pb_change_begin(&jk->session.change, jk_setting_of_command(index), true);
}

const struct driver jk_pb_driver = {
    .name = "jk-pb",
    .summary = "JK-PB inverter BMS on RS485, alone or in a bank",
    .readings = "cells, temperatures, current, charge, cycles, FETs, balancer, alarms, settings",
    .checked_against = "frames recorded by owners; writes and register reads only against JK's "
                       "Modbus document",
    .medium = MEDIUM_BYTES,
    .rates = {115200, 9600},
    .poll_interval = 2 * SECOND,
    .options =
        (const struct option_spec[]){
            {"address", "N", "the pack's DIP switches, 0 to 15 (default 1, or 0 with listen_only)"},
            {0},
        },
    .commands = jk_switch_commands,
    .probe = {{"address=0", "address=2"}, USUAL_ADDRESS, MASTER_ADDRESS, LAST_ADDRESS},
    .carries_secrets = true,
    .can_listen = true,
    .create = create,
    .destroy = free,
    .restart = restart,
    .receive_bytes = receive_bytes,
    .tick = tick,
    .finish = finish,
    .hears_master = poller_hears_master,
    .param_table = param_table,
    .read_params = read_params,
    .write_gate = write_gate,
    .write_params = write_params,
    .writes_one_by_one = true,
    .run_command = run_command,
};
