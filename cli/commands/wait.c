/* bmsctl wait: returns once something has held for a while, on live data alone. */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "cli/client/remote_device.h"
#include "cli/client/subscription.h"
#include "cli/wait/condition.h"
#include "core/memory.h"
#include "core/timestamp.h"
#include "formats/text/json.h"
#include "os/clock.h"

#define DURATION_MAX (365 * DAY)

struct watch {
    const struct remote_device *remote;
    struct wait_condition *conditions; /* one for each argument */
    int64_t duration;

    json_t *device;      /* as last described */
    struct error outage; /* why there is no live data; "" while there is */
    bool lack_told, removed;
    int64_t since, since_ms; /* by our clock and the samples'; `since` is NEVER unless it holds */
    json_t *proof;           /* the sample with which it has held for long enough */
};

static void note_outage(struct watch *watch, const char *what, const char *why)
{
    bool is_news = watch->outage.message[0] == '\0';

    watch->since = NEVER;
    error_set(&watch->outage, ERROR_UNREACHABLE, "%s: %s", what, why);
    if (is_news)
        fprintf(stderr, "No live data, still waiting. %s\n", watch->outage.message);
}

static bool all_hold(struct watch *watch, const json_t *sample)
{
    const struct invocation *call = watch->remote->call;
    bool all = true;

    for (int i = 0; i < call->arg_count; i++) {
        all = all && wait_condition_holds(&watch->conditions[i], watch->device, sample);
        if (!watch->lack_told && wait_condition_lacks_reading(&watch->conditions[i], sample)) {
            watch->lack_told = true;
            fprintf(stderr, "%s does not report %s so far.\n", watch->remote->name,
                    channel_name(watch->conditions[i].channel).text);
        }
    }
    return all;
}

/* Both clocks have to agree: ours runs on while we are held up, and the samples' may be stepped. */
static void take_sample(struct watch *watch, json_t *sample)
{
    int64_t now = monotonic_ms(), time_ms;

    watch->outage.message[0] = '\0';
    if (!all_hold(watch, sample) || !timestamp_parse(json_text(sample, "time"), &time_ms)) {
        watch->since = NEVER;
        return;
    }
    if (watch->since == NEVER || time_ms < watch->since_ms) {
        watch->since = now;
        watch->since_ms = time_ms;
    }
    if (MIN(now - watch->since, time_ms - watch->since_ms) >= watch->duration)
        watch->proof = json_incref(sample);
}

static void take_device(struct watch *watch, json_t *device)
{
    json_t *sample = json_object_get(device, "sample");

    json_decref(watch->device);
    watch->device = json_incref(device);
    if (json_is_object(sample))
        take_sample(watch, sample);
    else
        note_outage(watch, watch->remote->name, json_text(device, "reason"));
}

static void note_removal(struct watch *watch, const char *new_name)
{
    watch->removed = true;
    error_set(&watch->outage, ERROR_NOT_FOUND, "%s has been %s%s", watch->remote->name,
              *new_name ? "renamed to " : "removed", new_name);
}

static void on_event(void *context, const char *type, const char *data)
{
    struct watch *watch = context;
    struct error ignored;

    if (watch->proof)
        return;
    if (strcmp(type, SUBSCRIPTION_LOST) == 0) {
        note_outage(watch, "The daemon", data);
        return;
    }

    json_t *json = json_parse(data, strlen(data), &ignored);
    bool is_sample = strcmp(type, "sample") == 0;
    if (strcmp(json_text(json, is_sample ? "device" : "name"), watch->remote->name) == 0) {
        if (is_sample)
            take_sample(watch, json);
        else if (strcmp(type, "device") == 0)
            take_device(watch, json);
        else if (strcmp(type, "removed") == 0)
            note_removal(watch, json_text(json, "renamed_to"));
    }
    json_decref(json);
}

static bool follow(struct watch *watch, int64_t deadline, struct error *error)
{
    const struct invocation *call = watch->remote->call;
    struct subscription *subscription = subscription_open(call, on_event, watch);

    while (!watch->proof && !watch->removed && monotonic_ms() < deadline)
        subscription_wait(subscription, -1, deadline);
    subscription_close(subscription);

    if (watch->proof && call->json)
        json_print(watch->proof);
    if (watch->proof)
        return true;
    if (watch->removed)
        return fail(error, ERROR_NOT_FOUND, "%s", watch->outage.message);
    if (watch->outage.message[0] != '\0')
        return fail(error, ERROR_UNREACHABLE, "timed out without live data. %s",
                    watch->outage.message);
    return fail(error, ERROR_FAILED, "timed out");
}

static bool wait_on(const struct remote_device *remote, const void *context UNUSED,
                    struct error *error)
{
    const struct invocation *call = remote->call;
    struct watch watch = {remote, xcalloc((size_t)call->arg_count, sizeof *watch.conditions),
                          .since = NEVER};
    json_t *vocabulary = client_get(remote->client, "/vocabulary", error);
    int64_t timeout = NEVER;
    bool ok = vocabulary &&
              options_duration(&call->flags, "for", 0, DURATION_MAX, &watch.duration, error) &&
              options_duration(&call->flags, "timeout", 1, DURATION_MAX, &timeout, error);

    for (int i = 0; ok && i < call->arg_count; i++)
        ok = wait_condition_parse(&watch.conditions[i], call->args[i], vocabulary, error);
    ok = ok && follow(&watch, timeout == NEVER ? NEVER : monotonic_ms() + timeout, error);

    json_decref(watch.device);
    json_decref(watch.proof);
    json_decref(vocabulary);
    free(watch.conditions);
    return ok;
}

static bool run(const struct invocation *call, struct error *error)
{
    return with_remote_device(call, wait_on, NULL, error);
}

static const struct option_spec flags[] = {
    {"for", "DURATION", "how long it has to hold without a break; one sample is enough by default"},
    {"timeout", "DURATION", "give up after this long"},
    {0},
};

const struct command wait_command = {
    .name = "wait",
    .group = GROUP_LIVE,
    .summary = "wait until a reading passes a value, or an alarm is raised",
    .synopsis = "CONDITION... [--for DURATION] [--timeout DURATION]",
    .min_args = 1,
    .max_args = ANY_NUMBER,
    .flags = flags,
    .help =
        "A condition is a reading with <, <=, =, !=, >= or > and a value; the name of an alarm;\n"
        "or \"alarm\" for any critical one. With several, all have to hold. Only live data\n"
        "counts: the time starts again after a silent board, an unknown value or a restart of\n"
        "the daemon. A timeout exits with 1, or with 4 if there was no live data at the end.\n"
        "\n"
        "  bmsctl wait 'soc_pct<10' --for 60s && systemctl stop heater\n"
        "  bmsctl wait 'highest_cell_v>=3450mV' 'current_a<2' --timeout 8h\n"
        "  bmsctl -d house wait cell_low\n",
    .run = run,
};
