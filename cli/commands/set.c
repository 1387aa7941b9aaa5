/* bmsctl set: shows a change of parameters, has the daemon make it, and shows the read-back. */
#include <signal.h>
#include <stdio.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

#include "cli/client/events.h"
#include "cli/client/remote_device.h"
#include "cli/param_file.h"
#include "cli/print/violations.h"
#include "core/decimal.h"
#include "core/duration.h"
#include "formats/text/json.h"

#define USUAL_WAIT (60 * SECOND)

struct change {
    json_t *values;
    const char *base; /* "defaults", "undo" or NULL */
    int64_t wait;
    const char *reviewed; /* the ETag of the values that the user has seen, or NULL */
};

/* What the user has been told while the daemon works. */
struct wait_notice {
    int64_t wait;
    bool waiting;
};

static void put_quantity(struct buffer *out, const json_t *change, const char *key)
{
    const json_t *value = json_object_get(change, key);
    const char *unit = json_text(change, "unit");

    if (!json_is_number(value)) {
        buffer_puts(out, "unknown");
        return;
    }
    json_write(out, value);
    buffer_printf(out, "%s%s", *unit ? " " : "", unit);
}

/* A line for each change: "cell_max_v: 4.2 V -> 4.15 V", or "cell_max_v = 4.15 V". */
static void print_changes(FILE *out, const json_t *changes, bool read_back)
{
    struct buffer text = {0};
    const json_t *change;
    size_t i;

    json_array_foreach (changes, i, change) {
        buffer_printf(&text, "  %s%s", json_text(change, "name"), read_back ? " = " : ": ");
        put_quantity(&text, change, read_back ? "read_back" : "old");
        if (json_is_true(json_object_get(change, "unsaved")))
            buffer_puts(&text, " (perhaps unsaved)");
        if (!read_back) {
            buffer_puts(&text, " -> ");
            put_quantity(&text, change, "new");
        }
        buffer_putc(&text, '\n');
    }
    fputs(buffer_text(&text), out);
    fflush(out);
    buffer_free(&text);
}

static bool explain_failure(const struct remote_device *remote, bool shown)
{
    const json_t *failure = client_failure(remote->client);
    const json_t *details = json_object_get(json_object_get(failure, "error"), "details");
    const json_t *changes = json_object_get(details, "changes");

    if (failure && remote->call->json) {
        json_print(failure);
    } else if (!shown) {
        print_changes(stdout, changes, false);
    } else if (json_object_get(json_array_get(changes, 0), "read_back")) {
        puts("The board holds:");
        print_changes(stdout, changes, true);
    } else if (strcmp(json_text(json_object_get(failure, "error"), "code"), "changed") == 0 &&
               json_array_size(changes) > 0) {
        puts("The change would now be:");
        print_changes(stdout, changes, false);
    }
    violations_print(json_object_get(details, "violations"));
    return false;
}

static json_t *patch(const struct remote_device *remote, const struct change *change, bool dry_run,
                     struct error *error)
{
    struct options query = {0};

    if (change->base)
        options_add(&query, change->base, "1", NULL);
    if (dry_run)
        options_add(&query, "dry_run", "1", NULL);
    else
        options_add(&query, "wait", decimal_text(change->wait, 3).text, NULL);

    json_t *answer = remote_device_call(
        remote,
        (struct client_request){"PATCH", "/params", &query, change->values, .wait = change->wait,
                                .if_match = change->reviewed, .writes_to_board = !dry_run},
        error);
    options_free(&query);
    return answer;
}

static void tell_progress(struct wait_notice *progress, bool waiting, const char *message)
{
    if (waiting && !progress->waiting)
        fprintf(stderr, "Waiting up to %s s. %s\n", decimal_text(progress->wait, 3).text, message);
    else if (!waiting && progress->waiting)
        fputs("The board is ready.\n", stderr);
    progress->waiting = waiting;
}

static bool take_event(void *context, const char *type, const char *data)
{
    struct error ignored;
    json_t *event = strcmp(type, "write") == 0 ? json_parse(data, strlen(data), &ignored) : NULL;
    const char *phase = json_text(event, "phase");

    if (strcmp(phase, "waiting") == 0 || strcmp(phase, "writing") == 0)
        tell_progress(context, strcmp(phase, "waiting") == 0, json_text(event, "message"));
    json_decref(event);
    return true;
}

/*
 * The request blocks until the change has ended, so a child follows the stream meanwhile. It only
 * informs, and so may fail in silence. Returns its pid, or -1.
 */
static pid_t follow_progress(const struct remote_device *remote, struct wait_notice *progress)
{
    fflush(stdout);

    pid_t child = fork();
    if (child != 0)
        return child;
    prctl(PR_SET_PDEATHSIG, SIGKILL);

    struct options query = {0};
    struct error ignored;
    struct client *client = client_open(remote->call, &ignored);

    options_add(&query, "device", remote->name, NULL);
    if (client)
        client_listen(client, &(struct client_request){.path = "/stream", .query = &query},
                      take_event, progress, &ignored);
    _exit(0);
}

static json_t *write_change(const struct remote_device *remote, const struct change *change,
                            bool differs, struct error *error)
{
    struct wait_notice progress = {.wait = change->wait};

    if (!differs || change->wait == 0)
        return patch(remote, change, false, error);

    /* The stream may open too late to say this. */
    json_t *table = remote_device_call(remote, (struct client_request){.path = "/params"}, error);
    tell_progress(&progress, strcmp(json_text(table, "write_state"), "waiting") == 0,
                  json_text(table, "reason"));
    json_decref(table);

    pid_t child = follow_progress(remote, &progress);
    json_t *answer = patch(remote, change, false, error);
    if (child > 0 && kill(child, SIGKILL) == 0)
        waitpid(child, NULL, 0);
    return answer;
}

static void print_answer(const struct remote_device *remote, const json_t *answer)
{
    const json_t *changes = json_object_get(answer, "changes");

    if (remote->call->json) {
        json_print(answer);
    } else if (json_array_size(changes) == 0) {
        printf("Nothing to change: %s holds these values.\n", remote->name);
    } else if (json_is_true(json_object_get(answer, "dry_run"))) {
        puts("The set is valid. This was a dry run, so nothing was sent.");
    } else {
        puts("Written and read back:");
        print_changes(stdout, changes, true);
    }
}

static bool apply(const struct remote_device *remote, const struct change *change,
                  const json_t *preview, struct error *error)
{
    bool differs = json_array_size(json_object_get(preview, "changes")) > 0;

    /* The values as the dry run took them: by now, "the latest change" may be somebody else's. */
    struct change shown = {json_object_get(preview, "values"), .wait = change->wait};

    if (remote_device_asks(remote))
        shown.reviewed = json_text(preview, "etag");

    /* Even with no difference the board is read anew, since the dry run went by an older read. */
    if (!remote_device_check_writable(remote, error) ||
        (differs && !remote_device_confirm(remote, "Write this to", error)))
        return false;

    json_t *answer = write_change(remote, &shown, differs, error);
    if (!answer)
        return explain_failure(remote, true);
    print_answer(remote, answer);
    json_decref(answer);
    return true;
}

static bool set(const struct remote_device *remote, const void *context, struct error *error)
{
    json_t *preview = patch(remote, context, true, error);
    const json_t *changes = json_object_get(preview, "changes");
    bool ok = true;

    if (!preview)
        return explain_failure(remote, false);
    print_changes(remote->call->json ? stderr : stdout, changes, false);
    if (flag_given(remote->call, "dry-run"))
        print_answer(remote, preview);
    else
        ok = apply(remote, context, preview, error);
    json_decref(preview);
    return ok;
}

static bool add_value(json_t *values, const struct option_entry *entry, struct error *error)
{
    const char *earlier = json_string_value(json_object_get(values, entry->name));

    if (earlier && strcmp(earlier, entry->value) != 0)
        return fail(error, ERROR_USAGE, "%s is given twice, with different values", entry->name);
    return json_object_set_new(values, entry->name, json_string(entry->value)) == 0 ||
           fail(error, ERROR_USAGE, "%s=%s is not UTF-8 text", entry->name, entry->value);
}

static bool read_change(const struct invocation *call, struct change *change, struct error *error)
{
    bool defaults = flag_given(call, "defaults"), undo = flag_given(call, "undo");
    struct options values = {0};

    if (defaults && undo)
        return fail(error, ERROR_USAGE, "--defaults and --undo exclude each other");
    if (defaults || undo)
        change->base = defaults ? "defaults" : "undo";

    bool ok = options_duration(&call->flags, "wait", 0, HOUR, &change->wait, error) &&
              param_values_gather(call, &values, error);
    for (size_t i = 0; ok && i < values.count; i++)
        ok = add_value(change->values, &values.entries[i], error);
    options_free(&values);
    return ok && (change->base || json_object_size(change->values) > 0 ||
                  fail(error, ERROR_USAGE, "give NAME=VALUE, --file, --defaults or --undo"));
}

static bool run(const struct invocation *call, struct error *error)
{
    struct change change = {.values = json_object(), .wait = USUAL_WAIT};
    bool ok = read_change(call, &change, error) && with_remote_device(call, set, &change, error);

    json_decref(change.values);
    return ok;
}

static const struct option_spec flags[] = {
    {"file", "FILE", "take values from a file, as `get --params` prints it"},
    {"defaults", NULL, "start from the board's defaults"},
    {"undo", NULL, "put back what the latest change replaced"},
    {"dry-run", NULL, "show and validate the change, but send nothing"},
    {"wait", "TIME", "how long to wait for the board to be ready (60s)"},
    FLAG_YES,
    {0},
};

const struct command set_command = {
    .name = "set",
    .group = GROUP_LIVE,
    .summary = "change parameters: validate, write and read back",
    .synopsis = "[NAME=VALUE...] [FLAG...]",
    .max_args = ANY_NUMBER,
    .flags = flags,
    .help = "The change is laid over what the board holds, and nothing is sent unless the whole\n"
            "set is valid (exit status 3). It asks first only on a terminal. An AutoBMS takes a\n"
            "change only after its button 2 is pressed; Ctrl-C calls off the wait.\n"
            "\n"
            "  bmsctl set cell_max_v=4.15 cell_min_v=3100mV\n"
            "  bmsctl set --file saved.ini --dry-run\n"
            "  bmsctl -d rack set --undo\n",
    .run = run,
};
