#include "os/mailbox.h"

#include <poll.h>
#include <pthread.h>
#include <stdlib.h>
#include <sys/eventfd.h>
#include <unistd.h>

#include "core/memory.h"

struct letter {
    void (*deliver)(void *context);
    void *context;
};

struct mailbox {
    int bell;
    sd_event_source *source;
    pthread_mutex_t lock;
    struct letter *letters;
    size_t count;
};

static void deliver_all(struct mailbox *mailbox)
{
    eventfd_t rings;

    eventfd_read(mailbox->bell, &rings);
    pthread_mutex_lock(&mailbox->lock);
    struct letter *letters = mailbox->letters;
    size_t count = mailbox->count;
    mailbox->letters = NULL;
    mailbox->count = 0;
    pthread_mutex_unlock(&mailbox->lock);

    for (size_t i = 0; i < count; i++)
        letters[i].deliver(letters[i].context);
    free(letters);
}

static int on_bell(sd_event_source *source UNUSED, int fd UNUSED, uint32_t events UNUSED,
                   void *mailbox)
{
    deliver_all(mailbox);
    return 0;
}

struct mailbox *mailbox_open(sd_event *loop, struct error *error)
{
    struct mailbox *mailbox = xcalloc(1, sizeof *mailbox);

    pthread_mutex_init(&mailbox->lock, NULL);
    mailbox->bell = eventfd(0, EFD_NONBLOCK | EFD_CLOEXEC);
    if (mailbox->bell >= 0 &&
        sd_event_add_io(loop, &mailbox->source, mailbox->bell, EPOLLIN, on_bell, mailbox) >= 0)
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
    close(mailbox->bell);
    pthread_mutex_destroy(&mailbox->lock);
    free(mailbox);
}

void mailbox_post(struct mailbox *mailbox, void (*deliver)(void *context), void *context)
{
    pthread_mutex_lock(&mailbox->lock);
    mailbox->letters = grow_array(mailbox->letters, mailbox->count, sizeof *mailbox->letters);
    mailbox->letters[mailbox->count++] = (struct letter){deliver, context};
    pthread_mutex_unlock(&mailbox->lock);
    eventfd_write(mailbox->bell, 1);
}

void mailbox_wait(struct mailbox *mailbox)
{
    poll(&(struct pollfd){.fd = mailbox->bell, .events = POLLIN}, 1, -1);
    deliver_all(mailbox);
}
