#include "sim/cycler.h"

#include <math.h>

#define FULL_SOC 0.95
#define EMPTY_SOC 0.15
#define TAPERED 0.2 /* the part of its current at which a charge ends */
#define REST_S 300.0
#define LOAD_STEP_S 10.0

/* The limits of voltage, from the model's own ends, so that they suit any chemistry. */
#define CEILING_OF_FULL_OCV 0.985
#define FLOOR_OF_EMPTY_OCV 0.92

/* Parts of the full current. */
static const double load_steps[] = {1, 0.6, 0.9, 0.4, 1, 0.75, 0.3, 0.85};

struct cycler cycler_make(const struct battery *battery, double current_a, bool steady)
{
    return (struct cycler){
        .current_a = fabs(current_a),
        .steady = steady,
        .ceiling_v = CEILING_OF_FULL_OCV * battery_ocv(battery, 1),
        .floor_v = FLOOR_OF_EMPTY_OCV * battery_ocv(battery, EMPTY_SOC),
        .phase = current_a > 0 ? CYCLER_CHARGE : CYCLER_DISCHARGE,
    };
}

struct drive cycler_drive(const struct cycler *cycler)
{
    size_t step = (size_t)(cycler->phase_s / LOAD_STEP_S) % COUNT(load_steps);

    if (cycler->phase == CYCLER_CHARGE)
        return (struct drive){cycler->current_a, cycler->ceiling_v};
    if (cycler->phase == CYCLER_DISCHARGE)
        return (struct drive){-cycler->current_a * (cycler->steady ? 1 : load_steps[step])};
    return (struct drive){0};
}

static bool is_full(const struct cycler *cycler, const struct battery *battery)
{
    for (size_t i = 0; i < battery->count; i++)
        if (battery->cells[i].state.soc >= FULL_SOC)
            return true;
    return battery_current(battery, cycler_drive(cycler)) < TAPERED * cycler->current_a;
}

static bool is_empty(const struct cycler *cycler, const struct battery *battery, double current_a)
{
    for (size_t i = 0; i < battery->count; i++)
        if (battery->cells[i].state.soc <= EMPTY_SOC ||
            battery_cell_v(battery, i, current_a) <= cycler->floor_v)
            return true;
    return false;
}

void cycler_step(struct cycler *cycler, const struct battery *battery, double current_a,
                 double seconds)
{
    cycler->phase_s += seconds;
    cycler->idle_s = current_a == 0 ? cycler->idle_s + seconds : 0;

    /* A phase that the board blocks is a rest like any other, and ends as one does. */
    if (cycler->idle_s >= REST_S || (cycler->phase == CYCLER_CHARGE && is_full(cycler, battery)) ||
        (cycler->phase == CYCLER_DISCHARGE && is_empty(cycler, battery, current_a))) {
        cycler->phase = (cycler->phase + 1) % CYCLER_PHASE_COUNT;
        cycler->phase_s = cycler->idle_s = 0;
    }
}
