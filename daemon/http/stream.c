#include "daemon/http/stream.h"

#include <stdlib.h>
#include <string.h>

#include "api/device_json.h"
#include "api/event_text.h"
#include "core/hex.h"
#include "core/memory.h"
#include "core/timestamp.h"
#include "core/utf8.h"
#include "formats/logs/sample_json.h"
#include "formats/text/json.h"
#include "os/clock.h"
#include "os/log.h"
#include "runtime/board.h"

enum {
    STATUS_EVERY = 2 * SECOND
};

enum interest {
    NEWS = 1,
    TRAFFIC = 2,
};

struct client {
    struct stream *stream;
    struct request *request;
    enum interest interest;
    char device[DEVICE_NAME_MAX]; /* "" for all */
    struct board *tapped;         /* or NULL */
    size_t backlog_max;
    LIST_ENTRY(client) list;
};

struct stream {
    struct observer observer;
    const struct api *api;
    LIST_HEAD(, client) clients;
    struct stream_counters counters;
    struct timer timer;
    struct buffer message;
};

static struct stream *stream_of(struct observer *observer)
{
    return (struct stream *)observer;
}

/* `device` is "" for what concerns them all. */
static bool wants(const struct client *client, unsigned interests, const char *device)
{
    return (client->interest & interests) &&
           (!client->device[0] || !device[0] || strcmp(client->device, device) == 0);
}

/* Starts a message, and gives the buffer for its data; NULL if nobody would get it. */
static struct buffer *begin(struct stream *stream, const char *type, unsigned interests,
                            const char *device)
{
    const struct client *client;

    LIST_FOREACH (client, &stream->clients, list) {
        if (wants(client, interests, device)) {
            buffer_clear(&stream->message);
            buffer_printf(&stream->message, "event: %s\ndata: ", type);
            return &stream->message;
        }
    }
    return NULL;
}

static void finish(struct stream *stream, unsigned interests, const char *device)
{
    struct client *client;

    buffer_puts(&stream->message, "\n\n");
    LIST_FOREACH (client, &stream->clients, list) {
        if (wants(client, interests, device) &&
            !request_push(client->request, &stream->message, client->backlog_max)) {
            stream->counters.dropped++;
            log_line(SEVERITY_WARNING, "Dropped a stream client that had stopped reading");
        }
    }
}

static void send_json(struct stream *stream, const char *type, const char *device, json_t *json)
{
    struct buffer *out = begin(stream, type, NEWS, device);

    if (out) {
        json_write(out, json);
        finish(stream, NEWS, device);
    }
    json_decref(json);
}

static void on_sample(struct observer *observer, const struct device *device)
{
    struct buffer *out = begin(stream_of(observer), "sample", NEWS, device->name);

    if (out) {
        sample_write_json(out, device->name, &device->sample);
        finish(stream_of(observer), NEWS, device->name);
    }
}

static void on_changed(struct observer *observer, const struct device *device)
{
    struct buffer *out = begin(stream_of(observer), "device", NEWS, device->name);

    if (out) {
        device_write_json(out, device);
        finish(stream_of(observer), NEWS, device->name);
    }
}

static void on_removed(struct observer *observer, const struct device *device, bool for_good)
{
    struct client *client;

    if (for_good)
        send_json(stream_of(observer), "removed", device->name,
                  json_pack("{ss}", "name", device->name));
    LIST_FOREACH (client, &stream_of(observer)->clients, list) {
        if (client->tapped && client->tapped == board_of(device->source)) {
            client->tapped = NULL;
            request_hang_up(client->request);
        }
    }
}

static void on_renaming(struct observer *observer, const struct device *device, const char *to)
{
    struct client *client;

    send_json(stream_of(observer), "removed", device->name,
              json_pack("{ss ss}", "name", device->name, "renamed_to", to));
    LIST_FOREACH (client, &stream_of(observer)->clients, list)
        if (strcmp(client->device, device->name) == 0)
            utf8_copy(client->device, to);
}

static void on_event(struct observer *observer, const struct event *event)
{
    send_json(stream_of(observer), "event", event->device, event_json(event));
}

static void on_write(struct observer *observer, const char *device,
                     const struct write_progress *progress)
{
    send_json(stream_of(observer), "write", device,
              json_pack("{ss ss so so?}", "device", device, "phase", progress->phase, "message",
                        json_text_or_null(progress->message), "remaining_s",
                        progress->remaining > 0 ? json_decimal(progress->remaining, 3) : NULL));
}

static void on_traffic(struct observer *observer, const char *device, const struct traffic *traffic)
{
    struct buffer *out = begin(stream_of(observer), "traffic", TRAFFIC, device);
    const struct can_message *frame = traffic->frame;
    size_t size = frame ? frame->length : traffic->size;

    if (!out)
        return;
    buffer_printf(out, "{\"time\":\"%s\",\"direction\":\"%s\",", timestamp_text(wall_ms()).text,
                  traffic->sent ? "tx" : "rx");
    if (frame)
        buffer_printf(out, "\"id\":%u,\"extended\":%s,", (unsigned)frame->id,
                      frame->extended ? "true" : "false");
    buffer_puts(out, "\"data\":\"");
    hex_put_bytes(buffer_reserve(out, 2 * size + 1), frame ? frame->data : traffic->bytes, size);
    buffer_commit(out, 2 * size);
    buffer_puts(out, "\"}");
    finish(stream_of(observer), TRAFFIC, device);
}

static void send_status(void *context, int64_t now)
{
    struct stream *stream = context;
    struct buffer *out = begin(stream, "status", NEWS | TRAFFIC, "");

    if (out) {
        status_write_json(out, stream->api, stream->counters);
        finish(stream, NEWS | TRAFFIC, "");
        timer_set(&stream->timer, now + STATUS_EVERY);
    }
}

struct stream *stream_open(const struct api *api)
{
    struct stream *stream = xcalloc(1, sizeof *stream);

    stream->observer = (struct observer){on_sample,
                                         on_changed,
                                         on_removed,
                                         on_event,
                                         .write = on_write,
                                         .traffic = on_traffic,
                                         .renaming = on_renaming};
    stream->api = api;
    observers_add(api->services->observers, &stream->observer);
    timer_open(&stream->timer, api->services->clock->loop, send_status, stream);
    return stream;
}

void stream_close(struct stream *stream)
{
    observers_remove(&stream->observer);
    timer_close(&stream->timer);
    buffer_free(&stream->message);
    free(stream);
}

static void leave(void *context)
{
    struct client *client = context;

    if (client->tapped)
        board_tap(client->tapped, false);
    client->stream->counters.clients--;
    LIST_REMOVE(client, list);
    free(client);
}

static struct client *join(struct request *request, enum interest interest,
                           const struct device *device, struct error *error)
{
    struct stream *stream = request->api->stream;

    if (stream->counters.clients >= STREAM_CLIENTS_MAX) {
        error_set(error, ERROR_BUSY, "there are %d stream clients already", STREAM_CLIENTS_MAX);
        return NULL;
    }

    struct client *client = xcalloc(1, sizeof *client);
    *client = (struct client){stream, request, interest, .backlog_max = STREAM_BACKLOG_MAX};
    if (device)
        utf8_copy(client->device, device->name);
    LIST_INSERT_HEAD(&stream->clients, client, list);
    stream->counters.clients++;
    timer_set(&stream->timer, MIN(stream->timer.deadline, monotonic_ms() + STATUS_EVERY));

    request->context = client;
    request->release = leave;
    buffer_puts(&request->body, "event: status\ndata: ");
    status_write_json(&request->body, stream->api, stream->counters);
    buffer_puts(&request->body, "\n\n");
    return client;
}

bool stream_follow(struct request *request, const struct device *device, struct error *error)
{
    const struct registry *registry = request->api->registry;
    struct client *client = join(request, NEWS, device, error);

    if (!client)
        return false;
    for (size_t i = 0; i < registry->count; i++) {
        if (device && device != registry->devices[i])
            continue;
        buffer_puts(&request->body, "event: device\ndata: ");
        device_write_json(&request->body, registry->devices[i]);
        buffer_puts(&request->body, "\n\n");
    }
    client->backlog_max += request->body.length;
    return request_stream(request);
}

bool stream_tap(struct request *request, struct device *device, struct error *error)
{
    struct client *client = join(request, TRAFFIC, device, error);

    if (!client)
        return false;
    client->tapped = board_of(device->source);
    board_tap(client->tapped, true);
    return request_stream(request);
}

struct stream_counters stream_counters(const struct stream *stream)
{
    return stream->counters;
}
