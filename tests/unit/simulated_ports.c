#include "tests/unit/support.h"

#include <stdlib.h>
#include <string.h>

#include "core/memory.h"
#include "tests/unit/board_pair.h"
#include "tests/unit/simulated_ports.h"

enum {
    WIRE_DELAY = 5,
    GARBAGE = 0xf8, /* what a byte becomes at the wrong rate */
    RETRY_PAUSE = SECOND,
};

struct simulated_link {
    char *address;
    int rate;
    enum medium medium;
    struct link_handler handler;
    void *context;
    struct link_counters counters;
    struct simulated_port *port; /* NULL while it is down */
    const char *reason;
    struct timer retry;
};

/* A link is opened by its address alone, so the ports are this file's, as they are the kernel's. */
static struct simulated_port *ports;

static bool connects(const struct simulated_port *port)
{
    return port->link && (port->rate == 0 || port->rate == port->link->rate);
}

static void put_on_wire(struct simulated_port *port, struct buffer *way, const void *bytes,
                        size_t size)
{
    bool is_garbled = port->link && port->link->medium == MEDIUM_BYTES && way == &port->to_host;

    if (!connects(port) && !is_garbled)
        return;
    buffer_append(way, bytes, size);
    if (way == &port->to_host && way->length == size)
        port->answer_at = clock_now(port->clock) + WIRE_DELAY + port->latency;
    timer_set(&port->wire, MIN(port->wire.deadline, clock_now(port->clock) + WIRE_DELAY));
}

static void tick_board(void *context, int64_t now)
{
    struct emulated_board *board = context;

    if (board->emulator->tick)
        timer_set(&board->timer, board->emulator->tick(board->state, now));
}

static void deliver_to_board(struct emulated_board *board, const struct buffer *in, int64_t now)
{
    const struct emulator *emulator = board->emulator;
    struct can_message frame;

    if (emulator->medium != MEDIUM_CAN && emulator->receive_bytes)
        emulator->receive_bytes(board->state, (const uint8_t *)in->data, in->length, now);
    for (size_t at = 0; emulator->receive_frame && at < in->length; at += sizeof frame)
        emulator->receive_frame(board->state, memcpy(&frame, in->data + at, sizeof frame), now);
    tick_board(board, now);
}

static void deliver_to_host(struct simulated_link *link, const struct buffer *in)
{
    struct can_message frame;

    link->counters.received += link->medium == MEDIUM_CAN ? in->length / sizeof frame : in->length;
    if (link->medium != MEDIUM_CAN)
        link->handler.bytes(link->context, (const uint8_t *)in->data, in->length);
    for (size_t at = 0; link->medium == MEDIUM_CAN && at < in->length; at += sizeof frame)
        link->handler.frame(link->context, memcpy(&frame, in->data + at, sizeof frame));
}

static void run_wire(void *context, int64_t now)
{
    struct simulated_port *port = context;
    struct buffer to_boards = port->to_boards, to_host = port->to_host;

    port->to_boards = port->to_host = (struct buffer){0};
    if (port->latency > 0 && to_host.length > 0 && now < port->answer_at) {
        port->to_host = to_host;
        to_host = (struct buffer){0};
        timer_set(&port->wire, port->answer_at);
    }
    for (size_t i = 0; i < port->board_count && to_boards.length > 0; i++)
        deliver_to_board(port->boards[i], &to_boards, now);
    if (!connects(port) && to_host.length > 0)
        memset(to_host.data, GARBAGE, to_host.length);
    if (port->link && to_host.length > 0)
        deliver_to_host(port->link, &to_host);
    buffer_free(&to_boards);
    buffer_free(&to_host);
}

static void lose(struct simulated_link *link, const char *reason)
{
    if (link->port)
        link->port->link = NULL;
    link->port = NULL;
    timer_set(&link->retry, clock_now(ports->clock) + RETRY_PAUSE);
    if (link->reason != reason)
        link->handler.down(link->context, link->reason = reason);
}

static void connect_link(void *context, int64_t now UNUSED)
{
    struct simulated_link *link = context;
    struct simulated_port *port = ports;
    char *id = link_port_id(link->address);

    while (port && strcmp(port->id, id) != 0)
        port = port->next;
    free(id);
    if (!port || !port->plugged) {
        lose(link, "it does not exist");
    } else if (port->link) {
        lose(link, "it is in use");
    } else {
        link->port = port;
        link->reason = NULL;
        port->link = link;
        port->opened++;
        if (port->latency == 0)
            buffer_clear(&port->to_host);
        link->handler.up(link->context);
    }
}

static struct link *open_link(sd_event *loop UNUSED, const struct link_settings *settings,
                              const struct link_handler *handler, void *context)
{
    struct simulated_link *link = xcalloc(1, sizeof *link);
    struct error error;

    assert_ok(link_check(settings, &link->medium, &error), error);
    link->address = xstrdup(settings->address);
    link->rate = link->medium == MEDIUM_CAN ? settings->bitrate : settings->baud;
    link->handler = *handler;
    link->context = context;
    ports->clock->open_timer(ports->clock, &link->retry, connect_link, link);
    timer_set(&link->retry, 0);
    return (struct link *)link;
}

static void close_link(struct link *opaque)
{
    struct simulated_link *link = (struct simulated_link *)opaque;

    if (link->port)
        link->port->link = NULL;
    timer_close(&link->retry);
    free(link->address);
    free(link);
}

static bool send_bytes(struct link *opaque, const void *bytes, size_t size)
{
    struct simulated_port *port = ((struct simulated_link *)opaque)->port;

    if (!port)
        return false;
    port->requests++;
    if (port->keeps_sent)
        buffer_append(&port->sent, bytes, size);
    put_on_wire(port, &port->to_boards, bytes, size);
    return true;
}

static bool send_frame(struct link *opaque, const struct can_message *frame)
{
    return send_bytes(opaque, frame, sizeof *frame);
}

static void set_patterns(struct link *link UNUSED, const struct can_pattern *patterns UNUSED,
                         size_t count UNUSED)
{
}

static const struct link_counters *counters(const struct link *opaque)
{
    return &((const struct simulated_link *)opaque)->counters;
}

const struct link_ops simulated_links = {open_link,  close_link,   send_bytes,
                                         send_frame, set_patterns, counters};

struct simulated_port *simulated_port_add(struct clock *clock, const char *address)
{
    struct simulated_port *port = xcalloc(1, sizeof *port);

    *port = (struct simulated_port){
        .clock = clock, .id = link_port_id(address), .plugged = true, .next = ports};
    clock->open_timer(clock, &port->wire, run_wire, port);
    return ports = port;
}

void simulated_port_plug(struct simulated_port *port, bool in)
{
    port->plugged = in;
    if (!in && port->link)
        lose(port->link, "it hung up");
}

static void on_bytes(struct emulator_host *host, const void *bytes, size_t size)
{
    struct emulated_board *board = (struct emulated_board *)host;

    if (!board->silent)
        put_on_wire(board->port, &board->port->to_host, bytes, size);
}

static void on_frame(struct emulator_host *host, const struct can_message *frame)
{
    on_bytes(host, frame, sizeof *frame);
}

static void on_written(struct emulator_host *host, const char *what)
{
    buffer_printf(&((struct emulated_board *)host)->writes, "%s\n", what);
}

struct emulated_board *simulated_port_add_empty_board(struct simulated_port *port)
{
    struct emulated_board *board = xcalloc(1, sizeof *board);

    assert_true(port->board_count < PORT_BOARDS_MAX);
    port->boards[port->board_count++] = board;
    board->port = port;
    board->host = (struct emulator_host){
        .send_bytes = on_bytes, .send_frame = on_frame, .written = on_written};
    port->clock->open_timer(port->clock, &board->timer, tick_board, board);
    timer_set(&board->timer, 0);
    return board;
}

struct emulated_board *simulated_port_add_board(struct simulated_port *port, const char *emulator,
                                                const char *options)
{
    struct emulated_board *board = simulated_port_add_empty_board(port);

    board->state = start_emulator(emulator, options, &board->host, &board->emulator);
    return board;
}

void emulated_board_press(struct emulated_board *board, const char *control)
{
    press_control(board->emulator, board->state, control, clock_now(board->port->clock));
    timer_set(&board->timer, 0);
}

void emulated_board_hold(struct emulated_board *board, const char *name, const char *value)
{
    struct error error;

    assert_ok(pack_override(board->host.pack, name, value, &error), error);
}

void simulated_ports_close(void)
{
    for (struct simulated_port *port; (port = ports); free(port)) {
        ports = port->next;
        assert_null(port->link);
        for (size_t i = 0; i < port->board_count; i++) {
            struct emulated_board *board = port->boards[i];

            board->emulator->destroy(board->state);
            pack_destroy(board->host.pack);
            timer_close(&board->timer);
            buffer_free(&board->writes);
            free(board);
        }
        timer_close(&port->wire);
        buffer_free(&port->sent);
        buffer_free(&port->to_boards);
        buffer_free(&port->to_host);
        free(port->id);
    }
}
