#include "cli/wait/condition.h"

#include <stdlib.h>
#include <string.h>

#include "analysis/alarms/rule.h"
#include "core/memory.h"
#include "core/names.h"
#include "core/units.h"
#include "formats/text/json.h"
#include "formats/text/reader.h"

#define SIGNS "<>=!"

static const struct comparison {
    const char *sign;
    bool less, equal, greater;
} comparisons[] = {
    {"<=", true, true, false},  {">=", false, true, true}, {"!=", true, false, true},
    {"==", false, true, false}, {"<", true, false, false}, {">", false, false, true},
    {"=", false, true, false},
};

static bool parse_alarm(struct wait_condition *condition, const char *name,
                        const json_t *vocabulary, struct error *error)
{
    static const char *const lists[] = {"alarms", "flags"};
    struct spelling spelling = {.typed = name};
    const json_t *word;
    size_t i;

    if (name_equals(name, alarm_silent.name))
        return fail(error, ERROR_USAGE,
                    "a silent board gives no live data; `bmsctl status --check` tells of one");
    if (channel_find(name, &condition->channel))
        return fail(error, ERROR_USAGE, "a reading needs a comparison, in quotes: '%s<10'", name);

    for (size_t list = 0; list < COUNT(lists); list++) {
        json_array_foreach (json_object_get(vocabulary, lists[list]), i, word) {
            *condition = (struct wait_condition){CONDITION_ALARM, json_text(word, "name")};
            if (name_equals(name, condition->alarm))
                return true;
            spelling_offer(&spelling, condition->alarm);
        }
    }
    spelling_report(&spelling, "alarm", error);
    return false;
}

static bool parse(struct wait_condition *condition, char *text, const json_t *vocabulary,
                  struct error *error)
{
    char *sign = text + strcspn(text, SIGNS);
    size_t length = strspn(sign, SIGNS);
    const struct comparison *comparison = NULL;

    for (size_t i = 0; i < COUNT(comparisons); i++)
        if (strlen(comparisons[i].sign) == length && !strncmp(sign, comparisons[i].sign, length))
            comparison = &comparisons[i];
    if (length > 0 && !comparison)
        return fail(error, ERROR_USAGE, "the comparisons are <, <=, =, !=, >= and >");

    *sign = '\0';
    const char *name = text_trim(text), *value = text_trim(sign + length);
    bool is_alarm = name_equals(name, "alarm");
    if (is_alarm && !comparison) {
        *condition = (struct wait_condition){CONDITION_ANY_ALARM};
        return true;
    }
    if (!comparison || (is_alarm && !comparison->less && !comparison->greater))
        return parse_alarm(condition, comparison ? value : name, vocabulary, error);

    *condition = (struct wait_condition){CONDITION_READING, .comparison = comparison};
    return channel_parse(name, &condition->channel, error) &&
           quantity_parse(value, unit_of_name(channel_name(condition->channel).text),
                          channel_decimals(condition->channel), &condition->value, error);
}

bool wait_condition_parse(struct wait_condition *condition, const char *text,
                          const json_t *vocabulary, struct error *error)
{
    char *copy = xstrdup(text);
    bool ok = parse(condition, copy, vocabulary, error);

    free(copy);
    if (!ok)
        error->kind = ERROR_USAGE;
    return ok || fail_in(error, "%s", text);
}

/* NULL if the board does not report it. */
static const json_t *reading_of(const json_t *sample, struct channel channel)
{
    if (channel.number == 0)
        return json_object_get(sample, reading_info[channel.id].name);
    return json_array_get(json_object_get(sample, list_info[channel.id].name), channel.number - 1U);
}

static bool reading_holds(const struct wait_condition *condition, const json_t *sample)
{
    const json_t *json = reading_of(sample, condition->channel);
    const struct comparison *comparison = condition->comparison;

    if (!json_is_number(json) && !json_is_boolean(json))
        return false;

    double number = json_is_number(json) ? json_number_value(json) : json_is_true(json);
    int64_t value = value_from_double(number, channel_decimals(condition->channel));
    if (value == condition->value)
        return comparison->equal;
    return value < condition->value ? comparison->less : comparison->greater;
}

/* An alarm stays open when its cause has gone and it is latched, or when nothing tells any more. */
static bool is_confirmed(const json_t *device, const json_t *alarm)
{
    const json_t *problem;
    size_t i;

    json_array_foreach (json_object_get(device, "problems"), i, problem)
        if (json_equal(json_object_get(problem, "id"), json_object_get(alarm, "id")))
            return strcmp(json_text(problem, "state"), "active") == 0;
    return true;
}

static bool alarm_holds(const struct wait_condition *condition, const json_t *device)
{
    const json_t *alarm;
    size_t i;

    json_array_foreach (json_object_get(device, "alarms"), i, alarm) {
        bool meant = condition->kind == CONDITION_ALARM
                         ? strcmp(json_text(alarm, "name"), condition->alarm) == 0
                         : strcmp(json_text(alarm, "severity"), "critical") == 0;

        if (meant && is_confirmed(device, alarm))
            return true;
    }
    return false;
}

bool wait_condition_holds(const struct wait_condition *condition, const json_t *device,
                          const json_t *sample)
{
    return condition->kind == CONDITION_READING ? reading_holds(condition, sample)
                                                : alarm_holds(condition, device);
}

bool wait_condition_lacks_reading(const struct wait_condition *condition, const json_t *sample)
{
    return condition->kind == CONDITION_READING && !reading_of(sample, condition->channel);
}
