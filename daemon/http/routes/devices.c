/* Devices as they are now, and the stream that follows them. */
#include "api/device_json.h"
#include "core/memory.h"
#include "daemon/http/job_reply.h"
#include "daemon/http/stream.h"

static bool list_devices(struct request *request, struct error *error UNUSED)
{
    const struct registry *registry = request->api->registry;

    buffer_putc(&request->body, '[');
    for (size_t i = 0; i < registry->count; i++) {
        if (i > 0)
            buffer_putc(&request->body, ',');
        device_write_json(&request->body, registry->devices[i]);
    }
    buffer_puts(&request->body, "]\n");
    return true;
}

static bool get_device(struct request *request, struct error *error)
{
    const struct device *device = request_device(request, error);

    if (!device)
        return false;
    device_write_json(&request->body, device);
    buffer_putc(&request->body, '\n');
    return true;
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

static const struct option_spec stream_keys[] = {{"device", "NAME", "only this one"}, {0}};

const struct route devices_routes[] = {
    {"GET", API "/devices", ROLE_VIEWER, list_devices, "All devices", .gives = "Device[]"},
    {"GET", API "/devices/{name}", ROLE_VIEWER, get_device, "One device", .gives = "Device"},
    {"POST", API "/devices/{name}/commands/{command}", ROLE_OPERATOR, run_command,
     "Run one of the device's commands", .gives = "CommandResult"},
    {"GET", API "/stream", ROLE_VIEWER, follow, "Samples and events as they come", stream_keys,
     .gives = "text/event-stream"},
    {0},
};
