/* A descriptor that carries a stream of bytes, with a bounded queue in front of it. */
#include <errno.h>
#include <string.h>
#include <unistd.h>

#include "links/kind.h"

enum {
    READ_SIZE = 16 * 1024,
    QUEUE_MAX = 16 * 1024,
};

/* A failed write is left for the next read to report, which happens on the event loop. */
static void flush(struct link *link)
{
    struct buffer *queue = &link->queue;
    ssize_t written = link->kind->transport->write(link->fd, queue->data, queue->length);

    if (written >= 0)
        buffer_consume(queue, (size_t)written);
    else if (errno != EAGAIN && errno != EINTR)
        buffer_clear(queue);
    sd_event_source_set_io_events(link->watch, EPOLLIN | (queue->length > 0 ? EPOLLOUT : 0));
}

static int on_ready(sd_event_source *source UNUSED, int fd, uint32_t events, void *context)
{
    struct link *link = context;
    uint8_t bytes[READ_SIZE];

    if (events & EPOLLOUT)
        flush(link);

    ssize_t size = read(fd, bytes, sizeof bytes);
    if (size > 0)
        link->kind->receive(link, bytes, (size_t)size);
    else if (size < 0 && errno != EAGAIN && errno != EINTR && errno != EIO)
        link_lost(link, "lost %s: %m", link->address);
    else if (size == 0 || errno == EIO || (events & (EPOLLHUP | EPOLLERR)))
        link_lost(link, "%s %s", link->address, link->kind->transport->hang_up);
    return 0;
}

bool stream_begin(struct link *link)
{
    return link_watch(link, on_ready);
}

void stream_begin_ready(struct link *link)
{
    if (stream_begin(link))
        link_ready(link);
}

bool stream_send(struct link *link, const void *bytes, size_t size)
{
    bool idle = link->queue.length == 0;

    if (size > QUEUE_MAX - link->queue.length)
        return false;
    buffer_append(&link->queue, bytes, size);
    if (idle)
        flush(link);
    return true;
}

bool stream_send_text(struct link *link, const char *text)
{
    return stream_send(link, text, strlen(text));
}
