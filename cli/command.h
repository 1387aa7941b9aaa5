/* One command of bmsctl. Each has a file in cli/commands, from whose list the build makes ours. */
#pragma once

#include <limits.h>

#include "core/options.h"

/* A command line, taken apart. Flags may come before or after the command's name. */
struct invocation {
    struct options flags; /* by their long names; a switch that was given reads "yes" */
    struct options pairs; /* each -o KEY=VALUE */
    char **args;
    int arg_count;
    const char *device; /* -d, or NULL */
    bool json;
};

enum command_group {
    GROUP_LIVE,
    GROUP_HISTORY,
    GROUP_CONNECT,
    GROUP_LAB,
    GROUP_ADMIN,
};

enum {
    ANY_NUMBER = INT_MAX
};

/* The exit statuses of a monitoring plug-in. */
enum plugin_state {
    PLUGIN_OK,
    PLUGIN_WARNING,
    PLUGIN_CRITICAL,
    PLUGIN_UNKNOWN,
};

struct command {
    const char *name;
    enum command_group group;
    const char *summary;  /* one line, in lower case */
    const char *synopsis; /* what follows the name: "NAME=VALUE..." */
    int min_args, max_args;
    const struct option_spec *flags; /* with dashes in their names; may be NULL */
    const char *help;                /* paragraphs and examples, shown under the flags */

    /* The error's kind decides the exit status, and its message is printed unless it is empty. */
    bool (*run)(const struct invocation *call, struct error *error);

    /* Runs in its place if --check is given. Any failure is then PLUGIN_UNKNOWN. May be NULL. */
    bool (*check)(const struct invocation *call, enum plugin_state *state, struct error *error);
};

/* For a command's table of flags: fills `pairs`. */
#define FLAG_PAIRS(help)                                                                           \
    {                                                                                              \
        "option", "KEY=VALUE", help, 'o'                                                           \
    }

extern const struct command *const all_commands[];

/* Whether a switch was given. */
bool flag_given(const struct invocation *call, const char *name);
