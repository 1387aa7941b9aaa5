#include "runtime/param_cache.h"

#include <stdlib.h>
#include <string.h>

#include "core/timestamp.h"
#include "formats/params_json.h"
#include "formats/text/json.h"
#include "runtime/event_log.h"
#include "runtime/saved_state.h"

enum {
    READ_TIMEOUT = 8 * SECOND,
    /* For the time alone, where every frame brings the same values. A kill only makes them older.
     */
    SAVE_EVERY = HOUR,
};

static const char kept_key[] = "params";

static void save_kept(struct param_cache *cache)
{
    saved_state_put_json(
        cache->context->services->state, cache->context->name, kept_key,
        json_pack("{ss so so}", "driver", cache->instance->driver->name, "time",
                  json_time(cache->kept_ms), "values",
                  param_values_json(driver_params(cache->instance), &cache->kept)));
    cache->saved_ms = cache->kept_ms;
}

void param_cache_open(struct param_cache *cache, const struct device_context *context,
                      struct driver_instance *instance)
{
    *cache = (struct param_cache){context, instance, .kept_ms = NOT_YET};

    json_t *kept = saved_state_get_json(context->services->state, context->name, kept_key);
    bool ours = strcmp(json_text(kept, "driver"), instance->driver->name) == 0 &&
                timestamp_parse(json_text(kept, "time"), &cache->kept_ms);

    param_values_from_json(driver_params(instance), ours ? json_object_get(kept, "values") : NULL,
                           &cache->kept);
    param_set_clear(&cache->values);
    cache->inherited = kept && !ours;
    cache->saved_ms = cache->kept_ms;
    json_decref(kept);
}

void param_cache_close(struct param_cache *cache)
{
    param_cache_expire(cache);
    if (cache->saved_ms != cache->kept_ms)
        save_kept(cache);
}

void param_cache_ask(struct param_cache *cache, struct param_reader *reader)
{
    bool first = LIST_EMPTY(&cache->readers);

    LIST_INSERT_HEAD(&cache->readers, reader, list);
    if (first) {
        cache->asked_at = context_now(cache->context);
        cache->instance->driver->read_params(cache->instance->state, cache->asked_at);
    }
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

bool param_cache_take(struct param_cache *cache, const struct param_set *set)
{
    size_t count = driver_params(cache->instance)->count;
    bool any = false, all = true, differs = false;

    memcpy(cache->values.values, set->values, count * sizeof set->values[0]);
    cache->current = true;
    cache->read_at = context_now(cache->context);

    for (size_t i = 0; i < count; i++) {
        int64_t value = set->values[i], *kept = &cache->kept.values[i];

        if (value == PARAM_NONE) {
            all = all && *kept == PARAM_NONE;
            continue;
        }
        any = true;
        differs = differs || value != *kept;
        *kept = value;
    }
    if (any && all)
        cache->kept_ms = event_log_time(cache->context->services->events);
    if (differs || (any && (cache->instance->driver->reading_params_writes ||
                            llabs(cache->kept_ms - cache->saved_ms) >= SAVE_EVERY)))
        save_kept(cache);
    return differs;
}

int64_t param_cache_step(struct param_cache *cache, int64_t now)
{
    if (LIST_EMPTY(&cache->readers))
        return NEVER;
    if (now >= cache->asked_at + READ_TIMEOUT)
        param_cache_expire(cache);
    else if (cache->current && cache->read_at >= cache->asked_at)
        release_readers(cache);
    return cache->asked_at + READ_TIMEOUT;
}

void param_cache_expire(struct param_cache *cache)
{
    cache->current = false;
    release_readers(cache);
}

void param_cache_forget(struct param_cache *cache)
{
    const struct device_context *context = cache->context;

    cache->current = false;
    cache->kept_ms = cache->saved_ms = NOT_YET;
    param_set_clear(&cache->kept);
    saved_state_put(context->services->state, context->name, kept_key, NULL);
}
