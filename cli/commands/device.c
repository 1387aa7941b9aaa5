/* bmsctl device: adds, changes and removes the devices of a running daemon, for good. */
#include <stdio.h>
#include <string.h>
#include <unistd.h>

#include "cli/client/settings.h"
#include "cli/client/verb.h"
#include "cli/print/table.h"
#include "cli/question.h"
#include "core/units.h"
#include "formats/text/json.h"

extern const struct command device_command;

/* Takes the body. */
static json_t *patch(struct client *client, const struct invocation *call, json_t *body,
                     const char *done, struct error *error)
{
    json_t *section = settings_send(
        client, (struct client_request){"PATCH", "/devices", .json = body}, call->args[1], error);

    if (section && !call->json)
        printf("%s %s.\n", done, json_text(section, "name"));
    json_decref(body);
    return section;
}

static json_t *add(struct client *client, const struct invocation *call, struct error *error)
{
    const char *driver = call->args[2], *colon = strchr(driver, ':');
    json_t *body = json_pack("{so so? so*}", "name", json_text_or_null(call->args[1]), "driver",
                             json_stringn(driver, strcspn(driver, ":")), "link",
                             colon ? json_string(colon + 1) : NULL);
    json_t *section = NULL;

    if (strpbrk(json_text(body, "driver"), "/="))
        error_set(error, ERROR_USAGE, "%s: expected DRIVER:LINK, such as jbd:/dev/ttyUSB0", driver);
    else if (settings_add_pairs(body, call, 3, error))
        section = settings_send(client, (struct client_request){"POST", "/devices", .json = body},
                                NULL, error);
    if (section && !call->json)
        printf("Added %s. `bmsctl status` shows whether it is heard.\n",
               json_text(section, "name"));
    json_decref(body);
    return section;
}

static json_t *set(struct client *client, const struct invocation *call, struct error *error)
{
    json_t *body = json_object();

    if (settings_add_pairs(body, call, 2, error))
        return patch(client, call, body, "Changed", error);
    json_decref(body);
    return NULL;
}

static json_t *rename_to(struct client *client, const struct invocation *call, struct error *error)
{
    json_t *body = json_pack("{so sb}", "name", json_text_or_null(call->args[2]), "merge",
                             flag_given(call, "merge"));

    return patch(client, call, body, "It is now called", error);
}

static json_t *suspend(struct client *client, const struct invocation *call, struct error *error)
{
    return patch(client, call, json_pack("{ss}", "paused", "yes"),
                 "Until it is resumed, nothing watches", error);
}

static json_t *resume(struct client *client, const struct invocation *call, struct error *error)
{
    return patch(client, call, json_pack("{sn}", "paused"), "Resumed", error);
}

static json_t *take_out(struct client *client, const struct invocation *call, struct error *error)
{
    const char *name = call->args[1];
    bool purge = flag_given(call, "purge");
    struct options query = {0};

    if (purge && !flag_given(call, "yes") && isatty(STDIN_FILENO) &&
        !ask_yes("Remove %s, and delete all its history and events", name)) {
        error_set(error, ERROR_FAILED, "called off; nothing was removed");
        return NULL;
    }
    options_add(&query, "purge", purge ? "yes" : "no", NULL);

    json_t *answer =
        settings_send(client, (struct client_request){"DELETE", "/devices", &query}, name, error);
    if (answer && !call->json)
        printf("Removed %s. Its history is %s.\n", json_text(answer, "removed"),
               purge ? "deleted" : "kept");
    options_free(&query);
    return answer;
}

static void add_row(struct table *table, const json_t *section)
{
    const json_t *values = json_object_get(section, "values");
    const char *link = json_text(values, "link"), *problem = json_text(section, "problem");
    bool paused = false;
    struct error ignored;

    switch_parse(json_text(values, "paused"), &paused, &ignored);
    table_add(table, "%s", json_text(section, "name"));
    table_add(table, "%s", json_text(values, "driver"));
    table_add(table, "%s", link[0] ? link : json_text(values, "packs"));
    table_add(table, "%s", json_text(section, "source"));
    table_add(table, "%s%s",
              problem[0] ? "its settings are ignored: "
              : paused   ? "paused"
                         : "",
              problem);
}

static json_t *list(struct client *client, const struct invocation *call, struct error *error)
{
    json_t *settings = client_get(client, "/settings", error), *section;
    size_t i;

    if (!settings)
        return NULL;

    json_t *devices = json_array();
    json_array_foreach (json_object_get(settings, "sections"), i, section)
        if (strcmp(json_text(section, "kind"), "device") == 0)
            json_array_append(devices, section);
    json_decref(settings);
    if (call->json)
        return devices;

    struct table table = {.columns = 5};
    table_add_heading(&table, "NAME DRIVER LINK FROM NOTE");
    json_array_foreach (devices, i, section)
        add_row(&table, section);
    table_print(&table);
    return devices;
}

static bool run(const struct invocation *call, struct error *error)
{
    static const struct verb verbs[] = {
        {"list", 0, 1, list},        {"add", 3, ANY_NUMBER, add},
        {"set", 3, ANY_NUMBER, set}, {"rename", 3, 3, rename_to},
        {"pause", 2, 2, suspend},    {"resume", 2, 2, resume},
        {"remove", 2, 2, take_out},  {0},
    };

    return verb_run(verbs, &device_command, call, error);
}

static const struct option_spec flags[] = {
    {"purge", NULL, "with remove: delete its history and events too"},
    {"yes", NULL, "do not ask before that", 'y'},
    {"merge", NULL, "with rename: join its history to what the new name has"},
    {0},
};

const struct command device_command = {
    .name = "device",
    .group = GROUP_ADMIN,
    .summary = "add, change, rename, pause and remove devices",
    .synopsis = "list | add NAME DRIVER:LINK [KEY=VALUE...] | set NAME KEY=VALUE... | "
                "rename OLD NEW | pause NAME | resume NAME | remove NAME",
    .max_args = ANY_NUMBER,
    .flags = flags,
    .help =
        "A change takes effect at once, and is kept in the daemon's database. The keys are those\n"
        "of the configuration file, which wins where it has them. KEY= removes a key.\n"
        "\n"
        "  bmsctl device add left jbd:/dev/ttyUSB0 alarm_preset=lfp\n"
        "  bmsctl device add house bank packs=left,right\n"
        "  bmsctl device set left alarm_cell_max_v=3.6\n"
        "  bmsctl device rename left port-side\n",
    .run = run,
};
