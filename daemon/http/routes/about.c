/* The daemon itself: its health, and the words that it uses. */
#include "analysis/alarms/alarm.h"
#include "core/units.h"
#include "daemon/http/stream.h"

static bool get_status(struct request *request, struct error *error UNUSED)
{
    status_write_json(&request->body, request->api, stream_counters(request->api->stream));
    buffer_putc(&request->body, '\n');
    return true;
}

/* Anybody may ask, so the fault, which names paths, is left to the status. */
static bool get_health(struct request *request, struct error *error)
{
    struct recorder_health health;

    recorder_health(request->storage->recorder, &health);
    if (health.failing)
        return fail(error, ERROR_UNREACHABLE, "samples cannot be stored");
    return reply_json(request, json_pack("{sb}", "ok", true));
}

static json_t *word_json(const char *name, const char *label)
{
    return json_pack("{ss ss ss}", "name", name, "label", label, "unit", unit_of_name(name));
}

static json_t *complaint_json(const struct flag_info *about)
{
    return json_pack("{ss ss ss ss}", "name", about->name, "severity",
                     severity_names[about->severity], "meaning", about->meaning, "advice",
                     about->advice);
}

static json_t *alarms_json(void)
{
    json_t *list = json_array();

    for (const struct alarm_rule *rule = alarm_rules; rule < alarm_rules + ALARM_COUNT; rule++) {
        json_array_append_new(list, complaint_json(&rule->about));
        if (rule->warning.name)
            json_array_append_new(list, complaint_json(&rule->warning));
    }
    json_array_append_new(list, complaint_json(&alarm_silent));
    return list;
}

static bool get_vocabulary(struct request *request, struct error *error UNUSED)
{
    json_t *readings = json_array(), *lists = json_array(), *flags = json_array();

    for (size_t i = 0; i < READING_COUNT; i++)
        json_array_append_new(readings, word_json(reading_info[i].name, reading_info[i].label));
    for (size_t i = 0; i < LIST_COUNT; i++)
        json_array_append_new(lists, word_json(list_info[i].name, list_info[i].label));
    for (const struct flag_info *flag = flag_info; flag < flag_info + FLAG_COUNT; flag++)
        json_array_append_new(flags, complaint_json(flag));
    return reply_json(request, json_pack("{so so so so}", "readings", readings, "lists", lists,
                                         "flags", flags, "alarms", alarms_json()));
}

const struct route about_routes[] = {
    {"GET", API "/status", ROLE_VIEWER, get_status, "The daemon and its store", .gives = "Status"},
    {"GET", API "/vocabulary", ROLE_NONE, get_vocabulary, "The names of readings and flags",
     .gives = "Vocabulary"},
    {"GET", "/healthz", ROLE_NONE, get_health, "200, or 503 while samples cannot be stored",
     .gives = "Health"},
    {0},
};
