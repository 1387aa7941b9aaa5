#include "api/status_json.h"

#include "analysis/alarms/coverage.h"
#include "analysis/alarms/measure.h"
#include "analysis/alarms/switches.h"
#include "formats/text/json.h"
#include "runtime/bank.h"

#define put(object, key, value) json_object_set_new(object, key, value)

static json_t *number_json(int64_t number)
{
    return number > 0 ? json_integer(number) : json_null();
}

static json_t *unchecked_json(const struct unchecked *unchecked)
{
    if (unchecked->message[0] == '\0')
        return json_null();
    return json_pack("{ss ss so}", "severity", severity_names[unchecked->severity], "message",
                     unchecked->message, "advice", json_text_or_null(unchecked->advice));
}

json_t *status_json(const struct device_status *status)
{
    return json_pack("{ss ss so so so so so}", "level", status_level_names[status->level],
                     "summary", status->summary, "advice", json_text_or_null(status->advice),
                     "alarms", json_count(status->alarms), "warnings", json_count(status->warnings),
                     "waiting", json_count(status->waiting), "unchecked",
                     unchecked_json(&status->unchecked));
}

json_t *unwatched_json(const struct device_status *status)
{
    json_t *list = json_array();

    for (enum quantity quantity = 0; quantity < QUANTITY_COUNT; quantity++)
        if (status->unwatched >> quantity & 1)
            json_array_append_new(list, json_string(quantity_info[quantity].name));
    return list;
}

static json_t *problem_json(const struct problem *problem)
{
    const struct event *event = &problem->event;
    json_t *json =
        json_pack("{ss ss}", "device", event->device, "kind", problem_kind_names[problem->kind]);

    put(json, "id", number_json(event->id));
    put(json, "name", json_string(event->name));
    put(json, "severity", json_string(severity_names[event->severity]));
    put(json, "state", json_string(problem_state_names[problem->state]));
    put(json, "message", json_string(event->message));
    put(json, "advice", json_text_or_null(problem->advice));
    put(json, "cell", number_json(event->cell));
    put(json, "value", json_number_or_null(event->value));
    put(json, "limit", json_number_or_null(event->limit));
    put(json, "since", json_time(event->start_ms));
    put(json, "acknowledged", json_boolean(event->acknowledged_ms != NOT_YET));
    return json;
}

static json_t *extreme_json(enum alarm_id id, const struct sample *sample)
{
    if (!sample)
        return json_null();

    struct alarm_reading reading = alarm_measure(id, &(struct observation){sample});
    if (!value_known(reading.value))
        return json_null();
    return json_pack("{so so}", "number", number_json(reading.cell), "value",
                     json_decimal(reading.value, alarm_rules[id].decimals));
}

/* What a device and a bank's pack both have. `sample` is NULL unless it is live. */
static void put_live(json_t *json, const struct sample *sample)
{
    json_t *off = json_array();

    for (size_t i = 0; sample && i < POWER_SWITCHES; i++)
        if (switches_off(sample) >> i & 1)
            json_array_append_new(off, json_string(reading_info[power_switches[i].reading].name));
    put(json, "switched_off", off);
    put(json, "extremes",
        json_pack("{so so so so}", "lowest_cell", extreme_json(ALARM_CELL_LOW, sample),
                  "highest_cell", extreme_json(ALARM_CELL_HIGH, sample), "lowest_temp",
                  extreme_json(ALARM_TEMP_LOW, sample), "highest_temp",
                  extreme_json(ALARM_TEMP_HIGH, sample)));
}

static void put_reading(json_t *json, enum reading reading, int32_t value)
{
    put(json, reading_info[reading].name,
        value_known(value) ? json_decimal(value, reading_info[reading].decimals) : json_null());
}

static json_t *pack_json(const struct device *pack)
{
    const struct sample *sample = device_live_sample(pack);
    struct device_status status;

    device_status_read(pack, &status);
    json_t *json =
        json_pack("{ss ss ss ss}", "name", pack->name, "state", device_state_names[pack->state],
                  "level", status_level_names[status.level], "summary", status.summary);
    device_status_free(&status);

    put_reading(json, READING_SOC_PCT, sample ? sample_soc(sample) : VALUE_UNKNOWN);
    put_reading(json, READING_CURRENT_A,
                sample ? sample->readings[READING_CURRENT_A] : VALUE_UNKNOWN);
    put_reading(json, READING_PACK_V, sample ? sample->readings[READING_PACK_V] : VALUE_UNKNOWN);
    put_live(json, sample);
    return json;
}

static json_t *layout_json(struct module_layout layout)
{
    return layout.cells == 0 ? json_null()
                             : json_pack("{si so}", "module_cells", layout.cells, "module_temps",
                                         number_json(layout.temps));
}

void status_put_members(json_t *json, const struct device *device)
{
    json_t *problems = json_array();
    struct device_status status;

    device_status_read(device, &status);
    for (size_t i = 0; i < status.problems.count; i++)
        json_array_append_new(problems, problem_json(&status.problems.items[i]));
    put(json, "status", status_json(&status));
    put(json, "problems", problems);
    put(json, "unwatched", unwatched_json(&status));
    put(json, "suggested_preset", json_text_or_null(status.suggested_preset));
    device_status_free(&status);

    put_live(json, device_live_sample(device));
    put(json, "layout", layout_json(device_layout(device)));
    if (device->config->board.driver)
        return;

    json_t *packs = json_array();
    for (const struct device *pack; (pack = bank_pack(device->source, json_array_size(packs)));)
        json_array_append_new(packs, pack_json(pack));
    put(json, "packs", packs);
}
