/* bmsctl backup: a consistent copy of the database, while it is in use. */
#include <stdio.h>
#include <sys/stat.h>
#include <unistd.h>

#include "cli/history/archive.h"
#include "cli/history/new_file.h"
#include "formats/text/json.h"
#include "store/rescue/verify.h"

struct download {
    int fd;
    bool failed;
    struct error *error;
};

static bool take(void *context, const char *bytes, size_t size)
{
    struct download *download = context;

    download->failed = !write_fully(download->fd, bytes, size, download->error);
    return !download->failed;
}

static bool copy(struct archive *archive, const struct new_file *file, struct error *error)
{
    struct client_request request = {.path = "/backup", .wait = ARCHIVE_WAIT};
    struct download download = {file->fd, .error = error};

    if (archive->store)
        return store_backup(archive->store, file->draft, error);
    return client_download(archive->client, &request, take, &download, error) && !download.failed;
}

static bool back_up(struct archive *archive, struct error *error)
{
    const char *path = archive->call->args[0];
    struct new_file file;
    struct stat status;

    if (has_log(path))
        return fail(error, ERROR_FAILED, "%s is a database in use", path);
    if (stat(path, &status) == 0 && S_ISREG(status.st_mode) && status.st_size > 0 &&
        !flag_given(archive->call, "force"))
        return fail(error, ERROR_FAILED, "%s exists; --force replaces it", path);
    if (!new_file_open(&file, path, STORE_FILE_MODE, error))
        return false;

    bool copied = copy(archive, &file, error);
    off_t size = lseek(file.fd, 0, SEEK_END);
    if (!new_file_close(&file, copied, error))
        return false;

    if (archive->call->json) {
        json_t *json =
            json_pack("{s:o?, s:I}", "file", json_string(path), "bytes", (json_int_t)size);

        json_print(json);
        json_decref(json);
    } else {
        printf("Wrote %s (%.1f MB).\n", path, (double)size / 1e6);
    }
    return true;
}

static bool run(const struct invocation *call, struct error *error)
{
    if (with_archive(call, STORE_READ, back_up, error))
        return true;
    if (error->kind == ERROR_DAMAGED)
        error_prefix(error, "no backup was made (`bmsctl repair` saves what is intact)");
    return false;
}

static const struct option_spec flags[] = {
    FLAG_DB,
    {"force", NULL, "replace FILE if it exists", 'f'},
    {0},
};

const struct command backup_command = {
    .name = "backup",
    .group = GROUP_HISTORY,
    .summary = "copy the database, safely even while the daemon runs",
    .synopsis = "[--db FILE] [--force] FILE",
    .min_args = 1,
    .max_args = 1,
    .flags = flags,
    .help = "The copy is one moment's state, and takes its name only once it is verified. Use it\n"
            "with --db, or with `bmsctl restore`. It holds the settings, and their passwords.\n"
            "\n"
            "  bmsctl backup /mnt/usb/bmsd.db\n"
            "  bmsctl backup --db lab.db --force lab-copy.db\n",
    .run = run,
};
