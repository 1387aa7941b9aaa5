#include "cli/setup/verdicts.h"

#include <stdio.h>
#include <string.h>

#include "cli/client/events.h"
#include "cli/print/discovery.h"
#include "core/duration.h"
#include "formats/text/json.h"
#include "os/clock.h"

enum {
    ONLINE_WAIT = 15 * SECOND
};

struct waiting {
    json_t *names; /* as the keys of an object */
    int64_t deadline;
};

static bool is_online(const json_t *device)
{
    return strcmp(json_text(device, "state"), "online") == 0;
}

/* The stream starts with every device, and has a status every two seconds. */
static bool on_event(void *context, const char *type, const char *data)
{
    struct waiting *waiting = context;
    struct error error;
    json_t *device = strcmp(type, "device") == 0 ? json_parse(data, strlen(data), &error) : NULL;

    if (is_online(device))
        json_object_del(waiting->names, json_text(device, "name"));
    json_decref(device);
    return json_object_size(waiting->names) > 0 && monotonic_ms() < waiting->deadline;
}

json_t *setup_await_devices(struct setup *setup, struct error *error)
{
    struct waiting waiting = {json_object(), monotonic_ms() + ONLINE_WAIT};
    const json_t *name;
    size_t i;

    json_array_foreach (json_object_get(setup->result, "added"), i, name)
        json_object_set_new(waiting.names, json_string_value(name), json_true());

    bool ok = client_listen(setup->client, &(struct client_request){.path = "/stream"}, on_event,
                            &waiting, error);
    json_decref(waiting.names);
    return ok ? client_get(setup->client, "/devices", error) : NULL;
}

static void print_verdict(const json_t *device)
{
    const json_t *status = json_object_get(device, "status");
    struct buffer readings = {0};

    describe_readings(&readings, json_object_get(device, "sample"));
    printf("%s is %s%s%s\n    %s.\n", json_text(device, "name"), json_text(device, "state"),
           readings.length > 0 ? ": " : "", buffer_text(&readings), json_text(status, "summary"));
    if (json_text(status, "advice")[0] != '\0')
        printf("    %s\n", json_text(status, "advice"));
    buffer_free(&readings);
}

bool setup_show_verdicts(struct setup *setup, struct error *error)
{
    json_t *devices = setup_await_devices(setup, error);
    const json_t *device;
    size_t i;

    if (!devices)
        return false;
    puts(json_array_size(devices) > 0 ? "" : "\nNo battery is being monitored.");
    json_array_foreach (devices, i, device) {
        const char *name = json_text(device, "name");

        print_verdict(device);
        if (!is_online(device) && list_has(json_object_get(setup->result, "added"), name)) {
            error_set(error, ERROR_UNREACHABLE, "%s was added, but gives no readings", name);
            setup_note_setback(setup, error);
        }
    }
    json_decref(devices);
    return true;
}
