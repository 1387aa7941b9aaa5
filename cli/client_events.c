/* Cuts the daemon's stream into server-sent events. */
#include <string.h>

#include "cli/client.h"

enum {
    EVENT_MAX = 4 << 20
};

struct listener {
    bool (*take)(void *context, const char *type, const char *data);
    void *context;
    struct buffer pending;
    bool stopped;
};

static bool deliver(struct listener *listener, char *lines)
{
    const char *type = "message", *data = NULL;

    for (const char *line; (line = strsep(&lines, "\n"));) {
        if (strncmp(line, "event: ", strlen("event: ")) == 0)
            type = line + strlen("event: ");
        else if (strncmp(line, "data: ", strlen("data: ")) == 0)
            data = line + strlen("data: ");
    }
    return !data || listener->take(listener->context, type, data);
}

static bool on_bytes(void *context, const char *bytes, size_t size)
{
    struct listener *listener = context;
    struct buffer *pending = &listener->pending;

    buffer_append(pending, bytes, size);

    char *start = pending->data;
    for (char *end; !listener->stopped && (end = strstr(start, "\n\n")); start = end + 2) {
        *end = '\0';
        listener->stopped = !deliver(listener, start);
    }
    buffer_consume(pending, (size_t)(start - pending->data));
    return !listener->stopped && pending->length < EVENT_MAX;
}

bool client_listen(struct client *client, const struct client_request *request,
                   bool (*take)(void *context, const char *type, const char *data), void *context,
                   struct error *error)
{
    struct listener listener = {.take = take, .context = context};
    bool ok = client_download(client, request, on_bytes, &listener, error);

    buffer_free(&listener.pending);
    return ok &&
           (listener.stopped || fail(error, ERROR_UNREACHABLE, "the daemon ended the stream"));
}
