#include "store/write/intake.h"

#include <stdlib.h>
#include <string.h>

#include "core/memory.h"
#include "core/names.h"
#include "core/timestamp.h"

enum {
    DEVICES_AT_ONCE = 256,
    VALUES_AT_ONCE = 4 * BLOCK_VALUES,
    RUN_MAX = BLOCK_ROWS_MAX - BLOCK_ROWS, /* in one millisecond, which must fit in one block */
};

static size_t values_in(const struct block *block)
{
    return block->rows * block->column_count;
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
    if (intake->failed)
        *error = intake->error;
    return !intake->failed;
}

/* Leaves the queue empty, even on failure. */
static bool deliver(struct intake *intake, struct intake_queue *queue, struct error *error)
{
    bool ok = await_delivery(intake, error);

    intake->values -= values_in(&queue->block);
    intake->leaving = *queue;
    queue->block = (struct block){0};
    if (ok && intake->leaving.block.rows > 0) {
        intake->running = pthread_create(&intake->thread, NULL, deliver_leaving, intake) == 0;
        if (!intake->running)
            deliver_leaving(intake);
    }
    return ok;
}

bool intake_finish(struct intake *intake, struct error *error)
{
    for (size_t i = 0; i < intake->queue_count; i++)
        deliver(intake, &intake->queues[i], error);

    bool ok = await_delivery(intake, error);
    for (size_t i = 0; i < intake->queue_count; i++)
        free(intake->queues[i].device);
    free(intake->queues);
    intake->queues = NULL;
    intake->queue_count = 0;
    return ok;
}

static struct intake_queue *find_queue(struct intake *intake, const char *device)
{
    for (size_t i = 0; i < intake->queue_count; i++)
        if (strcmp(intake->queues[i].device, device) == 0)
            return &intake->queues[i];
    return NULL;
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
    struct intake_queue *queue = find_queue(intake, device);

    if (sample->time_ms < TIMESTAMP_MIN || sample->time_ms > TIMESTAMP_MAX)
        return fail(error, ERROR_INPUT, "a sample's time is outside the years 0 to 9999");
    if (queue && is_complete(&queue->block, sample->time_ms) && !deliver(intake, queue, error))
        return false;
    if (intake->values > VALUES_AT_ONCE || (!queue && intake->queue_count == DEVICES_AT_ONCE)) {
        if (!intake_finish(intake, error))
            return false;
        queue = NULL;
    }
    if (!queue) {
        if (!device_name_check(device, error))
            return false;
        intake->queues = grow_array(intake->queues, intake->queue_count, sizeof *intake->queues);
        queue = &intake->queues[intake->queue_count++];
        *queue = (struct intake_queue){xstrdup(device)};
    }
    intake->values -= values_in(&queue->block);

    bool ok = add_to_queue(queue, sample, error);
    intake->values += values_in(&queue->block);
    return ok;
}
