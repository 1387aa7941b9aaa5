/* Cuts the daemon's stream into server-sent events. */
#include <string.h>

#include "cli/client/client.h"

enum {
    EVENT_MAX = 4 << 20
};

struct event_parser {
    bool (*take)(void *context, const char *type, const char *data);
    void *context;
    struct buffer pending;
    bool stopped;
};

static bool deliver(struct event_parser *parser, char *lines)
{
    const char *type = "message", *data = NULL;

    for (const char *line; (line = strsep(&lines, "\n"));) {
        if (strncmp(line, "event: ", strlen("event: ")) == 0)
            type = line + strlen("event: ");
        else if (strncmp(line, "data: ", strlen("data: ")) == 0)
            data = line + strlen("data: ");
    }
    return !data || parser->take(parser->context, type, data);
}

static bool on_bytes(void *context, const char *bytes, size_t size)
{
    struct event_parser *parser = context;
    struct buffer *pending = &parser->pending;

    buffer_append(pending, bytes, size);

    char *start = pending->data;
    for (char *end; !parser->stopped && (end = strstr(start, "\n\n")); start = end + 2) {
        *end = '\0';
        parser->stopped = !deliver(parser, start);
    }
    buffer_consume(pending, (size_t)(start - pending->data));
    return !parser->stopped && pending->length < EVENT_MAX;
}

bool client_listen(struct client *client, const struct client_request *request,
                   bool (*take)(void *context, const char *type, const char *data), void *context,
                   struct error *error)
{
    struct event_parser parser = {.take = take, .context = context};
    bool ok = client_download(client, request, on_bytes, &parser, error);

    buffer_free(&parser.pending);
    return ok && (parser.stopped || fail(error, ERROR_UNREACHABLE, "the daemon ended the stream"));
}
