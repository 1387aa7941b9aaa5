#include "cli/client/subscription.h"

#include <poll.h>
#include <stdlib.h>

#include "cli/client/events.h"
#include "core/duration.h"
#include "core/memory.h"
#include "os/clock.h"

#define RETRY_PAUSE SECOND

/* The daemon sends its status every two seconds. */
#define SILENCE_MAX (5 * SECOND)

struct subscription {
    const struct invocation *call;
    void (*take)(void *context, const char *type, const char *data);
    void *context;
    struct client *client; /* NULL between attempts */
    struct event_parser parser;
    int64_t deadline; /* for the next event, or for the next attempt */
};

static bool on_event(void *context, const char *type, const char *data)
{
    struct subscription *subscription = context;

    subscription->deadline = monotonic_ms() + SILENCE_MAX;
    subscription->take(subscription->context, type, data);
    return true;
}

static void disconnect(struct subscription *subscription)
{
    client_close(subscription->client);
    subscription->client = NULL;
    event_parser_free(&subscription->parser);
    subscription->parser = (struct event_parser){on_event, subscription};
}

static void lose(struct subscription *subscription, const char *why)
{
    disconnect(subscription);
    subscription->deadline = monotonic_ms() + RETRY_PAUSE;
    subscription->take(subscription->context, SUBSCRIPTION_LOST, why);
}

static void subscribe(struct subscription *subscription)
{
    struct error error;

    subscription->client = client_open(subscription->call, &error);
    if (!subscription->client) {
        lose(subscription, error.message);
        return;
    }
    subscription->deadline = monotonic_ms() + SILENCE_MAX;
    client_start(subscription->client, &(struct client_request){.path = "/stream"},
                 event_parser_feed, &subscription->parser);
}

struct subscription *
subscription_open(const struct invocation *call,
                  void (*take)(void *context, const char *type, const char *data), void *context)
{
    struct subscription *subscription = xcalloc(1, sizeof *subscription);

    *subscription = (struct subscription){call, take, context, .parser = {on_event, subscription}};
    return subscription;
}

void subscription_close(struct subscription *subscription)
{
    disconnect(subscription);
    free(subscription);
}

void subscription_wait(struct subscription *subscription, int fd, int64_t until)
{
    int64_t timeout = MAX(MIN(until, subscription->deadline) - monotonic_ms(), 0);
    struct error error;

    if (!subscription->client) {
        poll(&(struct pollfd){fd, POLLIN}, 1, (int)timeout);
        if (monotonic_ms() >= subscription->deadline)
            subscribe(subscription);
    } else if (!client_advance(subscription->client, fd, timeout)) {
        if (client_finish(subscription->client, &error))
            event_parser_check_end(&subscription->parser, &error);
        lose(subscription, error.message);
    } else if (monotonic_ms() >= subscription->deadline) {
        lose(subscription, "it has stopped answering");
    }
}
