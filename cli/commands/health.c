/* bmsctl health: the failing cell and the cause, from a database or a file. */
#include "analysis/health/health.h"
#include "analysis/health/summariser.h"
#include "api/health_json.h"
#include "api/history/request.h"
#include "cli/history/archive.h"
#include "cli/history/log_file.h"
#include "cli/print/health.h"
#include "formats/text/dates.h"

struct summary {
    struct health_summariser *summariser;
    struct health_records records;
};

static bool has_cells(const struct sample *sample)
{
    return sample->lists[LIST_CELLS_V].count > 0;
}

static bool take(void *context, const struct sample *sample)
{
    struct summary *summary = context;

    health_summariser_add(summary->summariser, sample, &summary->records);
    return true;
}

static void print(struct summary *summary, const struct invocation *call, const char *device,
                  bool elapsed)
{
    struct health_report report;

    health_summariser_flush(summary->summariser, &summary->records);
    health_assess(&summary->records, &report);

    json_t *json = health_json(device, &report);
    if (call->json)
        json_print(json);
    else
        health_print(json, elapsed);
    json_decref(json);
    health_report_free(&report);
}

static void summary_free(struct summary *summary)
{
    health_summariser_destroy(summary->summariser);
    health_records_free(&summary->records);
}

static bool assess_archive(struct archive *archive, struct error *error)
{
    const char *device = archive_known_device(archive, error);
    struct options query = {0};
    struct history_range range;

    archive_range(archive, &query);
    bool ok = device &&
              history_range_parse(&range, archive->store, device, &query, "first", "last", error);
    options_free(&query);
    if (!ok)
        return false;

    struct summary summary = {.summariser = health_summariser_create()};
    ok = store_read_samples(archive->store, device, range.from_ms, range.to_ms, take, &summary,
                            error);
    if (ok)
        print(&summary, archive->call, device, false);
    summary_free(&summary);
    history_range_free(&range);
    return ok;
}

static bool assess_file(const struct invocation *call, struct error *error)
{
    struct summary summary = {.summariser = health_summariser_create()};
    struct log_file log = {
        .needed = "cell voltages", .has_needed = has_cells, .visit = take, .context = &summary};
    bool ok = log_file_read(&log, call, error);

    if (ok)
        print(&summary, call, log.device, log.elapsed);
    summary_free(&summary);
    return ok;
}

static bool run(const struct invocation *call, struct error *error)
{
    if (call->arg_count > 0)
        return assess_file(call, error);
    if (!flag_given(call, "db"))
        return fail(error, ERROR_USAGE, "give a file, or a database with --db");
    return with_archive(call, STORE_READ, assess_archive, error);
}

static const struct option_spec flags[] = {
    FLAG_DB,
    {"from", "TIME", "ISO 8601, or as in -30d; by default the first sample"},
    {"to", "TIME", "the end, which is left out; by default after the last sample"},
    FLAG_DATE_ORDER,
    {0},
};

const struct command health_command = {
    .name = "health",
    .group = GROUP_HISTORY,
    .summary = "name the failing cell and the cause, and say what the pack holds",
    .synopsis = "[FILE | --db FILE] [FLAG...]",
    .max_args = 1,
    .flags = flags,
    .help = "It compares the cells with each other, and needs no cell model. It reads a database,\n"
            "or any file that `bmsctl import` takes; - is standard input.\n"
            "\n"
            "  bmsctl health --db /var/lib/bmsd/bmsd.db -d house\n"
            "  bmsctl health charge.csv.gz --json\n",
    .run = run,
};
