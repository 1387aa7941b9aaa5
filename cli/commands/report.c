/* bmsctl report: runs of charge, discharge and rest, from the daemon, a database or a file. */
#include <stdio.h>

#include "api/history/report.h"
#include "api/report_json.h"
#include "cli/history/archive.h"
#include "cli/history/log_file.h"
#include "cli/print/report.h"
#include "formats/text/dates.h"

enum format {
    FORMAT_TABLE,
    FORMAT_CSV,
    FORMAT_JSON,
};

static const char *const format_names[] = {"table", "csv", "json", NULL};

static bool read_format(const struct invocation *call, int *format, struct error *error)
{
    *format = call->json ? FORMAT_JSON : FORMAT_TABLE;
    return options_choice(&call->flags, "format", format_names, format, error);
}

/* Releases the report. A NULL passes through as a failure. */
static bool print(json_t *report, enum format format, bool elapsed)
{
    struct buffer csv = {0};

    if (!report)
        return false;
    if (format == FORMAT_CSV) {
        report_write_csv(&csv, report);
        fputs(csv.data, stdout);
    } else if (format == FORMAT_JSON) {
        json_print(report);
    } else {
        report_print_table(report, elapsed);
    }
    buffer_free(&csv);
    json_decref(report);
    return true;
}

static json_t *fetch(struct archive *archive, const struct options *query, struct error *error)
{
    const char *device = archive_known_device(archive, error);

    if (!device)
        return NULL;
    if (archive->store)
        return history_report(archive->store, device, query, error);
    return archive_call(archive, NULL, "/report", query, error);
}

static bool report_archive(struct archive *archive, struct error *error)
{
    static const struct option_spec keys[] = {RUN_OPTIONS("_")};
    struct options query = {0};
    int format;

    archive_range(archive, &query);
    archive_pass_flags(archive, keys, COUNT(keys), &query);

    bool ok = read_format(archive->call, &format, error) &&
              print(fetch(archive, &query, error), format, false);
    options_free(&query);
    return ok;
}

static bool has_current(const struct sample *sample)
{
    return value_known(sample->readings[READING_CURRENT_A]);
}

static bool cut(void *cutter, const struct sample *sample)
{
    run_cutter_add(cutter, sample);
    return true;
}

static bool report_file(const struct invocation *call, struct error *error)
{
    struct log_file log = {.needed = "current_a", .has_needed = has_current, .visit = cut};
    struct run_settings settings;
    struct run_report report;
    int format;

    if (!read_format(call, &format, error) || !run_settings_read(&settings, &call->flags, error))
        return false;
    log.context = run_cutter_create(&settings);

    bool ok = log_file_read(&log, call, error);
    run_cutter_finish(log.context, &report);
    ok = ok &&
         print(report_json(log.device, log.first_ms, log.last_ms, &report), format, log.elapsed);
    run_report_free(&report);
    return ok;
}

static bool run(const struct invocation *call, struct error *error)
{
    if (call->arg_count == 0)
        return with_archive(call, STORE_READ, report_archive, error);
    return report_file(call, error);
}

static const struct option_spec flags[] = {
    FLAG_DB,
    {"from", "TIME", "ISO 8601, or as in -2h; by default the first sample"},
    {"to", "TIME", "the end, which is left out; by default after the last sample"},
    {"format", "table|csv|json", "a table by default; csv has every figure of every run"},
    RUN_OPTIONS("-"),
    FLAG_DATE_ORDER,
    {0},
};

const struct command report_command = {
    .name = "report",
    .group = GROUP_HISTORY,
    .summary = "list runs of charge and discharge, with their Ah, Wh and efficiency",
    .synopsis = "[FILE | --db FILE] [FLAG...]",
    .max_args = 1,
    .flags = flags,
    .help = "It reads the daemon's history, a database, or any file that `bmsctl import` takes;\n"
            "- is standard input. Time without samples is listed as a gap, and never counted.\n"
            "\n"
            "  bmsctl report --from -30d\n"
            "  bmsctl report --db lab.db --bleed-a 100mA --format csv\n"
            "  bmsctl report discharge.csv --capacity-ah 65\n",
    .run = run,
};
