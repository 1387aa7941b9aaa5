/* bmsctl can: sends a raw frame on a device's bus, or prints the device's frames. */
#include <stdio.h>
#include <string.h>

#include "cli/client/events.h"
#include "cli/client/remote_device.h"
#include "core/hex.h"
#include "core/names.h"
#include "core/timestamp.h"
#include "formats/can/candump.h"
#include "formats/text/json.h"

struct dump {
    const struct remote_device *remote;
    int left; /* frames to print; 0 for no end */
};

static bool check_can(const struct remote_device *remote, struct error *error)
{
    return strcmp(json_text(remote->device, "medium"), "can") == 0 ||
           fail(error, ERROR_USAGE, "%s is not on a CAN bus", remote->name);
}

static bool send_frame(const struct remote_device *remote, const void *context, struct error *error)
{
    const struct can_message *frame = context;
    char hex[2 * CAN_DATA_MAX + 1];

    if (!check_can(remote, error) || !remote_device_check_writable(remote, error))
        return false;
    fputs("A raw frame bypasses validation, and every node on the bus receives it.\n", stderr);
    if (!remote_device_confirm(remote, "Send it on the bus of", error))
        return false;

    hex_put_bytes(hex, frame->data, frame->length);
    json_t *body =
        json_pack("{si sb ss}", "id", (int)frame->id, "extended", frame->extended, "data", hex);
    json_t *answer = remote_device_call(
        remote, (struct client_request){"POST", "/can", .json = body, .writes_to_board = true},
        error);
    bool ok = answer != NULL;

    if (ok && remote->call->json)
        json_print(answer);
    json_decref(answer);
    json_decref(body);
    return ok;
}

static void print_frame(const char *interface, const char *data)
{
    struct error ignored;
    json_t *traffic = json_parse(data, strlen(data), &ignored);
    const char *hex = json_text(traffic, "data");
    struct can_message frame = {
        .id = (uint32_t)json_integer_value(json_object_get(traffic, "id")),
        .extended = json_is_true(json_object_get(traffic, "extended")),
    };
    struct buffer line = {0};
    int64_t time_ms = 0;

    frame.length = (uint8_t)hex_take_bytes(&hex, '\0', frame.data, sizeof frame.data);
    timestamp_parse(json_text(traffic, "time"), &time_ms);
    candump_write(&line, time_ms, interface, &frame,
                  strcmp(json_text(traffic, "direction"), "tx") == 0);
    fputs(line.data, stdout);
    buffer_free(&line);
    json_decref(traffic);
}

static bool take_event(void *context, const char *type, const char *data)
{
    struct dump *dump = context;

    if (strcmp(type, "traffic") != 0)
        return true;
    if (dump->remote->call->json)
        puts(data);
    else
        print_frame(dump->remote->name, data);
    return fflush(stdout) == 0 && (dump->left == 0 || --dump->left > 0);
}

static bool dump_frames(const struct remote_device *remote, const void *context,
                        struct error *error)
{
    struct dump dump = {remote, *(const int *)context};
    struct client_request request = {.path = client_device_path(remote->client, "/traffic", error)};

    return check_can(remote, error) &&
           client_listen(remote->client, &request, take_event, &dump, error);
}

/* "601#4060600000000000" as cansend takes it, or the identifier and the bytes as words. */
static bool read_frame(const struct invocation *call, struct can_message *frame,
                       struct error *error)
{
    const char *id = call->args[1] + (strncasecmp(call->args[1], "0x", 2) == 0 ? 2 : 0);
    struct buffer line = {0};
    struct candump_entry entry;

    buffer_printf(&line, "bus %s%s", id, strchr(id, '#') || call->arg_count == 2 ? "" : "#");
    for (int i = 2; i < call->arg_count; i++)
        buffer_puts(&line, call->args[i]);

    /* A log may have more words on a line, which here would be bytes that are not sent. */
    bool ok = !strpbrk(line.data + strlen("bus "), " \t") &&
              candump_read(line.data, &entry) == CANDUMP_FRAME;
    buffer_free(&line);
    if (!ok)
        return fail(error, ERROR_USAGE,
                    "a frame is ID#DATA in hexadecimal, as in 601#4060600000000000: up to 7FF, or "
                    "8 digits for a 29-bit identifier, and up to 8 bytes");
    *frame = entry.frame;
    return true;
}

static bool run(const struct invocation *call, struct error *error)
{
    struct can_message frame;
    int count = 0;

    if (name_equals(call->args[0], "send") && call->arg_count >= 2)
        return read_frame(call, &frame, error) &&
               with_remote_device(call, send_frame, &frame, error);
    if (name_equals(call->args[0], "dump") && call->arg_count == 1)
        return options_integer(&call->flags, "count", 1, INT_MAX, &count, error) &&
               with_remote_device(call, dump_frames, &count, error);
    return fail(error, ERROR_USAGE, "usage: bmsctl can send ID#DATA | dump [--count N]");
}

static const struct option_spec flags[] = {
    {"count", "N", "stop the dump after so many frames"},
    FLAG_YES,
    {0},
};

const struct command can_command = {
    .name = "can",
    .group = GROUP_ADMIN,
    .summary = "send a raw CAN frame, or print a device's frames",
    .synopsis = "send ID#DATA | dump [--count N]",
    .min_args = 1,
    .max_args = ANY_NUMBER,
    .flags = flags,
    .help = "A frame that is sent bypasses validation, and is recorded as an event. The dump is a\n"
            "candump log of what the device's driver sends (T) and receives (R).\n"
            "\n"
            "  bmsctl -d rack can send 601#4060600000000000\n"
            "  bmsctl -d rack can dump --count 20\n",
    .run = run,
};
