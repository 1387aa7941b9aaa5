#include "cli/target.h"

#include <stdio.h>
#include <string.h>
#include <unistd.h>

#include "formats/text/json.h"
#include "formats/text/reader.h"

json_t *target_call(const struct target *target, struct client_request request, struct error *error)
{
    request.path = client_device_path(target->client, request.path, error);
    return request.path ? client_call(target->client, &request, error) : NULL;
}

bool with_target(const struct invocation *call,
                 bool (*act)(const struct target *target, const void *context, struct error *error),
                 const void *context, struct error *error)
{
    struct target target = {.call = call, .client = client_open(call, error)};

    if (!target.client)
        return false;

    json_t *device = target_call(&target, (struct client_request){.path = ""}, error);
    target.device = device;
    target.name = json_text(device, "name");

    bool ok = device && act(&target, context, error);
    json_decref(device);
    client_close(target.client);
    return ok;
}

bool target_check_online(const struct target *target, struct error *error)
{
    const char *state = json_text(target->device, "state");

    return strcmp(state, "online") == 0 ||
           fail(error, ERROR_UNREACHABLE, "%s is %s: %s", target->name, state,
                json_text(target->device, "reason"));
}

bool target_check_writable(const struct target *target, struct error *error)
{
    return !json_is_true(json_object_get(target->device, "read_only")) ||
           fail(error, ERROR_FORBIDDEN, "%s is configured as read-only", target->name);
}

bool target_confirm(const struct target *target, const char *verb, struct error *error)
{
    char line[64] = "";

    if (flag_given(target->call, "yes") || !isatty(STDIN_FILENO))
        return true;
    fflush(stdout);
    fprintf(stderr, "%s %s? [y/N] ", verb, target->name);
    if (!fgets(line, sizeof line, stdin))
        fputc('\n', stderr);

    const char *answer = text_trim(line);
    bool yes = strcasecmp(answer, "y") == 0 || strcasecmp(answer, "yes") == 0;
    return yes || fail(error, ERROR_FAILED, "called off; nothing was sent");
}
