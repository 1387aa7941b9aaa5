/* Cuts the daemon's stream into server-sent events. */
#pragma once

#include "cli/client/client.h"

/* It returns false to stop, which is not a failure. */
typedef bool event_sink(void *context, const char *type, const char *data);

/* Start from {take, context}. */
struct event_parser {
    event_sink *take;
    void *context;
    struct buffer pending;
    bool stopped;
};

/* A client_sink, whose context is the parser. */
bool event_parser_feed(void *context, const char *bytes, size_t size);

/* For when its download has ended well: false unless `take` was what stopped it. */
bool event_parser_check_end(const struct event_parser *parser, struct error *error);

void event_parser_free(struct event_parser *parser);

/* client_download() for events. It is a failure if the daemon ends the stream. */
bool client_listen(struct client *client, const struct client_request *request, event_sink *take,
                   void *context, struct error *error);
