/* bmsctl import: a file of samples, or recorded traffic through a driver, into the history. */
#include <inttypes.h>
#include <stdio.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "api/history/import.h"
#include "cli/driver_flag.h"
#include "cli/history/archive.h"
#include "cli/history/progress.h"
#include "cli/history/upload.h"
#include "core/timestamp.h"
#include "core/utf8.h"
#include "formats/text/json.h"
#include "os/clock.h"
#include "runtime/playback.h"

#define FIRST_DEVICE "pack" /* in a database that has none yet */

enum {
    SAMPLES_PER_GLANCE = 1024 /* at the clock, for the progress bar */
};

struct importing {
    struct archive *archive;
    struct importer *importer; /* one of these two */
    struct upload *upload;
    const char *device; /* for samples that name none; NULL until one has come */

    const char *path;
    bool regular;               /* the file can be read twice, and has a date */
    int64_t start_ms, interval; /* for samples without times of their own */
    struct text *text;          /* NULL with a driver */

    uint64_t samples;
    struct progress progress;
    struct import_report report;
};

static bool add(void *context, const char *device, const struct sample *sample, struct error *error)
{
    struct importing *importing = context;

    if (!device[0] && !importing->device)
        importing->device = archive_device(importing->archive, FIRST_DEVICE, error);
    if (!device[0] && !(device = importing->device))
        return false;
    if (importing->samples++ % SAMPLES_PER_GLANCE == 0)
        progress_show(&importing->progress, importing->text ? text_progress(importing->text) : -1,
                      importing->samples);
    return importing->importer ? importer_add(importing->importer, device, sample, error)
                               : upload_add(importing->upload, device, sample, error);
}

static bool add_decoded(void *context, const struct sample *sample, struct error *error)
{
    struct importing *importing = context;
    struct sample timed;

    if (sample->time_ms != TIME_UNKNOWN)
        return add(importing, "", sample, error);
    sample_copy(&timed, sample);
    timed.time_ms = importing->start_ms + (int64_t)importing->samples * importing->interval;
    importing->report.relative = true;
    return add(importing, "", &timed, error);
}

static bool read_traffic(struct importing *importing, struct error *error)
{
    const struct invocation *call = importing->archive->call;
    struct playback_summary summary;
    struct playback playback = {
        .driver = driver_from_flag(call, error),
        .options = &call->pairs,
        .path = importing->path,
        .start_ms = flag_given(call, "start") ? importing->start_ms : TIME_UNKNOWN,
        .context = importing,
        .sample = add_decoded,
    };

    return playback.driver && playback_run(&playback, &summary, error) &&
           (summary.samples > 0 || playback_explain_nothing(&playback, &summary, error));
}

static bool read_samples(struct importing *importing, struct error *error)
{
    const struct invocation *call = importing->archive->call;
    struct import_source source = {
        .settings = {.path = importing->regular ? importing->path : NULL, importing->start_ms},
        .device = call->device,
        .add = add,
        .context = importing,
    };

    if (!date_order_option(&call->flags, &source.settings.date_order, error))
        return false;
    source.text = importing->text = text_open(importing->path, TEXT_ANY_SIZE, error);
    return source.text && import_read(&source, &importing->report, error);
}

/* Also after a failure: mending the file changes its date, and so the start of the next import. */
static void print_warnings(const struct importing *importing)
{
    const struct import_report *report = &importing->report;

    if (report->relative)
        fprintf(stderr,
                "The file has no dates. To import it again without storing its samples twice, "
                "give --start %s\n",
                timestamp_text(importing->start_ms).text);
    if (report->counts.in_pruned_time > 0)
        fprintf(stderr,
                "Warning: retention has deleted the time of %" PRIu64 " of the added samples. Any "
                "that were stored before now count twice in the summaries.\n",
                report->counts.in_pruned_time);
}

static void print_report(const struct importing *importing)
{
    const struct import_report *report = &importing->report;
    const struct import_counts *counts = &report->counts;
    const struct invocation *call = importing->archive->call;

    if (report->ignored.length > 0)
        fprintf(stderr, "Left out, as not channels: %s\n", report->ignored.data);
    if (call->json) {
        json_t *json = import_report_json(report);

        json_print(json);
        json_decref(json);
        return;
    }
    printf("Added %" PRIu64 " sample%s", counts->added, counts->added == 1 ? "" : "s");
    if (counts->conflicts > 0)
        printf(", %" PRIu64 " of them beside a different one of the same time", counts->conflicts);
    if (counts->duplicates > 0)
        printf("; %" PRIu64 " stored already", counts->duplicates);
    puts(".");
}

static void print_way_back(const struct importing *importing)
{
    if (importing->report.counts.id != 0 && !importing->archive->call->json &&
        isatty(STDERR_FILENO))
        fprintf(stderr, "`bmsctl imports %sundo %" PRId64 "` takes them out again.\n",
                importing->archive->store ? "--db FILE " : "", importing->report.counts.id);
}

/* The file's own date is the same each time, so that importing it twice still changes nothing. */
static bool choose_times(struct importing *importing, const struct options *flags,
                         struct error *error)
{
    struct stat status;

    importing->regular = strcmp(importing->path, "-") != 0 && stat(importing->path, &status) == 0 &&
                         S_ISREG(status.st_mode);
    importing->start_ms = importing->regular ? status.st_mtime * SECOND : wall_ms();
    importing->interval = SECOND;
    return options_time(flags, "start", wall_ms(), &importing->start_ms, error) &&
           options_duration(flags, "interval", 1, DAY, &importing->interval, error);
}

static bool import(struct archive *archive, struct error *error)
{
    const struct invocation *call = archive->call;
    struct importing importing = {archive, .path = call->args[0],
                                  .progress = progress_start(false)};
    struct import_counts *counts = &importing.report.counts;
    struct requester_name requester = archive_requester();
    const char *slash = strrchr(importing.path, '/');
    char source[IMPORT_SOURCE_MAX];
    struct error later;

    if (!choose_times(&importing, &call->flags, error))
        return false;
    utf8_copy(source, slash ? slash + 1 : importing.path);
    if (archive->store) {
        importing.importer = importer_open(archive->store);
        importer_list_as(importing.importer,
                         &(struct import_origin){0, wall_ms(), source, requester.text});
    } else {
        importing.upload = upload_open(archive->client, source);
    }

    bool read = (flag_given(call, "driver") ? read_traffic : read_samples)(&importing, error);
    bool stored = archive->store ? importer_close(importing.importer, counts, read ? error : &later)
                                 : upload_close(importing.upload, counts, read ? error : &later);
    progress_end(&importing.progress);
    if (read && stored)
        print_report(&importing);
    else if (counts->added > 0)
        fprintf(stderr,
                "Stopped after adding %" PRIu64 " sample%s; another import will add the rest.\n",
                counts->added, counts->added == 1 ? "" : "s");
    if (counts->added > 0 || counts->duplicates > 0)
        print_warnings(&importing);
    print_way_back(&importing);
    buffer_free(&importing.report.ignored);
    return read && stored;
}

static bool run(const struct invocation *call, struct error *error)
{
    static const char *const formats[] = {"csv", "jsonl", NULL};
    const char *path = call->args[0];
    int format;

    /* These come first, so that a slip of the finger makes no database. */
    if (strcmp(path, "-") != 0 && access(path, R_OK) != 0)
        return fail(error, ERROR_FAILED, "cannot open %s: %m", path);
    if (call->pairs.count > 0 && !flag_given(call, "driver"))
        return fail(error, ERROR_USAGE, "-o needs --driver");
    return options_choice(&call->flags, "format", formats, &format, error) &&
           with_archive(call, STORE_WRITE, import, error);
}

static const struct option_spec flags[] = {
    FLAG_DB,
    {"format", "csv|jsonl", "not needed, since the content shows it"},
    FLAG_DATE_ORDER,
    FLAG_DRIVER,
    FLAG_PAIRS("a key of the driver, as for `bmsctl decode`"),
    {"start", "TIME", "when a file without dates began; by default its modification time"},
    {"interval", "DURATION", "between the samples of a capture without times; 1s"},
    {0},
};

const struct command import_command = {
    .name = "import",
    .group = GROUP_HISTORY,
    .summary = "add samples from CSV, JSON Lines or recorded traffic",
    .synopsis = "[--db FILE] [--driver DRIVER] FILE",
    .min_args = 1,
    .max_args = 1,
    .flags = flags,
    .help = "A CSV file needs a column time, or time_s, and channels such as cell1_v, temp1_c\n"
            "and current_a; - is standard input. Samples go to the device of -d, or else to the\n"
            "one that each line names, or else to the only one. Those that are stored already\n"
            "are skipped, so importing twice changes nothing. `bmsctl imports` can undo it.\n"
            "\n"
            "  bmsctl import -d pack march.csv\n"
            "  bmsctl import --db lab.db --start 2026-03-01T09:00Z discharge.csv\n"
            "  bmsctl import --db lab.db --driver alhacena bus.log\n",
    .run = run,
};
