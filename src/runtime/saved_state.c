#include "runtime/saved_state.h"

#include <stdlib.h>
#include <string.h>

#include "core/memory.h"
#include "formats/text/json.h"
#include "store/rescue/set_aside.h"

struct saved_state {
    struct recorder *recorder;
    json_t *devices; /* {device: {key: value}}, used as a hash table */
};

static void remember(void *context, const char *device, const char *key, const char *value)
{
    struct saved_state *state = context;
    json_t *values = json_object_get(state->devices, device);

    if (!values) {
        values = json_object();
        json_object_set_new_nocheck(state->devices, device, values);
    }
    if (value)
        json_object_set_new_nocheck(values, key, json_string_nocheck(value));
    else
        json_object_del(values, key);
}

struct saved_state *saved_state_open(struct store *store, struct recorder *recorder,
                                     struct error *error)
{
    struct saved_state *state = xcalloc(1, sizeof *state);

    *state = (struct saved_state){recorder, json_object()};
    if (!store || store_read_all_state(store, remember, state, error))
        return state;
    saved_state_close(state);
    return NULL;
}

void saved_state_close(struct saved_state *state)
{
    if (state)
        json_decref(state->devices);
    free(state);
}

const char *saved_state_get(const struct saved_state *state, const char *device, const char *key)
{
    return json_string_value(json_object_get(json_object_get(state->devices, device), key));
}

void saved_state_put(struct saved_state *state, const char *device, const char *key,
                     const char *value)
{
    const char *held = saved_state_get(state, device, key);

    if (held && value ? strcmp(held, value) == 0 : held == value)
        return;
    recorder_put_state(state->recorder, device, key, value);
    remember(state, device, key, value);
}

json_t *saved_state_get_json(const struct saved_state *state, const char *device, const char *key)
{
    const char *text = saved_state_get(state, device, key);
    struct error ignored;

    return text ? json_parse(text, strlen(text), &ignored) : NULL;
}

void saved_state_put_json(struct saved_state *state, const char *device, const char *key,
                          json_t *json)
{
    struct buffer text = {0};

    if (json)
        json_write(&text, json);
    saved_state_put(state, device, key, text.data);
    buffer_free(&text);
    json_decref(json);
}

void saved_state_move(struct saved_state *state, const char *from, const char *to, const char *kept)
{
    json_t *values = json_copy(json_object_get(state->devices, from)), *value;
    const char *key;

    json_object_del(values, kept);
    json_object_foreach (values, key, value) {
        if (to)
            saved_state_put(state, to, key, json_string_value(value));
        saved_state_put(state, from, key, NULL);
    }
    json_decref(values);
}

bool saved_state_has_any(const struct saved_state *state, const char *device, const char *but)
{
    const json_t *values = json_object_get(state->devices, device);

    return json_object_size(values) > (json_object_get(values, but) ? 1U : 0U);
}

void saved_state_put_again(struct saved_state *state)
{
    const char *device, *key;
    json_t *values, *value;

    remember(state, "", SET_ASIDE_KEY, NULL); /* the new file has its own */
    json_object_foreach (state->devices, device, values)
        json_object_foreach (values, key, value)
            recorder_put_state(state->recorder, device, key, json_string_value(value));
}
