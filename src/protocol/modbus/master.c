#include "protocol/modbus/master.h"

enum {
    TRIES = 2,
    LISTEN_FIRST = 2 * SECOND,
    TRANSFER = POLL_STEP_MAX, /* the other commands are the numbers of blocks */
};

static struct register_decoder *decoder_of(const struct modbus_master *master)
{
    return &master->session->decoders[master->dialect];
}

static const struct dialect *dialect_of(const struct modbus_master *master)
{
    return decoder_of(master)->image.dialect;
}

static uint8_t address_of(const struct modbus_master *master)
{
    return session_address(master->session, dialect_of(master));
}

/* The search for the dialect. */

static void choose_dialect(struct modbus_master *master, size_t index)
{
    master->dialect = index;
    decoder_forget(decoder_of(master));

    const struct dialect *dialect = dialect_of(master);
    for (size_t i = 0; i < dialect->block_count; i++)
        master->steps[i] = (struct poll_step){(int)i, dialect->blocks[i].rare};
    master->protocol.step_count = dialect->block_count;
    master->protocol.pause = dialect->pause;
    master->protocol.timeout = dialect->timeout;
}

static void report_refusal(struct modbus_master *master)
{
    if (master->refusal.message[0] != '\0')
        driver_notice(master->poller.host, SEVERITY_WARNING, "refused", "At address %d, %s.",
                      address_of(master), master->refusal.message);
}

static void try_next_dialect(struct modbus_master *master)
{
    size_t count = master->session->count;
    bool tried_all = ++master->tried >= count;

    if (tried_all && !master->misfit_told && master->misfit.message[0] != '\0') {
        decoder_report_misfit(master->poller.host, &master->misfit);
        master->misfit_told = true;
    } else if (tried_all && !master->misfit_told) {
        report_refusal(master);
    }
    if (count > 1) {
        choose_dialect(master, (master->dialect + 1) % count);
        poller_replan(&master->poller, !tried_all);
    }
}

/* A board that was away for a part of the search may fit an earlier dialect too, and better. */
static void end_search(struct modbus_master *master)
{
    bool came_late = master->dialect > 0 && master->tried >= master->session->count;

    master->tried = 0;
    master->misfit = master->refusal = (struct error){0};
    master->misfit_told = false;
    if (came_late && !master->searched_twice) {
        master->searched_twice = true;
        choose_dialect(master, 0);
        poller_replan(&master->poller, false);
    }
}

/* Polls. */

static bool encode(void *state, struct poll_request *request)
{
    struct modbus_master *master = state;
    const struct register_decoder *decoder = decoder_of(master);
    struct register_range range = dialect_of(master)->blocks[request->command].range;

    if (request->command == 0)
        image_expire(&decoder_of(master)->image, NEVER);
    else if (!decoder->recognised && signatures_check(&decoder->image).failed > 0)
        return false;
    request->size =
        modbus_encode(&(struct modbus_request){address_of(master), (uint8_t)range.table,
                                               (uint16_t)range.first, (uint16_t)range.count},
                      request->bytes);
    return true;
}

static void publish(void *state)
{
    struct modbus_master *master = state;
    struct register_decoder *decoder = decoder_of(master);
    bool complete = image_round_complete(&decoder->image), was_recognised = decoder->recognised;
    struct error why;

    if (decoder_publish(decoder, false, &why)) {
        if (complete)
            driver_end_notice(decoder->host, "refused");
        else if (was_recognised)
            report_refusal(master);
        end_search(master);
        return;
    }
    if (why.message[0] != '\0')
        poller_reject(&master->poller, REJECT_IMPLAUSIBLE);
    if (decoder->recognised)
        return;
    if (master->misfit.message[0] == '\0')
        master->misfit = why;
    try_next_dialect(master);
}

/* Another pack may be there after a silence, so the rare blocks are then read at once. */
static void miss_poll(void *state)
{
    struct modbus_master *master = state;

    if (decoder_of(master)->recognised) {
        report_refusal(master);
        poller_replan(&master->poller, false);
    } else {
        try_next_dialect(master);
    }
}

static struct scan scan(void *state, struct span bytes)
{
    return modbus_scan(bytes, poller_unanswered(state));
}

static void take_exception(struct modbus_master *master, int command,
                           const struct modbus_message *message)
{
    if (command == TRANSFER)
        describe_exception(message, &master->transfer.refusal);
    else if (!dialect_of(master)->blocks[command].optional && master->refusal.message[0] == '\0')
        describe_exception(message, &master->refusal);
    (modbus_exception_is_transient(message->exception) ? poller_defer
                                                       : poller_refuse)(&master->poller, command);
}

static void take_answer(struct modbus_master *master, int command,
                        const struct modbus_message *message)
{
    master->line_echoes = master->echo_heard;
    master->echo_heard = false;
    if (message->kind == MODBUS_EXCEPTION) {
        take_exception(master, command, message);
        return;
    }
    if (command != TRANSFER)
        image_put(&decoder_of(master)->image, dialect_of(master)->blocks[command].range,
                  message->data, master->poller.now);
    poller_deliver(&master->poller, command, message->data);
}

/* The reply to a write of one register is a copy of it, so only earlier reads tell it from an echo.
 */
static bool is_echo(const struct modbus_master *master, const struct modbus_message *message)
{
    return message->kind == MODBUS_REPEAT &&
           (!message->fits || (master->line_echoes && !master->echo_heard));
}

static void take(void *state, struct span frame)
{
    struct modbus_master *master = state;
    struct poller *poller = &master->poller;
    struct modbus_message message = modbus_parse(frame, poller_unanswered(poller));
    int command = poller_asked(poller);

    session_redact(master->session, frame, &message);
    if (is_echo(master, &message)) {
        master->echo_heard = true;
        poller_echo(poller);
    } else if (message.kind == MODBUS_REQUEST && message.function != MODBUS_WRITE_REGISTER) {
        poller_hear_master(poller);
    } else if (command != NO_COMMAND && message.fits &&
               dialect_answers_as(dialect_of(master), address_of(master), message.address)) {
        take_answer(master, command, &message);
    } else {
        poller_reject(poller, REJECT_UNEXPECTED);
    }
}

/* Raw transfers. */

static bool has_transfer(const void *state)
{
    return ((const struct modbus_master *)state)->transfer.stage != TRANSFER_IDLE;
}

static void encode_transfer(void *state, struct poll_request *request)
{
    struct modbus_master *master = state;

    request->command = TRANSFER;
    transfer_encode(&master->transfer, address_of(master), request);
}

static void end_transfer(void *state, enum reply_status status, struct span data)
{
    struct modbus_master *master = state;

    transfer_take(&master->transfer, &master->poller, status, data);
}

bool master_check_transfer(const struct modbus_master *master,
                           const struct register_request *request, struct error *error)
{
    struct register_range range = {(enum modbus_function)request->table, request->start,
                                   request->count};

    if (register_map_has_secret(master->session->map, &range))
        return fail(error, ERROR_FORBIDDEN, "the map has a secret, such as a password, in %s",
                    register_range_name(range).text);
    return poller_may_send(&master->poller, error);
}

void master_transfer(struct modbus_master *master, const struct register_request *request)
{
    transfer_begin(&master->transfer, request, dialect_of(master)->write_function);
}

void master_open(struct modbus_master *master, struct modbus_session *session)
{
    master->session = session;
    master->protocol = (struct protocol){
        .steps = master->steps,
        .tries = TRIES,
        .listen_first = LISTEN_FIRST,
        .scan_in_context = scan,
        .encode = encode,
        .take = take,
        .publish = publish,
        .miss_poll = miss_poll,
        .replies_look_alike = modbus_replies_look_alike,
        .has_priority_request = has_transfer,
        .begin_priority_request = encode_transfer,
        .end_priority_request = end_transfer,
    };
    poller_init(&master->poller, &master->protocol, session->host);
}

void master_restart(struct modbus_master *master, int64_t now)
{
    master->transfer.stage = TRANSFER_IDLE;
    master->tried = 0;
    master->searched_twice = master->line_echoes = master->echo_heard = false;
    end_search(master);
    choose_dialect(master, 0);
    poller_restart(&master->poller, now);
}
