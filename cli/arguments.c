#include "cli/arguments.h"

#include <stdlib.h>
#include <string.h>

#include "core/memory.h"
#include "core/names.h"
#include "os/command_line.h"

const struct option_spec global_flags[] = {
    {"device", "NAME", "the device, if there are several", 'd'},
    {"json", NULL, "print JSON"},
    {"socket", "PATH", "the daemon's Unix socket"},
    {"url", "URL", "the daemon's address, such as http://pi:8418"},
    {"token-file", "FILE", "a file that holds a token, for --url"},
    {"ca-file", "FILE", "the certificate to trust, for an https --url"},
    {"help", NULL, "show help", 'h'},
    {"version", NULL, "show the version"},
    {0},
};

/* Like --socket, it says where the data is, but only some commands take it. */
static const struct option_spec early_flags[] = {{"db", "FILE"}, {0}};

bool flag_given(const struct invocation *call, const char *name)
{
    return options_text(&call->flags, name, NULL) != NULL;
}

static const struct command *find_command(const char *name, struct error *error)
{
    struct spelling spelling = {.typed = name};

    for (const struct command *const *command = all_commands; *command; command++) {
        if (name_equals(name, (*command)->name))
            return *command;
        spelling_offer(&spelling, (*command)->name);
    }
    spelling_report(&spelling, "command", error);
    return NULL;
}

/* Whether a word such as "--from" or "--from=TIME" is a flag of any command. */
static bool is_flag_of_a_command(const char *word)
{
    char *name = xasprintf("%.*s", (int)strcspn(word, "="), word);
    bool found = false;

    for (const struct command *const *command = all_commands; *command; command++)
        for (const struct option_spec *spec = (*command)->flags; spec && spec->name; spec++)
            found = found || name_equals(name + strlen("--"), spec->name);
    free(name);
    return found;
}

static bool takes_db(const struct command *command)
{
    return command->flags && option_spec_find(command->flags, "db");
}

/* The first word that is not a flag names the command, or asks for help on one. */
static bool take_word(char *word, const struct command **command, struct invocation *call,
                      struct error *error)
{
    if (*command) {
        call->args[call->arg_count++] = word;
    } else if (strcmp(word, "help") == 0) {
        options_add(&call->flags, "help", "yes", NULL);
    } else {
        *command = find_command(word, error);
        return *command && (!flag_given(call, "db") || takes_db(*command) ||
                            fail(error, ERROR_USAGE, "%s does not take --db", (*command)->name));
    }
    return true;
}

bool arguments_parse(int argc, char **argv, const struct command **command, struct invocation *call,
                     struct error *error)
{
    bool flags_ended = false;

    *command = NULL;
    *call = (struct invocation){.args = xcalloc((size_t)argc, sizeof *call->args)};
    for (char **words = argv + 1; *words;) {
        const struct option_spec *tables[] = {global_flags,
                                              *command ? (*command)->flags : early_flags, NULL};

        if (!flags_ended && strcmp(*words, "--") == 0) {
            flags_ended = true;
            words++;
        } else if (!flags_ended && is_flag(*words)) {
            const char *word = *words;

            if (flag_take(&words, tables, &call->flags, error))
                continue;
            if (!*command && is_flag_of_a_command(word))
                error_set(error, ERROR_USAGE, "%s goes after the command", word);
            return false;
        } else if (!take_word(*words++, command, call, error)) {
            return false;
        }
    }

    size_t cursor = 0;
    for (const char *pair; (pair = options_next(&call->flags, "option", &cursor));)
        if (!options_add_pair(&call->pairs, pair, error))
            return false;
    call->device = options_text(&call->flags, "device", NULL);
    call->json = flag_given(call, "json");
    return true;
}

void invocation_free(struct invocation *call)
{
    options_free(&call->flags);
    options_free(&call->pairs);
    free(call->args);
}
