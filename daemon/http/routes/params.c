/* Reading, checking and changing a board's parameters. */
#include <stdlib.h>

#include "api/params_json.h"
#include "core/memory.h"
#include "daemon/http/job_reply.h"
#include "formats/text/json.h"
#include "os/clock.h"

enum {
    FRESH_FOR = 10 * SECOND, /* values older than this are read again before they are used */
    WAIT_MAX = HOUR,
};

/* A request that is answered from the board's values, once those are fresh. */
struct lookup {
    struct param_reader reader;
    struct request *request;
    struct board *board;
    struct param_set change;
    void (*answer)(const struct lookup *lookup);
};

static const struct param_set *live_values(const struct board *board)
{
    return board->params.known && board->device->state == DEVICE_ONLINE ? &board->params.values
                                                                        : NULL;
}

static bool has_writable_params(const struct board *board, struct error *error)
{
    if (board_param_table(board)->count == 0)
        return fail(error, ERROR_USAGE, "%s has no parameters", board->device->name);
    return board->driver->write_params ||
           fail(error, ERROR_FORBIDDEN, "the driver %s only reads parameters", board->driver->name);
}

static const char *write_state(const struct board *board, struct error *reason)
{
    if (!has_writable_params(board, reason) || !job_may_write(board, reason) ||
        (board->device->state != DEVICE_ONLINE && !device_explain(board->device, reason)))
        return "unavailable";
    if (board->job) {
        error_set(reason, ERROR_BUSY, "another write is under way, for %s",
                  board->job->event.source);
        return "busy";
    }

    enum write_gate gate =
        board->driver->write_gate ? board->driver->write_gate(board->state, reason) : GATE_OPEN;
    return gate == GATE_OPEN ? NULL : gate == GATE_WAITING ? "waiting" : "unavailable";
}

static void answer_table(const struct lookup *lookup)
{
    const struct board *board = lookup->board;
    const struct param_set *values = live_values(board);
    struct error reason = {0};
    const char *state = write_state(board, &reason);
    json_t *json = json_pack(
        "{ss sb ss so so?}", "device", board->device->name, "writable", !state, "write_state",
        state ? state : "ready", "reason", json_text_or_null(state ? reason.message : NULL),
        "age_s", values ? json_decimal(monotonic_ms() - board->params.read_at, 3) : NULL);

    json_object_update_new(json, param_table_json(board_param_table(board), values));
    reply_json(lookup->request, json);
}

static void answer_dry_run(const struct lookup *lookup)
{
    const struct board *board = lookup->board;
    const struct param_table *table = board_param_table(board);
    const struct param_set *held = live_values(board);
    struct error error;

    if (!held) {
        if (board->device->state == DEVICE_ONLINE)
            error_set(&error, ERROR_UNREACHABLE, "the board did not report its parameters");
        else
            device_explain(board->device, &error);
        error_prefix(&error, "%s cannot be read, so nothing was sent", board->device->name);
        reply_error(lookup->request, &error, NULL);
        return;
    }

    struct violations *violations = xcalloc(1, sizeof *violations);
    struct param_set wanted = *held;
    param_set_merge(&wanted, &lookup->change);
    json_t *json =
        json_pack("{ss sb sb so}", "device", board->device->name, "dry_run", true, "written", false,
                  "changes", param_changes_json(table, held, &wanted, NULL));

    if (params_validate(table, held, &wanted, violations)) {
        reply_json(lookup->request, json);
    } else {
        json_object_set_new(json, "violations", violations_json(table, &wanted, violations));
        error_set(&error, ERROR_REFUSED, "the set is not valid, so nothing was sent");
        reply_error(lookup->request, &error, json);
    }
    free(violations);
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

static bool look_up(const struct lookup *wanted)
{
    struct request *request = wanted->request;
    struct lookup *lookup = xcalloc(1, sizeof *lookup);

    *lookup = *wanted;
    lookup->reader = (struct param_reader){.ready = on_ready, .context = lookup};
    request->context = lookup;
    request->release = free;
    if (param_cache_refresh(lookup->board, FRESH_FOR, &lookup->reader))
        return request_wait(request, abandon);
    lookup->answer(lookup);
    return true;
}

static bool get_params(struct request *request, struct error *error)
{
    struct device *device = request_device(request, error);

    if (device && !device->board)
        return reply_json(request,
                          json_pack("{ss sb ss ss sn s[] s[]}", "device", device->name, "writable",
                                    false, "write_state", "unavailable", "reason",
                                    "a bank has no parameters", "age_s", "params", "rules"));
    return device && look_up(&(struct lookup){
                         .request = request, .board = device->board, .answer = answer_table});
}

static bool read_base(const struct request *request, const struct board *board,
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

    const struct param_set none = *change;
    if (defaults)
        param_set_defaults(board_param_table(board), change);
    else
        *change = board->params.undo;
    return param_set_difference(change, &none) != 0 ||
           fail(error, ERROR_USAGE, "%s has no %s", board->device->name,
                defaults ? "defaults" : "change to undo");
}

static bool read_change(const struct request *request, const struct board *board,
                        struct param_set *change, struct error *error)
{
    struct options values = {0};
    struct param_set named;
    bool ok = read_base(request, board, change, error) && request_values(request, &values, error) &&
              param_change_parse(board_param_table(board), &values, &named, error);

    if (ok)
        param_set_merge(change, &named);
    options_free(&values);
    return ok;
}

static bool change_params(struct request *request, struct error *error)
{
    struct lookup lookup = {.request = request, .answer = answer_dry_run};
    bool dry_run = false;
    int64_t wait = 0;

    if (!options_switch(&request->query, "dry_run", &dry_run, error) ||
        !options_duration(&request->query, "wait", 0, WAIT_MAX, &wait, error) ||
        !(lookup.board = request_board(request, error)) ||
        !has_writable_params(lookup.board, error) ||
        !read_change(request, lookup.board, &lookup.change, error))
        return false;
    if (dry_run)
        return look_up(&lookup);

    struct asker asker = job_reply_asker(request);
    return job_reply_wait(request, job_change(lookup.board, &asker, &lookup.change, wait, error));
}

static const struct option_spec change_keys[] = {
    {"dry_run", NULL, "validate and send nothing, for which a viewer will do"},
    {"wait", "SECONDS", "how long to wait for the board to be ready"},
    {"defaults", NULL, "start from the defaults"},
    {"undo", NULL, "start from the old values of the latest change"},
    {0},
};

const struct route params_routes[] = {
    {"GET", API "/devices/{name}/params", ROLE_VIEWER, get_params,
     "Parameters, with their limits and rules", .gives = "Params"},
    {"PATCH", API "/devices/{name}/params", ROLE_OPERATOR, change_params,
     "Validate, write and read back a change", change_keys, "ParamValues", "ParamChange",
     .viewer_with = "dry_run"},
    {0},
};
