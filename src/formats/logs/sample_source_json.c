/* A line of JSON as a sample. Beside the lists, channels may stand alone, as in "cell3_v". */
#include <string.h>

#include "formats/logs/sample_source.h"
#include "formats/text/json.h"

static bool take_value(const json_t *json, int decimals, int32_t *value, struct error *error)
{
    if (json_is_null(json)) {
        *value = VALUE_UNKNOWN;
        return true;
    }
    if (!json_is_number(json) && !json_is_boolean(json))
        return fail(error, ERROR_INPUT, "expected a number or null");
    *value = value_from_double(json_is_true(json) ? 1 : json_number_value(json), decimals);
    return value_known(*value) ||
           fail(error, ERROR_INPUT, "%g is too large", json_number_value(json));
}

static bool take_list(struct sample_reader *reader, enum list list, const json_t *json)
{
    const json_t *member;
    int32_t value;
    size_t i;

    if (!json_is_array(json) && !json_is_null(json))
        return fail(&reader->error, ERROR_INPUT, "expected a list");
    if (json_array_size(json) > LIST_MAX)
        return fail(&reader->error, ERROR_LIMIT, "a pack may have at most %d", LIST_MAX);
    json_array_foreach (json, i, member) {
        if (!take_value(member, list_info[list].decimals, &value, &reader->error))
            return false;
        list_put(&reader->sample.lists[list], i, value);
    }
    return true;
}

static bool take_set(struct sample_reader *reader, enum column_kind kind, const json_t *json)
{
    struct set *set = kind == COLUMN_FLAGS ? &reader->sample.flags : &reader->sample.balancing;
    const json_t *member;
    size_t i;

    if (!json_is_array(json) && !json_is_null(json))
        return fail(&reader->error, ERROR_INPUT, "expected a list or null");
    *set = (struct set){json_is_null(json) ? SET_UNKNOWN : SET_KNOWN};
    json_array_foreach (json, i, member) {
        if (kind == COLUMN_FLAGS && !json_is_string(member))
            return fail(&reader->error, ERROR_INPUT, "expected names");
        if (!(kind == COLUMN_FLAGS ? source_take_flag(reader, json_string_value(member))
                                   : source_take_balancing(reader, json_integer_value(member))))
            return false;
    }
    return true;
}

static bool take_time(struct sample_reader *reader, const json_t *json)
{
    struct buffer text = {0};

    if (json_is_string(json))
        buffer_puts(&text, json_string_value(json));
    else if (json_is_number(json))
        json_write(&text, json);
    else
        return fail(&reader->error, ERROR_INPUT, "the sample has no time");

    bool ok = date_parse(text.data, &reader->settings.date_order, &reader->sample.time_ms,
                         &reader->error);
    buffer_free(&text);
    return ok;
}

static bool take_member(struct sample_reader *reader, const char *key, const json_t *json)
{
    struct sample_column column;
    int32_t value;

    if (strcmp(key, "time") == 0)
        return true;
    if (strcmp(key, "device") == 0)
        return source_take_device(reader, json_is_string(json) ? json_string_value(json) : "");
    for (enum list list = 0; list < LIST_COUNT; list++)
        if (strcmp(key, list_info[list].name) == 0)
            return take_list(reader, list, json);
    if (!sample_column_find(key, &column))
        return source_ignore(reader, key);
    if (column.kind != COLUMN_CHANNEL)
        return take_set(reader, column.kind, json);
    if (!take_value(json, channel_decimals(column.channel), &value, &reader->error))
        return false;
    channel_put(&reader->sample, column.channel, value);
    return true;
}

static bool take_object(struct sample_reader *reader, json_t *object)
{
    const json_t *json;
    const char *key;

    if (!take_time(reader, json_object_get(object, "time")))
        return false;
    json_object_foreach (object, key, json)
        if (!take_member(reader, key, json))
            return fail_in(&reader->error, "%s", key);
    return true;
}

bool json_source_take(struct sample_reader *reader, const char *line)
{
    json_t *object = json_parse(line, strlen(line), &reader->error);
    bool ok = object && take_object(reader, object);

    json_decref(object);
    return ok || text_blame(reader->text, &reader->error);
}
