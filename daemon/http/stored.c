#include "daemon/http/stored.h"

#include <stdlib.h>
#include <string.h>

#include "api/history/archived.h"
#include "api/history/request.h"
#include "core/memory.h"
#include "core/utf8.h"
#include "runtime/daily_worker.h"

/* The context of a request whose name leads to a configured device. */
struct configured {
    char name[DEVICE_NAME_MAX];
    request_handler *work;
};

static bool work_on_the_one_meant(struct request *request, struct error *error)
{
    struct configured *device = request->context;
    bool archived;

    if (!archived_is_meant(request->storage->db_path, request->name, device->name, &archived,
                           error))
        return false;
    if (archived)
        utf8_copy(device->name, request->name);
    return device->work(request, error);
}

bool stored_offload(struct request *request, request_handler *work, struct error *error)
{
    const struct device *device = registry_find(request->api->registry, request->name);

    if (device) {
        struct configured *configured = xcalloc(1, sizeof *configured);

        utf8_copy(configured->name, device->name);
        configured->work = work;
        request->context = configured;
        request->release = free;
        return request_offload(request, work_on_the_one_meant);
    }
    if (device_name_check(request->name, error))
        return request_offload(request, work);
    error->kind = ERROR_NOT_FOUND;
    return false;
}

const char *stored_device(const struct request *request)
{
    const struct configured *device = request->context;

    return device ? device->name : request->name;
}

static bool is_abandoned(void *request)
{
    return request_abandoned(request);
}

struct store *stored_open(struct request *request, enum stored_reading reading, struct error *error)
{
    struct recorder *recorder = request->storage->recorder;

    /* Either flush also has the recorder clear its log away from a file that has replaced its own.
     */
    if (reading == STORED_SAMPLES)
        recorder_flush(recorder, error);
    else
        recorder_flush_events(recorder, error);

    struct store *store = request_store(request, error);
    if (!store)
        return NULL;
    store_give_up_when(store, is_abandoned, request);
    if (reading == STORED_HISTORY)
        recorder_share_waiting(recorder, store);

    bool is_known =
        !request->name || request->context || history_check_device(store, request->name, error);
    return is_known ? store : NULL;
}

/* The context is the error. */
bool stored_offload_archived(struct request *request, request_handler *work, struct error *error)
{
    request->context = memcpy(xcalloc(1, sizeof *error), error, sizeof *error);
    request->release = free;
    return request_offload(request, work);
}

struct store *stored_open_archived(struct request *request, struct error *error)
{
    struct store *store = stored_open(request, STORED_HISTORY, error);

    if (store && history_check_device(store, request->name, error))
        return store;
    *error = *(const struct error *)request->context;
    return NULL;
}

void stored_update_daily(struct request *request)
{
    daily_worker_wake(request->api->daily, stored_device(request));
}

bool stored_offload_change(struct request *request, request_handler *work, struct error *error)
{
    const struct device *device = registry_find(request->api->registry, request->name);

    if (request->api->config->read_only || (device && device->config->polling.read_only))
        return fail(error, ERROR_FORBIDDEN, "%s is read-only, so it takes no %s",
                    device ? device->name : "the daemon",
                    strcmp(request->route->method, "POST") == 0 ? "imports" : "deletions");
    request->sender = request_sender(request);
    request->after_work = stored_update_daily;
    return stored_offload(request, work, error);
}

struct store *stored_join(struct request *request, struct error *error)
{
    return recorder_flush(request->storage->recorder, error)
               ? store_open(request->storage->db_path, STORE_JOIN, error)
               : NULL;
}

bool stored_wants_csv(const struct request *request, bool *csv, struct error *error)
{
    static const char *const formats[] = {"json", "csv", NULL};
    int format = 0;
    bool ok = options_choice(&request->query, "format", formats, &format, error);

    *csv = format > 0;
    return ok;
}

void stored_name_csv(struct request *request, const char *content)
{
    request->type = "text/csv; charset=utf-8";
    request->filename = xasprintf("%s-%s.csv", stored_device(request), content);
}
