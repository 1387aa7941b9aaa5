/* bmsctl config: shows the configuration in force, and changes its other sections and its files. */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "cli/client/settings.h"
#include "cli/client/verb.h"
#include "cli/print/table.h"
#include "core/memory.h"
#include "core/names.h"
#include "formats/text/json.h"
#include "formats/text/reader.h"

enum {
    READ_MAX = 32 << 20 /* the daemon has the real limit, and names it */
};

extern const struct command config_command;

static bool print_text(void *context UNUSED, const char *bytes, size_t size)
{
    fwrite(bytes, 1, size, stdout);
    return true;
}

static json_t *show(struct client *client, const struct invocation *call, struct error *error)
{
    struct client_request request = {.path = "/settings/config"};

    if (call->json)
        return client_get(client, "/settings", error);
    return client_download(client, &request, print_text, NULL, error) ? json_null() : NULL;
}

static json_t *read_value(const char *key)
{
    char *prompt = xasprintf("%s: ", key), *line = NULL;
    size_t size = 0;

    if (isatty(STDIN_FILENO))
        line = xstrdup(getpass(prompt));
    else if (getline(&line, &size, stdin) > 0)
        line[strcspn(line, "\r\n")] = '\0';
    else if (line)
        line[0] = '\0';

    json_t *value = json_text_or_null(line);
    free(line);
    free(prompt);
    return value;
}

/* A value on the command line stays in the shell's history, and others can see it meanwhile. */
static bool ask_for_dashes(json_t *body, struct error *error)
{
    const char *key;
    json_t *value;

    json_object_foreach (body, key, value) {
        if (strcmp(json_string_value(value), "-") != 0)
            continue;
        json_object_set_new(body, key, read_value(key));
        if (!json_text(body, key)[0])
            return fail(error, ERROR_USAGE, "no value was given for %s", key);
    }
    return true;
}

/* The section is one word, or two, as its heading is. */
static json_t *send_to_section(struct client *client, const struct invocation *call,
                               const char *method, const char *name, const json_t *body,
                               struct error *error)
{
    const char *kind = call->args[1];
    char *path = xasprintf("/settings/%s", kind);
    json_t *answer = NULL;

    if (name_equals(kind, "device"))
        error_set(error, ERROR_USAGE, "devices are changed with `bmsctl device`");
    else if (!device_name_check(kind, error))
        error_set(error, ERROR_USAGE, "name the section first, as in `config set mqtt url=...`");
    else
        answer =
            settings_send(client, (struct client_request){method, path, .json = body}, name, error);
    if (answer && !call->json)
        printf("%s [%s%s%s].\n", body ? "Changed" : "Removed", kind, name ? " " : "",
               name ? name : "");
    free(path);
    return answer;
}

static json_t *set(struct client *client, const struct invocation *call, struct error *error)
{
    const char *name = call->arg_count > 3 && !strchr(call->args[2], '=') ? call->args[2] : NULL;
    json_t *body = json_object(), *answer = NULL;

    if (settings_add_pairs(body, call, name ? 3 : 2, error) && ask_for_dashes(body, error))
        answer = send_to_section(client, call, "PATCH", name, body, error);
    json_decref(body);
    return answer;
}

static json_t *take_out(struct client *client, const struct invocation *call, struct error *error)
{
    return send_to_section(client, call, "DELETE", call->arg_count > 2 ? call->args[2] : NULL, NULL,
                           error);
}

static bool read_lines(const char *path, struct buffer *content, struct error *error)
{
    struct text *text = text_open(path, READ_MAX, error);

    if (!text)
        return false;
    for (const char *line; content->length < READ_MAX && (line = text_line(text, NULL));)
        buffer_printf(content, "%s\n", line);
    return text_close(text, error);
}

static json_t *upload_one(struct client *client, const char *path, struct error *error)
{
    struct buffer content = {0};
    struct client_request request = {"PUT", "/files", .body = &content,
                                     .content_type = "text/plain"};
    json_t *file = read_lines(path, &content, error)
                       ? settings_send(client, request, basename(path), error)
                       : NULL;

    buffer_free(&content);
    return file;
}

static json_t *upload(struct client *client, const struct invocation *call, struct error *error)
{
    json_t *files = json_array();

    for (int i = 1; i < call->arg_count; i++) {
        json_t *file = upload_one(client, call->args[i], error);

        if (!file) {
            json_decref(files);
            return NULL;
        }
        if (!call->json)
            printf("Uploaded %s.\n", json_text(file, "name"));
        json_array_append_new(files, file);
    }
    return files;
}

static void add_row(struct table *table, const json_t *file)
{
    struct buffer users = {0};
    const json_t *user;
    size_t i;

    json_array_foreach (json_object_get(file, "used_by"), i, user)
        buffer_printf(&users, "%s%s", i > 0 ? ", " : "", json_string_value(user));
    table_add(table, "%s", json_text(file, "name"));
    table_add_number(table, json_double(file, "bytes"), 0);
    table_add(table, "%s", buffer_text(&users));
    buffer_free(&users);
}

static json_t *list_files(struct client *client, const struct invocation *call, struct error *error)
{
    json_t *files = client_get(client, "/files", error), *file;
    struct table table = {.columns = 3, .right = 1 << 1};
    size_t i;

    if (!files || call->json)
        return files;
    table_add_heading(&table, "NAME BYTES DEVICES");
    json_array_foreach (files, i, file)
        add_row(&table, file);
    table_print(&table);
    return files;
}

static json_t *delete_file(struct client *client, const struct invocation *call,
                           struct error *error)
{
    json_t *answer =
        settings_send(client, (struct client_request){"DELETE", "/files"}, call->args[1], error);

    if (answer && !call->json)
        printf("Deleted %s.\n", call->args[1]);
    return answer;
}

static bool run(const struct invocation *call, struct error *error)
{
    static const struct verb verbs[] = {
        {"show", 0, 1, show},
        {"set", 3, ANY_NUMBER, set},
        {"remove", 2, 3, take_out},
        {"upload", 2, ANY_NUMBER, upload},
        {"files", 1, 1, list_files},
        {"delete", 2, 2, delete_file},
        {0},
    };

    return verb_run(verbs, &config_command, call, error);
}

const struct command config_command = {
    .name = "config",
    .group = GROUP_ADMIN,
    .summary = "print the configuration in force; set notifications, MQTT and retention",
    .synopsis = "[show] | set SECTION [NAME] KEY=VALUE... | remove SECTION [NAME] | "
                "upload FILE... | files | delete FILE",
    .max_args = ANY_NUMBER,
    .help =
        "Alone, it prints the file, the flags and the settings as one file, without secrets.\n"
        "SECTION is daemon, notify, heartbeat, mqtt or push. KEY= removes a key, and KEY=- reads\n"
        "its value from the terminal or standard input. A DBC file, profile, mapping or map is\n"
        "uploaded before a device names it.\n"
        "\n"
        "  bmsctl config > bmsd.conf\n"
        "  bmsctl config set daemon keep_for=2y\n"
        "  bmsctl config set notify phone kind=ntfy url=-\n"
        "  bmsctl config upload car.dbc car.ini\n",
    .run = run,
};
