#include "daemon/http/exchange.h"

#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>

#include "core/memory.h"

enum {
    PART_SIZE = 64 * 1024,
    READ_BLOCK = 16 * 1024,
};

struct exchange *exchange_open(struct exchanges *all, struct listener *listener,
                               struct MHD_Connection *connection)
{
    struct exchange *exchange = xcalloc(1, sizeof *exchange);

    exchange->request = (struct request){.api = all->api,
                                         .storage = &all->api->storage,
                                         .status = MHD_HTTP_OK,
                                         .type = "application/json"};
    exchange->all = all;
    exchange->listener = listener;
    exchange->connection = connection;
    sem_init(&exchange->taken, 0, 0);
    LIST_INSERT_HEAD(&all->list, exchange, list);
    return exchange;
}

static void destroy(struct exchange *exchange)
{
    struct request *request = &exchange->request;

    if (request->release)
        request->release(request->context);
    free(request->name);
    free(request->item);
    free(request->input_type);
    free(request->if_match);
    free(request->filename);
    options_free(&request->query);
    buffer_free(&request->input);
    buffer_free(&request->body);
    buffer_free(&exchange->out);
    sem_destroy(&exchange->taken);
    LIST_REMOVE(exchange, list);
    if (exchange->work || exchange->state == EXCHANGE_STREAMING)
        workers_trim_later(&exchange->all->workers);
    free(exchange);
}

const char *exchange_header(const struct exchange *exchange, const char *name)
{
    return MHD_lookup_connection_value(exchange->connection, MHD_HEADER_KIND, name);
}

int exchange_socket(const struct exchange *exchange)
{
    return MHD_get_connection_info(exchange->connection, MHD_CONNECTION_INFO_CONNECTION_FD)
        ->connect_fd;
}

static int on_hangup(sd_event_source *source UNUSED, int fd UNUSED, uint32_t events UNUSED,
                     void *exchange)
{
    exchange_cut(exchange);
    return 0;
}

static void stop_watching(struct exchange *exchange)
{
    exchange->hangup_watch = sd_event_source_disable_unref(exchange->hangup_watch);
}

/* libmicrohttpd does not look at a suspended connection, so we do, for the client's going. */
static void suspend(struct exchange *exchange)
{
    if (!exchange->hangup_watch)
        sd_event_add_io(exchange->listener->loop, &exchange->hangup_watch,
                        exchange_socket(exchange), EPOLLRDHUP, on_hangup, exchange);
    exchange->suspended = true;
    MHD_suspend_connection(exchange->connection);
}

static void wake(struct exchange *exchange)
{
    if (!exchange->suspended)
        return;
    exchange->suspended = false;
    MHD_resume_connection(exchange->connection);
    listener_wake(exchange->listener);
}

static void release_worker(struct exchange *exchange)
{
    if (exchange->offered)
        sem_post(&exchange->taken);
    exchange->offered = false;
}

void exchange_cut(struct exchange *exchange)
{
    if (atomic_exchange(&exchange->gone, true))
        return;
    stop_watching(exchange);
    release_worker(exchange);
    if (exchange->state == EXCHANGE_WAITING)
        exchange->abandon(&exchange->request);
    if (exchange->connection) {
        shutdown(exchange_socket(exchange), SHUT_RDWR);
        wake(exchange);
    }
}

void exchange_close(struct exchange *exchange)
{
    exchange->connection = NULL;
    exchange_cut(exchange);
    if (exchange->state != EXCHANGE_WORKING)
        destroy(exchange);
}

static void take_body(struct exchange *exchange)
{
    struct buffer empty = exchange->out;

    buffer_clear(&empty);
    exchange->out = exchange->request.body;
    exchange->out_sent = 0;
    exchange->request.body = empty;
    release_worker(exchange);
}

static ssize_t read_answer(void *context, uint64_t position UNUSED, char *bytes, size_t size)
{
    struct exchange *exchange = context;
    bool complete = exchange->state == EXCHANGE_ANSWERED;

    if (exchange->gone || exchange->cut)
        return MHD_CONTENT_READER_END_WITH_ERROR;
    if (exchange->out_sent == exchange->out.length &&
        (exchange->state != EXCHANGE_WORKING || exchange->offered))
        take_body(exchange);

    size = MIN(size, exchange->out.length - exchange->out_sent);
    if (size > 0)
        memcpy(bytes, exchange->out.data + exchange->out_sent, size);
    else if (complete)
        return MHD_CONTENT_READER_END_OF_STREAM;
    else
        suspend(exchange);
    exchange->out_sent += size;
    return (ssize_t)size;
}

static void add_headers(const struct exchange *exchange, struct MHD_Response *response)
{
    static const char *const always[][2] = {
        {"Cache-Control", "no-store"},
        {"Content-Security-Policy",
         "default-src 'self'; img-src 'self' data:; object-src 'none'; base-uri 'none'; "
         "form-action 'none'; frame-ancestors 'none'"},
        {"Cross-Origin-Resource-Policy", "same-origin"},
        {"Referrer-Policy", "no-referrer"},
        {"X-Content-Type-Options", "nosniff"},
    };
    const struct request *request = &exchange->request;
    char value[160];

    for (size_t i = 0; i < COUNT(always); i++)
        MHD_add_response_header(response, always[i][0], always[i][1]);
    MHD_add_response_header(response, "Content-Type", request->type);
    if (request->etag[0] != '\0')
        MHD_add_response_header(response, "ETag", request->etag);
    if (request->filename) {
        snprintf(value, sizeof value, "attachment; filename=\"%.100s\"", request->filename);
        MHD_add_response_header(response, "Content-Disposition", value);
    }
    if (request->status == MHD_HTTP_UNAUTHORIZED)
        MHD_add_response_header(response, "WWW-Authenticate", "Bearer realm=\"bmsd\"");
    if (exchange->allow[0] != '\0' && request->status == MHD_HTTP_METHOD_NOT_ALLOWED)
        MHD_add_response_header(response, "Allow", exchange->allow);
    if (exchange->retry_after > 0) {
        snprintf(value, sizeof value, "%lld", (long long)exchange->retry_after);
        MHD_add_response_header(response, "Retry-After", value);
    }
    if (exchange->state == EXCHANGE_STREAMING)
        MHD_add_response_header(response, "X-Accel-Buffering", "no"); /* or nginx holds it back */
}

enum MHD_Result exchange_respond(struct exchange *exchange)
{
    struct buffer *body = &exchange->request.body;
    struct MHD_Response *response;

    if (exchange->gone)
        return MHD_NO;
    if (exchange->state == EXCHANGE_ANSWERED) {
        response =
            MHD_create_response_from_buffer(body->length, body->data, MHD_RESPMEM_PERSISTENT);
    } else if (exchange->state == EXCHANGE_STREAMING || exchange->offered) {
        response = MHD_create_response_from_callback(MHD_SIZE_UNKNOWN, READ_BLOCK, read_answer,
                                                     exchange, NULL);
    } else {
        suspend(exchange);
        return MHD_YES;
    }
    if (!response)
        return MHD_NO;

    add_headers(exchange, response);
    enum MHD_Result result =
        MHD_queue_response(exchange->connection, exchange->request.status, response);
    MHD_destroy_response(response);
    return result;
}

void exchange_handle(struct exchange *exchange)
{
    struct request *request = &exchange->request;
    struct error error;

    exchange->state = EXCHANGE_ANSWERED;
    if (!request->route->handle(request, &error))
        reply_error(request, &error, NULL);
}

bool request_wait(struct request *request, void (*abandon)(struct request *request))
{
    exchange_of(request)->state = EXCHANGE_WAITING;
    exchange_of(request)->abandon = abandon;
    return true;
}

void request_resume(struct request *request)
{
    exchange_of(request)->state = EXCHANGE_ANSWERED;
    wake(exchange_of(request));
}

bool request_stream(struct request *request)
{
    exchange_of(request)->state = EXCHANGE_STREAMING;
    request->type = "text/event-stream";
    return true;
}

bool request_push(struct request *request, const struct buffer *bytes, size_t backlog_max)
{
    struct exchange *exchange = exchange_of(request);

    if (exchange->gone)
        return true;
    if (request->body.length > backlog_max) {
        exchange_cut(exchange);
        return false;
    }
    buffer_append(&request->body, bytes->data, bytes->length);
    wake(exchange);
    return true;
}

void request_hang_up(struct request *request)
{
    exchange_cut(exchange_of(request));
}

static struct queries *queries_of(const struct exchange *exchange)
{
    struct workers *workers = &exchange->all->workers;

    return exchange->listener->socket_path ? &workers->local : &workers->tcp;
}

static void work(void *context)
{
    struct exchange *exchange = context;

    lower_thread_priority();
    exchange->worked = exchange->gone || exchange->work(&exchange->request, &exchange->error);
    if (!exchange->worked)
        recorder_note_error(exchange->request.storage->recorder, &exchange->error);
    if (exchange->store)
        store_close(exchange->store);
    exchange->store = NULL;
}

static void work_done(void *context)
{
    struct exchange *exchange = context;

    exchange->request.api = exchange->all->api;
    if (exchange->request.after_work)
        exchange->request.after_work(&exchange->request);
    if (exchange->downloading)
        queries_count_download(queries_of(exchange), false);
    if (!exchange->connection) {
        destroy(exchange);
        return;
    }
    if (!exchange->worked && exchange->downloading)
        exchange->cut = true;
    else if (!exchange->worked)
        reply_error(&exchange->request, &exchange->error, NULL);
    request_resume(&exchange->request);
}

static bool hand_over(struct request *request, request_handler *handler, struct pool *pool)
{
    struct exchange *exchange = exchange_of(request);

    exchange->state = EXCHANGE_WORKING;
    exchange->work = handler;
    request->api = NULL;
    exchange->task = (struct task){.work = work, .done = work_done, .context = exchange};
    error_set(&exchange->error, ERROR_FAILED, "the daemon cannot start on this now");
    pool_submit(pool, &exchange->task);
    return true;
}

bool request_offload(struct request *request, request_handler *handler)
{
    return hand_over(request, handler, &queries_of(exchange_of(request))->pool);
}

bool request_offload_write(struct request *request, request_handler *handler)
{
    return hand_over(request, handler, &exchange_of(request)->all->workers.writes);
}

struct store *request_store(struct request *request, struct error *error)
{
    struct exchange *exchange = exchange_of(request);

    if (!exchange->store)
        exchange->store = store_open(request->storage->db_path, STORE_READ, error);
    return exchange->store;
}

static void offer(void *context)
{
    struct exchange *exchange = context;

    if (!exchange->downloading)
        queries_count_download(queries_of(exchange), true);
    exchange->downloading = exchange->offered = true;
    if (exchange->gone)
        release_worker(exchange);
    else
        wake(exchange);
}

bool reply_flush(struct request *request)
{
    struct exchange *exchange = exchange_of(request);

    if (request->body.length >= PART_SIZE && !exchange->gone) {
        mailbox_post(exchange->task.pool->mailbox, offer, exchange);
        while (sem_wait(&exchange->taken) < 0)
            continue;
    }
    return !exchange->gone;
}

bool request_abandoned(struct request *request)
{
    return exchange_of(request)->gone;
}
