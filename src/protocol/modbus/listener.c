#include "protocol/modbus/listener.h"

enum {
    GAP_MAX = 300,          /* ms within a frame, or before more of a complete round */
    ROUND_GAP_MAX = SECOND, /* before more of a round that lacks a block */
    AGE_LEAST = 5 * SECOND, /* a register is current for this long, or as many polls as below */
    AGE_POLLS = 3,
};

static bool is_recording(const struct modbus_listener *listener)
{
    return listener->session->host->mode == DRIVER_OFFLINE;
}

static bool publish(struct modbus_listener *listener, struct register_decoder *decoder,
                    struct error *first_misfit)
{
    const struct driver_host *host = listener->session->host;
    struct error why;

    image_expire(&decoder->image, listener->now - MAX(AGE_LEAST, AGE_POLLS * host->poll_interval));
    if (decoder_publish(decoder, host->mode != DRIVER_PROBE, &why))
        return true;
    if (first_misfit->message[0] == '\0')
        *first_misfit = why;
    return false;
}

/* The dialect that has been recognised goes first. */
static void end_round(struct modbus_listener *listener)
{
    struct modbus_session *session = listener->session;
    struct error misfit = {0};
    bool published = false;

    for (int pass = 0; pass < 2; pass++)
        for (size_t i = 0; i < session->count && !published; i++)
            if ((pass > 0 || session->decoders[i].recognised) &&
                image_round_begun(&session->decoders[i].image))
                published = publish(listener, &session->decoders[i], &misfit);

    for (size_t i = 0; i < session->count; i++) {
        image_end_round(&session->decoders[i].image, false);
        if (listener->now == listener->started_at) /* a recording without times has no ages */
            image_expire(&session->decoders[i].image, NEVER);
    }
    if (!published && misfit.message[0] != '\0') {
        session->host->reject(session->host, REJECT_IMPLAUSIBLE);
        if (!listener->misfit_told)
            decoder_report_misfit(session->host, &misfit);
        listener->misfit_told = true;
    }
    listener->misfit_told &= !published;
    listener->round_ends_at = NEVER;
}

static bool fails_signatures(const struct dialect *dialect, struct register_range range,
                             struct span data)
{
    struct register_image image;

    image_open(&image, dialect);
    image_put(&image, range, data, 0);

    bool fails = signatures_check(&image).failed > 0;
    image_close(&image);
    return fails;
}

/* The one block that a reply without a request can be, by its size; or a count of 0. */
static struct register_range place_by_size(const struct dialect *dialect,
                                           const struct modbus_message *reply)
{
    struct register_range found = {0};
    size_t candidates = 0;

    for (size_t i = 0; i < dialect->block_count; i++) {
        struct register_range range = dialect->blocks[i].range;

        if (modbus_data_size(range.table, range.count) != reply->data.size)
            range.count = (unsigned)dialect->blocks[i].other_count;
        if (range.table == reply->function &&
            modbus_data_size(range.table, range.count) == reply->data.size &&
            !fails_signatures(dialect, range, reply->data)) {
            found = range;
            candidates++;
        }
    }
    return candidates == 1 ? found : (struct register_range){0};
}

/* `asked` is the address of the request before the reply. */
static struct register_range place(const struct modbus_listener *listener,
                                   const struct dialect *dialect,
                                   const struct modbus_message *reply, int asked)
{
    if (reply->fits && dialect_answers_as(dialect, asked, reply->address))
        return (struct register_range){reply->function, reply->start, reply->count};
    if (dialect->unasked_replies || (is_recording(listener) && !listener->has_master))
        return place_by_size(dialect, reply);
    return (struct register_range){0};
}

static bool is_ours(const struct modbus_listener *listener, const struct dialect *dialect,
                    int sender)
{
    if (is_recording(listener) && listener->session->address == USUAL_ADDRESS)
        return listener->sender == ANY_ADDRESS || listener->sender == sender;
    return dialect_answers_as(dialect, session_address(listener->session, dialect), sender);
}

static bool is_from_board(const struct modbus_listener *listener, int sender)
{
    const struct modbus_session *session = listener->session;

    for (size_t i = 0; i < session->count; i++)
        if (is_ours(listener, session->decoders[i].image.dialect, sender))
            return true;
    if (is_recording(listener))
        driver_notice_other_address(session->host, sender);
    return false;
}

/* A register that comes again begins the next round. */
static void take_reply(struct modbus_listener *listener, const struct modbus_message *reply,
                       int asked)
{
    struct modbus_session *session = listener->session;
    struct register_range ranges[MAP_DIALECT_MAX] = {0};
    bool placed = false, repeats = false, complete = false;

    for (size_t i = 0; i < session->count; i++) {
        const struct register_image *image = &session->decoders[i].image;

        if (is_ours(listener, image->dialect, reply->address))
            ranges[i] = place(listener, image->dialect, reply, asked);
        placed |= ranges[i].count > 0;
        repeats |= image_has_news(image, ranges[i], false);
    }
    if (!placed)
        session->host->reject(session->host, REJECT_UNEXPECTED);
    if (repeats)
        end_round(listener);
    for (size_t i = 0; i < session->count; i++) {
        struct register_decoder *decoder = &session->decoders[i];

        if (!image_put(&decoder->image, ranges[i], reply->data, listener->now))
            continue;
        complete |=
            image_round_complete(&decoder->image) && signatures_check(&decoder->image).failed == 0;
        listener->sender = reply->address;
        listener->round_ends_at = listener->now + (complete ? GAP_MAX : ROUND_GAP_MAX);
        decoder_identify(decoder);
    }
}

/* On a live line, what another master is refused is its own business. */
static void take_exception(const struct modbus_listener *listener,
                           const struct modbus_message *message)
{
    struct driver_host *host = listener->session->host;
    struct error why;

    if (!is_recording(listener))
        return;
    describe_exception(message, &why);
    host->reject(host, REJECT_REFUSED);
    driver_notice(host, SEVERITY_INFO, "refused", "At address %d, %s.", message->address,
                  why.message);
}

static struct scan scan(void *state, struct span bytes)
{
    struct modbus_listener *listener = state;

    return modbus_follower_scan(&listener->follower, bytes, listener->now);
}

static void take(void *state, struct span frame)
{
    struct modbus_listener *listener = state;
    int asked = listener->follower.request[0];
    struct modbus_message message = modbus_follower_take(&listener->follower, frame, listener->now);

    session_redact(listener->session, frame, &message);
    if (message.kind == MODBUS_REQUEST || message.kind == MODBUS_REPEAT)
        listener->has_master = true;
    else if (!modbus_reads(message.function) || !is_from_board(listener, message.address))
        return;
    else if (message.kind == MODBUS_EXCEPTION)
        take_exception(listener, &message);
    else
        take_reply(listener, &message, asked);
}

void listener_restart(struct modbus_listener *listener, struct modbus_session *session, int64_t now)
{
    *listener = (struct modbus_listener){
        .session = session,
        .framer = {session->host, NULL, take, listener, scan},
        .sender = ANY_ADDRESS,
        .now = now,
        .started_at = now,
        .flush_at = NEVER,
        .round_ends_at = NEVER,
    };
}

void listener_receive(struct modbus_listener *listener, const uint8_t *bytes, size_t size,
                      int64_t now)
{
    listener->now = now;
    listener->flush_at = now + GAP_MAX;
    framer_feed(&listener->framer, bytes, size);
}

int64_t listener_tick(struct modbus_listener *listener, int64_t now)
{
    listener->now = now;
    if (now >= listener->flush_at) {
        listener->flush_at = NEVER;
        framer_flush(&listener->framer);
    }
    if (now >= listener->round_ends_at)
        end_round(listener);
    return MIN(listener->flush_at, listener->round_ends_at);
}

void listener_finish(struct modbus_listener *listener)
{
    framer_flush(&listener->framer);
    end_round(listener);
}
