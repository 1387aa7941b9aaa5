#include "daemon/outputs/notify/outbox_file.h"

#include <errno.h>
#include <libgen.h>
#include <stdlib.h>
#include <unistd.h>

#include "core/memory.h"
#include "os/paths.h"

bool outbox_file_read(const char *path, json_t **json, struct error *error)
{
    json_error_t cause;

    if (access(path, F_OK) < 0 && errno == ENOENT)
        return true;
    *json = json_load_file(path, 0, &cause);
    if (*json)
        return true;

    char *aside = xasprintf("%s.damaged", path);
    error_set(error, ERROR_INPUT, "%s: %s", rename(path, aside) == 0 ? aside : path, cause.text);
    free(aside);
    return false;
}

static bool write_whole(const char *path, const struct buffer *text)
{
    FILE *file = fopen(path, "we");

    if (!file)
        return false;

    bool ok = fwrite(text->data, 1, text->length, file) == text->length && fflush(file) == 0;
    return fclose(file) == 0 && ok && sync_path(path);
}

bool outbox_file_write(const char *path, const struct buffer *text, struct error *error)
{
    char *draft = xasprintf("%s.new", path), *folder = xstrdup(path);
    bool ok = text->length > 0 ? write_whole(draft, text) && rename(draft, path) == 0
                               : unlink(path) == 0 || errno == ENOENT;

    ok = (ok && sync_path(dirname(folder))) ||
         fail(error, ERROR_FAILED, "cannot write %s: %m", path);
    if (!ok)
        unlink(draft);
    free(draft);
    free(folder);
    return ok;
}
