#include "analysis/health/criteria.h"

#include "analysis/numbers.h"
#include "core/sample.h"

#define SIGMAS 3

const struct criterion criteria[CAUSE_COUNT] = {
    [CAUSE_CAPACITY] = {6, 0.035, 0.07, 0.07, 0.3},
    [CAUSE_RESISTANCE] = {5, 0.23, 0.26, 0.34, 2},
    [CAUSE_LEAK] = {6, 0.003, 0.018, 0.018, 0.1},
    [CAUSE_IMBALANCE] = {6, 0.035, 0.053, 0.053, INFINITY, true},
    [CAUSE_SENSOR] = {6, 0.017, 0.02, 0.02, 0.1, true},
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

    /* The plain scatter, in which other faulty cells count for little. */
    double outlying = 3 * known_scatter(others, count);
    for (size_t i = 0; i < count; i++)
        if (i != cell && !isnan(departures[i].value))
            mean_add(&variance,
                     square(criterion->scatters * fmin(fabs(departures[i].value), outlying)), 1);

    /* A few cells can agree by chance, so three that scatter as usual are counted with them. */
    mean_add(&variance, square(criterion->usual), 3);
    return clamp(sqrt(mean_of(variance)), criterion->least, criterion->most);
}

bool criteria_exceeded(struct measure departure, double limit)
{
    return departure.value > limit && departure.value > SIGMAS * departure.sigma;
}
