#include "daemon/discovery/survey.h"

#include <stdlib.h>
#include <string.h>

#include "api/discovery_json.h"
#include "core/memory.h"
#include "daemon/discovery/port_users.h"
#include "daemon/discovery/port_watch.h"
#include "formats/text/json.h"
#include "runtime/observer.h"

/* Changes that come together, as those of many devices do, make one document. */
enum {
    GATHER_TIME = 20
};

struct survey {
    struct observer observer;
    const struct registry *registry;
    struct port_watch ports;
    struct probes probes;
    struct timer timer;

    LIST_HEAD(, survey_reader) readers;
    size_t reader_count;
    struct buffer document;
    uint64_t edition;
};

/* Our own use of a port changes too quickly for the list to keep up, so it is added here. */
static void add_own_use(const struct survey *survey, const struct port_info *info, json_t *link)
{
    char *port = link_port_id(info->link);

    json_object_set_new(link, "devices", port_users_json(survey->registry, port));
    if (info->state == PORT_FREE && buses_hold(survey->registry->services->buses, info->link)) {
        json_object_set_new(link, "state", json_string("in use"));
        json_object_set_new(link, "holder", json_string("bmsd"));
    }
    free(port);
}

static json_t *links_json(const struct survey *survey)
{
    const struct port_list *list = &survey->ports.list;
    json_t *links = ports_json(list);

    for (size_t i = 0; i < list->count; i++)
        add_own_use(survey, &list->ports[i], json_array_get(links, i));
    return links;
}

static void renew_document(struct survey *survey)
{
    json_t *json =
        json_pack("{so so}", "links", links_json(survey), "probes", probes_json(&survey->probes));
    struct buffer text = {0};

    json_write(&text, json);
    json_decref(json);
    survey->edition += strcmp(text.data, buffer_text(&survey->document)) != 0;
    buffer_free(&survey->document);
    survey->document = text;
}

static void publish(void *context, int64_t now UNUSED)
{
    struct survey *survey = context;

    probes_review(&survey->probes);
    port_watch_follow(&survey->ports, survey->reader_count > 0);
    if (survey->reader_count > 0)
        renew_document(survey);
    for (struct survey_reader *next, *reader = LIST_FIRST(&survey->readers); reader;
         reader = next) {
        bool is_new = reader->edition != survey->edition;

        next = LIST_NEXT(reader, list);
        if (survey->ports.scans_done >= reader->first_scan) {
            reader->edition = survey->edition;
            reader->take(reader->context, &survey->document, is_new);
        }
    }
}

static void publish_soon(void *context)
{
    struct survey *survey = context;
    int64_t soon = clock_now(survey->registry->services->clock) + GATHER_TIME;

    timer_set(&survey->timer, MIN(survey->timer.deadline, soon));
}

/* At once, so that a probe sends nothing more on a line that has just got a device. */
static void on_device_changed(struct observer *observer, const struct device *device UNUSED)
{
    struct survey *survey = (struct survey *)observer;

    if (survey->probes.count > 0)
        timer_set(&survey->timer, 0);
    else if (survey->reader_count > 0)
        publish_soon(survey);
}

static void on_device_removed(struct observer *observer, const struct device *device,
                              bool for_good UNUSED)
{
    on_device_changed(observer, device);
}

struct survey *survey_open(const struct registry *registry, const struct config *config,
                           struct mailbox *mailbox)
{
    struct survey *survey = xcalloc(1, sizeof *survey);
    sd_event *loop = registry->services->clock->loop;

    *survey = (struct survey){
        .observer = {.changed = on_device_changed, .removed = on_device_removed},
        .registry = registry,
        .ports = {&config->ports, publish_soon, survey},
        .probes = {registry, &survey->ports, publish_soon, survey},
    };
    port_watch_open(&survey->ports, loop, mailbox);
    probes_open(&survey->probes);
    timer_open(&survey->timer, loop, publish, survey);
    observers_add(registry->services->observers, &survey->observer);
    return survey;
}

void survey_close(struct survey *survey)
{
    if (!survey)
        return;
    observers_remove(&survey->observer);
    probes_close(&survey->probes);
    port_watch_close(&survey->ports);
    timer_close(&survey->timer);
    buffer_free(&survey->document);
    free(survey);
}

bool survey_join(struct survey *survey, struct survey_reader *reader, struct error *error)
{
    if (survey->reader_count >= SURVEY_READERS_MAX)
        return fail(error, ERROR_BUSY, "%d clients are following the ports already",
                    SURVEY_READERS_MAX);
    reader->survey = survey;
    reader->edition = 0;
    reader->first_scan = port_watch_scan(&survey->ports);
    LIST_INSERT_HEAD(&survey->readers, reader, list);
    survey->reader_count++;
    return true;
}

void survey_leave(struct survey_reader *reader)
{
    if (!reader->survey)
        return;
    LIST_REMOVE(reader, list);
    reader->survey->reader_count--;
    publish_soon(reader->survey);
    reader->survey = NULL;
}

struct probes *survey_probes(struct survey *survey)
{
    return &survey->probes;
}
