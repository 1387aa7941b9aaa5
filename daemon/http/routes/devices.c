/* Devices as they are now, and the stream that follows them. */
#include <stdlib.h>
#include <string.h>

#include "api/device_json.h"
#include "api/history/archived.h"
#include "core/memory.h"
#include "daemon/http/job_reply.h"
#include "daemon/http/stored.h"
#include "daemon/http/stream.h"
#include "formats/text/json.h"

/* The context is a set of names: false for a device that is running, and true for any other. */
static bool note_stored(void *names, const char *device)
{
    if (!json_object_get(names, device))
        json_object_set(names, device, json_true());
    return true;
}

static bool add_archived(struct request *request, struct error *error)
{
    struct store *store = stored_open(request, STORED_HISTORY, error);
    struct buffer *out = &request->body;
    json_t *names = request->context, *is_archived;
    const char *name;

    if (!store || !store_read_devices(store, note_stored, names, error))
        return false;
    json_object_foreach (names, name, is_archived) {
        if (json_is_false(is_archived))
            continue;

        json_t *device = archived_json(store, name, error);
        if (!device)
            return false;
        buffer_puts(out, out->length > 1 ? "," : "");
        json_write(out, device);
        json_decref(device);
    }
    buffer_puts(out, "]\n");
    return true;
}

static void release_names(void *names)
{
    json_decref(names);
}

static bool list_devices(struct request *request, struct error *error)
{
    const struct registry *registry = request->api->registry;
    bool archived_too = false;

    if (!options_switch(&request->query, "archived", &archived_too, error))
        return false;
    buffer_putc(&request->body, '[');
    for (size_t i = 0; i < registry->count; i++) {
        if (i > 0)
            buffer_putc(&request->body, ',');
        device_write_json(&request->body, registry->devices[i]);
    }
    if (!archived_too) {
        buffer_puts(&request->body, "]\n");
        return true;
    }
    request->context = json_object();
    request->release = release_names;
    for (size_t i = 0; i < registry->count; i++)
        json_object_set(request->context, registry->devices[i]->name, json_false());
    return request_offload(request, add_archived);
}

static bool write_archived(struct request *request, struct error *error)
{
    struct store *store = stored_open_archived(request, error);
    json_t *device = store ? archived_json(store, request->name, error) : NULL;

    return device && reply_json(request, device);
}

/* The body has the running device, and the context is its name. */
static bool prefer_archived(struct request *request, struct error *error)
{
    bool archived;

    if (!archived_is_meant(request->storage->db_path, request->name, request->context, &archived,
                           error))
        return false;
    if (!archived)
        return true;
    buffer_clear(&request->body);

    struct store *store = stored_open(request, STORED_HISTORY, error);
    json_t *device = store ? archived_json(store, request->name, error) : NULL;
    return device && reply_json(request, device);
}

static bool get_device(struct request *request, struct error *error)
{
    const struct device *device = request_device(request, error);

    if (!device)
        return stored_offload_archived(request, write_archived, error);
    device_write_json(&request->body, device);
    buffer_putc(&request->body, '\n');
    if (strcmp(device->name, request->name) == 0)
        return true;
    request->context = xstrdup(device->name);
    request->release = free;
    return request_offload(request, prefer_archived);
}

static bool run_command(struct request *request, struct error *error)
{
    struct device *device = request_device(request, error);
    struct requester requester = job_reply_requester(request);

    return device && control_command(device, &requester, request->item, error) &&
           job_reply_wait(request, device);
}

static bool follow(struct request *request, struct error *error)
{
    const char *name = options_text(&request->query, "device", NULL);

    if (!name)
        return stream_follow(request, NULL, error);
    request->name = xstrdup(name);

    const struct device *device = request_device(request, error);
    return device && stream_follow(request, device, error);
}

static const struct option_spec list_keys[] = {
    {"archived", NULL, "also those that are only in the database"},
    {0},
};

static const struct option_spec stream_keys[] = {{"device", "NAME", "only this one"}, {0}};

const struct route devices_routes[] = {
    {"GET", API "/devices", ROLE_VIEWER, list_devices, "All devices", list_keys,
     .gives = "Device[]"},
    {"GET", API "/devices/{name}", ROLE_VIEWER, get_device, "One device", .gives = "Device"},
    {"POST", API "/devices/{name}/commands/{command}", ROLE_OPERATOR, run_command,
     "Run one of the device's commands", .gives = "CommandResult"},
    {"GET", API "/stream", ROLE_VIEWER, follow, "Samples and events as they come", stream_keys,
     .gives = "text/event-stream"},
    {0},
};
