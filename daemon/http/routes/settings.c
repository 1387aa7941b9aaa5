/* Changing the devices, the other sections and the uploaded files, and showing what is in force. */
#include <stdlib.h>
#include <string.h>

#include "core/memory.h"
#include "core/utf8.h"
#include "daemon/http/server.h"
#include "daemon/reload.h"
#include "daemon/settings/describe.h"
#include "daemon/settings/keys.h"
#include "formats/text/json.h"
#include "runtime/daily_worker.h"

static const struct settings *settings_of(const struct request *request)
{
    return &request->api->reload->settings;
}

static bool get_settings(struct request *request, struct error *error UNUSED)
{
    const struct api *api = request->api;

    return reply_json(request,
                      json_pack("{so so sb so so}", "file", json_text_or_null(api->config->path),
                                "url", json_text_or_null(server_url(api->server)), "tls",
                                api->config->tls_cert != NULL, "sections",
                                sections_json(settings_of(request)), "files",
                                uploads_json(settings_of(request))));
}

static bool get_keys(struct request *request, struct error *error UNUSED)
{
    return reply_json(request, keys_json());
}

static bool get_config(struct request *request, struct error *error UNUSED)
{
    request->type = "text/plain; charset=utf-8";
    settings_write_file(&request->body, settings_of(request));
    return true;
}

static bool list_files(struct request *request, struct error *error UNUSED)
{
    return reply_json(request, uploads_json(settings_of(request)));
}

static json_t *answer_json(const struct change *change, const struct settings *settings)
{
    const char *name = change->new_name ? change->new_name : change->name;

    if (change->action == CHANGE_UPLOAD)
        return upload_json(settings, uploads_find(&settings->uploads, name));
    if (change->action == CHANGE_REMOVE || change->action == CHANGE_DELETE_UPLOAD)
        return json_pack("{ss sb}", "removed", name[0] ? name : change->kind, "purged",
                         change->purge);
    if (change->archived)
        return section_json(settings, &(struct ini_section){change->kind, change->new_name});
    return section_json(settings, settings_find(settings, change->kind, name));
}

/* A message has the key that it is about in front, or after the places that lead to it. */
static json_t *blame_json(const char *message, const struct change *change)
{
    for (const char *part = message, *end; (end = strstr(part, ": ")); part = end + strlen(": ")) {
        char *word = xasprintf("%.*s", (int)(end - part), part);
        bool is_key = options_find(&change->keys, word) || strcmp(word, "name") == 0;
        json_t *json = is_key ? json_pack("{ss}", "key", word) : NULL;

        free(word);
        if (json)
            return json;
    }
    return NULL;
}

static bool wait_for_disk(struct request *request, struct error *error)
{
    return recorder_flush(request->storage->recorder, error) ||
           fail_in(error, "this is in force, but a restart would undo it until it can be stored");
}

static void update_daily(struct request *request)
{
    daily_worker_wake(request->api->daily, request->item);
}

static void on_done(void *context, const struct change *change, const struct error *error)
{
    struct request *request = context;

    if (error) {
        reply_error(request, error, blame_json(error->message, change));
        request_resume(request);
        return;
    }
    if (change->new_name) {
        request->item = xstrdup(change->new_name);
        request->after_work = update_daily;
    }
    reply_json(request, answer_json(change, settings_of(request)));
    request_offload_write(request, wait_for_disk);
}

static void abandon(struct request *request)
{
    reload_abandon(request->api->reload, request->context);
}

/* Takes the change, which is dropped unless `ok`. */
static bool submit(struct request *request, struct change *change, bool ok)
{
    if (!ok) {
        change_free(change);
        return false;
    }
    utf8_copy(change->by, request_sender(request));
    change->done = on_done;
    change->context = request;
    request->context = change;
    reload_submit(request->api->reload, change);
    return request_wait(request, abandon);
}

static bool read_keys(const struct request *request, struct options *keys, struct error *error)
{
    json_t *json = json_parse(request->input.data, request->input.length, error), *value;
    const char *key;
    char *quotation = json ? NULL : strstr(error->message, " near '");

    if (quotation) /* which may be of a secret */
        *quotation = '\0';
    json_object_foreach (json, key, value)
        if (json_is_null(value))
            json_object_set_new(json, key, json_string(""));

    bool ok = json && json_to_options(json, keys, error);
    json_decref(json);
    return ok;
}

/* A member of the body that is not a key of the section. To be freed; NULL if it is not there. */
static char *take_member(struct options *keys, const char *name)
{
    const char *value = options_text(keys, name, NULL);
    char *copy = value ? xstrdup(value) : NULL;

    options_set(keys, name, NULL);
    return copy;
}

static bool add_device(struct request *request, struct error *error)
{
    struct options keys = {0};
    bool ok = read_keys(request, &keys, error);
    struct change *change = change_create(CHANGE_ADD, "device", options_text(&keys, "name", ""));

    options_set(&keys, "name", NULL);
    change->keys = keys;
    return submit(request, change, ok);
}

static bool change_device(struct request *request, struct error *error)
{
    struct change *change = change_create(CHANGE_SET, "device", request->name);
    bool ok = read_keys(request, &change->keys, error) &&
              options_switch(&change->keys, "merge", &change->merge, error);

    options_set(&change->keys, "merge", NULL);
    change->new_name = take_member(&change->keys, "name");
    return submit(request, change, ok);
}

static bool remove_device(struct request *request, struct error *error)
{
    struct change *change = change_create(CHANGE_REMOVE, "device", request->name);

    return submit(request, change, options_switch(&request->query, "purge", &change->purge, error));
}

static struct change *section_change(const struct request *request, enum change_action action)
{
    return change_create(action, request->name, request->item ? request->item : "");
}

static bool check_kind(const struct request *request, struct error *error)
{
    return !name_equals(request->name, "device") ||
           fail(error, ERROR_NOT_FOUND, "devices are changed under " API "/devices");
}

static bool change_section(struct request *request, struct error *error)
{
    struct change *change = section_change(request, CHANGE_SET);

    return submit(request, change,
                  check_kind(request, error) && read_keys(request, &change->keys, error));
}

static bool remove_section(struct request *request, struct error *error)
{
    return submit(request, section_change(request, CHANGE_REMOVE), check_kind(request, error));
}

static bool upload_file(struct request *request, struct error *error UNUSED)
{
    struct change *change = change_create(CHANGE_UPLOAD, "", request->name);

    change->content = request->input;
    request->input = (struct buffer){0};
    return submit(request, change, true);
}

static bool remove_file(struct request *request, struct error *error UNUSED)
{
    return submit(request, change_create(CHANGE_DELETE_UPLOAD, "", request->name), true);
}

static const struct option_spec remove_keys[] = {
    {"purge", NULL, "delete its history and events too"},
    {0},
};

const struct route settings_routes[] = {
    {"POST", API "/devices", ROLE_ADMIN, add_device, "Add a device or a bank", NULL, "Keys",
     "Section"},
    {"PATCH", API "/devices/{name}", ROLE_ADMIN, change_device, "Change, pause or rename a device",
     NULL, "Keys", "Section"},
    {"DELETE", API "/devices/{name}", ROLE_ADMIN, remove_device, "Remove a device", remove_keys,
     .gives = "Removed"},
    {"GET", API "/settings", ROLE_ADMIN, get_settings, "All sections, and what the file fixes",
     .gives = "Settings"},
    {"GET", API "/settings/keys", ROLE_ADMIN, get_keys, "The keys that can be set, for forms",
     .gives = "SettingKeys"},
    {"GET", API "/settings/config", ROLE_ADMIN, get_config,
     "The configuration in force as a file, without secrets", .gives = "text/plain"},
    {"PATCH", API "/settings/{kind}", ROLE_ADMIN, change_section,
     "Make or change a section, such as mqtt", NULL, "Keys", "Section"},
    {"DELETE", API "/settings/{kind}", ROLE_ADMIN, remove_section, "Remove a section",
     .gives = "Removed"},
    {"PATCH", API "/settings/{kind}/{name}", ROLE_ADMIN, change_section,
     "Make or change a section that has a name, such as a notify", NULL, "Keys", "Section"},
    {"DELETE", API "/settings/{kind}/{name}", ROLE_ADMIN, remove_section,
     "Remove a section that has a name", .gives = "Removed"},
    {"GET", API "/files", ROLE_ADMIN, list_files, "The uploaded files", .gives = "UploadedFile[]"},
    {"PUT", API "/files/{name}", ROLE_ADMIN, upload_file,
     "Upload a DBC file, profile, mapping, map or model", NULL, "text/plain", "UploadedFile",
     UPLOAD_SIZE_MAX},
    {"DELETE", API "/files/{name}", ROLE_ADMIN, remove_file, "Remove an uploaded file",
     .gives = "Removed"},
    {0},
};
