#include "analysis/health/criteria.h"

#include "analysis/numbers.h"
#include "core/sample.h"

#define SCATTERS 5
#define SIGMAS 3

const struct criterion criteria[CAUSE_COUNT] = {
    [CAUSE_CAPACITY] = {0.035, 0.065, 0.3}, [CAUSE_RESISTANCE] = {0.2, 0.32, 2},
    [CAUSE_LEAK] = {0.005, 0.018, 0.1},     [CAUSE_IMBALANCE] = {0.035, 0.055, INFINITY},
    [CAUSE_SENSOR] = {0.012, 0.018, 0.1},
};

bool criteria_settled(enum health_cause cause, struct measure departure)
{
    return departure.sigma <= criteria[cause].least / SIGMAS;
}

bool criteria_checked(enum health_cause cause, struct measure departure)
{
    return departure.sigma <= criteria[cause].most / 2;
}

bool criteria_shows(enum health_cause cause, struct measure departure)
{
    return criteria_checked(cause, departure) || fabs(departure.value) > SIGMAS * departure.sigma;
}

double criteria_limit(enum health_cause cause, const struct measure *departures, size_t count,
                      size_t cell)
{
    const struct criterion *criterion = &criteria[cause];
    double others[LIST_MAX];
    struct mean variance = {0};

    for (size_t i = 0; i < count; i++)
        others[i] = i == cell ? NAN : departures[i].value;

    /* A few cells can agree by chance, so their scatter is mixed with one that is ordinary. */
    mean_add(&variance, square(SCATTERS * known_scatter(others, count)), (double)count - 1);
    mean_add(&variance, square(criterion->most), 3);
    return clamp(sqrt(mean_of(variance)), criterion->least, criterion->most);
}

bool criteria_exceeded(struct measure departure, double limit)
{
    return departure.value > limit && departure.value > SIGMAS * departure.sigma;
}
