#include "runtime/health_cache.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "core/memory.h"
#include "core/timestamp.h"
#include "formats/text/json.h"
#include "runtime/event_log.h"
#include "runtime/saved_state.h"

/* {"7 capacity": {"severity", "seen"}}: the findings that have had their event. */
#define ANNOUNCED_KEY "health_announced"

/* A finding near its threshold comes and goes. It is news again only after this much history. */
#define FORGET_AFTER (30 * DAY)

/* Each is an object with a member for each device. */
struct health_cache {
    json_t *gists, *cells;
};

struct health_cache *health_cache_create(void)
{
    struct health_cache *cache = xcalloc(1, sizeof *cache);

    *cache = (struct health_cache){json_object(), json_object()};
    return cache;
}

void health_cache_destroy(struct health_cache *cache)
{
    json_decref(cache->gists);
    json_decref(cache->cells);
    free(cache);
}

/* The members that are listed, up to a NULL. */
static json_t *pick(const json_t *object, const char *const *keys)
{
    json_t *picked = json_object();

    for (; *keys; keys++)
        json_object_set(picked, *keys, json_object_get(object, *keys));
    return picked;
}

#define PICK(object, ...) pick(object, (const char *const[]){__VA_ARGS__, NULL})

static json_t *gist_of(const json_t *report)
{
    json_t *gist = PICK(report, "verdict", "to", "capacity_ah", "capacity_sigma_ah");
    json_t *findings = json_array(), *finding;
    size_t i;

    json_array_foreach (json_object_get(report, "findings"), i, finding)
        json_array_append_new(
            findings, PICK(finding, "cell", "cause", "severity", "since", "message", "advice"));
    json_object_set_new(gist, "findings", findings);
    return gist;
}

/* Lists of numbers take a fifth of the memory that an object for each cell would. */
static json_t *cell_figures_of(const json_t *report)
{
    static const char *const figures[] = {"capacity_ah", "resistance_mohm", "leak_pct_month",
                                          "short_of_full_ah"};
    json_t *lists = json_object(), *cell;
    size_t i;

    for (size_t figure = 0; figure < COUNT(figures); figure++) {
        json_t *list = json_array();

        json_array_foreach (json_object_get(report, "cells"), i, cell)
            json_array_append(list, json_object_get(cell, figures[figure]));
        json_object_set_new(lists, figures[figure], list);
    }
    return lists;
}

static struct event event_of(const char *device, const json_t *finding, int64_t time_ms)
{
    struct event event =
        event_make(device, EVENT_NOTICE, json_severity(finding), HEALTH_FINDING_EVENT, time_ms);

    event.cell = (int)json_integer_value(json_object_get(finding, "cell"));
    event_describe(&event, "%s", json_text(finding, "message"));
    return event;
}

static void record_finding(struct event_log *log, const char *device, const json_t *finding)
{
    struct event event = event_of(device, finding, event_log_time(log));
    json_t *details = PICK(finding, "cause", "since", "advice");
    struct buffer text = {0};

    json_write(&text, details);
    event.details = text.data;
    event_log_add(log, &event);
    buffer_free(&text);
    json_decref(details);
}

static json_t *recall_announced(const struct saved_state *state, const char *device)
{
    json_t *announced = saved_state_get_json(state, device, ANNOUNCED_KEY);

    return announced ? announced : json_object();
}

static void forget_old(json_t *announced, int64_t to_ms)
{
    const char *key;
    json_t *entry;
    void *next;
    int64_t seen_ms;

    json_object_foreach_safe(announced, next, key, entry)
    {
        if (!timestamp_parse(json_text(entry, "seen"), &seen_ms) || seen_ms < to_ms - FORGET_AFTER)
            json_object_del(announced, key);
    }
}

/* The state is put before the events, whose commit then takes it along. */
static void announce_findings(const struct services *services, const char *device,
                              const json_t *gist)
{
    json_t *announced = recall_announced(services->state, device), *news = json_array(), *finding;
    int64_t to_ms;
    size_t i;

    json_array_foreach (json_object_get(gist, "findings"), i, finding) {
        char key[64];

        snprintf(key, sizeof key, "%.0f %s", json_double(finding, "cell"),
                 json_text(finding, "cause"));

        const json_t *before = json_object_get(announced, key);
        if (!before || json_severity(finding) > json_severity(before))
            json_array_append(news, finding);
        json_object_set_new(
            announced, key,
            json_pack("{ss ss}", "severity",
                      severity_names[MAX(json_severity(finding), json_severity(before))], "seen",
                      json_text(gist, "to")));
    }
    if (timestamp_parse(json_text(gist, "to"), &to_ms))
        forget_old(announced, to_ms);
    saved_state_put_json(services->state, device, ANNOUNCED_KEY,
                         json_object_size(announced) > 0 ? json_incref(announced) : NULL);
    json_array_foreach (news, i, finding)
        record_finding(services->events, device, finding);
    json_decref(news);
    json_decref(announced);
}

void health_cache_update(const struct registry *registry, const json_t *report)
{
    struct health_cache *cache = registry->services->health;
    const char *name = json_text(report, "device");
    const struct device *device = registry_find(registry, name);

    if (json_array_size(json_object_get(report, "cells")) > 0) {
        json_t *gist = gist_of(report);

        json_object_set_new(cache->gists, name, gist);
        json_object_set_new(cache->cells, name, cell_figures_of(report));
        if (device)
            announce_findings(registry->services, name, gist);
    } else if (json_object_get(cache->gists, name)) {
        health_cache_rename(cache, name, NULL); /* its history has been deleted */
    } else {
        return;
    }
    if (device)
        device->context.changed(device->context.owner);
}

static void rename_member(json_t *object, const char *from, const char *to)
{
    if (to && json_object_get(object, from))
        json_object_set(object, to, json_object_get(object, from));
    json_object_del(object, from);
}

void health_cache_rename(struct health_cache *cache, const char *from, const char *to)
{
    rename_member(cache->gists, from, to);
    rename_member(cache->cells, from, to);
}

const json_t *device_health(const struct device *device)
{
    const struct health_cache *cache = device->context.services->health;

    return cache ? json_object_get(cache->gists, device->name) : NULL;
}

const json_t *device_health_cells(const struct device *device, const char *figure)
{
    const struct health_cache *cache = device->context.services->health;

    return cache ? json_object_get(json_object_get(cache->cells, device->name), figure) : NULL;
}

void device_health_list(const struct device *device, struct problems *problems)
{
    const json_t *findings = json_object_get(device_health(device), "findings"), *finding;
    size_t i;

    json_array_foreach (findings, i, finding) {
        struct event event = event_of(device->name, finding, 0);

        timestamp_parse(json_text(finding, "since"), &event.start_ms);
        problems_add(problems, PROBLEM_FINDING, &event, json_text(finding, "advice"));
    }
}
