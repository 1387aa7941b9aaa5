/* bmsctl setup: from a daemon with no devices to live cells on a phone. Its steps are in cli/setup.
 */
#include <stdio.h>
#include <unistd.h>

#include "cli/setup/bank.h"
#include "cli/setup/batteries.h"
#include "cli/setup/network.h"
#include "cli/setup/notification.h"
#include "cli/setup/verdicts.h"
#include "core/names.h"
#include "formats/text/json.h"

static bool check_names(const struct options *flags, const char *flag, struct error *error)
{
    size_t cursor = 0;

    for (const char *name; (name = options_next(flags, flag, &cursor));)
        if (!device_name_check(name, error))
            return options_blame(flags, flag, error);
    return true;
}

static bool read_notify_keys(struct setup *setup, struct error *error)
{
    size_t cursor = 0;

    if (setup_flag(setup, "notify")) {
        options_add(&setup->notify_keys, "kind", "ntfy", NULL);
        options_add(&setup->notify_keys, "url", setup_flag(setup, "notify"), NULL);
    }
    for (const char *pair; (pair = options_next(&setup->call->flags, "notify-key", &cursor));)
        if (!options_add_pair(&setup->notify_keys, pair, error))
            return false;
    return true;
}

/* Before anything is sent to a port, or changed. */
static bool read_flags(struct setup *setup, struct error *error)
{
    const struct invocation *call = setup->call;
    int chemistry = 0;

    if (flag_given(call, "network") && flag_given(call, "no-network"))
        return fail(error, ERROR_USAGE, "give either --network or --no-network");
    /* The nearest spelling would be bad advice: for "lipo" it is "lfp". */
    if (!options_choice(&call->flags, "chemistry", chemistry_names, &chemistry, error))
        return fail(error, ERROR_USAGE,
                    "--chemistry takes lfp (LiFePO4), nmc (also NCA, Li-ion and LiPo), lead-acid "
                    "or none");
    return read_notify_keys(setup, error) && check_names(&call->flags, "name", error) &&
           check_names(&call->flags, "bank", error);
}

static bool run_steps(struct setup *setup, struct error *error)
{
    return setup_batteries(setup, error) && setup_bank(setup, error) &&
           setup_show_verdicts(setup, error) && setup_notification(setup, error) &&
           setup_network(setup, error);
}

/* With --json, what is said on the way goes to stderr. */
static bool run_steps_aside(struct setup *setup, struct error *error)
{
    int output = dup(STDOUT_FILENO);

    dup2(STDERR_FILENO, STDOUT_FILENO);

    bool ok = run_steps(setup, error);
    fflush(stdout);
    dup2(output, STDOUT_FILENO);
    close(output);
    if (ok)
        json_print(setup->result);
    return ok;
}

static bool run(const struct invocation *call, struct error *error)
{
    struct setup setup = {call, .asks = !flag_given(call, "yes") && isatty(STDIN_FILENO)};

    setup.packs = json_array();
    setup.result = json_pack("{s[] sn}", "added", "notify");

    bool ok = read_flags(&setup, error) && (setup.client = client_open(call, error)) &&
              (call->json ? run_steps_aside(&setup, error) : run_steps(&setup, error));
    if (ok && setup.setback.message[0] != '\0') {
        *error = setup.setback;
        ok = false;
    }
    options_free(&setup.notify_keys);
    json_decref(setup.packs);
    json_decref(setup.result);
    client_close(setup.client);
    return ok;
}

static const struct option_spec flags[] = {
    {"name", "NAME", "for a battery that is found; repeat it for the next ones"},
    {"chemistry", "lfp|nmc|lead-acid|none", "the cells', which gives the alarms their limits"},
    {"bank", "NAME", "join the packs, which are wired in parallel, into this bank"},
    {"notify", "URL", "send alarms to this ntfy topic, and a test now"},
    {"notify-key", "KEY=VALUE", "a further key for that, such as kind=webhook; may be repeated"},
    {"network", NULL, "open the page to the local network"},
    {"no-network", NULL, "keep it to this machine again"},
    {"driver", "DRIVER", "probe with only this one"},
    {"baud", "N", "probe at only this rate of a serial port"},
    {"bitrate", "N", "probe at only this rate of the bus behind an SLCAN adapter"},
    FLAG_PAIRS("probe only this address or node"),
    {"yes", NULL, "ask nothing, and do only what the flags say", 'y'},
    {0},
};

const struct command setup_command = {
    .name = "setup",
    .group = GROUP_CONNECT,
    .summary = "find the batteries, and set up alarms and the page",
    .synopsis = "[FLAG...] [LINK...]",
    .max_args = ANY_NUMBER,
    .flags = flags,
    .help =
        "Asks before it sends read requests to a port, then for each battery's chemistry and\n"
        "name. It offers a bank, notifications and the page on your phone. The daemon keeps the\n"
        "answers, and no file is edited. Run it again to add more: what is there stays.\n"
        "\n"
        "Without a terminal it asks nothing, and probes only the links that are named.\n"
        "\n"
        "  sudo bmsctl setup\n"
        "  bmsctl setup /dev/ttyUSB0 --name van --chemistry lfp --network --yes\n"
        "  bmsctl setup /dev/ttyUSB0 /dev/ttyUSB1 --chemistry lfp --bank house --yes\n",
    .run = run,
};
