/*
 * A port and all that share it, under whichever of its names: the nodes of a CAN bus, or the packs
 * on one RS485 pair. The first member opens the link, and it is closed soon after the last has
 * left.
 */
#pragma once

#include <sys/queue.h>

#include "links/link.h"
#include "os/timer.h"

struct bus;

/* All the ports that are in use. It must not move while it is open. */
struct buses {
    struct clock *clock;
    const struct link_ops *links;
    LIST_HEAD(, bus) list;
    struct timer review;
};

/* At a shared serial line. */
enum turn {
    TURN_NONE,
    TURN_WAITING,
    TURN_OFFERED, /* until the member claims it or releases it */
    TURN_TAKEN,
};

/* None of these may join or leave a bus. */
struct bus_handler {
    struct link_handler link;
    void (*turn_offered)(void *owner);
};

/* Start from its first three members. */
struct bus_member {
    const struct bus_handler *handler;
    void *owner;
    bool carries_secrets;

    enum turn turn;
    struct bus *bus; /* NULL until it has joined */
    char *address;
    const struct can_pattern *patterns;
    size_t pattern_count;
    TAILQ_ENTRY(bus_member) on_bus, in_queue;
};

void buses_open(struct buses *buses, struct clock *clock, const struct link_ops *links);

/* All members have left. */
void buses_close(struct buses *buses);

/* Whether the port that a checked address names has a member. */
bool buses_hold(const struct buses *buses, const char *address);

/* The settings have passed link_check(). The member hears at once if the link is up or down. */
void bus_join(struct buses *buses, struct bus_member *member, const struct link_settings *settings);

/* Safe on a member that has not joined. */
void bus_leave(struct bus_member *member);

/* The member now knows its port by another name, which counts when the port is next opened. */
void bus_rename(struct bus_member *member, const char *address);

/* The CAN frames that the member wants, or all with a count of 0. They are not copied. */
void bus_set_patterns(struct bus_member *member, const struct can_pattern *patterns, size_t count);

/* False if it was dropped. */
bool bus_send_bytes(struct bus_member *member, const void *bytes, size_t size);
bool bus_send_frame(struct bus_member *member, const struct can_message *frame);

/* As a driver's host has them. Members that are refused get their turns in order. */
bool bus_claim(struct bus_member *member);
void bus_release(struct bus_member *member);

/* Whether a member's board sends secrets, which its neighbours' traffic must not show either. */
bool bus_carries_secrets(const struct bus_member *member);

const struct link_counters *bus_counters(const struct bus_member *member);
