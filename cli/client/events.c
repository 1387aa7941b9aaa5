#include "cli/client/events.h"

#include <string.h>

enum {
    EVENT_MAX = 4 << 20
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

bool event_parser_feed(void *context, const char *bytes, size_t size)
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

bool event_parser_check_end(const struct event_parser *parser, struct error *error)
{
    return parser->stopped || fail(error, ERROR_UNREACHABLE, "the daemon ended the stream");
}

void event_parser_free(struct event_parser *parser)
{
    buffer_free(&parser->pending);
}

bool client_listen(struct client *client, const struct client_request *request, event_sink *take,
                   void *context, struct error *error)
{
    struct event_parser parser = {take, context};
    bool ok = client_download(client, request, event_parser_feed, &parser, error) &&
              event_parser_check_end(&parser, error);

    event_parser_free(&parser);
    return ok;
}
