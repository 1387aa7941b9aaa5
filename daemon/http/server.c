#include "daemon/http/server.h"

#include <stdlib.h>
#include <string.h>

#include "core/memory.h"
#include "daemon/http/access.h"
#include "daemon/http/router.h"
#include "daemon/http/stream.h"
#include "os/clock.h"

enum {
    DISCARD_MAX = 16 << 20, /* of a refused body, before the connection is simply closed */
    CLOSING_TURNS = 3,      /* to resume a connection, queue its answer, and send that */
    RETIRE_AFTER = SECOND,  /* time for an old port to answer the request that moved it */
};

struct server {
    const struct route *const *routes;
    struct listener local;
    struct listener *tcp; /* or NULL */
    struct tls_keys tls;
    char url[NI_MAXHOST + 32];
    struct exchanges exchanges;

    LIST_HEAD(, listener) retired; /* TCP ports that still have connections */
    struct timer retirement;
};

static bool refuse(struct exchange *exchange, const struct error *error)
{
    reply_error(&exchange->request, error, NULL);
    return false;
}

/* A form's empty field means the default. An empty switch is left to be refused as unclear. */
static enum MHD_Result add_query(void *context, enum MHD_ValueKind kind UNUSED, const char *key,
                                 const char *value)
{
    struct request *request = context;
    const struct option_spec *spec = option_spec_find(request->route->query, key);
    bool blank = spec && spec->value && (!value || value[0] == '\0');

    if (key[0] != '\0' && !blank)
        options_add(&request->query, key, value ? value : "yes", NULL);
    return MHD_YES;
}

/* A mistyped key is refused and not ignored: it may be the dry_run of a change. */
static bool check_query(struct exchange *exchange)
{
    static const struct option_spec none[] = {{0}};
    struct request *request = &exchange->request;
    const struct option_spec *keys[] = {request->route->query ? request->route->query : none, NULL};
    struct error error;

    return request->route == &page_route || options_check(&request->query, keys, &error) ||
           refuse(exchange, &error);
}

static bool body_fits(struct exchange *exchange, unsigned long long size)
{
    const struct route *route = exchange->request.route;
    size_t limit = route->body_max ? route->body_max : REQUEST_BODY_MAX;
    struct error error;

    if (size <= limit)
        return true;
    error_set(&error, ERROR_LIMIT, "the body is larger than %zu bytes", limit);
    return refuse(exchange, &error);
}

/* All that can be refused from the headers alone. On false, the answer says why. */
static bool admit(struct exchange *exchange, const char *method, const char *path,
                  unsigned long long body_size)
{
    struct server *server = exchange->listener->owner;
    const char *type = exchange_header(exchange, MHD_HTTP_HEADER_CONTENT_TYPE);
    const char *if_match = exchange_header(exchange, MHD_HTTP_HEADER_IF_MATCH);

    exchange->request.if_match = if_match ? xstrdup(if_match) : NULL;
    exchange->request.input_type = xstrdup(type ? type : "");
    if (!access_check_site(exchange, path) || !router_find(server->routes, exchange, method, path))
        return false;
    MHD_get_connection_values(exchange->connection, MHD_GET_ARGUMENT_KIND, add_query,
                              &exchange->request);
    return access_check_role(exchange) && check_query(exchange) && body_fits(exchange, body_size);
}

/*
 * To answer before the body has come is to close the connection, which a client that is still
 * sending sees in place of the answer. So a refusal waits for a body of any ordinary size.
 */
static enum MHD_Result take_headers(struct exchange *exchange, const char *method, const char *path)
{
    const char *length = exchange_header(exchange, MHD_HTTP_HEADER_CONTENT_LENGTH);
    unsigned long long body_size = length ? strtoull(length, NULL, 10) : 0;

    if (admit(exchange, method, path, body_size))
        return MHD_YES;
    exchange->state = EXCHANGE_ANSWERED;
    if (body_size > DISCARD_MAX || exchange_header(exchange, MHD_HTTP_HEADER_EXPECT))
        return exchange_respond(exchange);
    return MHD_YES;
}

static enum MHD_Result take_upload(struct exchange *exchange, const char *bytes, size_t size)
{
    struct buffer *input = &exchange->request.input;

    if (exchange->state == EXCHANGE_RECEIVING && body_fits(exchange, input->length + size)) {
        buffer_append(input, bytes, size);
        return MHD_YES;
    }
    exchange->state = EXCHANGE_ANSWERED;
    exchange->discarded += size;
    return exchange->discarded > DISCARD_MAX ? MHD_NO : MHD_YES;
}

static enum MHD_Result on_request(void *listener, struct MHD_Connection *connection,
                                  const char *path, const char *method, const char *version UNUSED,
                                  const char *upload, size_t *upload_size, void **context)
{
    struct exchange *exchange = *context;
    size_t size = *upload_size;

    *upload_size = 0;
    if (!exchange) {
        struct server *server = ((struct listener *)listener)->owner;

        *context = exchange_open(&server->exchanges, listener, connection);
        return take_headers(*context, method, path);
    }
    if (size > 0)
        return take_upload(exchange, upload, size);
    if (exchange->state == EXCHANGE_RECEIVING && !exchange->gone)
        exchange_handle(exchange);
    return exchange_respond(exchange);
}

static void on_completed(void *listener UNUSED, struct MHD_Connection *connection UNUSED,
                         void **context, enum MHD_RequestTerminationCode code UNUSED)
{
    if (*context)
        exchange_close(*context);
    *context = NULL;
}

static void destroy_listener(struct listener *listener)
{
    listener_close(listener);
    free(listener);
}

/* Returns whether it has any. A worker keeps its exchange for a while after the cut. */
static bool cut_exchanges_of(struct server *server, const struct listener *listener)
{
    struct exchange *exchange;
    bool any = false;

    LIST_FOREACH (exchange, &server->exchanges.list, list) {
        if (exchange->listener == listener) {
            exchange_cut(exchange);
            any = true;
        }
    }
    return any;
}

static void close_retired(void *context, int64_t now)
{
    struct server *server = context;

    for (struct listener *next, *old = LIST_FIRST(&server->retired); old; old = next) {
        next = LIST_NEXT(old, retired);
        if (cut_exchanges_of(server, old)) {
            timer_set(&server->retirement, now + RETIRE_AFTER);
        } else {
            LIST_REMOVE(old, retired);
            destroy_listener(old);
        }
    }
}

bool server_listen(struct server *server, const char *listen, struct error *error)
{
    struct listener *old = server->tcp, *new = NULL;

    if (listen) {
        new = xcalloc(1, sizeof *new);
        *new = (struct listener){server->local.loop, on_request, on_completed, server};
        if (!listener_open_tcp(new, listen, &server->tls, old, error)) {
            destroy_listener(new);
            return false;
        }
    }
    server->tcp = new;
    snprintf(server->url, sizeof server->url, "%s", new ? new->url : "");
    if (old) {
        listener_stop_accepting(old);
        LIST_INSERT_HEAD(&server->retired, old, retired);
        timer_set(&server->retirement, monotonic_ms() + RETIRE_AFTER);
    }
    return true;
}

struct server *server_open(struct api *api, const struct route *const *routes,
                           struct mailbox *mailbox, struct error *error)
{
    struct server *server = xcalloc(1, sizeof *server);
    const struct config *config = api->config;
    sd_event *loop = api->services->clock->loop;

    server->routes = routes;
    server->local = (struct listener){loop, on_request, on_completed, server};
    server->exchanges.api = api;
    workers_open(&server->exchanges.workers, loop, mailbox);
    timer_open(&server->retirement, loop, close_retired, server);
    api->server = server;
    api->stream = stream_open(api);
    if (listener_open_unix(&server->local, config->socket, error) &&
        tls_keys_read(&server->tls, config->tls_cert, config->tls_key, error))
        return server;
    server_close(server);
    return NULL;
}

void server_close(struct server *server)
{
    struct exchange *exchange;
    struct listener *port;

    if (server->tcp)
        LIST_INSERT_HEAD(&server->retired, server->tcp, retired);
    pool_drain(&server->exchanges.workers.writes);
    for (int turn = 0; turn < CLOSING_TURNS; turn++) {
        listener_run(&server->local);
        LIST_FOREACH (port, &server->retired, retired)
            listener_run(port);
    }
    LIST_FOREACH (exchange, &server->exchanges.list, list)
        exchange_cut(exchange);
    workers_close(&server->exchanges.workers);
    listener_close(&server->local);
    for (struct listener *next, *old = LIST_FIRST(&server->retired); old; old = next) {
        next = LIST_NEXT(old, retired);
        destroy_listener(old);
    }
    timer_close(&server->retirement);
    tls_keys_free(&server->tls);
    stream_close(server->exchanges.api->stream);
    free(server);
}

const char *server_url(const struct server *server)
{
    return server->url;
}

const struct listener *server_port(const struct server *server)
{
    return server->tcp;
}

void server_review_access(struct server *server)
{
    struct exchange *exchange;

    LIST_FOREACH (exchange, &server->exchanges.list, list)
        if (exchange->connection && exchange->state != EXCHANGE_ANSWERED &&
            !access_still_holds(exchange))
            exchange_cut(exchange);
}
