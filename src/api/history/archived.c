#include "api/history/archived.h"

#include <string.h>

#include "api/status_json.h"
#include "formats/text/json.h"
#include "store/damage.h"
#include "store/devices.h"

/* What a device has that only a running one can fill. */
static const char empty_members[] =
    "{\"driver\": null, \"link\": null, \"medium\": null, \"has_params\": false,"
    " \"has_registers\": false, \"listen_only\": false,"
    " \"has_sdo\": false, \"commands\": [], \"age_s\": null, \"stale_after_s\": null,"
    " \"read_only\": false, \"simulated\": false, \"paused\": false, \"has_analysis\": false,"
    " \"health\": null, \"identity\": {}, \"problems\": [], \"unwatched\": [],"
    " \"suggested_preset\": null, \"switched_off\": [], \"extremes\": {\"lowest_cell\": null,"
    " \"highest_cell\": null, \"lowest_temp\": null, \"highest_temp\": null}, \"layout\": null,"
    " \"limits\": {}, \"warning_limits\": {}, \"alarms\": [], \"notices\": [],"
    " \"counters\": {\"samples\": 0, \"rejected\": {}, \"notices_dropped\": 0, \"link\": null},"
    " \"sample\": null, \"last_sample\": null}";

bool archived_is_meant(const char *db_path, const char *typed, const char *running, bool *is_meant,
                       struct error *error)
{
    *is_meant = false;
    if (strcmp(typed, running) == 0)
        return true;

    struct store *store = store_open(db_path, STORE_READ, error);
    bool ok = store && store_has_history(store, typed, is_meant, error);
    store_close(store);
    return ok;
}

/* Damage is for those who read the history to tell of, and must not hide the device. */
static bool read_extent(struct store *store, const char *device, int64_t *from_ms, int64_t *to_ms,
                        struct error *error)
{
    struct damage_list damage = {0}, *callers = store_note_damage_in(store, &damage);
    bool ok = store_read_extent(store, device, from_ms, to_ms, error);

    store_note_damage_in(store, callers);
    damage_list_free(&damage);
    return ok;
}

json_t *archived_json(struct store *store, const char *device, struct error *error)
{
    struct device_status status = {STATUS_UNKNOWN, "Archived: " ARCHIVED_REASON};
    int64_t from_ms, to_ms;

    if (!read_extent(store, device, &from_ms, &to_ms, error))
        return NULL;

    json_t *history = from_ms < to_ms ? json_pack("{so so}", "from", json_time(from_ms), "to",
                                                  json_time(to_ms - 1))
                                      : NULL;
    json_t *json = json_pack("{ss ss ss so? so}", "name", device, "state", "archived", "reason",
                             ARCHIVED_REASON, "history", history, "status", status_json(&status));
    json_object_update_new(json, json_loads(empty_members, 0, NULL));
    return json;
}
