#include "cli/client/verdict.h"

#include <math.h>
#include <stdio.h>
#include <string.h>

#include "analysis/alarms/switches.h"
#include "core/memory.h"
#include "core/utf8.h"
#include "formats/text/json.h"

static bool is(const json_t *object, const char *key, const char *text)
{
    return strcmp(json_text(object, key), text) == 0;
}

enum status_level verdict_level(const json_t *device)
{
    for (enum status_level level = 0; level < STATUS_LEVELS; level++)
        if (is(json_object_get(device, "status"), "level", status_level_names[level]))
            return level;
    return STATUS_UNKNOWN;
}

static struct remark *PRINTF(3, 4)
    add(struct remarks *remarks, enum severity severity, const char *format, ...)
{
    remarks->items = grow_array(remarks->items, remarks->count, sizeof *remarks->items);

    struct remark *remark = &remarks->items[remarks->count++];
    va_list args;

    *remark = (struct remark){.severity = severity, .advice = ""};
    utf8_copy(remark->label, severity_names[severity]);
    va_start(args, format);
    utf8_vformat(remark->text, sizeof remark->text, format, args);
    va_end(args);
    return remark;
}

static struct remark *add_message(struct remarks *remarks, const json_t *object)
{
    struct remark *remark = add(remarks, json_severity(object), "%s", json_text(object, "message"));

    remark->advice = json_text(object, "advice");
    return remark;
}

static void add_problem(struct remarks *remarks, const json_t *problem)
{
    struct remark *remark = add_message(remarks, problem);

    remark->problem = problem;
    if (is(problem, "state", "over")) {
        remark->severity = SEVERITY_INFO;
        utf8_copy(remark->label, "latched");
    } else if (is(problem, "state", "unconfirmed")) {
        snprintf(remark->label, sizeof remark->label, "%s, unconfirmed",
                 severity_names[remark->severity]);
    }
}

/* `pack` is "" unless `owner` is one of a bank's packs. */
static void add_switches(struct remarks *remarks, const json_t *owner, const char *pack)
{
    const json_t *off;
    size_t i;

    json_array_foreach (json_object_get(owner, "switched_off"), i, off) {
        for (const struct power_switch *each = power_switches;
             each < power_switches + POWER_SWITCHES; each++) {
            if (!json_is_string(off) ||
                strcmp(json_string_value(off), reading_info[each->reading].name) != 0)
                continue;

            struct remark *remark =
                add(remarks, SEVERITY_WARNING, "%s%s%s", pack, *pack ? ": " : "", each->when_off);
            utf8_copy(remark->label, "switch");
        }
    }
}

void remarks_add_device(struct remarks *remarks, const json_t *device)
{
    const json_t *unchecked = json_object_get(json_object_get(device, "status"), "unchecked");
    const json_t *problems = json_object_get(device, "problems"), *item;
    size_t i;

    /* A daemon from before the verdict has only its alarms and notices to show. */
    json_array_foreach (problems ? problems : json_object_get(device, "alarms"), i, item)
        add_problem(remarks, item);
    if (json_is_object(unchecked)) {
        struct remark *remark = add_message(remarks, unchecked);

        utf8_copy(remark->label, "unwatched");
    }
    add_switches(remarks, device, "");
    json_array_foreach (json_object_get(device, "packs"), i, item)
        add_switches(remarks, item, json_text(item, "name"));
    json_array_foreach (json_object_get(device, "notices"), i, item)
        if (!problems || json_severity(item) == SEVERITY_INFO)
            add_problem(remarks, item);
}

static bool is_failing(const json_t *part)
{
    return json_is_false(json_object_get(part, "ok"));
}

void remarks_add_daemon(struct remarks *remarks, const json_t *status)
{
    const json_t *store = json_object_get(status, "store"), *channel;
    const json_t *heartbeat = json_object_get(status, "heartbeat");
    size_t i;

    if (is_failing(store))
        add(remarks, SEVERITY_CRITICAL, "Samples are not being stored: %s",
            json_text(store, "fault"));
    if (*json_text(store, "set_aside"))
        add(remarks, SEVERITY_CRITICAL,
            "The database was damaged and a new one begun; `bmsctl repair` saves the history in %s",
            json_text(store, "set_aside"));
    json_array_foreach (json_object_get(status, "notify"), i, channel)
        if (is_failing(channel))
            add(remarks, SEVERITY_WARNING, "Notifications to %s are failing (%.0f waiting): %s",
                json_text(channel, "name"), json_double(channel, "waiting"),
                json_text(channel, "fault"));
    if (is_failing(heartbeat))
        add(remarks, SEVERITY_WARNING, "The heartbeat is failing: %s",
            json_text(heartbeat, "fault"));
}

struct cell_text cell_text(const json_t *sample, const char *reading)
{
    double volts = json_double(sample, reading);
    struct cell_text cell = {"-"};
    const json_t *each;
    size_t i;

    json_array_foreach (json_object_get(sample, "cells_v"), i, each) {
        if (json_is_number(each) && json_number_value(each) == volts) {
            snprintf(cell.text, sizeof cell.text, "%.3f (%u)", volts, (unsigned)i + 1);
            return cell;
        }
    }
    if (!isnan(volts))
        snprintf(cell.text, sizeof cell.text, "%.3f", volts);
    return cell;
}
