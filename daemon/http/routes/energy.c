/* A device's energy by day, month or year. */
#include "api/history/energy_periods.h"
#include "daemon/http/stored.h"
#include "os/clock.h"

static bool write_energy(struct request *request, struct error *error)
{
    struct store *store = stored_open(request, STORED_HISTORY, error);
    bool as_csv;

    if (!store || !stored_wants_csv(request, &as_csv, error) ||
        !history_write_energy(&request->body, store, stored_device(request), &request->query,
                              as_csv, wall_ms(), error))
        return false;
    if (as_csv)
        stored_name_csv(request, "energy");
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
