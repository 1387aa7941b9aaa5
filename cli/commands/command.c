/* bmsctl command: has a board do one of the things that its driver offers. */
#include <stdio.h>
#include <stdlib.h>

#include "cli/client/remote_device.h"
#include "core/memory.h"
#include "core/names.h"
#include "formats/text/json.h"

static void list_commands(const struct remote_device *remote, const json_t *commands)
{
    const json_t *command;
    size_t i;

    if (remote->call->json) {
        json_print(commands);
        return;
    }
    json_array_foreach (commands, i, command)
        printf("%-16s %s\n", json_text(command, "name"), json_text(command, "summary"));
    if (json_array_size(commands) == 0)
        fprintf(stderr, "%s has no commands.\n", remote->name);
}

static const json_t *find_command(const struct remote_device *remote, const json_t *commands,
                                  struct error *error)
{
    struct spelling spelling = {.typed = remote->call->args[0]};
    const json_t *command;
    size_t i;

    json_array_foreach (commands, i, command) {
        if (name_equals(spelling.typed, json_text(command, "name")))
            return command;
        spelling_offer(&spelling, json_text(command, "name"));
    }
    if (json_array_size(commands) == 0)
        error_set(error, ERROR_USAGE, "%s has no commands", remote->name);
    else
        spelling_report(&spelling, "command", error);
    return NULL;
}

static bool send_command(const struct remote_device *remote, const json_t *command,
                         struct error *error)
{
    const char *name = json_text(command, "name");

    fprintf(stderr, "%s: %s\n", name, json_text(command, "summary"));
    if (!remote_device_confirm(remote, "Send it to", error))
        return false;

    char *path = xasprintf("/commands/%s", name);
    json_t *answer = remote_device_call(
        remote, (struct client_request){"POST", path, .writes_to_board = true}, error);
    free(path);
    if (!answer)
        return false;
    if (remote->call->json)
        json_print(answer);
    else
        printf("%s has carried out %s.\n", remote->name, name);
    json_decref(answer);
    return true;
}

static bool act(const struct remote_device *remote, const void *context UNUSED, struct error *error)
{
    const json_t *commands = json_object_get(remote->device, "commands");

    if (remote->call->arg_count == 0) {
        list_commands(remote, commands);
        return true;
    }

    const json_t *command = find_command(remote, commands, error);
    return command && remote_device_check_writable(remote, error) &&
           send_command(remote, command, error);
}

static bool run(const struct invocation *call, struct error *error)
{
    return with_remote_device(call, act, NULL, error);
}

static const struct option_spec flags[] = {FLAG_YES, {0}};

const struct command command_command = {
    .name = "command",
    .group = GROUP_LIVE,
    .summary = "run one of a board's actions, such as start",
    .synopsis = "[NAME]",
    .max_args = 1,
    .flags = flags,
    .help = "Without a name, lists the board's commands. It asks first only on a terminal, and\n"
            "succeeds once the board shows that it has acted.\n"
            "\n"
            "  bmsctl command\n"
            "  bmsctl -d pack command start\n",
    .run = run,
};
