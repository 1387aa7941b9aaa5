#include "cli/monitor/scene.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "cli/monitor/feed.h"
#include "core/duration.h"
#include "core/memory.h"
#include "core/utf8.h"
#include "formats/text/json.h"

static void forget(struct watched *watched)
{
    json_decref(watched->device);
    json_decref(watched->sample);
}

void scene_free(struct scene *scene)
{
    for (size_t i = 0; i < scene->count; i++)
        forget(&scene->devices[i]);
    free(scene->devices);
    json_decref(scene->status);
    *scene = (struct scene){0};
}

size_t scene_find(const struct scene *scene, const char *name)
{
    size_t i = 0;

    while (i < scene->count && strcmp(json_text(scene->devices[i].device, "name"), name) != 0)
        i++;
    return i;
}

bool scene_is_live(const struct scene *scene, const struct watched *watched)
{
    return scene->lost[0] == '\0' && strcmp(json_text(watched->device, "state"), "online") == 0;
}

static void replace(json_t **held, json_t *json)
{
    json_incref(json);
    json_decref(*held);
    *held = json;
}

static void take_device(struct scene *scene, json_t *device, int64_t now)
{
    size_t i = scene_find(scene, json_text(device, "name"));
    json_t *sample = json_object_get(device, "last_sample");
    double age_s = json_double(device, "age_s");

    if (i == scene->count) {
        scene->devices = xreallocarray(scene->devices, ++scene->count, sizeof *scene->devices);
        scene->devices[i] = (struct watched){0};
    }
    replace(&scene->devices[i].device, device);
    replace(&scene->devices[i].sample, json_is_object(sample) ? sample : NULL);
    scene->devices[i].sampled_at = isnan(age_s) ? now : now - llround(age_s * SECOND);
}

static void take_sample(struct scene *scene, json_t *sample, int64_t now)
{
    size_t i = scene_find(scene, json_text(sample, "device"));

    if (i < scene->count) {
        replace(&scene->devices[i].sample, sample);
        scene->devices[i].sampled_at = now;
    }
}

static void remove_device(struct scene *scene, const char *name)
{
    size_t i = scene_find(scene, name);

    if (i < scene->count) {
        forget(&scene->devices[i]);
        memmove(&scene->devices[i], &scene->devices[i + 1],
                (--scene->count - i) * sizeof *scene->devices);
    }
}

void scene_update(struct scene *scene, const char *type, const char *data, int64_t now)
{
    struct error ignored;

    if (strcmp(type, FEED_LOST) == 0) {
        utf8_copy(scene->lost, data);
        return;
    }
    /* A new stream tells everything again, and may be that of another configuration. */
    if (scene->lost[0] != '\0')
        scene_free(scene);
    scene->heard_at = now;

    json_t *json = json_parse(data, strlen(data), &ignored);
    if (!json)
        return;
    if (strcmp(type, "sample") == 0)
        take_sample(scene, json, now);
    else if (strcmp(type, "device") == 0)
        take_device(scene, json, now);
    else if (strcmp(type, "removed") == 0)
        remove_device(scene, json_text(json, "name"));
    else if (strcmp(type, "status") == 0)
        replace(&scene->status, json);
    json_decref(json);
}
