/* bmsctl export: every sample of a range, to standard output or a file. */
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "api/history/export.h"
#include "api/history/losses.h"
#include "cli/history/archive.h"
#include "cli/history/findings.h"
#include "cli/history/new_file.h"
#include "cli/history/progress.h"
#include "store/rescue/repair.h"

struct export_file {
    int fd;
    uint64_t lines, lines_expected; /* counted only for the progress bar */
    struct progress progress;
    bool begun, failed;
    struct error error;
    json_t *losses; /* what damage has kept out of it, or NULL */
};

static bool take(void *context, const char *bytes, size_t size)
{
    struct export_file *output = context;

    for (size_t i = 0; output->progress.shown && i < size; i++)
        output->lines += bytes[i] == '\n';
    progress_show(&output->progress, (double)output->lines / (double)(output->lines_expected + 1),
                  MIN(output->lines, output->lines_expected));
    output->begun = true;
    output->failed = !write_fully(output->fd, bytes, size, &output->error);
    return !output->failed;
}

/* Keeps those that may have been in the export. */
static json_t *losses_within(struct damage_list *lost, const struct exporting *exporting,
                             const char *device)
{
    const struct history_range *range = export_range(exporting);
    size_t kept = 0;

    for (size_t i = 0; i < lost->count; i++) {
        const struct damage *damage = &lost->items[i];

        if (damage->kind == DAMAGE_SAMPLES &&
            (damage->device[0] == '\0' || strcmp(damage->device, device) == 0) &&
            (range->open_end || damage->first_ms < range->to_ms) &&
            (range->open_start || damage->last_ms >= range->from_ms))
            lost->items[kept++] = *damage;
    }
    lost->count = kept;
    return losses_json(lost);
}

/* `lost` is what a repair has lost, or NULL for a file that must be sound. */
static bool export_from_store(struct archive *archive, const struct options *query,
                              struct damage_list *lost, struct export_file *output,
                              struct error *error)
{
    const char *device = archive_known_device(archive, error);
    struct exporting *exporting = device ? export_open(archive->store, device, query, error) : NULL;
    struct buffer piece = {0};

    if (!exporting)
        return false;
    if (lost)
        output->losses = losses_within(lost, exporting, device);
    output->lines_expected = export_count(exporting);
    while (export_next(exporting, &piece) && take(output, piece.data, piece.length))
        buffer_clear(&piece);
    buffer_free(&piece);
    return export_close(exporting, error);
}

/* A damaged file is repaired into a temporary one. An export finds damage before it writes. */
static bool export_from_file(struct archive *archive, const struct options *query,
                             struct export_file *output, struct error *error)
{
    const char *path = options_text(&archive->call->flags, "db", NULL);
    struct damage_list lost = {0};

    archive->store = store_open(path, STORE_READ, error);

    bool ok = archive->store && export_from_store(archive, query, NULL, output, error);
    store_close(archive->store);
    if (!ok && error->kind == ERROR_DAMAGED && !output->begun) {
        fprintf(stderr, "bmsctl: %s\n", error->message);
        archive->store = store_repair(path, NULL, &lost, error);
        ok = archive->store && export_from_store(archive, query, &lost, output, error);
        store_close(archive->store);
    }
    archive->store = NULL;
    damage_list_free(&lost);
    return ok;
}

static bool ask_count(struct client *client, struct client_request request,
                      struct export_file *output, struct error *error)
{
    struct options query = {0};

    options_add_all(&query, request.query);
    options_add(&query, "count", "1", NULL);
    request.query = &query;

    json_t *answer = client_call(client, &request, error);
    bool ok = answer != NULL;
    output->lines_expected = (uint64_t)json_integer_value(json_object_get(answer, "samples"));
    output->losses = json_incref(json_object_get(answer, "lost"));
    json_decref(answer);
    options_free(&query);
    return ok;
}

/* After a failure, the daemon is asked whether it has the rest of a damaged range. */
static bool export_from_daemon(struct client *client, struct options *query,
                               struct export_file *output, struct error *error)
{
    struct client_request request = {
        .path = client_device_path(client, "/export", error), .query = query, .wait = ARCHIVE_WAIT};
    struct error second;

    if (!request.path)
        return false;
    if ((!output->progress.shown || ask_count(client, request, output, error)) &&
        client_download(client, &request, take, output, error))
        return true;
    if (error->kind != ERROR_FAILED || output->begun)
        return false;
    options_add(query, "intact", "1", NULL);
    return ask_count(client, request, output, &second) && json_array_size(output->losses) > 0 &&
           client_download(client, &request, take, output, error);
}

static const char *usual_format(const struct invocation *call)
{
    const char *extension = strrchr(options_text(&call->flags, "output", ""), '.');
    bool json_file = extension && strncmp(extension, ".json", strlen(".json")) == 0;

    return export_format_names[call->json || json_file ? EXPORT_JSONL : EXPORT_CSV];
}

static bool export_to(struct archive *archive, struct export_file *output, struct error *error)
{
    const struct invocation *call = archive->call;
    struct options query = {0};

    archive_range(archive, &query);
    options_add(&query, "format", options_text(&call->flags, "format", usual_format(call)), NULL);
    output->progress = progress_start(isatty(output->fd));

    bool ok = archive->client ? export_from_daemon(archive->client, &query, output, error)
                              : export_from_file(archive, &query, output, error);
    progress_end(&output->progress);
    options_free(&query);
    if (output->failed)
        *error = output->error;
    return ok && !output->failed;
}

/* An export that lacks samples is kept, but is no success. */
static bool export_samples(struct archive *archive, struct error *error)
{
    const char *path = options_text(&archive->call->flags, "output", "-");
    struct export_file output = {STDOUT_FILENO};
    struct new_file file;
    bool ok = false;

    if (strcmp(path, "-") == 0) {
        ok = export_to(archive, &output, error);
    } else if (new_file_open(&file, path, 0666, error)) {
        output.fd = file.fd;
        ok = new_file_close(&file, export_to(archive, &output, error), error);
    }
    if (ok && json_array_size(output.losses) > 0) {
        print_losses(stderr, output.losses);
        ok = fail(error, ERROR_DAMAGED, "the export has all that is intact, and lacks those");
    }
    json_decref(output.losses);
    return ok;
}

static bool is_same_file(const char *path, const char *other)
{
    struct stat a, b;

    return stat(path, &a) == 0 && stat(other, &b) == 0 && a.st_dev == b.st_dev &&
           a.st_ino == b.st_ino;
}

static bool run(const struct invocation *call, struct error *error)
{
    const char *path = options_text(&call->flags, "output", NULL);
    const char *db = options_text(&call->flags, "db", NULL);

    if (path && (is_database(path) || (db && is_same_file(path, db))))
        return fail(error, ERROR_USAGE, "%s is a database, which --output would destroy", path);
    if (!db)
        return with_archive(call, STORE_READ, export_samples, error);
    return (!call->device || device_name_check(call->device, error)) &&
           export_samples(&(struct archive){call}, error);
}

static const struct option_spec flags[] = {
    FLAG_DB,
    FLAGS_RANGE,
    {"format", "csv|jsonl", "CSV by default; --json, or an output named .jsonl, means JSON Lines"},
    {"output", "FILE", "in place of standard output"},
    {0},
};

const struct command export_command = {
    .name = "export",
    .group = GROUP_HISTORY,
    .summary = "write every sample of a range as CSV or JSON Lines",
    .synopsis = "[--db FILE] [--from TIME] [--to TIME] [--channels NAME,...]",
    .flags = flags,
    .help =
        "Times are in UTC. Without --channels, `bmsctl import` gets every sample back from\n"
        "either format exactly as it was. From a damaged database, it writes all that is intact,\n"
        "names the times that are lost, and exits with 1.\n"
        "\n"
        "  bmsctl export --from -2h > drive.csv\n"
        "  bmsctl export --channels cells_v,current_a,flags --output march.jsonl \\\n"
        "      --from 2026-03-01 --to 2026-04-01\n"
        "  bmsctl export --db copy.db -d rack | gzip > rack.csv.gz\n",
    .run = run,
};
