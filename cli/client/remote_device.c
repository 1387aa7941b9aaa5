#include "cli/client/remote_device.h"

#include <signal.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

#include "cli/question.h"
#include "formats/text/json.h"

static void on_interrupt(int number)
{
    static const char note[] = "\nInterrupted. A write that has begun goes on, so the board may "
                               "have been written: see `bmsctl events`.\n";
    UNUSED ssize_t written = write(STDERR_FILENO, note, sizeof note - 1);

    raise(number);
}

static json_t *write_to_board(struct client *client, const struct client_request *request,
                              struct error *error)
{
    struct sigaction usual;

    sigaction(SIGINT, NULL, &usual);
    if (usual.sa_handler == SIG_DFL)
        sigaction(SIGINT, &(struct sigaction){.sa_handler = on_interrupt, .sa_flags = SA_RESETHAND},
                  NULL);

    json_t *answer = client_call(client, request, error);
    sigaction(SIGINT, &usual, NULL);
    if (json_object_get(answer, "unrecorded"))
        fprintf(stderr, "This is not in the event log, which cannot be written: %s\n",
                json_text(answer, "unrecorded"));
    return answer;
}

json_t *remote_device_call(const struct remote_device *remote, struct client_request request,
                           struct error *error)
{
    request.path = client_device_path(remote->client, request.path, error);
    if (!request.path)
        return NULL;
    return (request.writes_to_board ? write_to_board : client_call)(remote->client, &request,
                                                                    error);
}

bool with_remote_device(const struct invocation *call,
                        bool (*act)(const struct remote_device *remote, const void *context,
                                    struct error *error),
                        const void *context, struct error *error)
{
    struct remote_device remote = {.call = call, .client = client_open(call, error)};

    if (!remote.client)
        return false;

    json_t *device = remote_device_call(&remote, (struct client_request){.path = ""}, error);
    remote.device = device;
    remote.name = json_text(device, "name");

    bool ok = device && act(&remote, context, error);
    json_decref(device);
    client_close(remote.client);
    return ok;
}

bool remote_device_check_online(const struct remote_device *remote, struct error *error)
{
    const char *state = json_text(remote->device, "state");

    return strcmp(state, "online") == 0 ||
           fail(error, ERROR_UNREACHABLE, "%s is %s: %s", remote->name, state,
                json_text(remote->device, "reason"));
}

bool remote_device_check_writable(const struct remote_device *remote, struct error *error)
{
    if (json_is_true(json_object_get(remote->device, "listen_only")))
        return fail(error, ERROR_FORBIDDEN, "%s is configured as listen_only, so nothing is sent",
                    remote->name);
    return !json_is_true(json_object_get(remote->device, "read_only")) ||
           fail(error, ERROR_FORBIDDEN, "%s is configured as read-only", remote->name);
}

bool remote_device_asks(const struct remote_device *remote)
{
    return !flag_given(remote->call, "yes") && isatty(STDIN_FILENO);
}

bool remote_device_confirm(const struct remote_device *remote, const char *verb,
                           struct error *error)
{
    return !remote_device_asks(remote) || ask_yes("%s %s", verb, remote->name) ||
           fail(error, ERROR_FAILED, "called off; nothing was sent");
}

bool remote_device_confirm_raw(const struct remote_device *remote, struct error *error)
{
    fputs("A raw write bypasses validation: no range or rule is checked.\n", stderr);
    return remote_device_confirm(remote, "Send it to", error);
}
