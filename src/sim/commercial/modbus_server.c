#include "sim/commercial/modbus_server.h"

#include <stdio.h>
#include <string.h>

#include "core/memory.h"

enum {
    READ_COILS = 0x01,
    READ_INPUT = 0x04,
    WRITE_REGISTER = 0x06,
    WRITE_COILS = 0x0f,
    WRITE_REGISTERS = 0x10,
    NO_SUCH_FUNCTION = 1,
    NO_SUCH_REGISTER = 2,
    REQUEST_SIZE = 8,
    READ_MAX = 125,
};

struct modbus_server {
    const struct modbus_maker *maker;
    struct emulator_host *host;
    struct protection protection;
    struct inbox inbox;
    int address;
};

const struct option_spec modbus_server_options[] = {
    {"address", "N,...", "of the boards on the line (as the driver's default)"},
    PROTECTION_OPTION,
    {0},
};

void put_word(struct packet *data, int64_t number)
{
    packet_put(data, 2, number);
}

void put_zeros_to(struct packet *data, size_t count)
{
    while (data->size < 2 * count)
        packet_put(data, 1, 0);
}

void put_cells(const struct protection *protection, size_t room, int millivolts_per_count,
               struct packet *data)
{
    const struct value_list *cells = protection->cells;

    for (size_t i = 0; i < room; i++)
        put_word(data,
                 i < cells->count ? in_millivolts(cells->values[i], millivolts_per_count) : 0);
}

static void send_reply(const struct modbus_server *server, int function, const struct packet *body)
{
    struct packet frame = {2, {(uint8_t)server->address, (uint8_t)function}};

    packet_put_bytes(&frame, body->bytes, body->size);
    packet_put_reversed(&frame, 2, crc_of_bytes(0xffff, frame.bytes, frame.size));
    server->host->send_bytes(server->host, frame.bytes, frame.size);
}

static void refuse(const struct modbus_server *server, int function, uint8_t code)
{
    send_reply(server, function | 0x80, &(struct packet){1, {code}});
}

/* False if the run does not have them all. */
static bool put_part(const struct modbus_server *server, const struct register_run *run,
                     size_t skip, size_t count, struct packet *body)
{
    bool of_coils = run->function == READ_COILS;
    struct packet data = {0};

    run->put(&server->protection, &data);
    if (count == 0 || skip + count > (of_coils ? 8 * data.size : data.size / 2))
        return false;
    packet_put(body, 1, (int64_t)(of_coils ? (count + 7) / 8 : 2 * count));
    if (!of_coils)
        packet_put_bytes(body, data.bytes + 2 * skip, 2 * count);
    for (size_t i = 0; of_coils && i < count; i++) {
        body->size = 2 + i / 8;
        body->bytes[1 + i / 8] |=
            (uint8_t)((data.bytes[(skip + i) / 8] >> (skip + i) % 8 & 1) << i % 8);
    }
    return true;
}

static void answer_read(struct modbus_server *server, int function, unsigned first, unsigned count,
                        int64_t now)
{
    const struct register_run *runs = server->maker->runs;
    struct packet body = {0};

    if (function == runs->function && first == runs->first &&
        !protection_measure(&server->protection, now))
        return;
    for (const struct register_run *run = runs; run->put; run++) {
        if (run->function == function && first >= run->first &&
            (function == READ_COILS || count <= READ_MAX) &&
            put_part(server, run, first - run->first, count, &body)) {
            send_reply(server, function, &body);
            return;
        }
    }
    refuse(server, function, NO_SUCH_REGISTER);
}

static void refuse_write(const struct modbus_server *server, int function, unsigned first)
{
    char what[48];

    snprintf(what, sizeof what, "function %d at %u", function, first);
    server->host->written(server->host, what);
    refuse(server, function, NO_SUCH_FUNCTION);
}

static int serve(void *state, const struct packet *held, int64_t now)
{
    struct modbus_server *server = state;
    const uint8_t *request = held->bytes;

    if (held->size < REQUEST_SIZE)
        return REQUEST_INCOMPLETE;

    int function = request[1];
    unsigned first = request[2] * 256U + request[3], count = request[4] * 256U + request[5];
    bool has_data = function == WRITE_COILS || function == WRITE_REGISTERS;
    size_t size = has_data ? REQUEST_SIZE + 1U + request[6] : REQUEST_SIZE;

    if (has_data ? request[6] != (function == WRITE_COILS ? (count + 7) / 8 : 2 * count)
                 : function < READ_COILS || function > WRITE_REGISTER)
        return REQUEST_NONE;
    if (held->size < size)
        return REQUEST_INCOMPLETE;
    if (crc_of_bytes(0xffff, request, size) != 0)
        return REQUEST_NONE;
    if (request[0] == server->address && function <= READ_INPUT)
        answer_read(server, function, first, count, now);
    else if (request[0] == server->address)
        refuse_write(server, function, first);
    return (int)size;
}

void modbus_server_receive(void *state, const uint8_t *bytes, size_t size, int64_t now)
{
    inbox_receive(&((struct modbus_server *)state)->inbox, bytes, size, now, serve, state);
}

void *modbus_server_create(const struct modbus_maker *maker, const struct options *options,
                           struct emulator_host *host, struct error *error)
{
    struct modbus_server server = {maker, host, .address = maker->address};

    if (!protection_init(&server.protection, host->pack, maker->cells_max, maker->temps_max,
                         options, error) ||
        !options_integer(options, "address", 0, UINT8_MAX, &server.address, error))
        return NULL;
    return memcpy(xcalloc(1, sizeof server), &server, sizeof server);
}
