#include "daemon/param_cache.h"

#include <stdlib.h>
#include <string.h>

#include "api/params_json.h"
#include "daemon/board.h"
#include "daemon/daemon.h"
#include "formats/text/json.h"
#include "os/clock.h"

enum {
    READ_TIMEOUT = 8 * SECOND
};

static const char undo_key[] = "undo";

bool param_cache_refresh(struct board *board, int64_t age_max, struct param_reader *reader)
{
    struct param_cache *cache = &board->params;
    int64_t now = monotonic_ms();

    if (!board->driver->read_params || board->device->state != DEVICE_ONLINE || board->job ||
        (cache->known && now - cache->read_at <= age_max))
        return false;

    if (LIST_EMPTY(&cache->readers)) {
        cache->asked_at = now;
        board->driver->read_params(board->state, now);
        board_wake(board);
    }
    LIST_INSERT_HEAD(&cache->readers, reader, list);
    return true;
}

void param_reader_cancel(struct param_reader *reader)
{
    LIST_REMOVE(reader, list);
}

static void release_readers(struct param_cache *cache)
{
    for (struct param_reader *reader; (reader = LIST_FIRST(&cache->readers));) {
        LIST_REMOVE(reader, list);
        reader->ready(reader->context);
    }
}

bool param_cache_take(struct board *board, const struct param_set *set)
{
    struct param_cache *cache = &board->params;
    size_t size = board_param_table(board)->count * sizeof set->values[0];
    bool differs = memcmp(cache->values.values, set->values, size) != 0;

    memcpy(cache->values.values, set->values, size);
    cache->known = true;
    cache->read_at = monotonic_ms();
    return differs;
}

int64_t param_cache_step(struct board *board, int64_t now)
{
    struct param_cache *cache = &board->params;

    if (LIST_EMPTY(&cache->readers))
        return NEVER;
    if (now >= cache->asked_at + READ_TIMEOUT)
        param_cache_forget(board);
    else if (cache->known && cache->read_at >= cache->asked_at)
        release_readers(cache);
    return cache->asked_at + READ_TIMEOUT;
}

void param_cache_forget(struct board *board)
{
    param_set_clear(&board->params.values);
    board->params.known = false;
    release_readers(&board->params);
}

void param_cache_keep_undo(struct board *board, const struct param_set *undo)
{
    const struct param_table *table = board_param_table(board);
    json_t *values = json_object();
    struct buffer text = {0};

    board->params.undo = *undo;
    for (size_t i = 0; i < table->count; i++)
        if (undo->values[i] != PARAM_NONE)
            json_object_set_new(values, table->params[i].name, param_value_json(undo->values[i]));
    json_write(&text, values);
    recorder_put_state(board->device->daemon->recorder, board->device->name, undo_key, text.data);
    buffer_free(&text);
    json_decref(values);
}

void param_cache_recall_undo(struct board *board)
{
    struct param_set *undo = &board->params.undo;
    char *text = daemon_recall(board->device->daemon, board->device->name, undo_key);
    struct options values = {0};
    struct error error;
    json_t *json = text ? json_parse(text, strlen(text), &error) : NULL;

    /* It will not parse if the device has had another driver since, and is then of no use. */
    if (!json || !json_to_options(json, &values, &error) ||
        !param_change_parse(board_param_table(board), &values, undo, &error))
        param_set_clear(undo);
    options_free(&values);
    json_decref(json);
    free(text);
}
