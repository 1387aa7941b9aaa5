#include "cli/complete.h"

#include <ctype.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "cli/arguments.h"
#include "cli/client/client.h"
#include "core/memory.h"
#include "core/names.h"
#include "drivers/list.h"
#include "formats/text/json.h"
#include "formats/text/resource.h"
#include "protocol/instance.h"
#include "sim/balance_trial.h"
#include "sim/emulator.h"
#include "sim/faults.h"
#include "sim/simulator.h"

/* A daemon that does not answer must not hang the user's shell. */
enum {
    PATIENCE_S = 2
};

struct completion {
    const struct command *command; /* NULL if none has been named */
    struct invocation call;        /* of the words before the last */
    const char *typed;             /* the last */
};

static void offer(const struct completion *completion, const char *before, const char *name,
                  const char *after)
{
    char *word = xasprintf("%s%s%s", before, name, after);

    /* Names may come from a daemon, and the shell would put them in the line unquoted. */
    if (strncmp(word, completion->typed, strlen(completion->typed)) == 0 &&
        word[strspn(word, "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789_-.=")] ==
            '\0')
        puts(word);
    free(word);
}

static void offer_table(const struct completion *completion, const char *before,
                        const struct option_spec *table, const char *after)
{
    for (; table && table->name; table++)
        offer(completion, before, table->name, after);
}

/* The words in lower case of a synopsis or a flag's value: "read OBJECT | write", "csv|json". */
static void offer_literals(const struct completion *completion, const char *pattern)
{
    char *copy = xstrdup(pattern), *rest = copy;

    for (const char *word; (word = strsep(&rest, " |[]"));)
        if (islower((unsigned char)word[0]))
            offer(completion, "", word, "");
    free(copy);
}

static void offer_drivers(const struct completion *completion)
{
    for (const struct driver *const *driver = all_drivers; *driver; driver++)
        offer(completion, "", (*driver)->name, "");
}

static void offer_models(const struct completion *completion)
{
    char name[64];

    for (const struct resource *resource = data_resources; resource->path; resource++)
        if (sscanf(resource->path, "models/%63[^.]", name) == 1)
            offer(completion, "", name, "");
}

/*
 * Offers the names in a list or object of the daemon's. `below` is what follows the device's path,
 * or NULL for the list of devices, and `member` is where in the answer to look, or NULL.
 */
static void offer_from_daemon(const struct completion *completion, const char *below,
                              const char *member, const char *after)
{
    struct error error;
    struct client *client = client_open(&completion->call, &error);
    const char *path =
        client && below ? client_device_path(client, below, &error) : "/devices?archived=1";
    json_t *answer = client && path ? client_get(client, path, &error) : NULL;
    json_t *names = member ? json_object_get(answer, member) : answer, *item;
    const char *name;
    size_t i;

    json_array_foreach (names, i, item)
        offer(completion, "", json_text(item, "name"), after);
    json_object_foreach (names, name, item)
        if (!json_is_string(item))
            offer(completion, "", name, after);
    json_decref(answer);
    client_close(client);
}

static bool is_command(const struct completion *completion, const char *name)
{
    return completion->command && strcmp(completion->command->name, name) == 0;
}

static const char *first_argument(const struct completion *completion)
{
    return completion->call.arg_count > 0 ? completion->call.args[0] : "";
}

static const struct driver *named_driver(const struct completion *completion)
{
    struct error error;

    return driver_find(options_text(&completion->call.flags, "driver", first_argument(completion)),
                       &error);
}

static void offer_keys(const struct completion *completion)
{
    struct error error;
    const struct emulator *emulator = emulator_find(first_argument(completion), &error);
    const struct driver *driver = named_driver(completion);

    if (!is_command(completion, "sim")) {
        offer_table(completion, "", driver ? driver->options : NULL, "=");
    } else if (name_equals(first_argument(completion), "balance")) {
        offer_table(completion, "", balance_trial_options, "=");
    } else if (emulator) {
        offer_table(completion, "", emulator->options, "=");
        offer_table(completion, "", pack_options, "=");
        offer_table(completion, "", simulator_options, "=");
    }
}

static void offer_driver_params(const struct completion *completion)
{
    const struct driver *driver = named_driver(completion);
    struct error error;

    if (!driver)
        return;

    struct driver_instance instance = driver_instance(driver, DRIVER_OFFLINE);
    if (!driver_open(&instance, &completion->call.pairs, NULL, &error))
        return;

    const struct param_table *table = driver_params(&instance);
    for (size_t i = 0; i < table->count; i++)
        offer(completion, "", table->params[i].name, "=");
    driver_close(&instance);
}

static void offer_values(const struct completion *completion, const struct option_spec *flag)
{
    if (strcmp(flag->name, "device") == 0)
        offer_from_daemon(completion, NULL, NULL, "");
    else if (strcmp(flag->name, "option") == 0)
        offer_keys(completion);
    else if (strcmp(flag->name, "fault") == 0)
        offer_table(completion, "", fault_specs, "");
    else if (strcmp(flag->name, "model") == 0)
        offer_models(completion);
    else if (strcmp(flag->value, "DRIVER") == 0)
        offer_drivers(completion);
    else
        offer_literals(completion, flag->value);
}

static void offer_arguments(const struct completion *completion)
{
    if (completion->call.arg_count >= completion->command->max_args)
        return;
    if (completion->call.arg_count == 0)
        offer_literals(completion, completion->command->synopsis);

    if (is_command(completion, "get")) {
        offer_from_daemon(completion, "", "last_sample", "");
        offer_from_daemon(completion, "/params?passive=1", "params", "");
    } else if (is_command(completion, "set")) {
        offer_from_daemon(completion, "/params?passive=1", "params", "=");
    } else if (is_command(completion, "command")) {
        offer_from_daemon(completion, "", "commands", "");
    } else if (is_command(completion, "device") && completion->call.arg_count == 1) {
        if (!name_equals(first_argument(completion), "add"))
            offer_from_daemon(completion, NULL, NULL, "");
    } else if (is_command(completion, "check")) {
        offer_driver_params(completion);
    } else if (is_command(completion, "drivers")) {
        offer_drivers(completion);
    } else if (is_command(completion, "sim")) {
        for (const struct emulator *const *emulator = all_emulators; *emulator; emulator++)
            offer(completion, "", (*emulator)->name, "");
    }
}

/* The flag that `word` is, if it takes a value. */
static const struct option_spec *find_flag(const struct option_spec *table, const char *word)
{
    for (; word[0] == '-' && word[1] != '\0' && table && table->name; table++)
        if (table->value && (word[1] == '-' ? name_equals(word + 2, table->name)
                                            : word[1] == table->letter && word[2] == '\0'))
            return table;
    return NULL;
}

void complete(int argc, char **argv)
{
    struct completion completion = {.typed = argc > 1 ? argv[--argc] : ""};
    struct error error;

    alarm(PATIENCE_S);

    /* An unfinished line may well be wrong; all that comes before the mistake is still read. */
    argv[argc] = NULL;
    (void)arguments_parse(argc, argv, &completion.command, &completion.call, &error);
    completion.call.device = options_text(&completion.call.flags, "device", NULL);

    const struct option_spec *own_flags = completion.command ? completion.command->flags : NULL;
    const struct option_spec *flag = find_flag(global_flags, argv[argc - 1]);
    if (flag || (flag = find_flag(own_flags, argv[argc - 1]))) {
        offer_values(&completion, flag);
    } else if (completion.typed[0] == '-') {
        offer_table(&completion, "--", own_flags, "");
        offer_table(&completion, "--", global_flags, "");
    } else if (completion.command) {
        offer_arguments(&completion);
    } else {
        for (const struct command *const *command = all_commands; *command; command++)
            offer(&completion, "", (*command)->name, "");
    }
    invocation_free(&completion.call);
}
