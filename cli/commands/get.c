/* bmsctl get: what a board reads and holds now. */
#include <math.h>
#include <stdio.h>
#include <string.h>

#include "cli/client/remote_device.h"
#include "core/channel.h"
#include "core/names.h"
#include "core/utf8.h"
#include "formats/text/json.h"

static void put_scalar(struct buffer *out, const json_t *value)
{
    if (json_is_null(value))
        buffer_puts(out, "unknown");
    else if (json_is_string(value))
        buffer_puts(out, json_string_value(value));
    else
        json_write(out, value);
}

/* `name` is NULL for the bare value. */
static void print_value(const char *name, const json_t *value)
{
    struct buffer text = {0};
    const json_t *item;
    size_t i;

    if (!json_is_array(value))
        put_scalar(&text, value);
    json_array_foreach (value, i, item) {
        buffer_puts(&text, i > 0 ? " " : "");
        put_scalar(&text, item);
    }
    if (name)
        printf("%s = %s\n", name, text.length > 0 ? text.data : "none");
    else
        puts(buffer_text(&text));
    buffer_free(&text);
}

static void print_values(const struct invocation *call, json_t *values)
{
    const char *name;
    const json_t *value;

    if (call->json) {
        json_print(values);
        return;
    }
    json_object_foreach (values, name, value)
        print_value(call->arg_count == 1 ? NULL : name, value);
}

static bool is_settable(const json_t *param)
{
    return json_is_number(json_object_get(param, "value")) &&
           !json_is_true(json_object_get(param, "read_only"));
}

static void print_param_json(const json_t *params)
{
    json_t *values = json_object();
    const json_t *param;
    size_t i;

    json_array_foreach (params, i, param)
        if (is_settable(param))
            json_object_set(values, json_text(param, "name"), json_object_get(param, "value"));
    json_print(values);
    json_decref(values);
}

/* What `set --file` would refuse is there as a comment. */
static void print_param_file(const struct remote_device *remote, const json_t *params)
{
    const json_t *param;
    size_t i;

    printf("# The parameters of %s (%s) at %s\n", remote->name, json_text(remote->device, "driver"),
           json_text(json_object_get(remote->device, "sample"), "time"));
    json_array_foreach (params, i, param) {
        const json_t *value = json_object_get(param, "value");

        if (!is_settable(param))
            fputs(json_is_null(value) ? "# " : "# read-only: ", stdout);
        print_value(json_text(param, "name"), value);
    }
}

static bool print_params(const struct remote_device *remote, const json_t *params,
                         struct error *error)
{
    if (json_array_size(params) == 0)
        return fail(error, ERROR_FAILED, "%s has no parameters", remote->name);
    if (remote->call->json)
        print_param_json(params);
    else
        print_param_file(remote, params);
    return true;
}

/* The sample, the parameters and the board's names, in one flat object. */
static json_t *gather_values(const struct remote_device *remote, const json_t *params)
{
    json_t *values = json_object();
    const json_t *param;
    size_t i;

    json_object_update(values, json_object_get(remote->device, "sample"));
    json_array_foreach (params, i, param)
        if (!json_object_get(values, json_text(param, "name")))
            json_object_set(values, json_text(param, "name"), json_object_get(param, "value"));
    json_object_update_missing(values, json_object_get(remote->device, "identity"));
    return values;
}

static const char *resolve_alias(const json_t *params, const char *name)
{
    const json_t *param;
    size_t i;

    json_array_foreach (params, i, param)
        if (*name && name_equals(name, json_text(param, "alias")))
            return json_text(param, "name");
    return name;
}

static bool pick_channel(const struct remote_device *remote, const json_t *values,
                         struct channel channel, json_t *picked, struct error *error)
{
    struct channel_name name = channel_name(channel);
    json_t *value = NULL;

    if (channel.number > 0)
        value = json_array_get(json_object_get(values, list_info[channel.id].name),
                               channel.number - 1U);
    if (!value)
        return fail(error, ERROR_NOT_FOUND, "%s does not report %s", remote->name, name.text);
    json_object_set(picked, name.text, value);
    return true;
}

static bool pick(const struct remote_device *remote, json_t *values, const char *typed,
                 json_t *picked, struct error *error)
{
    struct spelling spelling = {.typed = typed};
    struct channel channel;
    const char *name, *completed = NULL;
    json_t *value;

    json_object_foreach (values, name, value) {
        if (name_equals(typed, name)) {
            json_object_set(picked, name, value);
            return true;
        }
        spelling_offer(&spelling, name);
        if (!completed && strncasecmp(name, typed, strlen(typed)) == 0)
            completed = name;
    }
    if (channel_find(typed, &channel))
        return pick_channel(remote, values, channel, picked, error);

    /* "soc" is as many edits from "time" as from "soc_pct". */
    if (completed)
        utf8_copy(spelling.nearest, completed);
    spelling_report(&spelling, "reading or parameter", error);
    return false;
}

static bool print_named(const struct remote_device *remote, const json_t *params,
                        struct error *error)
{
    const struct invocation *call = remote->call;
    json_t *values = gather_values(remote, params), *picked = json_object();
    bool ok = true;

    for (int i = 0; ok && i < call->arg_count; i++)
        ok = pick(remote, values, resolve_alias(params, call->args[i]), picked, error);
    if (ok)
        print_values(call, call->arg_count > 0 ? picked : values);
    json_decref(picked);
    json_decref(values);
    return ok;
}

static bool names_a_param(const struct remote_device *remote, const json_t *params)
{
    const struct invocation *call = remote->call;
    const json_t *sample = json_object_get(remote->device, "sample"), *param;
    size_t i;

    for (int arg = 0; arg < call->arg_count; arg++) {
        const char *name = resolve_alias(params, call->args[arg]);

        json_array_foreach (params, i, param)
            if (name_equals(name, json_text(param, "name")) &&
                !json_object_get(sample, json_text(param, "name")))
                return true;
    }
    return false;
}

static json_t *read_params(const struct remote_device *remote, const char *how, struct error *error)
{
    struct options query = {0};

    options_add(&query, how, "1", NULL);
    json_t *table = remote_device_call(
        remote, (struct client_request){.path = "/params", .query = &query}, error);
    options_free(&query);
    return table;
}

static void warn_of_unsaved(const json_t *table)
{
    const json_t *name;
    size_t i;

    json_array_foreach (json_object_get(table, "unsaved"), i, name)
        fprintf(stderr, "%s may be unsaved, and lost at a power cycle. Set it again to save it.\n",
                json_string_value(name));
}

/* Some boards have to be written to for a reading, which watching the battery must not cause. */
static json_t *fetch_params(const struct remote_device *remote, struct error *error)
{
    const struct invocation *call = remote->call;

    if (flag_given(call, "params"))
        return read_params(remote, "fresh", error);

    json_t *table = read_params(remote, "passive", error);
    if (!json_is_true(json_object_get(table, "read_on_request")))
        return table;
    if (names_a_param(remote, json_object_get(table, "params"))) {
        json_decref(table);
        return remote_device_call(remote, (struct client_request){.path = "/params"}, error);
    }

    double age_s = json_double(table, "age_s");
    if (call->arg_count == 0 && isnan(age_s))
        fputs("This board gives its parameters only on request: bmsctl get --params\n", stderr);
    else if (call->arg_count == 0)
        fprintf(stderr,
                "The parameters were read %.0f s ago. To read them now: bmsctl get --params\n",
                age_s);
    return table;
}

static bool get(const struct remote_device *remote, const void *context UNUSED, struct error *error)
{
    json_t *table = NULL;

    if (!remote_device_check_online(remote, error) ||
        (json_is_true(json_object_get(remote->device, "has_params")) &&
         !(table = fetch_params(remote, error))))
        return false;

    const json_t *params = json_object_get(table, "params");
    bool ok = flag_given(remote->call, "params") ? print_params(remote, params, error)
                                                 : print_named(remote, params, error);
    warn_of_unsaved(table);
    json_decref(table);
    return ok;
}

static bool run(const struct invocation *call, struct error *error)
{
    if (flag_given(call, "params") && call->arg_count > 0)
        return fail(error, ERROR_USAGE, "--params prints them all, and takes no names");
    return with_remote_device(call, get, NULL, error);
}

static const struct option_spec flags[] = {
    {"params", NULL, "print the parameters as a file that `set --file` takes"},
    {0},
};

const struct command get_command = {
    .name = "get",
    .group = GROUP_LIVE,
    .summary = "print readings and parameters",
    .synopsis = "[NAME... | --params]",
    .max_args = ANY_NUMBER,
    .flags = flags,
    .help = "Without names it prints everything, and with one name only the value. A value that\n"
            "the board has not given reads \"unknown\". Unless the board is online, nothing is\n"
            "printed and the exit status is 4.\n"
            "\n"
            "  bmsctl get soc_pct\n"
            "  bmsctl get cells_v temp1_c cell_max_v --json\n"
            "  bmsctl get --params > saved.ini\n",
    .run = run,
};
