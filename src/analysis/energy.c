#include "analysis/energy.h"

#include <math.h>

#define WATT_MS_PER_MWH 3600.0

/* The mean of the part above zero, of a straight line from one value to another. */
static double mean_above_zero(double from, double to)
{
    double high = fmax(from, to), low = fmin(from, to);

    if (high <= 0)
        return 0;
    return low >= 0 ? (high + low) / 2 : high * high / (high - low) / 2;
}

void energy_take(struct energy *energy, double power_w, int64_t now, int64_t gap)
{
    int64_t elapsed = now - energy->last_at;

    if (energy->running && !isnan(power_w) && elapsed <= gap) {
        double scale = (double)elapsed / WATT_MS_PER_MWH;

        energy->charged_mwh += mean_above_zero(energy->last_w, power_w) * scale;
        energy->discharged_mwh += mean_above_zero(-energy->last_w, -power_w) * scale;
    }
    energy->running = !isnan(power_w);
    energy->last_w = power_w;
    energy->last_at = now;
}
