/* bmsctl command: has a board do one of the things that its driver offers. */
#include <stdio.h>
#include <stdlib.h>

#include "cli/target.h"
#include "core/memory.h"
#include "core/names.h"
#include "formats/text/json.h"

static void list_commands(const struct target *target, const json_t *commands)
{
    const json_t *command;
    size_t i;

    if (target->call->json) {
        json_print(commands);
        return;
    }
    json_array_foreach (commands, i, command)
        printf("%-16s %s\n", json_text(command, "name"), json_text(command, "summary"));
    if (json_array_size(commands) == 0)
        fprintf(stderr, "%s has no commands.\n", target->name);
}

static const json_t *find_command(const struct target *target, const json_t *commands,
                                  struct error *error)
{
    struct spelling spelling = {.typed = target->call->args[0]};
    const json_t *command;
    size_t i;

    json_array_foreach (commands, i, command) {
        if (name_equals(spelling.typed, json_text(command, "name")))
            return command;
        spelling_offer(&spelling, json_text(command, "name"));
    }
    if (json_array_size(commands) == 0)
        error_set(error, ERROR_USAGE, "%s has no commands", target->name);
    else
        spelling_report(&spelling, "command", error);
    return NULL;
}

static bool send_command(const struct target *target, const json_t *command, struct error *error)
{
    const char *name = json_text(command, "name");

    fprintf(stderr, "%s: %s\n", name, json_text(command, "summary"));
    if (!target_confirm(target, "Send it to", error))
        return false;

    char *path = xasprintf("/commands/%s", name);
    json_t *answer = target_call(target, (struct client_request){"POST", path}, error);
    free(path);
    if (!answer)
        return false;
    if (target->call->json)
        json_print(answer);
    else
        printf("%s has carried out %s.\n", target->name, name);
    json_decref(answer);
    return true;
}

static bool act(const struct target *target, const void *context UNUSED, struct error *error)
{
    const json_t *commands = json_object_get(target->device, "commands");

    if (target->call->arg_count == 0) {
        list_commands(target, commands);
        return true;
    }

    const json_t *command = find_command(target, commands, error);
    return command && target_check_writable(target, error) && send_command(target, command, error);
}

static bool run(const struct invocation *call, struct error *error)
{
    return with_target(call, act, NULL, error);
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
