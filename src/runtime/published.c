#include "runtime/published.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "core/memory.h"
#include "core/utf8.h"
#include "formats/text/json.h"

/* {name: id}, for the devices whose id is not their name. */
#define IDS_KEY "mqtt_ids"

#define ENTITY_TOPIC_END "/config"

static json_t *recall_ids(const struct saved_state *state)
{
    json_t *ids = saved_state_get_json(state, "", IDS_KEY);

    return ids ? ids : json_object();
}

static bool is_taken(json_t *ids, const char *id)
{
    const char *name;
    json_t *other;

    json_object_foreach (ids, name, other)
        if (strcmp(json_text(ids, name), id) == 0)
            return true;
    return false;
}

/* Takes `ids`. A NULL `id` is the same as the name. */
static void save_id(struct saved_state *state, json_t *ids, const char *device, const char *id)
{
    if (id && strcmp(id, device) != 0)
        json_object_set_new(ids, device, json_string(id));
    else
        json_object_del(ids, device);
    saved_state_put_json(state, "", IDS_KEY, json_object_size(ids) > 0 ? json_incref(ids) : NULL);
    json_decref(ids);
}

struct published_id published_id(struct saved_state *state, const char *device)
{
    json_t *ids = recall_ids(state);
    bool is_known = json_object_get(ids, device);
    struct published_id id;

    utf8_copy(id.text, is_known ? json_text(ids, device) : device);
    for (int number = 2; !is_known && is_taken(ids, id.text); number++)
        snprintf(id.text, sizeof id.text, "%s%c%d", device, ID_SUFFIX_MARK, number);
    save_id(state, ids, device, id.text);
    return id;
}

void published_move_id(struct saved_state *state, const char *from, const char *to)
{
    if (to) {
        struct published_id id = published_id(state, from);

        save_id(state, recall_ids(state), to, id.text);
    }
    save_id(state, recall_ids(state), from, NULL);
}

static bool describes_entity(const char *topic)
{
    const char *last = strrchr(topic, '/');

    return last && strcmp(last, ENTITY_TOPIC_END) == 0;
}

void published_move_entities(struct saved_state *state, const char *from, const char *to)
{
    const char *old = saved_state_get(state, from, RETAINED_KEY);
    const char *new = saved_state_get(state, to, RETAINED_KEY);
    struct buffer staying = {0}, moving = {0};

    if (!old)
        return;

    char *topics = xstrdup(old), *rest = topics;
    buffer_puts(&staying, "\n");
    buffer_puts(&moving, new ? new : "\n");
    for (const char *topic; (topic = strtok_r(rest, "\n", &rest));)
        buffer_printf(describes_entity(topic) ? &moving : &staying, "%s\n", topic);
    saved_state_put(state, from, RETAINED_KEY, staying.data);
    saved_state_put(state, to, RETAINED_KEY, moving.data);
    buffer_free(&staying);
    buffer_free(&moving);
    free(topics);
}
