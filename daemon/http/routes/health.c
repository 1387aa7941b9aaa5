/* What a device's history says of its cells. */
#include "api/history/health.h"
#include "api/bank_health.h"
#include "daemon/http/stored.h"
#include "os/clock.h"
#include "runtime/bank.h"

static bool write_health(struct request *request, struct error *error)
{
    struct store *store = stored_open(request, STORED_HISTORY, error);
    struct health_request asked = {stored_device(request), &request->query, wall_ms()};
    json_t *health = store ? history_health(store, &asked, error) : NULL;

    if (asked.differs) /* so that the device's status and events follow */
        request->after_work = stored_update_daily;
    return health && reply_json(request, health);
}

/* The context is a list of names: the bank's, and then those of its packs. */
static bool write_bank_health(struct request *request, struct error *error)
{
    const json_t *names = request->context;
    struct store *store = stored_open(request, STORED_HISTORY, error);
    json_t *packs = json_array();
    bool ok = store;

    for (size_t i = 1; ok && i < json_array_size(names); i++) {
        struct health_request asked = {json_string_value(json_array_get(names, i)), &request->query,
                                       wall_ms()};

        ok = json_array_append_new(packs, history_health(store, &asked, error)) == 0;
    }
    if (ok)
        reply_json(request, bank_health_json(json_string_value(json_array_get(names, 0)), packs));
    json_decref(packs);
    return ok;
}

static void release_names(void *names)
{
    json_decref(names);
}

static bool get_health(struct request *request, struct error *error)
{
    const struct device *device = registry_find(request->api->registry, request->name), *pack;

    if (!device || !bank_pack(device->source, 0))
        return stored_offload(request, write_health, error);

    request->context = json_pack("[s]", device->name);
    request->release = release_names;
    for (size_t i = 0; (pack = bank_pack(device->source, i)); i++)
        json_array_append_new(request->context, json_string(pack->name));
    return request_offload(request, write_bank_health);
}

static const struct option_spec keys[] = {
    {"from", "TIME", "ISO 8601, relative as in -30d, or first, which is the default"},
    {"to", "TIME", "likewise, or last, which is the default"},
    {0},
};

const struct route health_routes[] = {
    {"GET", API "/devices/{name}/health", ROLE_VIEWER, get_health,
     "The failing cell and the cause, and each cell's figures, from stored history", keys,
     .gives = "PackHealth"},
    {0},
};
