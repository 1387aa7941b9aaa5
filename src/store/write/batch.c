#include "store/write/batch.h"

#include <stdlib.h>
#include <string.h>

#include "core/memory.h"
#include "core/timestamp.h"
#include "core/utf8.h"
#include "store/catalog.h"
#include "store/devices.h"
#include "store/events.h"
#include "store/write/append.h"

struct sample_queue {
    char *device;
    struct buffer packed;
    size_t samples;
};

struct renaming {
    char from[DEVICE_NAME_MAX];
    char to[DEVICE_NAME_MAX]; /* "" to purge */
};

struct state_change {
    char *device, *key;
    char *value; /* NULL to remove it */
};

static void free_samples(struct batch *batch)
{
    for (size_t i = 0; i < batch->queue_count; i++) {
        free(batch->queues[i].device);
        buffer_free(&batch->queues[i].packed);
    }
    free(batch->queues);
    batch->queues = NULL;
    batch->queue_count = batch->samples = batch->sample_bytes = 0;
}

static void free_notes(struct batch *batch)
{
    for (size_t i = 0; i < batch->event_count; i++)
        free((char *)batch->events[i].details);
    for (size_t i = 0; i < batch->state_count; i++) {
        free(batch->states[i].device);
        free(batch->states[i].key);
        free(batch->states[i].value);
    }
    free(batch->events);
    free(batch->states);
    free(batch->renamings);
    batch->events = NULL;
    batch->states = NULL;
    batch->renamings = NULL;
    batch->event_count = batch->state_count = batch->renaming_count = 0;
}

void batch_free(struct batch *batch)
{
    free_samples(batch);
    free_notes(batch);
}

bool batch_is_empty(const struct batch *batch)
{
    return batch->samples == 0 && batch->event_count == 0 && batch->state_count == 0 &&
           batch->renaming_count == 0;
}

static struct sample_queue *queue_of(struct batch *batch, const char *device)
{
    size_t low = 0, high = batch->queue_count;

    while (low < high) {
        size_t middle = (low + high) / 2;
        int order = strcmp(device, batch->queues[middle].device);

        if (order == 0)
            return &batch->queues[middle];
        if (order < 0)
            high = middle;
        else
            low = middle + 1;
    }
    batch->queues = grow_array(batch->queues, batch->queue_count, sizeof *batch->queues);

    struct sample_queue *queue = &batch->queues[low];
    memmove(queue + 1, queue, (batch->queue_count++ - low) * sizeof *queue);
    *queue = (struct sample_queue){xstrdup(device)};
    return queue;
}

void batch_add_sample(struct batch *batch, const char *device, const struct sample *sample)
{
    struct sample_queue *queue = queue_of(batch, device);
    size_t length = queue->packed.length;

    sample_pack(&queue->packed, sample);
    queue->samples++;
    batch->sample_bytes += queue->packed.length - length;
    batch->samples++;
}

void batch_copy_samples(const struct batch *batch, const char *device, struct buffer *out)
{
    for (size_t i = 0; i < batch->queue_count; i++)
        if (strcmp(batch->queues[i].device, device) == 0)
            buffer_append(out, batch->queues[i].packed.data, batch->queues[i].packed.length);
}

static char *copy_or_null(const char *text)
{
    return text ? xstrdup(text) : NULL;
}

void batch_put_event(struct batch *batch, const struct event *event)
{
    size_t i = 0;

    while (i < batch->event_count && batch->events[i].id != event->id)
        i++;
    if (i < batch->event_count)
        free((char *)batch->events[i].details);
    else
        batch->events = grow_array(batch->events, batch->event_count++, sizeof *batch->events);
    batch->events[i] = *event;
    batch->events[i].details = copy_or_null(event->details);
}

static struct state_change *find_state(const struct batch *batch, const char *device,
                                       const char *key)
{
    for (size_t i = 0; i < batch->state_count; i++)
        if (strcmp(batch->states[i].device, device) == 0 && strcmp(batch->states[i].key, key) == 0)
            return &batch->states[i];
    return NULL;
}

void batch_put_state(struct batch *batch, const char *device, const char *key, const char *value)
{
    struct state_change *change = find_state(batch, device, key);

    if (change) {
        free(change->value);
        change->value = copy_or_null(value);
        return;
    }
    batch->states = grow_array(batch->states, batch->state_count, sizeof *batch->states);
    batch->states[batch->state_count++] =
        (struct state_change){xstrdup(device), xstrdup(key), copy_or_null(value)};
}

static void add_queue(struct batch *batch, const char *device, struct sample_queue *more)
{
    struct sample_queue *queue = queue_of(batch, device);

    buffer_append(&queue->packed, more->packed.data, more->packed.length);
    queue->samples += more->samples;
    batch->samples += more->samples;
    batch->sample_bytes += more->packed.length;
    buffer_free(&more->packed);
}

void batch_move_samples(struct batch *to, struct batch *from)
{
    for (size_t i = 0; i < from->queue_count; i++)
        add_queue(to, from->queues[i].device, &from->queues[i]);
    free_samples(from);
}

static void rename_samples(struct batch *batch, const char *from, const char *to)
{
    struct sample_queue *place = queue_of(batch, from), queue = *place;

    memmove(place, place + 1,
            (size_t)(&batch->queues[--batch->queue_count] - place) * sizeof queue);
    batch->samples -= queue.samples;
    batch->sample_bytes -= queue.packed.length;
    if (to && queue.samples > 0)
        add_queue(batch, to, &queue);
    buffer_free(&queue.packed);
    free(queue.device);
}

static void rename_events(struct batch *batch, const char *from, const char *to)
{
    size_t kept = 0;

    for (size_t i = 0; i < batch->event_count; i++) {
        struct event *event = &batch->events[i];
        bool matches = strcmp(event->device, from) == 0;

        if (matches && to)
            utf8_copy(event->device, to);
        if (matches && !to)
            free((char *)event->details);
        else
            batch->events[kept++] = *event;
    }
    batch->event_count = kept;
}

void batch_rename(struct batch *batch, const char *from, const char *to)
{
    struct renaming renaming;

    utf8_copy(renaming.from, from);
    utf8_copy(renaming.to, to ? to : "");
    batch->renamings = grow_array(batch->renamings, batch->renaming_count, sizeof renaming);
    batch->renamings[batch->renaming_count++] = renaming;
    rename_samples(batch, from, to);
    rename_events(batch, from, to);
}

void batch_move_notes(struct batch *to, struct batch *from)
{
    for (size_t i = 0; i < from->renaming_count; i++) {
        const struct renaming *renaming = &from->renamings[i];

        batch_rename(to, renaming->from, renaming->to[0] ? renaming->to : NULL);
    }
    for (size_t i = 0; i < from->event_count; i++)
        batch_put_event(to, &from->events[i]);
    for (size_t i = 0; i < from->state_count; i++)
        batch_put_state(to, from->states[i].device, from->states[i].key, from->states[i].value);
    free_notes(from);
}

static void write_queue(const struct sample_queue *queue, struct store *store)
{
    const uint8_t *start = (const uint8_t *)queue->packed.data;
    struct bytes in = {start, start + queue->packed.length};
    int64_t device = catalog_device(store, queue->device);
    struct block block = {0};
    struct sample sample;

    while (in.at < in.end && !store->failed) {
        sample_unpack(&in, &sample);
        sample.time_ms = MIN(MAX(sample.time_ms, TIMESTAMP_MIN), TIMESTAMP_MAX);
        if (!block_accepts(&block, sample.time_ms, sample.time_ms)) {
            append_recent(store, device, &block);
            block_free(&block);
        }
        block_add_sample(&block, &sample);
    }
    if (block.rows > 0)
        append_recent(store, device, &block);
    block_free(&block);
}

void batch_write(const struct batch *batch, struct store *store)
{
    for (size_t i = 0; i < batch->renaming_count; i++) {
        const struct renaming *renaming = &batch->renamings[i];

        if (renaming->to[0])
            devices_rename(store, renaming->from, renaming->to);
        else
            devices_purge(store, renaming->from);
    }
    for (size_t i = 0; i < batch->event_count; i++)
        events_put(store, &batch->events[i]);
    for (size_t i = 0; i < batch->state_count; i++)
        state_put(store, batch->states[i].device, batch->states[i].key, batch->states[i].value);
    for (size_t i = 0; i < batch->queue_count; i++)
        write_queue(&batch->queues[i], store);
}
