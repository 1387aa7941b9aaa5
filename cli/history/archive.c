#include "cli/history/archive.h"

#include <pwd.h>
#include <stdio.h>
#include <unistd.h>

#include "api/history/request.h"
#include "core/utf8.h"

bool with_archive(const struct invocation *call, enum store_mode mode,
                  bool (*act)(struct archive *archive, struct error *error), struct error *error)
{
    const char *path = options_text(&call->flags, "db", NULL);
    struct archive archive = {call};

    if (call->device && !device_name_check(call->device, error))
        return false;
    if (path)
        archive.store = store_open(path, mode, error);
    else
        archive.client = client_open(call, error);

    bool ok = (archive.store || archive.client) && act(&archive, error);
    store_close(archive.store);
    client_close(archive.client);
    return ok;
}

struct device_list {
    struct buffer names;
    size_t count;
};

static bool list_device(void *context, const char *device)
{
    struct device_list *list = context;

    buffer_printf(&list->names, "%s%s", list->count++ > 0 ? ", " : "", device);
    return true;
}

const char *archive_device(struct archive *archive, const char *fallback, struct error *error)
{
    struct device_list list = {0};

    if (archive->call->device)
        return archive->call->device;
    if (archive->client)
        return client_device(archive->client, error);

    bool ok = store_read_devices(archive->store, list_device, &list, error);
    if (ok && list.count > 1)
        ok = fail(error, ERROR_USAGE, "choose a device with -d: %s", list.names.data);
    else if (ok && list.count == 0 && !fallback)
        ok = fail(error, ERROR_FAILED, "the database has no samples");
    else if (ok)
        utf8_copy(archive->device, list.count ? list.names.data : fallback);
    buffer_free(&list.names);
    return ok ? archive->device : NULL;
}

const char *archive_known_device(struct archive *archive, struct error *error)
{
    const char *device = archive_device(archive, NULL, error);

    return device && (archive->client || history_check_device(archive->store, device, error))
               ? device
               : NULL;
}

struct requester_name archive_requester(void)
{
    const struct passwd *user = getpwuid(geteuid());
    struct requester_name name;

    if (user)
        snprintf(name.text, sizeof name.text, "user %.50s", user->pw_name);
    else
        snprintf(name.text, sizeof name.text, "user %u", (unsigned)geteuid());
    return name;
}

void archive_range(const struct archive *archive, struct options *query)
{
    const struct options *flags = &archive->call->flags;
    struct buffer channels = {0};
    size_t cursor = 0;

    options_add(query, "from", options_text(flags, "from", "first"), NULL);
    options_add(query, "to", options_text(flags, "to", "last"), NULL);
    for (const char *names; (names = options_next(flags, "channels", &cursor));)
        buffer_printf(&channels, "%s%s", channels.length ? "," : "", names);
    if (channels.data)
        options_add(query, "channels", channels.data, NULL);
    buffer_free(&channels);
}

void archive_pass_flags(const struct archive *archive, const struct option_spec *keys, size_t count,
                        struct options *query)
{
    for (size_t i = 0; i < count; i++) {
        const char *value = options_text(&archive->call->flags, keys[i].name, NULL);

        if (value)
            options_add(query, keys[i].name, value, NULL);
    }
}

static bool gather(void *text, const char *bytes, size_t size)
{
    buffer_append(text, bytes, size);
    return true;
}

json_t *archive_call(struct archive *archive, const char *method, const char *rest,
                     const struct options *query, struct error *error)
{
    struct client_request request = {.method = method,
                                     .path = client_device_path(archive->client, rest, error),
                                     .query = query,
                                     .wait = ARCHIVE_WAIT};

    return request.path ? client_call(archive->client, &request, error) : NULL;
}

bool archive_download(struct archive *archive, const char *rest, const struct options *query,
                      struct buffer *text, struct error *error)
{
    struct client_request request = {.path = client_device_path(archive->client, rest, error),
                                     .query = query,
                                     .wait = ARCHIVE_WAIT};

    return request.path && client_download(archive->client, &request, gather, text, error);
}
