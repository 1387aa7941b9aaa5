#include "store/write/intake.h"

#include <stdlib.h>
#include <string.h>

#include "core/memory.h"
#include "core/names.h"
#include "core/timestamp.h"

enum {
    VALUES_AT_ONCE = 4 * BLOCK_VALUES,
    RUN_MAX = BLOCK_ROWS_MAX - BLOCK_ROWS, /* in one millisecond, which must fit in one block */
};

/* The memory that a queue takes, counted in values. */
static size_t values_in(const struct intake_queue *queue)
{
    const size_t per_queue = 64, per_column = 12, per_time = 2;
    const struct block *block = &queue->block;

    return per_queue + (block->rows + per_column) * (block->column_count + per_time);
}

static void *deliver_leaving(void *context)
{
    struct intake *intake = context;

    intake->failed = !intake->deliver(intake->context, intake->leaving.device,
                                      &intake->leaving.block, &intake->error);
    return NULL;
}

static bool await_delivery(struct intake *intake, struct error *error)
{
    if (intake->running)
        pthread_join(intake->thread, NULL);
    intake->running = false;
    block_free(&intake->leaving.block);
    free(intake->leaving.device);
    intake->leaving.device = NULL;
    if (intake->failed)
        *error = intake->error;
    return !intake->failed;
}

/* Removes the queue, even on failure. */
static bool deliver(struct intake *intake, struct intake_queue *queue, struct error *error)
{
    bool ok = await_delivery(intake, error);

    intake->values -= values_in(queue);
    intake->leaving = *queue;
    memmove(queue, queue + 1,
            (size_t)(intake->queues + --intake->queue_count - queue) * sizeof *queue);
    if (ok && intake->leaving.block.rows > 0) {
        intake->running = pthread_create(&intake->thread, NULL, deliver_leaving, intake) == 0;
        if (!intake->running)
            deliver_leaving(intake);
    }
    return ok;
}

bool intake_finish(struct intake *intake, struct error *error)
{
    while (intake->queue_count > 0)
        deliver(intake, intake->queues, error);
    free(intake->queues);
    intake->queues = NULL;
    return await_delivery(intake, error);
}

/* The index of a device's queue, or of the one that it would stand before. */
static size_t seek_queue(const struct intake *intake, const char *device)
{
    size_t low = 0, high = intake->queue_count;

    while (low < high) {
        size_t middle = low + (high - low) / 2;

        if (strcmp(intake->queues[middle].device, device) < 0)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

static struct intake_queue *find_queue(const struct intake *intake, const char *device)
{
    size_t i = seek_queue(intake, device);
    bool found = i < intake->queue_count && strcmp(intake->queues[i].device, device) == 0;

    return found ? &intake->queues[i] : NULL;
}

static struct intake_queue *add_queue(struct intake *intake, const char *device)
{
    size_t i = seek_queue(intake, device);

    intake->queues = xreallocarray(intake->queues, intake->queue_count + 1, sizeof *intake->queues);

    struct intake_queue *queue = &intake->queues[i];
    memmove(queue + 1, queue, (intake->queue_count++ - i) * sizeof *queue);
    *queue = (struct intake_queue){xstrdup(device)};
    intake->values += values_in(queue);
    return queue;
}

static struct intake_queue *largest_queue(const struct intake *intake)
{
    struct intake_queue *largest = intake->queues;

    for (size_t i = 1; i < intake->queue_count; i++)
        if (values_in(&intake->queues[i]) > values_in(largest))
            largest = &intake->queues[i];
    return largest;
}

/* Samples of one millisecond stay together, or the later would pass for duplicates. */
static bool is_complete(const struct block *block, int64_t next_ms)
{
    return block_filled_by(block->rows, block->column_count) &&
           next_ms != block->times[block->rows - 1];
}

/* A run that is too long is dropped whole, so that the file can be imported with better times. */
static bool add_to_queue(struct intake_queue *queue, const struct sample *sample,
                         struct error *error)
{
    struct block *block = &queue->block;

    if (block->rows == 0 || block->times[block->rows - 1] != sample->time_ms)
        queue->run = 0;
    if (queue->run == RUN_MAX) {
        block_truncate(block, block->rows - RUN_MAX);
        return fail(error, ERROR_LIMIT,
                    "more than %d samples in a row have the time %s; the file needs finer times",
                    RUN_MAX, timestamp_text(sample->time_ms).text);
    }
    queue->run++;
    block_add_sample(block, sample);
    return true;
}

bool intake_add(struct intake *intake, const char *device, const struct sample *sample,
                struct error *error)
{
    if (sample->time_ms < TIMESTAMP_MIN || sample->time_ms > TIMESTAMP_MAX)
        return fail(error, ERROR_INPUT, "a sample's time is outside the years 0 to 9999");

    /* Only the largest goes, so that chunks shrink gradually as the devices become more. */
    if (intake->values > VALUES_AT_ONCE && !deliver(intake, largest_queue(intake), error))
        return false;

    struct intake_queue *queue = find_queue(intake, device);
    if (queue && is_complete(&queue->block, sample->time_ms)) {
        if (!deliver(intake, queue, error))
            return false;
        queue = NULL;
    }
    if (!queue) {
        if (!device_name_check(device, error))
            return false;
        queue = add_queue(intake, device);
    }
    intake->values -= values_in(queue);

    bool ok = add_to_queue(queue, sample, error);
    intake->values += values_in(queue);
    return ok;
}
