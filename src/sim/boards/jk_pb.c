/*
 * A JK-PB board on RS485. It answers as a Modbus slave; or with `bank`, it is the master of the
 * link between the packs, and plays its neighbours too.
 */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "core/memory.h"
#include "sim/commercial/jk_blocks.h"
#include "sim/commercial/packet.h"

enum {
    ADDRESSES = 16,
    READ = 0x03,
    WRITE = 0x10,
    SETTINGS_BASE = 0x1000,
};

enum refusal {
    BAD_FUNCTION = 1,
    BAD_ADDRESS,
    BAD_VALUE,
};

enum block_type {
    SETTINGS = 1,
    LIVE,
    IDENTITY,
};

static const struct {
    int trigger, base;
    void (*fill)(const struct jk_board *board, struct jk_block *block);
} blocks[] = {
    [SETTINGS] = {0x161e, SETTINGS_BASE, jk_board_settings},
    [LIVE] = {0x1620, 0x1200, jk_board_live},
    [IDENTITY] = {0x161c, 0x1400, jk_board_identity},
};

struct line {
    struct emulator_host *host;
    struct inbox inbox;
    bool pads, ignores_identity;
    struct jk_board boards[ADDRESSES]; /* the first is the host's own */
    int count;

    bool is_master;
    int turn; /* the address that the master comes to next */
    int64_t due, round_pause;
};

static void seal(struct packet *frame, size_t from)
{
    packet_put_reversed(frame, 2, crc_of_bytes(0xffff, frame->bytes + from, frame->size - from));
}

static void put_head(struct packet *frame, int address, int function, int start, int count)
{
    packet_put(frame, 1, address);
    packet_put(frame, 1, function);
    packet_put(frame, 2, start);
    packet_put(frame, 2, count);
}

static void send(struct line *line, const struct packet *frame)
{
    line->host->send_bytes(line->host, frame->bytes, frame->size);
}

static void send_record(struct line *line, struct jk_board *board, enum block_type type,
                        int64_t now)
{
    struct packet frame = {0};
    struct jk_block block;

    if (type == LIVE && !protection_measure(&board->protection, now))
        return;
    blocks[type].fill(board, &block);
    packet_put(&frame, 4, 0x55aaeb90);
    packet_put(&frame, 1, type);
    packet_put(&frame, 1, board->address == 0 ? 0x00 : 0x05);
    packet_put_bytes(&frame, block.in_record, JK_BLOCK_SIZE);
    packet_put(&frame, 1, sum_of_bytes(frame.bytes, frame.size));
    packet_put(&frame, line->pads, 0);

    size_t from = frame.size;
    put_head(&frame, board->address, WRITE, blocks[type].trigger, 1);
    seal(&frame, from);
    packet_put(&frame, line->pads, 0);
    send(line, &frame);
}

/* As a slave. */

static void refuse(struct line *line, const uint8_t *request, enum refusal code)
{
    struct packet frame = {3, {request[0], request[1] | 0x80, code}};

    seal(&frame, 0);
    send(line, &frame);
}

static int word_at(const uint8_t *bytes)
{
    return bytes[0] << 8 | bytes[1];
}

static void serve_read(struct line *line, const uint8_t *request, int64_t now)
{
    int start = word_at(request + 2), size = 2 * word_at(request + 4);
    struct packet frame = {3, {request[0], READ, (uint8_t)size}};
    struct jk_block block;

    for (enum block_type type = SETTINGS; type <= IDENTITY; type++) {
        int offset = start - blocks[type].base;

        if (offset < 0 || offset + size > JK_BLOCK_SIZE || size == 0 || size > 250)
            continue;
        if (type == LIVE && offset == 0 && !protection_measure(&line->boards->protection, now))
            return;
        blocks[type].fill(line->boards, &block);
        packet_put_bytes(&frame, block.in_registers + offset, (size_t)size);
        seal(&frame, 0);
        send(line, &frame);
        return;
    }
    refuse(line, request, BAD_ADDRESS);
}

static void report_write(struct line *line, const uint8_t *request, int64_t number)
{
    char what[48];

    snprintf(what, sizeof what, "register %04X = %lld", word_at(request + 2), (long long)number);
    line->host->written(line->host, what);
}

static void write_setting(struct line *line, const uint8_t *request)
{
    int offset = word_at(request + 2) - SETTINGS_BASE, count = word_at(request + 4);
    uint32_t high = count == 2 ? (uint32_t)word_at(request + 7) : 0;
    int32_t number = (int32_t)(high << 16 | (uint32_t)word_at(request + (count == 2 ? 9 : 7)));
    struct packet frame = {0};

    report_write(line, request, number);
    if (offset < 0 || offset >= 4 * JK_SETTING_COUNT || offset % 4 != 0 || count != 2) {
        refuse(line, request, BAD_ADDRESS);
    } else if (!jk_board_accepts(line->boards, (size_t)offset, number)) {
        refuse(line, request, BAD_VALUE);
    } else {
        if (!line->host->ignore_writes)
            jk_board_set(line->boards, (size_t)offset, number);
        packet_put_bytes(&frame, request, 6);
        seal(&frame, 0);
        send(line, &frame);
    }
}

static void serve_write(struct line *line, const uint8_t *request, int64_t now)
{
    for (enum block_type type = SETTINGS; type <= IDENTITY; type++) {
        if (word_at(request + 2) == blocks[type].trigger && word_at(request + 4) == 1 &&
            word_at(request + 7) == 0) {
            if (type != IDENTITY || !line->ignores_identity)
                send_record(line, line->boards, type, now);
            return;
        }
    }
    write_setting(line, request);
}

static int serve(void *state, const struct packet *held, int64_t now)
{
    struct line *line = state;
    const uint8_t *request = held->bytes;

    if (held->size < 8)
        return REQUEST_INCOMPLETE;

    bool has_data = request[1] == WRITE;
    size_t size = has_data ? 9 + (size_t)request[6] : 8;

    if (has_data && (request[6] == 0 || request[6] != 2 * word_at(request + 4)))
        return REQUEST_NONE;
    if (held->size < size)
        return REQUEST_INCOMPLETE;
    if (crc_of_bytes(0xffff, request, size) != 0)
        return REQUEST_NONE;

    if (request[0] != line->boards->address)
        return (int)size;
    if (request[1] == READ)
        serve_read(line, request, now);
    else if (request[1] == WRITE)
        serve_write(line, request, now);
    else
        refuse(line, request, BAD_FUNCTION);
    return (int)size;
}

static void receive_bytes(void *state, const uint8_t *bytes, size_t size, int64_t now)
{
    struct line *line = state;

    if (line->is_master)
        line->host->written(line->host, "a second master on the bank's link");
    else
        inbox_receive(&line->inbox, bytes, size, now, serve, line);
}

/* As the master. */

static void ask(struct line *line, int address, enum block_type type)
{
    struct packet frame = {0};

    put_head(&frame, address, WRITE, blocks[type].trigger, 1);
    packet_put_bytes(&frame, (uint8_t[]){2, 0, 0}, 3);
    seal(&frame, 0);
    send(line, &frame);
}

static void take_turn(struct line *line, int address, int64_t now)
{
    if (address > 0)
        ask(line, address, LIVE);
    if (address >= line->count)
        return;
    send_record(line, &line->boards[address], LIVE, now);
    if (address > 0)
        ask(line, address, SETTINGS);
    send_record(line, &line->boards[address], SETTINGS, now);
}

static int64_t tick(void *state, int64_t now)
{
    struct line *line = state;

    if (!line->is_master)
        return NEVER;
    if (now >= line->due) {
        take_turn(line, line->turn, now);
        line->turn = (line->turn + 1) % ADDRESSES;
        line->due = now + line->host->interval + (line->turn == 0 ? line->round_pause : 0);
    }
    return line->due;
}

static void destroy(void *state)
{
    struct line *line = state;

    for (int i = 1; i < line->count; i++)
        pack_destroy(line->boards[i].protection.pack);
    free(line);
}

#define PACK                                                                                       \
    {                                                                                              \
        "lfp", 16, 4, .capacity_ah = 280, .current_a = 40, .bleed_a = 1                            \
    }

static bool add_neighbour(struct line *line, const struct options *options, struct error *error)
{
    struct pack_spec spec = PACK;

    spec.serial = (size_t)line->count;

    struct pack *pack = pack_create(&spec, options, error);
    if (!pack)
        return false;
    line->count++;
    return jk_board_init(&line->boards[spec.serial], pack, (int)spec.serial, options, error);
}

static void *create(const struct options *options, struct emulator_host *host, struct error *error)
{
    struct line *line = xcalloc(1, sizeof *line);
    int address = 1, bank = 0;
    bool ok = options_integer(options, "address", 0, ADDRESSES - 1, &address, error) &&
              options_integer(options, "bank", 1, ADDRESSES, &bank, error) &&
              options_duration(options, "round_pause", 0, MINUTE, &line->round_pause, error) &&
              options_switch(options, "padding", &line->pads, error) &&
              options_switch(options, "ignores_identity", &line->ignores_identity, error) &&
              jk_board_init(line->boards, host->pack, bank > 0 ? 0 : address, options, error);

    line->host = host;
    line->count = 1;
    line->is_master = bank > 0;
    while (ok && line->count < bank)
        ok = add_neighbour(line, options, error);
    if (ok)
        return line;
    destroy(line);
    return NULL;
}

const struct emulator jk_pb_emulator = {
    .name = "jk-pb",
    .medium = MEDIUM_BYTES,
    .rate = 115200,
    .interval = 200,
    .pack = PACK,
    .options =
        (const struct option_spec[]){
            {"address", "N,...", "of each pack on the line, 0 to 15 (1)"},
            {"bank", "N", "be the master at address 0, and the link of a bank of this many packs"},
            {"round_pause", "TIME", "of silence between the master's rounds (0)"},
            {"padding", "yes|no", "put zeros around each acknowledgement, as some adapters do"},
            {"ignores_identity", "yes|no", "leave that request unanswered, as firmware 15.36 may"},
            {"password", "TEXT", "of the app: up to 16 characters (123456)"},
            PROTECTION_OPTION,
            {0},
        },
    .create = create,
    .destroy = destroy,
    .receive_bytes = receive_bytes,
    .tick = tick,
};
