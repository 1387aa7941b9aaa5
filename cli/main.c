/* bmsctl: runs one command, and turns its outcome into an exit status. */
#include <stdio.h>
#include <string.h>

#include "cli/arguments.h"
#include "cli/complete.h"
#include "cli/print/plugin.h"
#include "config.h"
#include "os/command_line.h"

enum exit_status {
    EXIT_DONE,
    EXIT_FAILED,
    EXIT_USAGE,
    EXIT_REFUSED,
    EXIT_UNREACHABLE,
};

static const char *const group_titles[] = {
    [GROUP_LIVE] = "Watch and change", [GROUP_HISTORY] = "History",
    [GROUP_CONNECT] = "Get connected", [GROUP_LAB] = "Models and emulators",
    [GROUP_ADMIN] = "Administration",
};

static void print_overview(FILE *out)
{
    fputs("usage: bmsctl [FLAG...] COMMAND [ARGUMENT...]\n", out);
    for (enum command_group group = 0; group < COUNT(group_titles); group++) {
        fprintf(out, "\n%s:\n", group_titles[group]);
        for (const struct command *const *command = all_commands; *command; command++)
            if ((*command)->group == group)
                fprintf(out, "  %-10s %s\n", (*command)->name, (*command)->summary);
    }
    fputs("\nFlags:\n", out);
    flags_print_help(out, global_flags);
    fputs("\n`bmsctl COMMAND --help` has examples. Exit status: 0 done, 1 failed, 2 usage,\n"
          "3 refused by validation, 4 daemon or board unreachable.\n",
          out);
}

static void print_help(const struct command *command)
{
    printf("bmsctl %s: %s\n\nusage: bmsctl %s %s\n", command->name, command->summary, command->name,
           command->synopsis);
    if (command->flags) {
        putchar('\n');
        flags_print_help(stdout, command->flags);
    }
    printf("\n%s", command->help);
}

static enum exit_status report(const struct error *error)
{
    fflush(stdout);
    if (error->message[0] != '\0')
        fprintf(stderr, "bmsctl: %s\n", error->message);

    switch (error->kind) {
    case ERROR_USAGE:
        return EXIT_USAGE;
    case ERROR_REFUSED:
        return EXIT_REFUSED;
    case ERROR_UNREACHABLE:
        return EXIT_UNREACHABLE;
    default:
        return EXIT_FAILED;
    }
}

/* Parsing stops at a wrong word, so the rest are searched: a plug-in's 2 would mean "critical". */
static bool is_check(const struct command *command, const struct invocation *call, char **argv)
{
    while (*argv && strcmp(*argv, "--check") != 0)
        argv++;
    return (!command || command->check) && (*argv || flag_given(call, "check"));
}

static bool run(const struct command *command, const struct invocation *call,
                enum plugin_state *state, struct error *error)
{
    if (flag_given(call, "version")) {
        puts("bmsctl " PACKAGE_VERSION);
    } else if (flag_given(call, "help")) {
        if (command)
            print_help(command);
        else
            print_overview(stdout);
    } else if (!command) {
        print_overview(stderr);
        return fail(error, ERROR_USAGE, "%s", "");
    } else if (call->arg_count < command->min_args || call->arg_count > command->max_args) {
        return fail(error, ERROR_USAGE, "usage: bmsctl %s %s", command->name, command->synopsis);
    } else if (command->check && flag_given(call, "check") ? !command->check(call, state, error)
                                                           : !command->run(call, error)) {
        return false;
    }
    return (fflush(stdout) == 0 && !ferror(stdout)) ||
           fail(error, ERROR_FAILED, "cannot write the output: %m");
}

int main(int argc, char **argv)
{
    const struct command *command;
    struct invocation call;
    struct error error = {0};
    enum plugin_state state = PLUGIN_OK;

    if (argc > 1 && strcmp(argv[1], COMPLETE_FLAG) == 0) {
        complete(argc - 1, argv + 1);
        return EXIT_DONE;
    }

    bool ok =
        arguments_parse(argc, argv, &command, &call, &error) && run(command, &call, &state, &error);
    int status = ok                               ? (int)state
                 : is_check(command, &call, argv) ? (int)plugin_print_failure(&error)
                                                  : (int)report(&error);

    invocation_free(&call);
    return status;
}
