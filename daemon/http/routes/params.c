/* Reading, checking and changing a board's parameters. */
#include <stdlib.h>
#include <string.h>

#include "core/memory.h"
#include "core/utf8.h"
#include "daemon/http/job_reply.h"
#include "formats/param_file.h"
#include "formats/params_json.h"
#include "formats/text/json.h"
#include "runtime/job_change.h"

enum {
    WAIT_MAX = HOUR
};

/* A request that is answered from the board's values, once those are fresh. */
struct lookup {
    struct param_reader reader;
    struct request *request;
    struct device *device;
    struct change_request change;
    void (*answer)(const struct lookup *lookup);
};

static const struct param_table *table_of(const struct device *device)
{
    return driver_params(device->config->polling.instance);
}

static bool has_writable_params(const struct device *device, struct error *error)
{
    const struct driver *driver = device->config->board.driver;

    if (table_of(device)->count == 0)
        return fail(error, ERROR_USAGE, "%s has no parameters", device->name);
    return driver->write_params ||
           fail(error, ERROR_FORBIDDEN, "the driver %s only reads parameters", driver->name);
}

static const char *write_state(const struct device *device, struct error *reason)
{
    const struct board *board = board_of(device->source);
    const struct driver_instance *instance = board->instance;

    if (!has_writable_params(device, reason) || !control_may_write(device, reason) ||
        (device->state != DEVICE_ONLINE && !device_explain(device, reason)))
        return "unavailable";
    if (board->job) {
        error_set(reason, ERROR_BUSY, "another write is under way, for %s",
                  board->job->event.source);
        return "busy";
    }

    enum write_gate gate = instance->driver->write_gate
                               ? instance->driver->write_gate(instance->state, reason)
                               : GATE_OPEN;
    return gate == GATE_OPEN ? NULL : gate == GATE_WAITING ? "waiting" : "unavailable";
}

/* What the limits rest on. It may be from before a restart, so it is kept apart from live values.
 */
static json_t *last_read_json(const struct device *device)
{
    const struct param_cache *cache = &board_of(device->source)->params;
    int64_t time_ms = event_log_time(device->context.services->events);

    if (cache->kept_ms == NOT_YET)
        return json_null();
    return json_pack("{so so? so}", "time", json_time(cache->kept_ms), "age_s",
                     time_ms >= cache->kept_ms ? json_seconds(time_ms - cache->kept_ms) : NULL,
                     "values", param_values_json(table_of(device), &cache->kept));
}

/* It is in the body too, for clients that do not see headers. */
static void add_etag(const struct lookup *lookup, json_t *json)
{
    const struct param_set *values = control_live_params(lookup->device);
    struct request *request = lookup->request;
    struct param_set unknown;

    param_set_clear(&unknown);
    snprintf(request->etag, sizeof request->etag, "\"%s\"",
             param_set_tag(table_of(lookup->device), values ? values : &unknown).text);
    json_object_set_new(json, "etag", json_string(request->etag));
}

static void answer_table(const struct lookup *lookup)
{
    const struct device *device = lookup->device;
    const struct param_set *values = control_live_params(device);
    const struct board *board = board_of(device->source);
    int64_t age = context_now(&device->context) - board->params.read_at;
    struct error reason = {0};
    const char *state = write_state(device, &reason);
    json_t *json = json_pack(
        "{ss sb ss so so? so sb}", "device", device->name, "writable", !state, "write_state",
        state ? state : "ready", "reason", json_text_or_null(state ? reason.message : NULL),
        "age_s", values ? json_seconds(age) : NULL, "last_read", last_read_json(device),
        "read_on_request", device->config->board.driver->reading_params_writes);

    json_object_update_new(json, param_table_json(table_of(device), values));
    json_object_set_new(
        json, "unsaved",
        param_names_json(table_of(device), param_set_known(&board->journal.unsaved)));
    add_etag(lookup, json);
    reply_json(lookup->request, json);
}

static void answer_fresh_table(const struct lookup *lookup)
{
    struct error error;

    if (control_fresh_params(lookup->device, &error)) {
        answer_table(lookup);
        return;
    }
    if (error.kind != ERROR_BUSY)
        error.kind = ERROR_UNREACHABLE; /* whatever the cause, scripts know this as status 4 */
    error_prefix(&error, "the parameters of %s cannot be read", lookup->device->name);
    reply_error(lookup->request, &error, NULL);
}

static void answer_dry_run(const struct lookup *lookup)
{
    const struct device *device = lookup->device;
    struct job_target target = board_job_target(board_of(device->source));
    struct error error;
    const struct param_set *held = control_require_params(device, &error);
    json_t *json;

    if (!held) {
        error_prefix(&error, "%s cannot be read, so nothing was sent", device->name);
        reply_error(lookup->request, &error, NULL);
        return;
    }

    bool valid = job_change_dry_run(&target, &lookup->change, held, &json, &error);
    add_etag(lookup, json);
    if (valid)
        reply_json(lookup->request, json);
    else
        reply_error(lookup->request, &error, json);
}

static void on_ready(void *context)
{
    struct lookup *lookup = context;

    lookup->answer(lookup);
    request_resume(lookup->request);
}

static void abandon(struct request *request)
{
    param_reader_cancel(&((struct lookup *)request->context)->reader);
}

static bool look_up(const struct lookup *wanted, enum param_reading reading)
{
    struct request *request = wanted->request;
    struct lookup *lookup = xcalloc(1, sizeof *lookup);

    *lookup = *wanted;
    lookup->reader = (struct param_reader){.ready = on_ready, .context = lookup};
    request->context = lookup;
    request->release = free;
    if (control_read_params(lookup->device, reading, &lookup->reader))
        return request_wait(request, abandon);
    lookup->answer(lookup);
    return true;
}

static bool get_params(struct request *request, struct error *error)
{
    struct device *device = request_device(request, error);
    bool passive = false, fresh = false;

    if (!device || !options_switch(&request->query, "passive", &passive, error) ||
        !options_switch(&request->query, "fresh", &fresh, error))
        return false;
    if (passive && fresh)
        return fail(error, ERROR_USAGE, "choose either passive or fresh");
    if (!board_of(device->source))
        return reply_json(
            request,
            json_pack("{ss sb ss ss sn sn sb s[] s[] s[] sn}", "device", device->name, "writable",
                      false, "write_state", "unavailable", "reason",
                      device->config->board.paused ? "it is paused" : "a bank has no parameters",
                      "age_s", "last_read", "read_on_request", false, "params", "rules", "unsaved",
                      "etag"));

    struct lookup lookup = {
        .request = request, .device = device, .answer = fresh ? answer_fresh_table : answer_table};
    return look_up(&lookup, fresh     ? PARAMS_ANEW
                            : passive ? PARAMS_FOR_WATCHING
                                      : PARAMS_ON_REQUEST);
}

static bool read_base(const struct request *request, const struct device *device,
                      struct param_set *change, struct error *error)
{
    bool defaults = false, undo = false;

    param_set_clear(change);
    if (!options_switch(&request->query, "defaults", &defaults, error) ||
        !options_switch(&request->query, "undo", &undo, error))
        return false;
    if (defaults && undo)
        return fail(error, ERROR_USAGE, "choose either the defaults or undo");
    if (!defaults && !undo)
        return true;

    if (defaults)
        param_set_defaults(table_of(device), change);
    else
        *change = board_of(device->source)->journal.undo;
    return param_set_known(change) != 0 || fail(error, ERROR_USAGE, "%s has no %s", device->name,
                                                defaults ? "defaults" : "change to undo");
}

/* A body of plain text is a saved file, which may be JSON too. */
static bool read_values(const struct request *request, struct options *values, struct error *error)
{
    static const char plain[] = "text/plain", name[] = "the file";
    const struct buffer *body = &request->input;

    if (body->length == 0 || strncasecmp(request->input_type, plain, strlen(plain)) != 0)
        return request_values(request, values, error);
    return param_file_read(text_from_memory(name, body->data, body->length), name, values, error);
}

static bool read_condition(const struct request *request, struct change_request *change,
                           struct error *error)
{
    const char *tags = request->if_match;

    change->conditional = tags && strcmp(tags, "*") != 0;
    if (!change->conditional)
        return true;
    utf8_copy(change->reviewed, tags);
    return strlen(tags) < sizeof change->reviewed ||
           fail(error, ERROR_USAGE, "If-Match may have up to %zu bytes",
                sizeof change->reviewed - 1);
}

static bool read_change(const struct request *request, const struct device *device,
                        struct param_set *change, struct error *error)
{
    struct options values = {0};
    struct param_set named;
    bool ok = read_base(request, device, change, error) && read_values(request, &values, error) &&
              param_change_parse(table_of(device), &values, &named, error);

    if (ok)
        param_set_merge(change, &named);
    options_free(&values);
    return ok;
}

static bool change_params(struct request *request, struct error *error)
{
    struct lookup lookup = {.request = request, .answer = answer_dry_run};
    bool dry_run = false;

    if (!options_switch(&request->query, "dry_run", &dry_run, error) ||
        !options_duration(&request->query, "wait", 0, WAIT_MAX, &lookup.change.wait, error) ||
        !read_condition(request, &lookup.change, error) ||
        !(lookup.device = request_device(request, error)) || !control_board(lookup.device, error) ||
        !has_writable_params(lookup.device, error) ||
        !read_change(request, lookup.device, &lookup.change.values, error))
        return false;
    if (dry_run)
        return look_up(&lookup, PARAMS_ON_REQUEST);

    struct requester requester = job_reply_requester(request);
    return control_change(lookup.device, &requester, &lookup.change, error) &&
           job_reply_wait(request, lookup.device);
}

static const struct option_spec read_keys[] = {
    {"passive", NULL, "for polling: a board that has to be written to for a reading is not asked"},
    {"fresh", NULL, "read the board now, and fail if that cannot be done"},
    {0},
};

static const struct option_spec change_keys[] = {
    {"dry_run", NULL, "validate and send nothing, for which a viewer will do"},
    {"wait", "SECONDS", "how long to wait for the board to be ready"},
    {"defaults", NULL, "start from the defaults"},
    {"undo", NULL, "start from the old values of the latest change"},
    {0},
};

const struct route params_routes[] = {
    {"GET", API "/devices/{name}/params", ROLE_VIEWER, get_params,
     "Parameters, with their limits and rules", read_keys, .gives = "Params"},
    {"PATCH", API "/devices/{name}/params", ROLE_OPERATOR, change_params,
     "Validate, write and read back a change", change_keys, "ParamValues text/plain", "ParamChange",
     .viewer_with = "dry_run"},
    {0},
};
