#include "formats/text/json.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "core/decimal.h"
#include "core/event.h"
#include "core/timestamp.h"

/* Fifteen digits give back any decimal that a person or a board wrote; seventeen give noise. */
#define SHORT_NUMBERS JSON_REAL_PRECISION(15)

static bool too_deep(const char *text, size_t length)
{
    bool in_string = false;
    int depth = 0;

    for (size_t i = 0; i < length; i++) {
        if (text[i] == '"')
            in_string = !in_string;
        else if (in_string)
            i += text[i] == '\\';
        else
            depth += (text[i] == '[' || text[i] == '{') - (text[i] == ']' || text[i] == '}');
        if (depth > JSON_DEPTH_MAX)
            return true;
    }
    return false;
}

json_t *json_parse(const char *text, size_t length, struct error *error)
{
    json_error_t problem;

    if (too_deep(text, length)) {
        error_set(error, ERROR_LIMIT, "the JSON is nested more than %d deep", JSON_DEPTH_MAX);
        return NULL;
    }

    json_t *json = json_loadb(text ? text : "", length, JSON_REJECT_DUPLICATES, &problem);
    if (!json)
        error_set(error, ERROR_INPUT, "bad JSON at line %d, column %d: %s", problem.line,
                  problem.column, problem.text);
    return json;
}

static int append(const char *bytes, size_t size, void *out)
{
    buffer_append(out, bytes, size);
    return 0;
}

void json_write(struct buffer *out, const json_t *json)
{
    json_dump_callback(json, append, out, JSON_COMPACT | JSON_ENCODE_ANY | SHORT_NUMBERS);
}

void json_print(const json_t *json)
{
    json_dumpf(json, stdout, JSON_INDENT(2) | JSON_ENCODE_ANY | SHORT_NUMBERS);
    putchar('\n');
}

void json_print_items(const json_t *array)
{
    if (json_array_size(array) == 0)
        return;

    char *text = json_dumps(array, JSON_INDENT(2) | JSON_EMBED | SHORT_NUMBERS);
    if (text)
        fwrite(text, 1, strlen(text) - strlen("\n"), stdout);
    free(text);
}

json_t *json_decimal(int64_t value, int decimals)
{
    int64_t one = power_of_ten(decimals);

    return value % one == 0 ? json_integer(value / one) : json_real((double)value / (double)one);
}

json_t *json_count(uint64_t count)
{
    return json_integer((json_int_t)count);
}

json_t *json_seconds(int64_t ms)
{
    return json_decimal(ms, 3);
}

json_t *json_number_or_null(double number)
{
    if (!isfinite(number))
        return json_null();
    if (number == trunc(number) && fabs(number) < 1e15)
        return json_integer((json_int_t)number);
    return json_real(number);
}

json_t *json_time(int64_t time_ms)
{
    return time_ms == NOT_YET ? json_null() : json_string(timestamp_text(time_ms).text);
}

json_t *json_text_or_null(const char *text)
{
    json_t *string = text && *text ? json_string(text) : NULL;

    return string ? string : json_null();
}

const char *json_text(const json_t *object, const char *key)
{
    const char *text = json_string_value(json_object_get(object, key));

    return text ? text : "";
}

double json_double(const json_t *object, const char *key)
{
    const json_t *number = json_object_get(object, key);

    return json_is_number(number) ? json_number_value(number) : NAN;
}

json_t *json_from_options(const struct options *options)
{
    json_t *object = json_object();

    for (size_t i = 0; i < options->count; i++)
        json_object_set_new(object, options->entries[i].name,
                            json_string(options->entries[i].value));
    return object;
}

bool json_to_options(json_t *object, struct options *options, struct error *error)
{
    const char *key;
    json_t *value;

    if (!json_is_object(object))
        return fail(error, ERROR_INPUT, "expected a JSON object of names and values");
    json_object_foreach (object, key, value) {
        struct buffer text = {0};

        if (json_is_string(value))
            buffer_puts(&text, json_string_value(value));
        else if (json_is_number(value) || json_is_boolean(value))
            json_write(&text, value);
        else
            return fail(error, ERROR_INPUT, "\"%s\" must be a number or a string", key);
        options_add(options, key, buffer_text(&text), NULL);
        buffer_free(&text);
    }
    return true;
}

enum severity json_severity(const json_t *object)
{
    enum severity severity = SEVERITY_CRITICAL;

    while (severity > SEVERITY_INFO &&
           strcmp(json_text(object, "severity"), severity_names[severity]) != 0)
        severity--;
    return severity;
}
