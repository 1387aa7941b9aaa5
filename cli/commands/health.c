/* bmsctl health: the failing cell and the cause, from the daemon, a database or a file. */
#include "analysis/health/health.h"
#include "analysis/health/summariser.h"
#include "api/health_json.h"
#include "api/history/health.h"
#include "cli/history/archive.h"
#include "cli/history/findings.h"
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

/* Releases the answer. A NULL passes through as a failure. */
static bool print(json_t *health, const struct invocation *call, bool elapsed, struct error *error)
{
    if (!health)
        return false;
    if (call->json)
        json_print(health);
    else
        health_print(health, elapsed);

    bool is_whole = warn_of_damage(health, error);
    json_decref(health);
    return is_whole;
}

static json_t *fetch(struct archive *archive, const struct options *query, struct error *error)
{
    const char *device = archive_known_device(archive, error);

    if (!device)
        return NULL;
    if (archive->store)
        return history_health(archive->store, &(struct health_request){device, query, NEVER},
                              error);
    return archive_call(archive, NULL, "/health", query, error);
}

static bool assess_archive(struct archive *archive, struct error *error)
{
    struct options query = {0};

    archive_range(archive, &query);

    bool ok = print(fetch(archive, &query, error), archive->call, false, error);
    options_free(&query);
    return ok;
}

static bool assess_file(const struct invocation *call, struct error *error)
{
    struct summary summary = {.summariser = health_summariser_create()};
    struct log_file log = {
        .needed = "cell voltages", .has_needed = has_cells, .visit = take, .context = &summary};
    bool ok = log_file_read(&log, call, error);

    if (ok) {
        struct health_report report;

        health_summariser_flush(summary.summariser, &summary.records);
        health_assess(&summary.records, &report);
        ok = print(health_json(log.device, &report), call, log.elapsed, error);
        health_report_free(&report);
    }
    health_summariser_destroy(summary.summariser);
    health_records_free(&summary.records);
    return ok;
}

static bool run(const struct invocation *call, struct error *error)
{
    if (call->arg_count > 0)
        return assess_file(call, error);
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
    .help = "It compares the cells with each other, and needs no cell model. It reads the\n"
            "daemon's history, a database, or any file that `bmsctl import` takes; - is standard\n"
            "input.\n"
            "\n"
            "  bmsctl health -d house\n"
            "  bmsctl health --db /var/lib/bmsd/bmsd.db -d house\n"
            "  bmsctl health charge.csv.gz --json\n",
    .run = run,
};
