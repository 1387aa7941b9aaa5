#include "core/options.h"

#include <stdlib.h>
#include <string.h>
#include <strings.h>

#include "core/decimal.h"
#include "core/memory.h"
#include "core/names.h"
#include "core/timestamp.h"
#include "core/units.h"

const struct option_spec *option_spec_find(const struct option_spec *table, const char *name)
{
    for (; table && table->name; table++)
        if (name_equals(table->name, name))
            return table;
    return NULL;
}

bool option_spec_names_file(const struct option_spec *spec)
{
    return spec->value && strstr(spec->value, "FILE");
}

static void free_entry(struct option_entry *entry)
{
    free(entry->name);
    free(entry->value);
    free(entry->origin);
    free(entry->confined_to);
}

void options_free(struct options *options)
{
    for (size_t i = 0; i < options->count; i++)
        free_entry(&options->entries[i]);
    free(options->entries);
    free(options->directory);
    *options = (struct options){0};
}

void options_add(struct options *options, const char *name, const char *value, const char *origin)
{
    options->entries = grow_array(options->entries, options->count, sizeof *options->entries);
    options->entries[options->count++] = (struct option_entry){
        .name = xstrdup(name),
        .value = xstrdup(value),
        .origin = origin ? xstrdup(origin) : NULL,
    };
}

void options_add_entry(struct options *options, const struct option_entry *entry)
{
    options_add(options, entry->name, entry->value, entry->origin);
    if (entry->confined_to)
        options->entries[options->count - 1].confined_to = xstrdup(entry->confined_to);
}

void options_set(struct options *options, const char *name, const char *value)
{
    struct options result = {0};

    for (size_t i = 0; i < options->count; i++) {
        if (!name_equals(options->entries[i].name, name)) {
            options_add_entry(&result, &options->entries[i]);
        } else if (value) {
            options_add(&result, name, value, NULL);
            value = NULL;
        }
    }
    if (value)
        options_add(&result, name, value, NULL);
    result.directory = options->directory;
    options->directory = NULL;
    options_free(options);
    *options = result;
}

bool options_add_pair(struct options *options, const char *pair, struct error *error)
{
    const char *equals = strchr(pair, '=');

    if (!equals || equals == pair)
        return fail(error, ERROR_USAGE,
                    "\"%s\" is not of the form NAME=VALUE, which needs quotes if it has spaces",
                    pair);

    char *name = xasprintf("%.*s", (int)strcspn(pair, " ="), pair);
    options_add(options, name, equals + 1 + strspn(equals + 1, " "), NULL);
    free(name);
    return true;
}

void options_add_all(struct options *options, const struct options *from)
{
    for (size_t i = 0; i < from->count; i++)
        options_add_entry(options, &from->entries[i]);
    if (from->directory && !options->directory)
        options->directory = xstrdup(from->directory);
}

bool options_equal(const struct options *a, const struct options *b)
{
    if (a->count != b->count)
        return false;
    for (size_t i = 0; i < a->count; i++)
        if (!name_equals(a->entries[i].name, b->entries[i].name) ||
            strcmp(a->entries[i].value, b->entries[i].value) != 0)
            return false;
    return true;
}

static bool check_name(const char *name, const struct option_spec *const *tables,
                       struct error *error)
{
    struct spelling spelling = {.typed = name};

    for (const struct option_spec *const *table = tables; *table; table++)
        if (option_spec_find(*table, name))
            return true;
    for (; *tables; tables++)
        for (const struct option_spec *spec = *tables; spec->name; spec++)
            spelling_offer(&spelling, spec->name);
    spelling_report(&spelling, "key", error);
    return false;
}

bool options_check(const struct options *options, const struct option_spec *const *tables,
                   struct error *error)
{
    for (size_t i = 0; i < options->count; i++) {
        const struct option_entry *entry = &options->entries[i];

        if (!check_name(entry->name, tables, error))
            return entry->origin && fail_in(error, "%s", entry->origin);
    }
    return true;
}

const struct option_entry *options_find(const struct options *options, const char *name)
{
    for (size_t i = options->count; i-- > 0;)
        if (name_equals(options->entries[i].name, name))
            return &options->entries[i];
    return NULL;
}

const char *options_text(const struct options *options, const char *name, const char *fallback)
{
    const struct option_entry *entry = options_find(options, name);

    return entry ? entry->value : fallback;
}

const char *options_next(const struct options *options, const char *name, size_t *cursor)
{
    while (*cursor < options->count) {
        const struct option_entry *entry = &options->entries[(*cursor)++];

        if (name_equals(entry->name, name))
            return entry->value;
    }
    return NULL;
}

static char *confined_path(const struct option_entry *entry)
{
    char *path = xasprintf("%s/%s", entry->confined_to, entry->value);

    for (char *slash = path + strlen(entry->confined_to); (slash = strchr(slash + 1, '/'));)
        *slash = '_';
    return path;
}

char *options_path(const struct options *options, const char *name)
{
    const struct option_entry *entry = options_find(options, name);

    if (!entry)
        return NULL;
    if (entry->confined_to)
        return confined_path(entry);

    const char *path = entry->value;
    if (path[0] == '/' || !options->directory)
        return xstrdup(path);
    return xasprintf("%s/%s", options->directory, path);
}

bool options_blame(const struct options *options, const char *name, struct error *error)
{
    const struct option_entry *entry = options_find(options, name);

    if (entry && entry->origin)
        return fail_in(error, "%s: %s", entry->origin, name);
    return fail_in(error, "%s", name);
}

bool options_switch(const struct options *options, const char *name, bool *value,
                    struct error *error)
{
    const char *text = options_text(options, name, NULL);

    return !text || switch_parse(text, value, error) || options_blame(options, name, error);
}

bool options_integer(const struct options *options, const char *name, int min, int max, int *value,
                     struct error *error)
{
    const char *text = options_text(options, name, NULL);
    char *end;

    if (!text)
        return true;

    long long number = strtoll(text, &end, strncasecmp(text, "0x", 2) == 0 ? 16 : 10);
    if (end == text || *end != '\0' || number < min || number > max) {
        error_set(error, ERROR_USAGE, "\"%s\" is not a whole number from %d to %d", text, min, max);
        return options_blame(options, name, error);
    }
    *value = (int)number;
    return true;
}

bool options_number(const struct options *options, const char *name, double min, double max,
                    double *value, struct error *error)
{
    const char *text = options_text(options, name, NULL);
    int64_t billionths;

    if (!text)
        return true;
    if (!quantity_parse(text, unit_of_name(name), 9, &billionths, error))
        return options_blame(options, name, error);

    double number = (double)billionths / 1e9;
    if (number < min || number > max) {
        error_set(error, ERROR_USAGE, "%s is outside %g to %g", text, min, max);
        return options_blame(options, name, error);
    }
    *value = number;
    return true;
}

bool options_duration(const struct options *options, const char *name, int64_t min_ms,
                      int64_t max_ms, int64_t *value, struct error *error)
{
    const char *text = options_text(options, name, NULL);
    int64_t ms;

    if (!text)
        return true;
    if (!duration_parse(text, &ms, error))
        return options_blame(options, name, error);
    if (ms < min_ms || ms > max_ms) {
        error_set(error, ERROR_USAGE, "%s is outside %s s to %s s", text,
                  decimal_text(min_ms, 3).text, decimal_text(max_ms, 3).text);
        return options_blame(options, name, error);
    }
    *value = ms;
    return true;
}

bool options_size(const struct options *options, const char *name, int64_t *value,
                  struct error *error)
{
    const char *text = options_text(options, name, NULL);

    return !text || size_parse(text, value, error) || options_blame(options, name, error);
}

bool options_time(const struct options *options, const char *name, int64_t present_ms,
                  int64_t *value, struct error *error)
{
    const char *text = options_text(options, name, NULL);

    return !text || timestamp_parse_bound(text, present_ms, value, error) ||
           options_blame(options, name, error);
}

bool options_choice(const struct options *options, const char *name, const char *const *choices,
                    int *value, struct error *error)
{
    struct spelling spelling = {.typed = options_text(options, name, NULL)};

    if (!spelling.typed)
        return true;
    for (int i = 0; choices[i]; i++) {
        if (name_equals(spelling.typed, choices[i])) {
            *value = i;
            return true;
        }
        spelling_offer(&spelling, choices[i]);
    }
    spelling_report(&spelling, "value", error);
    return options_blame(options, name, error);
}
