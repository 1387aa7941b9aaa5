#include "links/resolver.h"

#include <netdb.h>
#include <pthread.h>
#include <signal.h>
#include <stdbool.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "core/memory.h"

/* It belongs to its thread alone, so nothing has to be locked or waited for. */
struct question {
    char *host, *port;
    int fd;
};

static struct resolved look_up(const struct question *question, int flags)
{
    struct addrinfo hints = {.ai_socktype = SOCK_STREAM, .ai_flags = AI_NUMERICSERV | flags};
    struct addrinfo *list;
    struct resolved resolved;

    memset(&resolved, 0, sizeof resolved);
    resolved.status = getaddrinfo(question->host, question->port, &hints, &list);
    if (resolved.status != 0)
        return resolved;
    for (struct addrinfo *item = list; item && resolved.count < RESOLVED_MAX;
         item = item->ai_next) {
        memcpy(&resolved.addresses[resolved.count].storage, item->ai_addr, item->ai_addrlen);
        resolved.addresses[resolved.count++].size = item->ai_addrlen;
    }
    freeaddrinfo(list);
    return resolved;
}

static void answer(struct question *question, const struct resolved *resolved)
{
    send(question->fd, resolved, sizeof *resolved, MSG_NOSIGNAL);
    close(question->fd);
    free(question->host);
    free(question->port);
    free(question);
}

static void *ask_name_server(void *question)
{
    struct resolved resolved = look_up(question, 0);

    answer(question, &resolved);
    return NULL;
}

/* The thread blocks every signal, since those are for the event loop. */
static bool start_thread(struct question *question)
{
    sigset_t all, before;
    pthread_t thread;

    sigfillset(&all);
    pthread_sigmask(SIG_SETMASK, &all, &before);
    bool started = pthread_create(&thread, NULL, ask_name_server, question) == 0;
    pthread_sigmask(SIG_SETMASK, &before, NULL);
    if (started)
        pthread_detach(thread);
    return started;
}

int resolver_start(const char *host, const char *port)
{
    int ends[2];

    if (socketpair(AF_UNIX, SOCK_SEQPACKET | SOCK_CLOEXEC, 0, ends) != 0)
        return -1;

    struct question *question = xcalloc(1, sizeof *question);
    *question = (struct question){.host = xstrdup(host), .port = xstrdup(port), .fd = ends[1]};

    struct resolved numeric = look_up(question, AI_NUMERICHOST);
    if (numeric.status == 0)
        answer(question, &numeric);
    else if (!start_thread(question))
        answer(question, &(struct resolved){.status = EAI_MEMORY});
    return ends[0];
}
