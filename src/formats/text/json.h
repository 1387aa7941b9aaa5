/* What jansson leaves to its users: our limits, our numbers and our times. */
#pragma once

#include <jansson.h>

#include "core/buffer.h"
#include "core/flags.h"
#include "core/options.h"

enum {
    JSON_DEPTH_MAX = 32
};

/* A repeated key is an error, as is nesting past JSON_DEPTH_MAX. */
json_t *json_parse(const char *text, size_t length, struct error *error);

/* Appends it compactly, with numbers as short as they were typed. */
void json_write(struct buffer *out, const json_t *json);

/* Prints it indented, with a newline. */
void json_print(const json_t *json);

/* Prints the items of an array as json_print() would, without the brackets around them. */
void json_print_items(const json_t *array);

/* A fixed-point number; a whole one has no ".0". */
json_t *json_decimal(int64_t value, int decimals);

json_t *json_count(uint64_t count);
json_t *json_seconds(int64_t ms);

/* These give null for NaN, for NOT_YET and for NULL or "". */
json_t *json_number_or_null(double number);
json_t *json_time(int64_t time_ms);
json_t *json_text_or_null(const char *text);

/* An object's member: "" unless it is a string, NaN unless it is a number. */
const char *json_text(const json_t *object, const char *key);
double json_double(const json_t *object, const char *key);

/* An object of strings. A value that is not UTF-8 is left out. */
json_t *json_from_options(const struct options *options);

/* Adds the members of a flat object of numbers, strings and booleans, as text. */
bool json_to_options(json_t *object, struct options *options, struct error *error);

/* An object's `severity`; info unless it names another. */
enum severity json_severity(const json_t *object);
