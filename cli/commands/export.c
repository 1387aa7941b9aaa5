/* bmsctl export: every sample of a range, to standard output or a file. */
#include <string.h>
#include <unistd.h>

#include "api/history/export.h"
#include "cli/history/archive.h"
#include "cli/history/new_file.h"
#include "cli/history/progress.h"

struct export_file {
    int fd;
    uint64_t lines, lines_expected; /* counted only for the progress bar */
    struct progress progress;
    bool failed;
    struct error error;
};

static bool take(void *context, const char *bytes, size_t size)
{
    struct export_file *output = context;

    for (size_t i = 0; output->progress.shown && i < size; i++)
        output->lines += bytes[i] == '\n';
    progress_show(&output->progress, (double)output->lines / (double)(output->lines_expected + 1),
                  MIN(output->lines, output->lines_expected));
    output->failed = !write_fully(output->fd, bytes, size, &output->error);
    return !output->failed;
}

static bool export_from_file(struct archive *archive, const struct options *query,
                             struct export_file *output, struct error *error)
{
    const char *device = archive_known_device(archive, error);
    struct exporting *exporting = device ? export_open(archive->store, device, query, error) : NULL;
    struct buffer piece = {0};

    if (!exporting)
        return false;
    output->lines_expected = export_count(exporting);
    while (export_next(exporting, &piece) && take(output, piece.data, piece.length))
        buffer_clear(&piece);
    buffer_free(&piece);
    return export_close(exporting, error);
}

static bool ask_count(struct client *client, struct client_request request, uint64_t *count,
                      struct error *error)
{
    struct options query = {0};

    options_add_all(&query, request.query);
    options_add(&query, "count", "1", NULL);
    request.query = &query;

    json_t *answer = client_call(client, &request, error);
    bool ok = answer != NULL;
    *count = (uint64_t)json_integer_value(json_object_get(answer, "samples"));
    json_decref(answer);
    options_free(&query);
    return ok;
}

static bool export_from_daemon(struct client *client, const struct options *query,
                               struct export_file *output, struct error *error)
{
    struct client_request request = {
        .path = client_device_path(client, "/export", error), .query = query, .wait = ARCHIVE_WAIT};

    return request.path &&
           (!output->progress.shown ||
            ask_count(client, request, &output->lines_expected, error)) &&
           client_download(client, &request, take, output, error);
}

static const char *usual_format(const struct invocation *call)
{
    const char *extension = strrchr(options_text(&call->flags, "output", ""), '.');
    bool json_file = extension && strncmp(extension, ".json", strlen(".json")) == 0;

    return export_format_names[call->json || json_file ? EXPORT_JSONL : EXPORT_CSV];
}

static bool export_to(struct archive *archive, int fd, struct error *error)
{
    struct export_file output = {fd, .progress = progress_start(isatty(fd))};
    const struct invocation *call = archive->call;
    struct options query = {0};

    archive_range(archive, &query);
    options_add(&query, "format", options_text(&call->flags, "format", usual_format(call)), NULL);

    bool ok = archive->store ? export_from_file(archive, &query, &output, error)
                             : export_from_daemon(archive->client, &query, &output, error);
    progress_end(&output.progress);
    options_free(&query);
    if (output.failed)
        *error = output.error;
    return ok && !output.failed;
}

static bool export_samples(struct archive *archive, struct error *error)
{
    const char *path = options_text(&archive->call->flags, "output", "-");
    struct new_file file;

    if (strcmp(path, "-") == 0)
        return export_to(archive, STDOUT_FILENO, error);
    return new_file_open(&file, path, 0666, error) &&
           new_file_close(&file, export_to(archive, file.fd, error), error);
}

static bool run(const struct invocation *call, struct error *error)
{
    const char *path = options_text(&call->flags, "output", NULL);

    if (path && is_database(path))
        return fail(error, ERROR_USAGE, "%s is a database, which --output would destroy", path);
    return with_archive(call, STORE_READ, export_samples, error);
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
    .help = "Times are in UTC. Without --channels, `bmsctl import` gets every sample back from\n"
            "either format exactly as it was.\n"
            "\n"
            "  bmsctl export --from -2h > drive.csv\n"
            "  bmsctl export --channels cells_v,current_a,flags --output march.jsonl \\\n"
            "      --from 2026-03-01 --to 2026-04-01\n"
            "  bmsctl export --db copy.db -d rack | gzip > rack.csv.gz\n",
    .run = run,
};
