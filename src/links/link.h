/*
 * A way to a board that looks after itself: it never blocks, and whatever happens to it, it keeps
 * trying to come back, with a growing pause.
 */
#pragma once

#include <stddef.h>
#include <systemd/sd-event.h>

#include "core/error.h"
#include "core/wire.h"
#include "links/handler.h"

struct link;

struct link_settings {
    const char *address;            /* a serial path, or one of the forms in docs/links.md */
    int baud;                       /* of a serial port, or of an SLCAN adapter's; 0 for 115200 */
    int bitrate;                    /* of the CAN bus behind an SLCAN adapter; 0 for 250000 */
    struct character_format format; /* of a serial port */
};

/* Checks the settings without opening anything, and says what the link carries. */
bool link_check(const struct link_settings *settings, enum medium *medium, struct error *error);

/*
 * Whether a checked address may be opened for somebody who is not trusted with the machine's files:
 * a path has to be a serial port, or the name that one will have below /dev once it is plugged in.
 */
bool link_check_port(const char *address, struct error *error);

/* False only if two checked addresses are known to lead to different ports. */
bool link_may_share_port(const char *a, const char *b);

/* "bytes" or "can", as JSON has them. */
const char *medium_name(enum medium medium);

/* Whether `baud` (or for CAN, `bitrate`) is ours to set, and not a gateway's or the system's. */
bool link_sets_rate(const char *address);

/* Whether it carries only Modbus requests and their replies, and so no other master's. */
bool link_is_modbus(const char *address);

/*
 * The port that a checked address names at this moment, as a text that is the same for all of its
 * names. For a serial port that is not plugged in, only the path is known. To be freed.
 */
char *link_port_id(const char *address);

/* The settings have passed link_check(), and are copied. It connects from the event loop. */
struct link *link_open(sd_event *loop, const struct link_settings *settings,
                       const struct link_handler *handler, void *context);
void link_close(struct link *link);

/* False if it was dropped. Nothing is kept to be sent after a reconnection. */
bool link_send_bytes(struct link *link, const void *bytes, size_t size);
bool link_send_frame(struct link *link, const struct can_message *frame);

/* Lets the kernel drop other frames, where it can; with none, all pass. Survives reconnection. */
void link_set_patterns(struct link *link, const struct can_pattern *patterns, size_t count);

const struct link_counters *link_counters(const struct link *link);

/* The functions above as a table, so that a test can hand in links of its own. */
struct link_ops {
    struct link *(*open)(sd_event *loop, const struct link_settings *settings,
                         const struct link_handler *handler, void *context);
    void (*close)(struct link *link);
    bool (*send_bytes)(struct link *link, const void *bytes, size_t size);
    bool (*send_frame)(struct link *link, const struct can_message *frame);
    void (*set_patterns)(struct link *link, const struct can_pattern *patterns, size_t count);
    const struct link_counters *(*counters)(const struct link *link);
};

extern const struct link_ops system_links;
