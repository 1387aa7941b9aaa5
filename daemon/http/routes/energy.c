/* A device's energy by day, month or year. */
#include "api/energy_csv.h"
#include "api/history/energy_periods.h"
#include "daemon/http/stored.h"
#include "os/clock.h"

static bool write_energy(struct request *request, struct error *error)
{
    struct store *store = stored_open(request, STORED_HISTORY, error);
    bool as_csv;

    if (!store || !stored_wants_csv(request, &as_csv, error))
        return false;

    json_t *periods =
        history_energy(store, stored_device(request), &request->query, wall_ms(), error);
    if (!periods || !as_csv)
        return periods && reply_json(request, periods);
    stored_name_csv(request, "energy");
    energy_write_csv(&request->body, periods);
    json_decref(periods);
    return true;
}

static bool get_energy(struct request *request, struct error *error)
{
    return stored_offload(request, write_energy, error);
}

static const struct option_spec keys[] = {
    ENERGY_OPTIONS,
    {"format", "FORMAT", "json or csv"},
    {0},
};

const struct route energy_routes[] = {
    {"GET", API "/devices/{name}/energy", ROLE_VIEWER, get_energy,
     "The kWh and Ah in and out, by local day, month or year", keys,
     .gives = "EnergyPeriod[] text/csv"},
    {0},
};
