#include "daemon/settings/uploads.h"

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>
#include <unistd.h>

#include "core/memory.h"
#include "core/utf8.h"
#include "formats/can/dbc.h"
#include "formats/text/ini_file.h"
#include "os/paths.h"

const char *upload_kind(const char *name, struct error *error)
{
    static const char *const kinds[] = {"dbc", "ini"};
    const char *dot = strrchr(name, '.');

    for (size_t i = 0; dot && i < COUNT(kinds); i++)
        if (strcasecmp(dot + 1, kinds[i]) == 0 && device_name_check(name, error))
            return kinds[i];
    error_set(error, ERROR_USAGE,
              "\"%s\" cannot name a file: use up to %d of A-Z, a-z, 0-9, '_', '-' and '.', "
              "starting with a letter or digit and ending in .dbc or .ini",
              name, DEVICE_NAME_MAX - 1);
    return NULL;
}

static bool check_dbc(struct text *text, struct error *error)
{
    struct dbc dbc = {0};
    bool ok = dbc_read(&dbc, text, error);

    dbc_free(&dbc);
    return ok;
}

/* What its sections must say depends on the key that names it, and is checked then. */
static bool check_ini(const char *name, struct text *text, struct error *error)
{
    struct ini_file file;
    bool ok = ini_file_read(&file, text, error) &&
              (file.count > 0 || fail(error, ERROR_INPUT, "%s has no sections", name));

    ini_file_free(&file);
    return ok;
}

bool upload_decode(const char *name, struct buffer *content, struct error *error)
{
    const char *kind = upload_kind(name, error);

    if (!kind)
        return false;

    struct text *text = text_from_memory(name, buffer_text(content), content->length);
    struct buffer plain = {0};
    for (const char *line; plain.length <= UPLOAD_SIZE_MAX && (line = text_line(text, NULL));)
        buffer_printf(&plain, "%s\n", line);

    bool decoded = text_close(text, error);
    buffer_free(content);
    *content = plain;
    if (!decoded)
        return false;
    if (plain.length > UPLOAD_SIZE_MAX)
        return fail(error, ERROR_LIMIT, "%s is larger than %d bytes", name, UPLOAD_SIZE_MAX);

    text = text_from_memory(name, buffer_text(content), content->length);
    return strcmp(kind, "dbc") == 0 ? check_dbc(text, error) : check_ini(name, text, error);
}

const struct upload *uploads_find(const struct uploads *uploads, const char *name)
{
    for (size_t i = 0; i < uploads->count; i++)
        if (strcmp(uploads->items[i].name, name) == 0)
            return &uploads->items[i];
    return NULL;
}

bool uploads_put(struct uploads *uploads, const char *name, size_t size, struct error *error)
{
    const struct upload *old = uploads_find(uploads, name);
    size_t at = old ? (size_t)(old - uploads->items) : uploads->count, total = size;

    for (size_t i = 0; i < uploads->count; i++)
        total += i == at ? 0 : uploads->items[i].size;
    if (at == UPLOADS_MAX || total > UPLOADS_SIZE_MAX)
        return fail(error, ERROR_LIMIT, "there can be at most %d files, of %d MiB in all",
                    UPLOADS_MAX, UPLOADS_SIZE_MAX >> 20);
    utf8_copy(uploads->items[at].name, name);
    uploads->items[at].size = size;
    uploads->count += !old;
    return true;
}

void uploads_remove(struct uploads *uploads, const struct upload *upload)
{
    size_t at = (size_t)(upload - uploads->items);

    memmove(&uploads->items[at], upload + 1, (--uploads->count - at) * sizeof *upload);
}

static bool write_text(const char *path, const char *text)
{
    FILE *file = fopen(path, "we");

    if (!file)
        return false;

    bool ok = fputs(text, file) != EOF;
    return fclose(file) == 0 && ok;
}

/* The old copy is moved and not rewritten, since a device starts again when a file's time changes.
 */
bool upload_write(const char *folder, const char *name, const char *text, struct error *error)
{
    char *path = xasprintf("%s/%s", folder, name), *aside = xasprintf("%s.old", path);

    unlink(aside);
    bool ok =
        make_folders_for(path, error) &&
        (((rename(path, aside) == 0 || errno == ENOENT) && (!text || write_text(path, text))) ||
         fail(error, ERROR_FAILED, "cannot write %s: %m", path));
    free(aside);
    free(path);
    return ok;
}

void upload_settle(const char *folder, const char *name, bool undo)
{
    char *path = xasprintf("%s/%s", folder, name), *aside = xasprintf("%s.old", path);

    if (!undo)
        unlink(aside);
    else if (rename(aside, path) < 0 && errno == ENOENT)
        unlink(path);
    free(aside);
    free(path);
}
