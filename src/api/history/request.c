#include "api/history/request.h"

#include <stdlib.h>
#include <string.h>

#include "core/memory.h"
#include "core/timestamp.h"
#include "os/clock.h"

static bool parse_choice(const char *name, struct choice *choice, struct error *error)
{
    *choice = (struct choice){0};
    for (enum list list = 0; list < LIST_COUNT; list++) {
        if (name_equals(name, list_info[list].name)) {
            *choice = (struct choice){{COLUMN_CHANNEL, {list, 1}}, true};
            return true;
        }
    }
    return sample_column_find(name, &choice->column) ||
           channel_parse(name, &choice->column.channel, error);
}

static bool parse_choices(struct history_range *range, const char *text, struct error *error)
{
    char *names = xstrdup(text), *rest;
    bool ok = true;

    for (char *name = strtok_r(names, ", ", &rest); ok && name;
         name = strtok_r(NULL, ", ", &rest)) {
        range->choices = grow_array(range->choices, range->choice_count, sizeof *range->choices);
        ok = parse_choice(name, &range->choices[range->choice_count++], error);
        if (ok && range->choice_count > CHANNEL_MAX)
            ok = fail(error, ERROR_LIMIT, "at most %d may be named", CHANNEL_MAX);
    }
    free(names);
    return ok;
}

static bool is_relative_to_data(const char *bound)
{
    return name_equals(bound, "first") || name_equals(bound, "last");
}

static bool parse_bound(struct store *store, const char *device, const char *text,
                        int64_t present_ms, int64_t *time_ms, struct error *error)
{
    int64_t first_ms, end_ms;

    if (!is_relative_to_data(text))
        return timestamp_parse_bound(text, present_ms, time_ms, error);
    if (!store_read_extent(store, device, &first_ms, &end_ms, error))
        return false;
    *time_ms = first_ms == end_ms ? present_ms : name_equals(text, "first") ? first_ms : end_ms;
    return true;
}

static bool parse(struct history_range *range, struct store *store, const char *device,
                  const struct options *options, const char *from, const char *to,
                  struct error *error)
{
    int64_t present_ms = wall_ms() + 1; /* so that a range up to now has this moment in it */
    size_t cursor = 0;

    if (!parse_bound(store, device, from, present_ms, &range->from_ms, error))
        return fail_in(error, "from");
    if (!parse_bound(store, device, to, present_ms, &range->to_ms, error))
        return fail_in(error, "to");
    range->open_start = name_equals(from, "first");
    range->open_end = name_equals(to, "last");
    if (is_relative_to_data(to))
        range->to_ms = MAX(range->to_ms, range->from_ms);
    if (is_relative_to_data(from))
        range->from_ms = MIN(range->from_ms, range->to_ms);
    if (range->from_ms > range->to_ms)
        return fail(error, ERROR_USAGE, "the range ends (%s) before it starts (%s)", to, from);

    for (const char *names; (names = options_next(options, "channels", &cursor));)
        if (!parse_choices(range, names, error))
            return fail_in(error, "channels");
    return true;
}

bool history_range_parse(struct history_range *range, struct store *store, const char *device,
                         const struct options *options, const char *from, const char *to,
                         struct error *error)
{
    *range = (struct history_range){0};
    if (parse(range, store, device, options, options_text(options, "from", from),
              options_text(options, "to", to), error))
        return true;
    history_range_free(range);
    return false;
}

void history_range_free(struct history_range *range)
{
    free(range->choices);
    *range = (struct history_range){0};
}

void history_range_columns(const struct history_range *range, const struct sample *available,
                           struct sample_table *table)
{
    if (range->choice_count == 0)
        sample_table_add_all(table, available);
    for (size_t i = 0; i < range->choice_count; i++) {
        struct sample_column column = range->choices[i].column;

        if (!range->choices[i].whole_list)
            sample_table_add(table, column);
        else
            for (; sample_has_column(available, column); column.channel.number++)
                sample_table_add(table, column);
    }
}

struct device_search {
    struct spelling spelling;
    bool found;
};

static bool compare_device(void *context, const char *device)
{
    struct device_search *search = context;

    spelling_offer(&search->spelling, device);
    search->found = strcmp(device, search->spelling.typed) == 0;
    return !search->found;
}

bool history_check_device(struct store *store, const char *device, struct error *error)
{
    struct device_search search = {{.typed = device}};

    if (!store_read_devices(store, compare_device, &search, error))
        return false;
    if (!search.found) {
        spelling_report(&search.spelling, "device", error);
        error->kind = ERROR_NOT_FOUND;
    }
    return search.found;
}
