#include "cli/monitor/model.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "cli/client/subscription.h"
#include "core/duration.h"
#include "core/memory.h"
#include "core/utf8.h"
#include "formats/text/json.h"

static void forget(struct device_model *watched)
{
    json_decref(watched->device);
    json_decref(watched->sample);
}

void model_free(struct monitor_model *model)
{
    for (size_t i = 0; i < model->count; i++)
        forget(&model->devices[i]);
    free(model->devices);
    json_decref(model->status);
    *model = (struct monitor_model){0};
}

size_t model_find(const struct monitor_model *model, const char *name)
{
    size_t i = 0;

    while (i < model->count && strcmp(json_text(model->devices[i].device, "name"), name) != 0)
        i++;
    return i;
}

bool model_is_live(const struct monitor_model *model, const struct device_model *watched)
{
    return model->lost[0] == '\0' && strcmp(json_text(watched->device, "state"), "online") == 0;
}

static void replace(json_t **held, json_t *json)
{
    json_incref(json);
    json_decref(*held);
    *held = json;
}

static void take_device(struct monitor_model *model, json_t *device, int64_t now)
{
    size_t i = model_find(model, json_text(device, "name"));
    json_t *sample = json_object_get(device, "last_sample");
    double age_s = json_double(device, "age_s");

    if (i == model->count) {
        model->devices = xreallocarray(model->devices, ++model->count, sizeof *model->devices);
        model->devices[i] = (struct device_model){0};
    }
    replace(&model->devices[i].device, device);
    replace(&model->devices[i].sample, json_is_object(sample) ? sample : NULL);
    model->devices[i].sampled_at = isnan(age_s) ? now : now - llround(age_s * SECOND);
}

static void take_sample(struct monitor_model *model, json_t *sample, int64_t now)
{
    size_t i = model_find(model, json_text(sample, "device"));

    if (i < model->count) {
        replace(&model->devices[i].sample, sample);
        model->devices[i].sampled_at = now;
    }
}

static void remove_device(struct monitor_model *model, const char *name)
{
    size_t i = model_find(model, name);

    if (i < model->count) {
        forget(&model->devices[i]);
        memmove(&model->devices[i], &model->devices[i + 1],
                (--model->count - i) * sizeof *model->devices);
    }
}

void model_update(struct monitor_model *model, const char *type, const char *data, int64_t now)
{
    struct error ignored;

    if (strcmp(type, SUBSCRIPTION_LOST) == 0) {
        utf8_copy(model->lost, data);
        return;
    }
    /* A new stream tells everything again, and may be that of another configuration. */
    if (model->lost[0] != '\0')
        model_free(model);
    model->heard_at = now;

    json_t *json = json_parse(data, strlen(data), &ignored);
    if (!json)
        return;
    if (strcmp(type, "sample") == 0)
        take_sample(model, json, now);
    else if (strcmp(type, "device") == 0)
        take_device(model, json, now);
    else if (strcmp(type, "removed") == 0)
        remove_device(model, json_text(json, "name"));
    else if (strcmp(type, "status") == 0)
        replace(&model->status, json);
    json_decref(json);
}
