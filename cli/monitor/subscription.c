#include "cli/monitor/subscription.h"

#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <stdio.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

#include "cli/client/client.h"
#include "core/utf8.h"

enum {
    RETRY_S = 1,
    READ_MAX = 65536,
};

/* Down the pipe, an event is a line: its type, a space, and its data. */
static bool pass_on(void *fd, const char *type, const char *data)
{
    return dprintf(*(int *)fd, "%s %s\n", type, data) > 0;
}

static _Noreturn void follow(const struct invocation *call, int fd)
{
    struct error error = {0};
    char why[ERROR_MESSAGE_MAX];

    prctl(PR_SET_PDEATHSIG, SIGKILL);
    signal(SIGTSTP, SIG_DFL); /* the screen is the parent's to put away */
    for (;;) {
        struct client *client = client_open(call, &error);

        if (client)
            client_listen(client, &(struct client_request){.path = "/stream"}, pass_on, &fd,
                          &error);
        client_close(client);
        utf8_copy(why, error.message);
        if (!pass_on(&fd, FEED_LOST, why))
            _exit(0);
        sleep(RETRY_S);
    }
}

void feed_stop(struct feed *feed)
{
    if (feed->child > 0) {
        kill(feed->child, SIGKILL);
        waitpid(feed->child, NULL, 0);
        close(feed->fd);
    }
    buffer_free(&feed->pending);
    *feed = (struct feed){0};
}

bool feed_start(struct feed *feed, const struct invocation *call, struct error *error)
{
    int ends[2];

    feed_stop(feed);
    if (pipe2(ends, O_CLOEXEC) < 0)
        return fail(error, ERROR_FAILED, "cannot make a pipe: %m");

    pid_t child = fork();
    if (child == 0) {
        close(ends[0]);
        follow(call, ends[1]);
    }
    if (child > 0) {
        *feed = (struct feed){.child = child, .fd = ends[0]};
    } else {
        error_set(error, ERROR_FAILED, "cannot start a process: %m");
        close(ends[0]);
    }
    close(ends[1]);
    return child > 0;
}

bool feed_read(struct feed *feed, void (*take)(void *context, const char *type, const char *data),
               void *context)
{
    struct buffer *pending = &feed->pending;
    ssize_t size = read(feed->fd, buffer_reserve(pending, READ_MAX), READ_MAX);

    if (size <= 0)
        return size < 0 && errno == EINTR;
    buffer_commit(pending, (size_t)size);

    char *start = pending->data;
    for (char *end; (end = strchr(start, '\n')); start = end + 1) {
        char *data = start;

        *end = '\0';
        strsep(&data, " ");
        take(context, start, data ? data : "");
    }
    buffer_consume(pending, (size_t)(start - pending->data));
    return true;
}
