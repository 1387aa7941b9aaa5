/* Stored samples: their history, their export, and a copy of the whole database. */
#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <unistd.h>

#include "api/history/buckets.h"
#include "api/history/export.h"
#include "api/history/losses.h"
#include "core/memory.h"
#include "daemon/http/stored.h"
#include "store/rescue/verify.h"

enum {
    BACKUP_PIECE = 256 * 1024
};

static bool write_history(struct request *request, struct error *error)
{
    struct store *store = stored_open(request, STORED_HISTORY, error);

    if (!store ||
        !history_write_json(&request->body, store, stored_device(request), &request->query, error))
        return false;
    buffer_putc(&request->body, '\n');
    return true;
}

static bool get_history(struct request *request, struct error *error)
{
    return stored_offload(request, write_history, error);
}

static bool send_export(struct request *request, struct store *store,
                        const struct damage_list *lost, struct error *error)
{
    bool count_only = false;

    if (!options_switch(&request->query, "count", &count_only, error))
        return false;

    struct exporting *exporting =
        export_open(store, stored_device(request), &request->query, error);
    if (!exporting)
        return false;
    if (count_only) {
        reply_json(request, json_pack("{s:I, s:o*}", "samples", (json_int_t)export_count(exporting),
                                      "lost", lost ? losses_json(lost) : NULL));
        return export_close(exporting, error);
    }

    enum export_format format = export_format(exporting);
    request->type = format == EXPORT_CSV ? "text/csv; charset=utf-8" : "application/x-ndjson";
    request->filename = xasprintf("%s.%s", stored_device(request), export_format_names[format]);
    while (export_next(exporting, &request->body) && reply_flush(request))
        continue;
    return export_close(exporting, error);
}

static bool write_export(struct request *request, struct error *error)
{
    struct store *store = stored_open(request, STORED_SAMPLES, error);
    struct damage_list lost = {0};
    bool intact = false;

    if (!store || !options_switch(&request->query, "intact", &intact, error))
        return false;
    store_note_damage_in(store, intact ? &lost : NULL);

    bool ok = send_export(request, store, intact ? &lost : NULL, error);
    store_note_damage_in(store, NULL);
    damage_list_free(&lost);
    return ok;
}

static bool get_export(struct request *request, struct error *error)
{
    return stored_offload(request, write_export, error);
}

static bool send_file(struct request *request, int fd, struct error *error)
{
    ssize_t size;

    request->type = "application/vnd.sqlite3";
    request->filename = xstrdup("bmsd.db");
    do {
        size = TEMP_FAILURE_RETRY(
            read(fd, buffer_reserve(&request->body, BACKUP_PIECE), BACKUP_PIECE));
        buffer_commit(&request->body, (size_t)MAX(size, 0));
    } while (size > 0 && reply_flush(request));
    return size >= 0 || fail(error, ERROR_FAILED, "cannot read the copy: %m");
}

/* The copy is made first, so that a slow client does not hold a snapshot open. */
static bool write_backup(struct request *request, struct error *error)
{
    struct store *store = stored_open(request, STORED_SAMPLES, error);

    if (!store)
        return false;

    char *path = xasprintf("%s.backup-XXXXXX", request->storage->db_path);
    int fd = mkostemp(path, O_CLOEXEC);
    bool ok = fd >= 0 ? store_backup(store, path, error)
                      : fail(error, ERROR_FAILED, "cannot create %s: %m", path);
    if (fd >= 0) {
        unlink(path);
        ok = ok && send_file(request, fd, error);
        close(fd);
    }
    free(path);
    return ok;
}

static bool get_backup(struct request *request, struct error *error UNUSED)
{
    return request_offload(request, write_backup);
}

#define KEY_CHANNELS                                                                               \
    {                                                                                              \
        "channels", "NAME,...", "channels, or whole lists such as cells_v; all by default"         \
    }

static const struct option_spec history_keys[] = {
    {"from", "TIME", "ISO 8601, relative as in -2h, or first; -1h by default"},
    {"to", "TIME", "likewise, or last; now by default. It is left out"},
    KEY_CHANNELS,
    {"points", "N", "the most buckets; 500 by default"},
    {"samples", "N", "if the range has no more samples than this, each is a bucket"},
    {0},
};

static const struct option_spec export_keys[] = {
    {"from", "TIME", "ISO 8601, or relative as in -2h; the first sample by default"},
    {"to", "TIME", "likewise; after the last sample by default. It is left out"},
    KEY_CHANNELS,
    {"format", "FORMAT", "csv or jsonl"},
    {"count", NULL, "only say how many samples there are"},
    {"intact", NULL, "leave damaged samples out and do not fail; with count, list them as lost"},
    {0},
};

const struct route history_routes[] = {
    {"GET", API "/devices/{name}/history", ROLE_VIEWER, get_history,
     "Minimum, mean and maximum per bucket", history_keys, .gives = "History"},
    {"GET", API "/devices/{name}/export", ROLE_VIEWER, get_export, "Every sample in a range",
     export_keys, .gives = "text/csv application/x-ndjson"},
    {"GET", API "/backup", ROLE_ADMIN, get_backup, "A copy of the database",
     .gives = "application/vnd.sqlite3"},
    {0},
};
