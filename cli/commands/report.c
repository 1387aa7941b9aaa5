/* bmsctl report: runs of charge, discharge and rest, from the daemon, a database or a file. */
#include <stdio.h>
#include <string.h>

#include "api/history/report.h"
#include "api/report_json.h"
#include "cli/history/archive.h"
#include "cli/history/new_file.h"
#include "cli/print/report.h"
#include "core/timestamp.h"
#include "core/utf8.h"
#include "formats/logs/sample_reader.h"
#include "os/clock.h"

enum format {
    FORMAT_TABLE,
    FORMAT_CSV,
    FORMAT_JSON,
};

static const char *const format_names[] = {"table", "csv", "json", NULL};

/* A file while it is read. */
struct log {
    struct text *text;
    struct sample_reader *reader;
    struct run_cutter *cutter;
    const char *chosen; /* the device of -d, or NULL */
    char device[DEVICE_NAME_MAX];
    int64_t from_ms, to_ms;
    int64_t first_ms, last_ms; /* of the samples that were taken */
    size_t count;
    bool elapsed;
};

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

    struct client_request request = {.path = client_device_path(archive->client, "/report", error),
                                     .query = query,
                                     .wait = ARCHIVE_WAIT};
    return client_call(archive->client, &request, error);
}

static bool report_archive(struct archive *archive, struct error *error)
{
    static const struct option_spec keys[] = {RUN_OPTIONS("_")};
    struct options query = {0};
    int format;

    archive_range(archive, &query);
    for (size_t i = 0; i < COUNT(keys); i++) {
        const char *value = options_text(&archive->call->flags, keys[i].name, NULL);

        if (value)
            options_add(&query, keys[i].name, value, NULL);
    }

    bool ok = read_format(archive->call, &format, error) &&
              print(fetch(archive, &query, error), format, false);
    options_free(&query);
    return ok;
}

static bool is_wanted(const struct log *log, const struct sample *sample, const char *device)
{
    return value_known(sample->readings[READING_CURRENT_A]) && sample->time_ms >= log->from_ms &&
           sample->time_ms < log->to_ms &&
           (!log->chosen || !*device || strcmp(device, log->chosen) == 0);
}

static bool cut_samples(struct log *log, struct error *error)
{
    for (const struct sample *sample; (sample = sample_reader_next(log->reader));) {
        const char *device = sample_reader_device(log->reader);

        if (!is_wanted(log, sample, device))
            continue;
        if (log->count++ == 0) {
            log->first_ms = log->last_ms = sample->time_ms;
            utf8_copy(log->device, device);
        }
        if (!log->chosen && strcmp(device, log->device) != 0)
            return fail(error, ERROR_USAGE, "choose a device with -d: the file has %s and %s",
                        log->device, device);
        if (sample->time_ms < log->last_ms) {
            error_set(error, ERROR_INPUT, "the time goes back; sort the file, oldest row first");
            return text_blame(log->text, error);
        }
        log->last_ms = sample->time_ms;
        if (!run_cutter_add(log->cutter, sample))
            break;
    }
    log->elapsed = sample_reader_is_relative(log->reader);
    return true;
}

static bool read_log(struct log *log, const struct invocation *call, struct error *error)
{
    const char *path = call->args[0];
    struct sample_reader_settings settings = {.path = strcmp(path, "-") == 0 ? NULL : path};

    if (is_database(path))
        return fail(error, ERROR_USAGE, "%s is a database: give it with --db", path);
    if (!date_order_option(&call->flags, &settings.date_order, error) ||
        !options_time(&call->flags, "from", wall_ms(), &log->from_ms, error) ||
        !options_time(&call->flags, "to", wall_ms(), &log->to_ms, error) ||
        !(log->text = text_open(path, TEXT_ANY_SIZE, error)))
        return false;

    log->reader = sample_reader_open(log->text, &settings, error);
    bool ok = log->reader && cut_samples(log, error);
    ok = (!log->reader || sample_reader_close(log->reader, error)) && ok;
    ok = text_close(log->text, error) && ok;
    return ok &&
           (log->count > 0 || fail(error, ERROR_INPUT, "%s has no current_a%s", path,
                                   log->chosen || flag_given(call, "from") || flag_given(call, "to")
                                       ? " for that device and range"
                                       : ""));
}

static bool report_file(const struct invocation *call, struct error *error)
{
    struct log log = {.chosen = call->device, .from_ms = TIMESTAMP_MIN, .to_ms = TIMESTAMP_MAX};
    struct run_settings settings;
    struct run_report report;
    int format;

    if (!read_format(call, &format, error) || !run_settings_read(&settings, &call->flags, error))
        return false;
    log.cutter = run_cutter_create(&settings);

    bool read = read_log(&log, call, error);
    bool ok =
        run_cutter_finish(log.cutter, &report, error) && read &&
        print(report_json(log.device, log.first_ms, log.last_ms, &report), format, log.elapsed);
    run_report_free(&report);
    return ok;
}

static bool run(const struct invocation *call, struct error *error)
{
    if (call->arg_count == 0)
        return with_archive(call, STORE_READ, report_archive, error);
    if (flag_given(call, "db"))
        return fail(error, ERROR_USAGE, "give either a file or --db");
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
