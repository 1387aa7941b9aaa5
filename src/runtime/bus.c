#include "runtime/bus.h"

#include <stdlib.h>
#include <string.h>

#include "core/memory.h"

struct bus {
    struct buses *buses;
    struct link *link;
    char *address; /* which the link opens */
    char *port;    /* what that named when it was last looked at */
    enum medium medium;
    int baud, bitrate;
    struct character_format format;

    bool up;
    struct error fault; /* once it has gone down */
    bool in_doubt;      /* the names of its port are to be looked at again */

    TAILQ_HEAD(, bus_member) members;
    struct bus_member *holder;        /* whose request is on the wire, or whose turn it is */
    TAILQ_HEAD(, bus_member) waiting; /* for their turns */
    LIST_ENTRY(bus) list;
};

static void review_soon(struct bus *bus)
{
    bus->in_doubt = true;
    timer_set(&bus->buses->review, 0);
}

static void look_up_port(struct bus *bus)
{
    free(bus->port);
    bus->port = link_port_id(bus->address);
}

static bool can_share(const struct bus *bus, const struct bus *other)
{
    return strcmp(bus->port, other->port) == 0 && bus->medium == other->medium &&
           link_is_modbus(bus->address) == link_is_modbus(other->address) &&
           (!link_sets_rate(bus->address) ||
            (bus->baud == other->baud && bus->bitrate == other->bitrate &&
             character_format_equals(bus->format, other->format)));
}

/* Two names of an adapter that was not plugged in turn out to be one port only when it comes. */
static struct bus *open_twin(const struct bus *bus)
{
    struct bus *other;

    LIST_FOREACH (other, &bus->buses->list, list)
        if (other != bus && other->up && can_share(bus, other))
            return other;
    return NULL;
}

static void on_up(void *context)
{
    struct bus *bus = context;
    struct bus_member *member;

    bus->up = true;
    look_up_port(bus);
    TAILQ_FOREACH (member, &bus->members, on_bus)
        member->handler->link.up(member->owner);
}

static void on_down(void *context, const char *reason)
{
    struct bus *bus = context;
    struct bus_member *member;
    bool was_up = bus->up;

    bus->up = false;
    bus->holder = NULL;
    TAILQ_INIT(&bus->waiting);
    TAILQ_FOREACH (member, &bus->members, on_bus)
        member->turn = TURN_NONE;
    look_up_port(bus);
    review_soon(bus);
    if (!was_up && open_twin(bus))
        return; /* its members are about to move there, so the conflict is nobody's news */

    error_set(&bus->fault, ERROR_UNREACHABLE, "%s", reason);
    TAILQ_FOREACH (member, &bus->members, on_bus)
        member->handler->link.down(member->owner, reason);
}

static void on_bytes(void *context, const uint8_t *bytes, size_t size)
{
    const struct bus *bus = context;
    const struct bus_member *member = bus->holder;

    if (member && member->turn == TURN_TAKEN)
        member->handler->link.bytes(member->owner, bytes, size);
    else
        TAILQ_FOREACH (member, &bus->members, on_bus)
            member->handler->link.bytes(member->owner, bytes, size);
}

static void on_frame(void *context, const struct can_message *frame)
{
    const struct bus *bus = context;
    const struct bus_member *member;

    TAILQ_FOREACH (member, &bus->members, on_bus)
        member->handler->link.frame(member->owner, frame);
}

static void update_filter(struct bus *bus)
{
    struct can_pattern *patterns = NULL;
    const struct bus_member *member;
    size_t count = 0;

    TAILQ_FOREACH (member, &bus->members, on_bus) {
        if (member->pattern_count == 0) {
            count = 0;
            break;
        }
        patterns = xreallocarray(patterns, count + member->pattern_count, sizeof *patterns);
        memcpy(patterns + count, member->patterns, member->pattern_count * sizeof *patterns);
        count += member->pattern_count;
    }
    bus->buses->links->set_patterns(bus->link, patterns, count);
    free(patterns);
}

static void free_bus(struct bus *bus)
{
    free(bus->address);
    free(bus->port);
    free(bus);
}

static void close_bus(struct bus *bus)
{
    bus->buses->links->close(bus->link);
    LIST_REMOVE(bus, list);
    free_bus(bus);
}

/* A port that is held at other settings gets a bus all the same, whose link names the conflict. */
static struct bus *find_or_open(struct buses *buses, const struct link_settings *settings)
{
    static const struct link_handler handler = {on_up, on_down, on_bytes, on_frame};
    struct bus *bus = xcalloc(1, sizeof *bus), *found = NULL;
    struct error error;

    *bus = (struct bus){buses, .address = xstrdup(settings->address), .baud = settings->baud,
                        .bitrate = settings->bitrate, .format = settings->format};
    link_check(settings, &bus->medium, &error);
    look_up_port(bus);
    for (struct bus *next, *other = LIST_FIRST(&buses->list); other; other = next) {
        next = LIST_NEXT(other, list);
        if (can_share(bus, other) && (!found || other->up))
            found = other;
        else if (TAILQ_EMPTY(&other->members) && strcmp(bus->port, other->port) == 0)
            close_bus(other);
    }
    if (found) {
        free_bus(bus);
        return found;
    }

    TAILQ_INIT(&bus->members);
    TAILQ_INIT(&bus->waiting);
    LIST_INSERT_HEAD(&buses->list, bus, list);
    bus->link = buses->links->open(buses->clock->loop, settings, &handler, bus);
    return bus;
}

static void attach(struct bus *bus, struct bus_member *member)
{
    member->bus = bus;
    TAILQ_INSERT_TAIL(&bus->members, member, on_bus);
    update_filter(bus);
    if (bus->up)
        member->handler->link.up(member->owner);
    else if (bus->fault.message[0] != '\0')
        member->handler->link.down(member->owner, bus->fault.message);
}

static void detach(struct bus_member *member)
{
    struct bus *bus = member->bus;

    bus_release(member);
    TAILQ_REMOVE(&bus->members, member, on_bus);
    member->bus = NULL;
    update_filter(bus);
}

void bus_join(struct buses *buses, struct bus_member *member, const struct link_settings *settings)
{
    member->address = xstrdup(settings->address);
    attach(find_or_open(buses, settings), member);
}

/* The link stays open for the moment, so that a device which takes this one's place finds it up. */
void bus_leave(struct bus_member *member)
{
    if (!member->bus)
        return;
    review_soon(member->bus);
    detach(member);
    free(member->address);
    member->address = NULL;
}

void bus_rename(struct bus_member *member, const char *address)
{
    free(member->address);
    member->address = xstrdup(address);
    review_soon(member->bus);
}

/* While a link is down, names come to stand for other ports. Each member follows its own. */
static void regroup(struct bus *bus)
{
    struct bus *twin = open_twin(bus);

    for (struct bus_member *next, *member = TAILQ_FIRST(&bus->members); member; member = next) {
        struct link_settings settings = {member->address, bus->baud, bus->bitrate, bus->format};
        char *port = link_port_id(member->address);

        next = TAILQ_NEXT(member, on_bus);
        struct bus *home =
            strcmp(port, bus->port) == 0 ? twin : find_or_open(bus->buses, &settings);
        if (home) {
            detach(member);
            attach(home, member);
        }
        free(port);
    }
}

/* Regrouping may close other buses, so the empty ones are closed in a pass of their own. */
static void review(void *context, int64_t now UNUSED)
{
    struct buses *buses = context;
    struct bus *bus, *next;

    LIST_FOREACH (bus, &buses->list, list) {
        if (bus->in_doubt && !bus->up) {
            look_up_port(bus);
            regroup(bus);
        }
        bus->in_doubt = false;
    }
    for (bus = LIST_FIRST(&buses->list); bus; bus = next) {
        next = LIST_NEXT(bus, list);
        if (TAILQ_EMPTY(&bus->members))
            close_bus(bus);
    }
}

void buses_open(struct buses *buses, struct clock *clock, const struct link_ops *links)
{
    *buses = (struct buses){clock, links};
    clock->open_timer(clock, &buses->review, review, buses);
}

void buses_close(struct buses *buses)
{
    for (struct bus *next, *bus = LIST_FIRST(&buses->list); bus; bus = next) {
        next = LIST_NEXT(bus, list);
        close_bus(bus);
    }
    timer_close(&buses->review);
}

bool buses_hold(const struct buses *buses, const char *address)
{
    char *port = link_port_id(address);
    const struct bus *bus;

    LIST_FOREACH (bus, &buses->list, list)
        if (!TAILQ_EMPTY(&bus->members) && strcmp(bus->port, port) == 0)
            break;
    free(port);
    return bus != NULL;
}

void bus_set_patterns(struct bus_member *member, const struct can_pattern *patterns, size_t count)
{
    member->patterns = patterns;
    member->pattern_count = count;
    if (member->bus)
        update_filter(member->bus);
}

bool bus_send_bytes(struct bus_member *member, const void *bytes, size_t size)
{
    return member->bus->buses->links->send_bytes(member->bus->link, bytes, size);
}

bool bus_send_frame(struct bus_member *member, const struct can_message *frame)
{
    return member->bus->buses->links->send_frame(member->bus->link, frame);
}

bool bus_claim(struct bus_member *member)
{
    struct bus *bus = member->bus;

    if (!bus->holder || bus->holder == member) {
        bus->holder = member;
        member->turn = TURN_TAKEN;
    } else if (member->turn == TURN_NONE) {
        TAILQ_INSERT_TAIL(&bus->waiting, member, in_queue);
        member->turn = TURN_WAITING;
    }
    return member->turn == TURN_TAKEN;
}

void bus_release(struct bus_member *member)
{
    struct bus *bus = member->bus;

    if (member->turn == TURN_WAITING)
        TAILQ_REMOVE(&bus->waiting, member, in_queue);
    member->turn = TURN_NONE;
    if (bus->holder != member)
        return;

    bus->holder = TAILQ_FIRST(&bus->waiting);
    if (bus->holder) {
        TAILQ_REMOVE(&bus->waiting, bus->holder, in_queue);
        bus->holder->turn = TURN_OFFERED;
        bus->holder->handler->turn_offered(bus->holder->owner);
    }
}

bool bus_carries_secrets(const struct bus_member *member)
{
    const struct bus_member *other;

    TAILQ_FOREACH (other, &member->bus->members, on_bus)
        if (other->carries_secrets)
            return true;
    return false;
}

const struct link_counters *bus_counters(const struct bus_member *member)
{
    return member->bus->buses->links->counters(member->bus->link);
}
