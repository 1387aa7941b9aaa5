#include "analysis/health/resistance.h"

#include <stdlib.h>

#include "analysis/estimate/cell_model.h"
#include "analysis/numbers.h"
#include "core/memory.h"

/* How far a day's ratio between two sound cells strays, whatever the number of steps. */
#define DAILY_SIGMA 0.02

double resistance_typical(const struct health_record *record)
{
    double ohms[LIST_MAX];

    for (size_t i = 0; i < record->cell_count; i++)
        ohms[i] = record->cells[i].resistance_ohm;

    double ohm = known_median(ohms, record->cell_count);
    return ohm > 0 ? ohm : NAN;
}

static double warmth(double temp_c)
{
    return isnan(temp_c) ? 0 : clamp(temp_c, -40, 80) - ROOM_TEMP_C;
}

double resistance_at(struct resistance_law law, double temp_c)
{
    return law.ohm * exp(law.per_c * warmth(temp_c));
}

static double median_at_room(struct health_days days, const double *ohms, double per_c)
{
    double *values = xcalloc(days.count, sizeof *values);

    for (size_t i = 0; i < days.count; i++)
        values[i] = ohms[i] / exp(per_c * warmth(days.items[i].resistance_temp_c));

    double ohm = known_median(values, days.count);
    free(values);
    return ohm;
}

static double *typical_by_day(struct health_days days)
{
    double *ohms = xcalloc(days.count, sizeof *ohms);

    for (size_t i = 0; i < days.count; i++)
        ohms[i] = resistance_typical(&days.items[i]);
    return ohms;
}

struct resistance_law resistance_law_fit(struct health_days days)
{
    struct resistance_law law = {.per_c = -M_LN2 / RESISTANCE_DOUBLING_C};
    double *ohms = typical_by_day(days);
    struct line_fit fit = {0};

    law.ohm = median_at_room(days, ohms, law.per_c);
    for (size_t i = 0; i < days.count; i++) {
        double temp_c = days.items[i].resistance_temp_c;
        double error = log(ohms[i] / resistance_at(law, temp_c));

        line_fit_add(&fit, warmth(temp_c), error, robust_weight(error / 0.3) / square(0.15));
    }

    /* What is typical of cells holds until the days' temperatures differ enough to correct it. */
    law.per_c += line_fit_slope(&fit, 0.015).value;
    law.ohm = median_at_room(days, ohms, law.per_c);
    free(ohms);
    return law;
}

double resistance_compare(struct health_days days, struct resistance_law law,
                          struct measure *excess)
{
    struct measure *daily = xcalloc(days.count, sizeof *daily);
    double *ohms = typical_by_day(days);

    for (size_t cell = 0; cell < days.items->cell_count; cell++) {
        for (size_t i = 0; i < days.count; i++) {
            const struct health_record_cell *own = &days.items[i].cells[cell];

            daily[i] = (struct measure){own->resistance_ohm / ohms[i] - 1,
                                        hypot(own->resistance_sigma_ohm / ohms[i], DAILY_SIGMA)};
        }
        excess[cell] = measures_combine(daily, days.count);
    }

    double ohm = median_at_room(days, ohms, law.per_c);
    free(ohms);
    free(daily);
    return ohm;
}
