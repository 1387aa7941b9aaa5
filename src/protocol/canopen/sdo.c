#include "protocol/canopen/sdo.h"

#include <assert.h>
#include <inttypes.h>
#include <string.h>

#include "protocol/canopen/abort_codes.h"
#include "protocol/canopen/object.h"

enum {
    SETTLE_MS = 50,     /* for a board to write its flash */
    COURTESY_MS = 5,    /* after another client's transfer, in case it has a next one */
    PATIENCE_MS = 2000, /* for the channel to come free */
    SEGMENT_MAX = 7,
    DATA_AT = 4, /* in an initiate or abort frame */
};

/* The command byte. Its top three bits mean one thing from a client, and another from a server. */
enum {
    KIND = 0xe0,
    ASK_WRITE_SEGMENT = 0x00,
    ASK_WRITE = 0x20,
    ASK_READ = 0x40,
    ASK_READ_SEGMENT = 0x60,
    REPLY_READ_SEGMENT = 0x00,
    REPLY_WRITE_SEGMENT = 0x20,
    REPLY_READ = 0x40,
    REPLY_WRITE = 0x60,
    ABORT = 0x80,

    EXPEDITED = 0x02,
    SIZE_STATED = 0x01,
    TOGGLE = 0x10,
    LAST_SEGMENT = 0x01,
};

void sdo_init(struct sdo_client *client, struct driver_host *host, uint8_t node,
              const struct sdo_quirks *quirks)
{
    *client = (struct sdo_client){.host = host, .quirks = quirks, .node = node};
}

static void send_frame(struct sdo_client *client, const uint8_t bytes[SDO_FRAME_SIZE], int64_t now)
{
    struct can_message frame = {.id = SDO_REQUEST_BASE + client->node, .length = SDO_FRAME_SIZE};

    client->deadline = now + client->timeout;
    if (driver_only_listens(client->host))
        return;
    memcpy(frame.data, bytes, SDO_FRAME_SIZE);
    memcpy(client->sent[1], client->sent[0], SDO_FRAME_SIZE);
    memcpy(client->sent[0], bytes, SDO_FRAME_SIZE);
    client->host->send_frame(client->host, &frame);
}

static void send_addressed(struct sdo_client *client, uint8_t command, uint32_t data, int64_t now)
{
    uint8_t bytes[SDO_FRAME_SIZE] = {command, client->index & 0xff, client->index >> 8,
                                     client->sub};

    object_put_bits(bytes + DATA_AT, sizeof data, data);
    send_frame(client, bytes, now);
}

static void end_badly(struct sdo_client *client, enum sdo_status status, enum error_kind kind,
                      const char *cause)
{
    client->status = status;
    error_set(&client->error, kind, "%s %s of node %u: %s", client->writing ? "writing" : "reading",
              object_name(client->index, client->sub).text, client->node, cause);
}

/* A server drops whatever it is doing at any abort, so none is sent into another's transfer. */
static void send_abort(struct sdo_client *client, uint32_t code, int64_t now)
{
    if (client->host->mode == DRIVER_LIVE && !client->quirks->no_aborts &&
        now >= client->foreign_until)
        send_addressed(client, ABORT, code, now);
}

static void break_off(struct sdo_client *client, uint32_t code, int64_t now)
{
    client->host->reject(client->host, REJECT_FORMAT);
    send_abort(client, code, now);
    end_badly(client, SDO_REFUSED, ERROR_FAILED, abort_meaning(code));
}

static void initiate(struct sdo_client *client, int64_t now)
{
    client->status = SDO_INITIATING;
    client->toggle = false;
    client->sent_size = 0;

    if (!client->writing) {
        send_addressed(client, ASK_READ, 0, now);
    } else if (client->size > SDO_EXPEDITED_MAX) {
        send_addressed(client, ASK_WRITE | SIZE_STATED, (uint32_t)client->size, now);
    } else {
        size_t unused = client->quirks->four_byte_writes ? 0 : SDO_EXPEDITED_MAX - client->size;

        send_addressed(client, ASK_WRITE | unused << 2 | EXPEDITED | SIZE_STATED,
                       object_bits(client->data, client->size), now);
        client->sent_size = client->size;
        if (client->quirks->silent_writes) {
            client->status = SDO_SETTLING;
            client->deadline = now + SETTLE_MS;
        }
    }
}

void sdo_begin(struct sdo_client *client, const struct sdo_request *request, int64_t timeout,
               int64_t now)
{
    assert(client->status == SDO_IDLE && request->size <= SDO_DATA_MAX);
    client->status = SDO_QUEUED;
    client->index = request->index;
    client->sub = request->sub;
    client->writing = request->data != NULL;
    client->size = request->data ? request->size : 0;
    if (request->data)
        memcpy(client->data, request->data, request->size);
    client->timeout = timeout;
    client->patience = now + PATIENCE_MS;
}

/* Asks for the next segment, or sends it. */
static void continue_segments(struct sdo_client *client, int64_t now)
{
    uint8_t bytes[SDO_FRAME_SIZE] = {client->toggle ? TOGGLE : 0};

    if (client->writing) {
        size_t size = MIN(client->size - client->sent_size, SEGMENT_MAX);

        memcpy(bytes + 1, client->data + client->sent_size, size);
        client->sent_size += size;
        bytes[0] |= ASK_WRITE_SEGMENT | (SEGMENT_MAX - size) << 1 |
                    (client->sent_size == client->size ? LAST_SEGMENT : 0);
    } else {
        bytes[0] |= ASK_READ_SEGMENT;
    }
    client->status = SDO_SEGMENTS;
    send_frame(client, bytes, now);
}

static void continue_write(struct sdo_client *client, int64_t now)
{
    if (client->sent_size == client->size)
        client->status = SDO_DONE;
    else
        continue_segments(client, now);
}

static bool carries_value(const struct sdo_client *client, uint8_t command)
{
    return command & EXPEDITED || (command == ASK_READ && client->quirks->echoes_reads);
}

static void take_read_reply(struct sdo_client *client, const uint8_t *reply, int64_t now)
{
    bool stated = reply[0] & SIZE_STATED;

    client->size = 0;
    if (carries_value(client, reply[0])) {
        client->size = SDO_EXPEDITED_MAX - (stated ? reply[0] >> 2 & 3 : 0);
        memcpy(client->data, reply + DATA_AT, client->size);
        client->status = SDO_DONE;
        return;
    }

    client->stated_size = stated ? object_bits(reply + DATA_AT, sizeof(uint32_t)) : 0;
    if (client->stated_size > SDO_DATA_MAX)
        break_off(client, ABORT_MEMORY, now);
    else
        continue_segments(client, now);
}

static void take_read_segment(struct sdo_client *client, const uint8_t *reply, int64_t now)
{
    size_t size = SEGMENT_MAX - (reply[0] >> 1 & 7);
    bool last = reply[0] & LAST_SEGMENT;

    if (client->size + size > SDO_DATA_MAX) {
        break_off(client, ABORT_MEMORY, now);
        return;
    }
    memcpy(client->data + client->size, reply + 1, size);
    client->size += size;

    /* Empty segments could go on for ever. */
    if (last ? client->size < client->stated_size : size == 0)
        break_off(client, ABORT_LENGTH, now);
    else if (!last)
        continue_segments(client, now);
    else
        client->status = SDO_DONE;

    /* Some servers do not mark the unused bytes of their last segment. */
    if (client->status == SDO_DONE && client->stated_size > 0)
        client->size = client->stated_size;
}

static void take_segment(struct sdo_client *client, const uint8_t *reply, int64_t now)
{
    if (!(reply[0] & TOGGLE) == client->toggle) {
        break_off(client, ABORT_TOGGLE, now);
        return;
    }
    client->toggle = !client->toggle;
    if (client->writing)
        continue_write(client, now);
    else
        take_read_segment(client, reply, now);
}

static void take_abort(struct sdo_client *client, const uint8_t *reply)
{
    uint32_t code = object_bits(reply + DATA_AT, sizeof code);
    struct error cause;

    error_set(&cause, ERROR_FAILED, "%s (abort code %08" PRIX32 ")", abort_meaning(code), code);
    end_badly(client, abort_is_final(code) ? SDO_NO_OBJECT : SDO_REFUSED, cause.kind,
              cause.message);
}

static uint16_t index_in(const uint8_t *frame)
{
    return (uint16_t)object_bits(frame + 1, sizeof(uint16_t));
}

/* False if the reply is no part of our transfer. */
static bool take_reply(struct sdo_client *client, const uint8_t *reply, int64_t now)
{
    bool named = index_in(reply) == client->index && reply[3] == client->sub;
    uint8_t kind = reply[0] & KIND;

    if (client->status == SDO_SEGMENTS) {
        if (kind == ABORT && (named || index_in(reply) == 0))
            take_abort(client, reply);
        else if (kind == (client->writing ? REPLY_WRITE_SEGMENT : REPLY_READ_SEGMENT))
            take_segment(client, reply, now);
        else
            return false;
        return true;
    }

    if (!named || (client->status != SDO_INITIATING && client->status != SDO_SETTLING))
        return false;
    if (kind == ABORT)
        take_abort(client, reply);
    else if (kind == REPLY_WRITE && client->writing)
        continue_write(client, now);
    else if (kind == REPLY_READ && !client->writing)
        take_read_reply(client, reply, now);
    else
        return false;
    return true;
}

static bool ends_foreign_transfer(const struct sdo_client *client, const uint8_t *reply)
{
    const uint8_t *request = client->foreign;
    bool named = index_in(reply) == index_in(request) && reply[3] == request[3];
    uint8_t kind = reply[0] & KIND;

    switch (request[0] & KIND) {
    case ASK_READ:
        return named && (kind == ABORT || carries_value(client, reply[0]));
    case ASK_WRITE:
        return named && (kind == ABORT || request[0] & EXPEDITED);
    case ASK_READ_SEGMENT:
        return kind == ABORT || (kind == REPLY_READ_SEGMENT && reply[0] & LAST_SEGMENT);
    case ASK_WRITE_SEGMENT:
        return kind == ABORT || request[0] & LAST_SEGMENT;
    default:
        return kind == ABORT;
    }
}

/*
 * Another client has taken the server from us. A read can start over. An expedited write is with
 * the server already, and its reply will name it; a segmented one is lost.
 */
static void take_foreign_request(struct sdo_client *client, const uint8_t *request, int64_t now)
{
    bool under_way = client->status == SDO_INITIATING || client->status == SDO_SEGMENTS;

    memcpy(client->foreign, request, SDO_FRAME_SIZE);
    client->foreign_until =
        now + ((request[0] & KIND) == ABORT ? COURTESY_MS : client->quirks->timeout);
    if (under_way && !client->writing)
        client->status = SDO_QUEUED;
    else if (under_way && client->size > SDO_EXPEDITED_MAX)
        end_badly(client, SDO_CROWDED_OUT, ERROR_BUSY, "another client broke into the transfer");
}

static void take_request(struct sdo_client *client, const uint8_t *request, int64_t now)
{
    if (memcmp(request, client->sent[0], SDO_FRAME_SIZE) == 0 ||
        memcmp(request, client->sent[1], SDO_FRAME_SIZE) == 0)
        client->host->reject(client->host, REJECT_ECHO);
    else
        take_foreign_request(client, request, now);
}

static void follow_recording(struct sdo_client *client, const uint8_t *reply, int64_t now)
{
    uint8_t kind = reply[0] & KIND;

    if (kind == REPLY_READ || kind == ABORT) {
        client->status = SDO_INITIATING;
        client->index = index_in(reply);
        client->sub = reply[3];
        client->toggle = false;
    }
    take_reply(client, reply, now);
}

void sdo_receive(struct sdo_client *client, const struct can_message *frame, int64_t now)
{
    bool is_reply = frame->id == SDO_REPLY_BASE + (uint32_t)client->node;

    if (frame->length < SDO_FRAME_SIZE) {
        client->host->reject(client->host, REJECT_LENGTH);
    } else if (driver_only_listens(client->host)) {
        if (is_reply)
            follow_recording(client, frame->data, now);
    } else if (!is_reply) {
        take_request(client, frame->data, now);
    } else if (!take_reply(client, frame->data, now)) {
        if (now >= client->foreign_until)
            client->host->reject(client->host, REJECT_UNEXPECTED);
        else if (ends_foreign_transfer(client, frame->data))
            client->foreign_until = now + COURTESY_MS;
    }
}

int64_t sdo_tick(struct sdo_client *client, int64_t now)
{
    if (client->status == SDO_QUEUED) {
        if (now >= client->foreign_until)
            initiate(client, now);
        else if (now < client->patience)
            return MIN(client->foreign_until, client->patience);
        else
            end_badly(client, SDO_CROWDED_OUT, ERROR_BUSY, "another client keeps the node busy");
    }
    if (client->status == SDO_IDLE || sdo_has_ended(client))
        return NEVER;
    if (now < client->deadline)
        return client->deadline;

    if (client->status == SDO_SETTLING) {
        client->status = SDO_DONE;
    } else {
        client->host->reject(client->host, REJECT_TIMEOUT);
        send_abort(client, ABORT_TIMEOUT, now);
        end_badly(client, SDO_TIMED_OUT, ERROR_UNREACHABLE, "no answer");
    }
    return NEVER;
}
