/* What every link has, for link.c and for the files that each know one kind of link. */
#pragma once

#include <net/if.h>
#include <sys/stat.h>
#include <systemd/sd-event.h>

#include "core/buffer.h"
#include "core/error.h"
#include "links/can_text.h"
#include "links/handler.h"
#include "os/timer.h"

#define BUS_OFF_ADVICE "is bus-off: check the bit rate, wiring and termination"

enum {
    LINK_HOST_MAX = 256,
    LINK_FIRST_PAUSE_MS = 125,
};

struct link;

/* A link's settings, taken apart. Each kind uses some of these. */
struct endpoint {
    const char *path;
    char host[LINK_HOST_MAX];
    char port[sizeof "65535"];
    char interface[IF_NAMESIZE];
    int baud, bitrate;
    struct character_format format;
};

/* What gets hold of a descriptor. */
struct transport {
    /* Leads to link_connected() or link_lost(), at once or later. */
    void (*connect)(struct link *link);
    /* Lets go of all that connect() took, however far it got. */
    void (*disconnect)(struct link *link);
    ssize_t (*write)(int fd, const void *bytes, size_t size);
    const char *hang_up; /* what it means when the descriptor ends */
};

/* What is spoken over it. Only `parse` and `begin` are required. */
struct link_kind {
    const char *prefix;
    enum medium medium;
    const struct transport *transport;
    int fixed_baud; /* of an adapter whose rates we cannot set */

    /* `text` follows the prefix, and outlives the endpoint, whose rates are already set. */
    bool (*parse)(const char *text, struct endpoint *endpoint, struct error *error);
    /* There is a descriptor. Leads to link_ready() or link_lost(), at once or later. */
    void (*begin)(struct link *link);
    void (*receive)(struct link *link, const uint8_t *bytes, size_t size);
    /* Without this, bytes go out as they are. */
    bool (*send_bytes)(struct link *link, const void *bytes, size_t size);
    bool (*send_frame)(struct link *link, const struct can_message *frame);
    /* The deadline that the kind put on `timer` has come. */
    void (*expire)(struct link *link, int64_t now);
    void (*apply_patterns)(struct link *link);
    /* The link is up, and about to be closed for good. */
    void (*take_leave)(struct link *link);
};

extern const struct transport serial_transport, tcp_transport;
extern const struct link_kind i7565_link;
extern const struct link_kind serial_link, tcp_link, socketcan_link, slcan_link, socketcand_link;
extern const struct link_kind modbus_tcp_link;

enum link_state {
    LINK_RESTING,
    LINK_CONNECTING,
    LINK_GREETING,
    LINK_UP,
};

struct link {
    sd_event *loop;
    const struct link_kind *kind;
    char *address;
    struct endpoint endpoint;
    struct link_handler handler;
    void *context;
    struct link_counters counters;
    struct can_pattern *patterns;
    size_t pattern_count;

    enum link_state state;
    struct timer timer; /* for the next attempt while the link rests; otherwise the kind's */
    int64_t pause;
    int64_t up_since;    /* NEVER until the first time */
    struct error reason; /* the latest one given, since it was last up */

    /* These last for one connection. */
    void *connection; /* the transport's own */
    int fd;
    sd_event_source *watch;
    struct buffer queue; /* waiting to be sent */
    struct line_splitter splitter;
    int64_t heard_at, sent_at; /* for a kind that watches for silence */
    int step;                  /* how far the kind's opening exchange has got */
    struct {
        struct buffer input;
        uint16_t transaction; /* of the latest request */
        uint8_t unit;
    } modbus;
};

void link_connected(struct link *link, int fd);
void link_ready(struct link *link);

/* Lets go of the connection, and tells nobody. */
void link_disconnect(struct link *link);

/* Disconnects, tells the handler and rests. Only from the event loop. */
void link_lost(struct link *link, const char *format, ...) PRINTF(2, 3);

void link_deliver_bytes(struct link *link, const uint8_t *bytes, size_t size);
void link_deliver_frame(struct link *link, const struct can_message *frame);

/* Has the loop call `handle`, with the link, when the descriptor can be read. */
bool link_watch(struct link *link, sd_event_io_handler_t handle);

/* Parts of addresses that several kinds share. */
bool endpoint_parse_path(const char *text, struct endpoint *endpoint, struct error *error);
bool endpoint_parse_interface(const char *text, struct endpoint *endpoint, struct error *error);
/* HOST:PORT, up to a slash or the end, where it leaves *text. `usual_port` may be NULL. */
bool endpoint_parse_host(const char **text, const char *usual_port, struct endpoint *endpoint,
                         struct error *error);

/* As link_port_id() gives it. */
char *endpoint_port_id(const struct endpoint *endpoint);

/* As link_check_port() and link_may_share_port() have it. */
bool endpoint_check_path(const char *path, struct error *error);
bool endpoints_may_meet(const struct endpoint *a, const struct endpoint *b);

/* Tells without opening the file, which for some devices, such as a watchdog, is an act in itself.
 */
bool file_is_serial_port(const struct stat *file);

/* Whether the kernel uses the serial port with this device number as its console. */
bool port_is_console(dev_t number);

/* For kinds whose descriptor is a stream of bytes: passes what arrives to their receive(). */
bool stream_begin(struct link *link);
/* A `begin` for a stream that needs no opening exchange. */
void stream_begin_ready(struct link *link);
/* Sends or queues all of the bytes, or none. */
bool stream_send(struct link *link, const void *bytes, size_t size);
bool stream_send_text(struct link *link, const char *text);
