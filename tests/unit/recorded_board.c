#include "tests/unit/support.h"

#include <stdlib.h>
#include <string.h>

#include "core/memory.h"
#include "tests/unit/driver_bench.h"
#include "tests/unit/recorded_board.h"

enum {
    BYTES_MAX = 16384,
    ASCII_HEAD_SIZE = 9, /* hosts differ in what they put after the command */
};

struct recording {
    struct emulator_host *host;
    const json_t *exchanges, *frames;
    bool polled;
    int64_t due;
};

static const char *side_of(const json_t *exchange, const char *side)
{
    return json_string_value(json_object_get(exchange, side));
}

static void send_response(struct recording *recording, const json_t *exchange)
{
    static uint8_t bytes[BYTES_MAX];
    const char *response = side_of(exchange, "response");

    if (response)
        recording->host->send_bytes(recording->host, bytes,
                                    hex_bytes(response, bytes, sizeof bytes));
}

static bool is_request(const json_t *exchange, const uint8_t *bytes, size_t size)
{
    static uint8_t request[BYTES_MAX];
    const char *hex = side_of(exchange, "request");

    if (!hex)
        return false;

    size_t length = hex_bytes(hex, request, sizeof request);
    if (request[0] == '~' && request[length - 1] == '\r' && MIN(size, length) > ASCII_HEAD_SIZE)
        size = length = ASCII_HEAD_SIZE;
    return size == length && memcmp(bytes, request, size) == 0;
}

static void receive_bytes(void *state, const uint8_t *bytes, size_t size, int64_t now UNUSED)
{
    struct recording *recording = state;

    for (size_t i = 0; i < json_array_size(recording->exchanges); i++) {
        if (is_request(json_array_get(recording->exchanges, i), bytes, size)) {
            send_response(recording, json_array_get(recording->exchanges, i));
            return;
        }
    }
}

/* From "356#7713A9FE0B01". Past the end, a frame that no board sends. */
static struct can_message frame_at(const struct recording *recording, size_t index)
{
    const char *text = json_string_value(json_array_get(recording->frames, index));
    struct can_message frame = {UINT32_MAX};
    char *mark;

    if (text) {
        frame.id = (uint32_t)strtoul(text, &mark, 16);
        frame.extended = mark - text > 3;
        frame.length = (uint8_t)hex_bytes(mark + 1, frame.data, sizeof frame.data);
    }
    return frame;
}

/* A request is answered by the run of like frames that follows it. */
static void receive_frame(void *state, const struct can_message *request, int64_t now UNUSED)
{
    struct recording *recording = state;
    size_t count = recording->polled ? json_array_size(recording->frames) : 0, asked = 0;

    while (asked < count && frame_at(recording, asked).id != request->id)
        asked++;
    for (size_t i = asked + 1; i < count; i++) {
        struct can_message reply = frame_at(recording, i);

        if (reply.id != frame_at(recording, asked + 1).id)
            break;
        recording->host->send_frame(recording->host, &reply);
    }
}

static int64_t tick(void *state, int64_t now)
{
    struct recording *recording = state;

    if (now < recording->due)
        return recording->due;
    for (size_t i = 0; i < json_array_size(recording->exchanges); i++)
        if (!side_of(json_array_get(recording->exchanges, i), "request"))
            send_response(recording, json_array_get(recording->exchanges, i));
    for (size_t i = 0; i < json_array_size(recording->frames) && !recording->polled; i++) {
        struct can_message frame = frame_at(recording, i);

        recording->host->send_frame(recording->host, &frame);
    }
    return recording->due = now + SECOND;
}

struct emulated_board *recorded_board_add(struct simulated_port *port, const json_t *record,
                                          bool polled)
{
    static const struct emulator on_serial = {
        .medium = MEDIUM_BYTES, .destroy = free, .receive_bytes = receive_bytes, .tick = tick};
    static const struct emulator on_can = {
        .medium = MEDIUM_CAN, .destroy = free, .receive_frame = receive_frame, .tick = tick};
    struct emulated_board *board = simulated_port_add_empty_board(port);
    struct recording *recording = xcalloc(1, sizeof *recording);

    *recording = (struct recording){&board->host, json_object_get(record, "exchange"),
                                    json_object_get(record, "frames"), polled};
    board->emulator = recording->frames ? &on_can : &on_serial;
    board->state = recording;
    return board;
}
