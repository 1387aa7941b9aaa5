#include "os/mailbox.h"

#include <poll.h>
#include <pthread.h>
#include <stdlib.h>
#include <sys/eventfd.h>
#include <unistd.h>

#include "core/memory.h"

struct mailbox_message {
    void (*deliver)(void *context);
    void *context;
};

struct mailbox {
    int event_fd;
    sd_event_source *source;
    pthread_mutex_t lock;
    struct mailbox_message *messages;
    size_t count;
};

static void deliver_all(struct mailbox *mailbox)
{
    eventfd_t posts;

    eventfd_read(mailbox->event_fd, &posts);
    pthread_mutex_lock(&mailbox->lock);
    struct mailbox_message *messages = mailbox->messages;
    size_t count = mailbox->count;
    mailbox->messages = NULL;
    mailbox->count = 0;
    pthread_mutex_unlock(&mailbox->lock);

    for (size_t i = 0; i < count; i++)
        messages[i].deliver(messages[i].context);
    free(messages);
}

static int on_readable(sd_event_source *source UNUSED, int fd UNUSED, uint32_t events UNUSED,
                       void *mailbox)
{
    deliver_all(mailbox);
    return 0;
}

struct mailbox *mailbox_open(sd_event *loop, struct error *error)
{
    struct mailbox *mailbox = xcalloc(1, sizeof *mailbox);

    pthread_mutex_init(&mailbox->lock, NULL);
    mailbox->event_fd = eventfd(0, EFD_NONBLOCK | EFD_CLOEXEC);
    if (mailbox->event_fd >= 0 && sd_event_add_io(loop, &mailbox->source, mailbox->event_fd,
                                                  EPOLLIN, on_readable, mailbox) >= 0)
        return mailbox;
    error_set(error, ERROR_FAILED, "cannot watch an eventfd: %m");
    mailbox_close(mailbox);
    return NULL;
}

void mailbox_close(struct mailbox *mailbox)
{
    if (!mailbox)
        return;
    deliver_all(mailbox);
    sd_event_source_disable_unref(mailbox->source);
    close(mailbox->event_fd);
    pthread_mutex_destroy(&mailbox->lock);
    free(mailbox);
}

void mailbox_post(struct mailbox *mailbox, void (*deliver)(void *context), void *context)
{
    pthread_mutex_lock(&mailbox->lock);
    mailbox->messages = grow_array(mailbox->messages, mailbox->count, sizeof *mailbox->messages);
    mailbox->messages[mailbox->count++] = (struct mailbox_message){deliver, context};
    pthread_mutex_unlock(&mailbox->lock);
    eventfd_write(mailbox->event_fd, 1);
}

void mailbox_wait(struct mailbox *mailbox)
{
    poll(&(struct pollfd){.fd = mailbox->event_fd, .events = POLLIN}, 1, -1);
    deliver_all(mailbox);
}
