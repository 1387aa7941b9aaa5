/* bmsctl history: the API's buckets as a table, CSV or JSON. */
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "api/history/buckets.h"
#include "cli/history/archive.h"
#include "cli/history/findings.h"
#include "core/channel.h"
#include "core/decimal.h"
#include "core/memory.h"
#include "core/timestamp.h"
#include "formats/text/json.h"

/* Without --points, a range with no more samples than this shows each of them. */
#define SAMPLES_SHOWN "20000"
#define POINTS_ON_A_SCREEN "40"

enum {
    DECIMALS = 6, /* as many as any channel has, and more */
    CHANNELS_ON_A_SCREEN = 6,
};

enum format {
    FORMAT_TABLE,
    FORMAT_CSV,
    FORMAT_JSONL,
    FORMAT_JSON,
};

static const char *const format_names[] = {"table", "csv", "jsonl", "json", NULL};

struct printed_channel {
    struct channel_name name;
    const json_t *min, *mean, *max;
    int width;
};

struct history_table {
    const json_t *times;
    bool singly; /* each row is one sample */
    struct printed_channel *columns;
    size_t count;
};

static struct decimal_text number_at(const json_t *list, size_t row, const char *unknown)
{
    const json_t *number = json_array_get(list, row);
    struct decimal_text text;

    if (json_is_number(number))
        return decimal_text(llround(json_number_value(number) * (double)power_of_ten(DECIMALS)),
                            DECIMALS);
    snprintf(text.text, sizeof text.text, "%s", unknown);
    return text;
}

static struct timestamp_text time_at(const struct history_table *view, size_t row)
{
    return timestamp_text(json_integer_value(json_array_get(view->times, row)));
}

static void print_csv(const struct history_table *view)
{
    const struct printed_channel *end = view->columns + view->count;

    fputs("time", stdout);
    for (const struct printed_channel *at = view->columns; at < end; at++)
        printf(",%s,%s_min,%s_max", at->name.text, at->name.text, at->name.text);
    for (size_t row = 0; row < json_array_size(view->times); row++) {
        printf("\n%s", time_at(view, row).text);
        for (const struct printed_channel *at = view->columns; at < end; at++)
            printf(",%s,%s,%s", number_at(at->mean, row, "").text, number_at(at->min, row, "").text,
                   number_at(at->max, row, "").text);
    }
    putchar('\n');
}

static void print_jsonl(const struct history_table *view)
{
    for (size_t row = 0; row < json_array_size(view->times); row++) {
        printf("{\"time\":\"%s\"", time_at(view, row).text);
        for (const struct printed_channel *at = view->columns; at < view->columns + view->count;
             at++)
            printf(",\"%s\":%s,\"%s_min\":%s,\"%s_max\":%s", at->name.text,
                   number_at(at->mean, row, "null").text, at->name.text,
                   number_at(at->min, row, "null").text, at->name.text,
                   number_at(at->max, row, "null").text);
        puts("}");
    }
}

static const char *cell_at(const struct history_table *view, const struct printed_channel *column,
                           size_t row, struct buffer *text)
{
    buffer_clear(text);
    if (view->singly || !json_is_number(json_array_get(column->mean, row)))
        buffer_puts(text, number_at(column->mean, row, "-").text);
    else
        buffer_printf(text, "%s/%s/%s", number_at(column->min, row, "").text,
                      number_at(column->mean, row, "").text, number_at(column->max, row, "").text);
    return text->data;
}

static void print_table(struct history_table *view)
{
    struct printed_channel *end = view->columns + view->count;
    size_t rows = json_array_size(view->times);
    struct buffer text = {0};

    printf("%-*s", (int)sizeof(struct timestamp_text) - 1,
           view->singly ? "time" : "time (min/mean/max)");
    for (struct printed_channel *at = view->columns; at < end; at++) {
        at->width = (int)strlen(at->name.text);
        for (size_t row = 0; row < rows; row++)
            at->width = MAX(at->width, (int)strlen(cell_at(view, at, row, &text)));
        printf("  %*s", at->width, at->name.text);
    }
    for (size_t row = 0; row < rows; row++) {
        printf("\n%s", time_at(view, row).text);
        for (const struct printed_channel *at = view->columns; at < end; at++)
            printf("  %*s", at->width, cell_at(view, at, row, &text));
    }
    putchar('\n');
    buffer_free(&text);
}

/* Leaves out the names that are not channels, which could be anything from a foreign server. */
static void add_column(struct history_table *view, const char *name, const json_t *series)
{
    struct channel channel;

    if (series && channel_find(name, &channel))
        view->columns[view->count++] = (struct printed_channel){
            channel_name(channel), json_object_get(series, "min"), json_object_get(series, "mean"),
            json_object_get(series, "max")};
}

static void print_answer(const json_t *answer, enum format format, bool overview)
{
    static const char *const main_channels[] = {"pack_v", "current_a", "soc_pct", "cell_spread_mv"};
    json_t *channels = json_object_get(answer, "channels"), *series;
    size_t count = json_object_size(channels);
    struct history_table view = {json_object_get(answer, "time_ms"),
                                 json_double(answer, "bucket_ms") == 0,
                                 xcalloc(count, sizeof(struct printed_channel))};
    const char *name;

    for (size_t i = 0; overview && count > CHANNELS_ON_A_SCREEN && i < COUNT(main_channels); i++)
        add_column(&view, main_channels[i], json_object_get(channels, main_channels[i]));
    if (view.count == 0)
        json_object_foreach (channels, name, series)
            add_column(&view, name, series);

    if (format == FORMAT_CSV)
        print_csv(&view);
    else if (format == FORMAT_JSONL)
        print_jsonl(&view);
    else if (view.count == 0 || json_array_size(view.times) == 0)
        fputs("There are no samples in that range.\n", stderr);
    else
        print_table(&view);
    if (view.count < count)
        fprintf(stderr, "There are %zu more channels; try --channels cells_v,temps_c.\n",
                count - view.count);
    free(view.columns);
}

static bool fetch(struct archive *archive, const struct options *query, struct buffer *text,
                  struct error *error)
{
    if (archive->store) {
        const char *device = archive_known_device(archive, error);

        return device && history_write_json(text, archive->store, device, query, error);
    }
    return archive_download(archive, "/history", query, text, error);
}

static bool show(struct archive *archive, struct error *error)
{
    const struct invocation *call = archive->call;
    const char *points = options_text(&call->flags, "points", NULL);
    int format = call->json ? FORMAT_JSON : FORMAT_TABLE;
    struct options query = {0};
    struct buffer text = {0};

    if (!options_choice(&call->flags, "format", format_names, &format, error))
        return false;

    bool on_screen = format == FORMAT_TABLE && isatty(STDOUT_FILENO);
    archive_range(archive, &query);
    if (points || on_screen)
        options_add(&query, "points", points ? points : POINTS_ON_A_SCREEN, NULL);
    if (!points)
        options_add(&query, "samples", on_screen ? POINTS_ON_A_SCREEN : SAMPLES_SHOWN, NULL);

    bool ok = fetch(archive, &query, &text, error);
    if (ok && format == FORMAT_JSON)
        puts(buffer_text(&text));
    if (ok && (format != FORMAT_JSON || strstr(buffer_text(&text), "\"damage\":[{"))) {
        json_t *answer = json_parse(text.data, text.length, error);

        if (answer && format != FORMAT_JSON)
            print_answer(answer, format, on_screen && !flag_given(call, "channels"));
        ok = answer && warn_of_damage(answer, error);
        json_decref(answer);
    }
    buffer_free(&text);
    options_free(&query);
    return ok;
}

static bool run(const struct invocation *call, struct error *error)
{
    return with_archive(call, STORE_READ, show, error);
}

static const struct option_spec flags[] = {
    FLAG_DB,
    FLAGS_RANGE,
    {"points", "N", "the most buckets; 500, or " POINTS_ON_A_SCREEN " on a terminal"},
    {"format", "table|csv|jsonl|json", "a table by default; json is the API's answer"},
    {0},
};

const struct command history_command = {
    .name = "history",
    .group = GROUP_HISTORY,
    .summary = "show the minimum, mean and maximum of each channel over time",
    .synopsis = "[--db FILE] [--from TIME] [--to TIME] [--channels NAME,...] [--points N]",
    .flags = flags,
    .help =
        "The range is cut into buckets, and a spike of one sample shows in its bucket's\n"
        "minimum or maximum. Without --points, a range of up to " SAMPLES_SHOWN " samples\n"
        "(" POINTS_ON_A_SCREEN " on a terminal) has a row for each. `bmsctl export` always has.\n"
        "\n"
        "  bmsctl history --from -2h\n"
        "  bmsctl history --from -30d --channels cells_v --points 1000 --format csv\n"
        "  bmsctl history --db lab.db --channels cell3_v,temp1_c --json\n",
    .run = run,
};
