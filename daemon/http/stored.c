#include "daemon/http/stored.h"

#include <stdlib.h>

#include "api/history/request.h"
#include "core/memory.h"
#include "runtime/daily_worker.h"

/* The context is the name of a configured device. */
bool stored_offload(struct request *request, request_handler *work, struct error *error)
{
    const struct device *device = registry_find(request->api->registry, request->name);

    if (device) {
        request->context = xstrdup(device->name);
        request->release = free;
    } else if (!device_name_check(request->name, error)) {
        error->kind = ERROR_NOT_FOUND;
        return false;
    }
    return request_offload(request, work);
}

const char *stored_device(const struct request *request)
{
    return request->context ? request->context : request->name;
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

void stored_update_daily(struct request *request)
{
    daily_worker_wake(request->api->daily, stored_device(request));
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
