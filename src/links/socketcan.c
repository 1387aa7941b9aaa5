/* The kernel's own CAN interfaces. Their bit rate and state are the system's to set. */
#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/socket.h>
#include <unistd.h>

#include <linux/can.h>
#include <linux/can/error.h>
#include <linux/can/raw.h>

#include "core/memory.h"
#include "links/kind.h"
#include "os/clock.h"

enum {
    BATCH = 64,
    BATCHES_PER_TURN = 8,     /* then the loop's other work has its turn */
    RECEIVE_BUFFER = 4 << 20, /* about a second of a saturated bus */
    FILTER_MAX = 512,         /* the kernel's limit */
    QUEUE_MAX = 256,          /* frames; the interface's own queue holds only 10 */
    RETRY_MS = 5,             /* poll() does not tell when that queue has room */
    GIVE_UP_MS = 250,         /* a request that leaves later would only confuse its driver */
    /* Not those for each damaged frame or lost arbitration, which come in floods. */
    WANTED_ERRORS = CAN_ERR_TX_TIMEOUT | CAN_ERR_CRTL | CAN_ERR_TRX | CAN_ERR_BUSOFF,
};

struct socketcan {
    int fd;
    uint32_t overflows; /* the kernel's running count, as last seen */
    int64_t stuck_since;
};

static void lose_to_bus_off(struct link *link)
{
    link_lost(link, "%s " BUS_OFF_ADVICE "; it recovers by itself only if restart-ms is set",
              link->endpoint.interface);
}

static void lose_to(struct link *link, int failure)
{
    const char *name = link->endpoint.interface;

    if (failure == EAFNOSUPPORT || failure == EPROTONOSUPPORT)
        link_lost(link, "this kernel has no SocketCAN: load can-raw, or use an slcan: link");
    else if (failure == ENODEV || failure == ENXIO)
        link_lost(link, "there is no CAN interface %s: `bmsctl ports` lists them", name);
    else if (failure == ENETDOWN)
        link_lost(link, "%s is down: sudo ip link set %s up type can bitrate %d restart-ms 100",
                  name, name, link->endpoint.bitrate);
    else
        link_lost(link, "cannot use %s: %s", name, strerror(failure));
}

static struct can_filter filter_of(const struct can_pattern *pattern)
{
    uint32_t id_bits = pattern->extended ? CAN_EFF_MASK : CAN_SFF_MASK;

    return (struct can_filter){
        .can_id = (pattern->id & id_bits) | (pattern->extended ? CAN_EFF_FLAG : 0),
        .can_mask = (pattern->mask & id_bits) | CAN_EFF_FLAG | CAN_RTR_FLAG,
    };
}

static void apply_patterns(struct link *link)
{
    static const struct can_filter everything = {0};
    const struct socketcan *can = link->connection;
    struct can_filter filters[FILTER_MAX];
    size_t count = link->pattern_count <= FILTER_MAX ? link->pattern_count : 0;

    for (size_t i = 0; i < count; i++)
        filters[i] = filter_of(&link->patterns[i]);
    if (count == 0 || setsockopt(can->fd, SOL_CAN_RAW, CAN_RAW_FILTER, filters,
                                 (socklen_t)(count * sizeof *filters)) != 0)
        setsockopt(can->fd, SOL_CAN_RAW, CAN_RAW_FILTER, &everything, sizeof everything);
}

static bool set_option(int fd, int level, int name, int value)
{
    return setsockopt(fd, level, name, &value, sizeof value) == 0;
}

/* Each is an improvement, and none is needed. */
static void tune(int fd)
{
    set_option(fd, SOL_CAN_RAW, CAN_RAW_FD_FRAMES, 1);
    set_option(fd, SOL_CAN_RAW, CAN_RAW_ERR_FILTER, WANTED_ERRORS);
    set_option(fd, SOL_SOCKET, SO_RXQ_OVFL, 1);
    if (!set_option(fd, SOL_SOCKET, SO_RCVBUFFORCE, RECEIVE_BUFFER))
        set_option(fd, SOL_SOCKET, SO_RCVBUF, RECEIVE_BUFFER); /* up to net.core.rmem_max */
}

/* False with errno set. */
static bool attach(struct link *link, int fd, int *flags)
{
    struct sockaddr_can address = {.can_family = AF_CAN};
    struct ifreq request = {0};

    memcpy(request.ifr_name, link->endpoint.interface, sizeof request.ifr_name);
    if (ioctl(fd, SIOCGIFINDEX, &request) != 0)
        return false;
    address.can_ifindex = request.ifr_ifindex;
    tune(fd);
    apply_patterns(link);
    if (bind(fd, (struct sockaddr *)&address, sizeof address) != 0 ||
        ioctl(fd, SIOCGIFFLAGS, &request) != 0)
        return false;
    *flags = request.ifr_flags;
    return true;
}

static void socketcan_connect(struct link *link)
{
    struct socketcan *can = xcalloc(1, sizeof *can);
    int flags = 0;

    link->connection = can;
    can->fd = socket(PF_CAN, SOCK_RAW | SOCK_NONBLOCK | SOCK_CLOEXEC, CAN_RAW);
    if (can->fd < 0 || !attach(link, can->fd, &flags))
        lose_to(link, errno);
    else if (!(flags & IFF_UP))
        lose_to(link, ENETDOWN);
    else if (!(flags & IFF_RUNNING))
        lose_to_bus_off(link);
    else
        link_connected(link, can->fd);
}

static void socketcan_disconnect(struct link *link)
{
    struct socketcan *can = link->connection;

    if (can->fd >= 0)
        close(can->fd);
    free(can);
}

static void count_overflows(struct link *link, struct msghdr *message)
{
    struct socketcan *can = link->connection;
    const struct cmsghdr *control = CMSG_FIRSTHDR(message);
    uint32_t total;

    if (!control || control->cmsg_level != SOL_SOCKET || control->cmsg_type != SO_RXQ_OVFL)
        return;
    memcpy(&total, CMSG_DATA(control), sizeof total);
    link->counters.dropped += total - can->overflows;
    can->overflows = total;
}

static void take_error(struct link *link, const struct canfd_frame *raw)
{
    link->counters.errors++;
    /* The controller does not say how many frames it lost: at least one. */
    if ((raw->can_id & CAN_ERR_CRTL) && (raw->data[1] & CAN_ERR_CRTL_RX_OVERFLOW))
        link->counters.dropped++;
    if (raw->can_id & CAN_ERR_BUSOFF)
        lose_to_bus_off(link);
}

static void take_frame(struct link *link, const struct canfd_frame *raw, size_t size)
{
    if ((size != CAN_MTU && size != CANFD_MTU) ||
        raw->len > size - offsetof(struct canfd_frame, data))
        return;
    if (raw->can_id & CAN_ERR_FLAG) {
        take_error(link, raw);
    } else if (!(raw->can_id & CAN_RTR_FLAG)) {
        struct can_message frame = {
            .id = raw->can_id & CAN_EFF_MASK,
            .extended = raw->can_id & CAN_EFF_FLAG,
            .length = raw->len,
        };

        memcpy(frame.data, raw->data, raw->len);
        link_deliver_frame(link, &frame);
    }
}

/* True if more may be waiting. */
static bool receive_batch(struct link *link)
{
    struct mmsghdr messages[BATCH];
    struct {
        struct canfd_frame frame;
        struct iovec vector;
        _Alignas(struct cmsghdr) char control[CMSG_SPACE(sizeof(uint32_t))];
    } slots[BATCH];

    for (size_t i = 0; i < BATCH; i++) {
        slots[i].vector = (struct iovec){&slots[i].frame, sizeof slots[i].frame};
        messages[i].msg_hdr = (struct msghdr){
            .msg_iov = &slots[i].vector,
            .msg_iovlen = 1,
            .msg_control = slots[i].control,
            .msg_controllen = sizeof slots[i].control,
        };
    }

    int count = recvmmsg(link->fd, messages, BATCH, MSG_DONTWAIT, NULL);
    if (count < 0 && errno != EAGAIN && errno != EINTR)
        lose_to(link, errno);
    for (int i = 0; i < count && link->state == LINK_UP; i++) {
        count_overflows(link, &messages[i].msg_hdr);
        take_frame(link, &slots[i].frame, messages[i].msg_len);
    }
    return count == BATCH && link->state == LINK_UP;
}

static int on_readable(sd_event_source *source UNUSED, int fd UNUSED, uint32_t events UNUSED,
                       void *link)
{
    for (int i = 0; i < BATCHES_PER_TURN; i++)
        if (!receive_batch(link))
            break;
    return 0;
}

static void begin(struct link *link)
{
    if (link_watch(link, on_readable))
        link_ready(link);
}

/* False with errno set. */
static bool transmit(struct link *link, const struct canfd_frame *raw)
{
    return write(link->fd, raw, raw->len > CAN_MAX_DLEN ? CANFD_MTU : CAN_MTU) > 0;
}

static bool send_frame(struct link *link, const struct can_message *frame)
{
    struct socketcan *can = link->connection;
    struct canfd_frame raw = {
        .can_id = frame->id | (frame->extended ? CAN_EFF_FLAG : 0),
        .len = frame->length,
    };

    memcpy(raw.data, frame->data, frame->length);
    if (link->queue.length >= QUEUE_MAX * sizeof raw)
        return false;
    if (link->queue.length == 0) {
        if (transmit(link, &raw))
            return true;
        if (errno == EINVAL) /* CAN FD, on a classic interface */
            return false;
        can->stuck_since = monotonic_ms();
        timer_set(&link->timer, can->stuck_since + RETRY_MS);
    }
    buffer_append(&link->queue, &raw, sizeof raw);
    return true;
}

static void drop_queued(struct link *link, size_t count)
{
    buffer_consume(&link->queue, count * sizeof(struct canfd_frame));
    link->counters.sent -= count;
    link->counters.dropped += count;
}

/* The interface's queue fills with a burst, or for good if no other node acknowledges. */
static void send_queued(struct link *link, int64_t now)
{
    struct socketcan *can = link->connection;
    struct canfd_frame raw;

    while (link->queue.length > 0) {
        memcpy(&raw, link->queue.data, sizeof raw);
        if (transmit(link, &raw)) {
            buffer_consume(&link->queue, sizeof raw);
            can->stuck_since = now;
        } else if (errno == EINVAL) {
            drop_queued(link, 1);
        } else if (errno != ENOBUFS && errno != EAGAIN) {
            lose_to(link, errno);
        } else if (now - can->stuck_since >= GIVE_UP_MS) {
            drop_queued(link, link->queue.length / sizeof raw);
        } else {
            timer_set(&link->timer, now + RETRY_MS);
            return;
        }
    }
}

static const struct transport socketcan_transport = {
    .connect = socketcan_connect,
    .disconnect = socketcan_disconnect,
};

const struct link_kind socketcan_link = {
    .prefix = "can:",
    .medium = MEDIUM_CAN,
    .transport = &socketcan_transport,
    .parse = endpoint_parse_interface,
    .begin = begin,
    .send_frame = send_frame,
    .expire = send_queued,
    .apply_patterns = apply_patterns,
};
