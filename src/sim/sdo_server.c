#include "sim/sdo_server.h"

#include <string.h>

#include "core/buffer.h"

enum {
    REQUESTS = 0x600,
    REPLIES = 0x580,
    BAD_TOGGLE = 0x05030000,
    BAD_COMMAND = 0x05040001,
};

/* The top three bits of a request. */
enum request {
    DOWNLOAD_SEGMENT,
    DOWNLOAD,
    UPLOAD,
    UPLOAD_SEGMENT,
    GIVE_UP,
};

struct object_value served_number(int64_t number, size_t size)
{
    struct object_value value = {.size = size};

    for (size_t i = 0; i < size; i++)
        value.bytes[i] = (uint8_t)((uint64_t)number >> 8 * i);
    return value;
}

uint32_t served_as_number(const struct object_value *value)
{
    uint32_t number = 0;

    for (size_t i = MIN(value->size, 4); i-- > 0;)
        number = number << 8 | value->bytes[i];
    return number;
}

struct object_value served_bytes(const void *bytes, size_t size)
{
    struct object_value value = {.size = MIN(size, OBJECT_VALUE_MAX)};

    memcpy(value.bytes, bytes, value.size);
    return value;
}

bool sdo_server_configure(struct sdo_server *server, const struct options *options,
                          struct error *error)
{
    server->node = 1;
    return options_integer(options, "address", 1, 127, &server->node, error) &&
           options_integer(options, "node", 1, 127, &server->node, error);
}

bool sdo_server_is_asked(const struct sdo_server *server, const struct can_message *frame)
{
    return !frame->extended && frame->id == REQUESTS + (uint32_t)server->node && frame->length == 8;
}

uint32_t sdo_server_object(const struct can_message *frame)
{
    return OBJECT(frame->data[2] << 8 | frame->data[1], frame->data[3]);
}

static struct can_message blank_reply(const struct sdo_server *server, uint8_t command)
{
    return (struct can_message){.id = REPLIES + server->node, .length = 8, .data = {command}};
}

void sdo_server_reply(const struct sdo_server *server, uint8_t command, uint32_t object,
                      uint32_t number)
{
    struct can_message reply = blank_reply(server, command);

    reply.data[1] = (uint8_t)(object >> 8);
    reply.data[2] = (uint8_t)(object >> 16);
    reply.data[3] = (uint8_t)object;
    memcpy(reply.data + 4, served_number(number, 4).bytes, 4);
    server->host->send_frame(server->host, &reply);
}

void sdo_server_note_write(const struct sdo_server *server, uint32_t object,
                           const struct object_value *value)
{
    struct buffer text = {0};

    buffer_printf(&text, "%04X:%u ", (unsigned)(object >> 8), (unsigned)(object & 0xff));
    for (size_t i = 0; i < value->size; i++)
        buffer_printf(&text, "%02X", value->bytes[i]);
    server->host->written(server->host, text.data);
    buffer_free(&text);
}

/* Each of these sends its reply, or returns the code to abort with. */

static uint32_t begin_upload(struct sdo_server *server)
{
    uint32_t refusal = server->read(server, server->object, &server->value);
    size_t size = server->value.size;

    if (refusal)
        return refusal;
    if (size >= 1 && size <= 4) {
        sdo_server_reply(server, 0x43 + 4 * (4 - size), server->object,
                         served_as_number(&server->value));
    } else {
        server->phase = SERVER_SENDING;
        sdo_server_reply(server, 0x41, server->object, (uint32_t)size);
    }
    return SERVED_OK;
}

static uint32_t upload_segment(struct sdo_server *server)
{
    size_t size = MIN(server->value.size - server->position, 7);
    bool last = server->position + size == server->value.size;
    struct can_message reply = blank_reply(server, server->toggle + 2 * (7 - size) + last);

    memcpy(reply.data + 1, server->value.bytes + server->position, size);
    server->position += size;
    server->phase = last ? SERVER_IDLE : SERVER_SENDING;
    server->host->send_frame(server->host, &reply);
    return SERVED_OK;
}

static uint32_t store(struct sdo_server *server)
{
    server->phase = SERVER_IDLE;
    sdo_server_note_write(server, server->object, &server->value);
    return server->write(server, server->object, &server->value);
}

static uint32_t begin_download(struct sdo_server *server, const uint8_t *request)
{
    uint32_t refusal = SERVED_OK;

    if (request[0] & 2) {
        server->value = served_bytes(request + 4, 4 - (request[0] & 1 ? request[0] / 4 % 4 : 0));
        refusal = store(server);
    } else {
        server->value.size = 0;
        server->phase = SERVER_RECEIVING;
    }
    if (!refusal)
        sdo_server_reply(server, 0x60, server->object, 0);
    return refusal;
}

static uint32_t download_segment(struct sdo_server *server, const uint8_t *request)
{
    struct can_message reply = blank_reply(server, 0x20 + server->toggle);
    size_t size = 7 - request[0] / 2 % 8;

    if (server->value.size + size > OBJECT_VALUE_MAX)
        return SERVED_TOO_LONG;
    memcpy(server->value.bytes + server->value.size, request + 1, size);
    server->value.size += size;

    uint32_t refusal = request[0] & 1 ? store(server) : SERVED_OK;
    if (!refusal)
        server->host->send_frame(server->host, &reply);
    return refusal;
}

static uint32_t serve_segment(struct sdo_server *server, const uint8_t *request, bool upload)
{
    if (server->phase != (upload ? SERVER_SENDING : SERVER_RECEIVING))
        return BAD_COMMAND;
    if ((request[0] & 0x10) != server->toggle)
        return BAD_TOGGLE;

    uint32_t refusal = upload ? upload_segment(server) : download_segment(server, request);
    server->toggle ^= 0x10;
    return refusal;
}

void sdo_server_answer(struct sdo_server *server, const struct can_message *frame)
{
    enum request request = frame->data[0] >> 5;
    uint32_t refusal = BAD_COMMAND;

    if (request == UPLOAD || request == DOWNLOAD) {
        server->phase = SERVER_IDLE;
        server->object = sdo_server_object(frame);
        server->position = server->toggle = 0;
        refusal = request == UPLOAD ? begin_upload(server) : begin_download(server, frame->data);
    } else if (request == UPLOAD_SEGMENT || request == DOWNLOAD_SEGMENT) {
        refusal = serve_segment(server, frame->data, request == UPLOAD_SEGMENT);
    }

    if (refusal)
        server->phase = SERVER_IDLE;
    if (refusal && request != GIVE_UP)
        sdo_server_reply(server, 0x80, server->object, refusal);
}
