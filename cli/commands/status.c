/* bmsctl status: a line for each device, and what needs attention. */
#include "cli/print/status.h"
#include "cli/client/client.h"
#include "cli/print/plugin.h"
#include "formats/text/json.h"

static json_t *fetch_devices(struct client *client, const struct invocation *call,
                             struct error *error)
{
    if (!call->device)
        return client_get(client, "/devices", error);

    json_t *device = client_get(client, client_device_path(client, "", error), error);
    return device ? json_pack("[o]", device) : NULL;
}

/* What the daemon says of its devices, and of itself. */
struct answers {
    json_t *devices, *status;
    json_t *archived; /* or NULL */
};

static bool fetch(const struct invocation *call, struct answers *answers, struct error *error)
{
    struct client *client = client_open(call, error);

    answers->devices = client ? fetch_devices(client, call, error) : NULL;
    answers->status = answers->devices ? client_get(client, "/status", error) : NULL;
    answers->archived =
        answers->status && !call->device && !call->json && !flag_given(call, "check")
            ? client_archived_devices(client)
            : NULL;
    client_close(client);
    return answers->status != NULL;
}

static void release(struct answers *answers)
{
    json_decref(answers->devices);
    json_decref(answers->status);
    json_decref(answers->archived);
}

static bool run(const struct invocation *call, struct error *error)
{
    struct answers answers;
    bool ok = fetch(call, &answers, error);

    if (ok && call->json)
        json_print(answers.devices);
    else if (ok)
        status_print(answers.devices, answers.archived, answers.status);
    release(&answers);
    return ok;
}

static bool check(const struct invocation *call, enum plugin_state *state, struct error *error)
{
    if (call->json)
        return fail(error, ERROR_USAGE, "--check and --json do not go together");

    struct answers answers;
    bool ok = fetch(call, &answers, error);

    if (ok)
        *state = plugin_print(answers.devices, answers.status);
    release(&answers);
    return ok;
}

static const struct option_spec flags[] = {
    {"check", NULL, "print one line, and exit as a monitoring plug-in does"},
    {0},
};

const struct command status_command = {
    .name = "status",
    .group = GROUP_LIVE,
    .summary = "a line for each device: state, readings, alarms and errors",
    .synopsis = "[-d DEVICE] [--check]",
    .flags = flags,
    .help = "A device that is not online shows no readings. ~ marks the host's estimate of SOC,\n"
            "for a board that reports none. ERRORS counts rejected frames and the link's errors.\n"
            "ALARMS reads \"unwatched\" where no limit covers a voltage or the temperatures.\n"
            "\n"
            "With --check the exit status is 0 if all is well, 1 for a warning or something\n"
            "unwatched, 2 for a critical alarm or a failing store, and 3 if the state is unknown.\n"
            "\n"
            "  bmsctl status\n"
            "  bmsctl --json -d pack status\n"
            "  bmsctl -d house status --check\n",
    .run = run,
    .check = check,
};
