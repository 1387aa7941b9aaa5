#include "sim/balancing.h"

#include "core/decimal.h"

#define NO_LEVEL INT64_MAX

const char *const balancing_policy_names[] = {
    [BALANCING_NONE] = "none",       [BALANCING_AUTOBMS] = "autobms",
    [BALANCING_LOWEST] = "lowest",   [BALANCING_HALVING] = "halving",
    [BALANCING_MEAN] = "mean",       [BALANCING_HYSTERESIS] = "hysteresis",
    [BALANCING_POLICY_COUNT] = NULL,
};

struct balancing balancing_defaults(enum balancing_policy policy)
{
    return (struct balancing){
        .policy = policy,
        .on = 40 * MILLIVOLT,
        .off = 20 * MILLIVOLT,
        .floor = 3400 * MILLIVOLT,
        .margin = 6 * MILLIVOLT,
        .first_margin = 50 * MILLIVOLT,
        .target = 22 * MILLIVOLT,
        .ceiling = INT32_MAX,
    };
}

static bool read_voltage(const struct options *options, const char *name, int unit, int32_t *value,
                         struct error *error)
{
    double number = (double)*value / unit;

    if (!options_number(options, name, 0, 5.0 * VOLT / unit, &number, error))
        return false;
    *value = value_from_double(number * unit, 0);
    return true;
}

bool balancing_configure(struct balancing *balancing, const struct options *options,
                         struct error *error)
{
    if (!read_voltage(options, "balance_on_mv", MILLIVOLT, &balancing->on, error) ||
        !read_voltage(options, "balance_off_mv", MILLIVOLT, &balancing->off, error) ||
        !read_voltage(options, "balance_min_v", VOLT, &balancing->floor, error) ||
        !read_voltage(options, "margin_mv", MILLIVOLT, &balancing->margin, error) ||
        !read_voltage(options, "first_margin_mv", MILLIVOLT, &balancing->first_margin, error) ||
        !read_voltage(options, "target_mv", MILLIVOLT, &balancing->target, error))
        return false;
    return balancing->on > balancing->off ||
           fail(error, ERROR_USAGE, "balance_on_mv (%g) must be above balance_off_mv (%g)",
                (double)balancing->on / MILLIVOLT, (double)balancing->off / MILLIVOLT);
}

/* Every policy comes down to the voltages from which a cell starts, and goes on, bleeding. */
struct levels {
    int64_t start, keep;
};

static struct levels above(int64_t voltage)
{
    return (struct levels){voltage + 1, voltage + 1};
}

static int64_t mean_of(const struct value_list *cells)
{
    int64_t sum = 0, count = 0;

    for (size_t i = 0; i < cells->count; i++) {
        if (value_known(cells->values[i])) {
            sum += cells->values[i];
            count++;
        }
    }
    return divide_rounded(sum, count);
}

static int64_t halved_margin(const struct balancing *balancing, int64_t spread)
{
    int64_t margin = balancing->first_margin;

    while (margin > balancing->margin && margin >= spread)
        margin /= 2;
    return MAX(margin, balancing->margin);
}

static struct levels levels_of(const struct balancing *balancing, const struct value_list *cells,
                               bool charging)
{
    const struct levels nothing = {NO_LEVEL, NO_LEVEL};
    size_t low, high;

    if (!list_extremes(cells, &low, &high) ||
        (!charging && balancing->policy != BALANCING_HYSTERESIS))
        return nothing;

    int64_t lowest = cells->values[low], highest = cells->values[high], mean = mean_of(cells);
    switch (balancing->policy) {
    case BALANCING_AUTOBMS:
        if (highest < balancing->floor)
            return nothing;
        return (struct levels){lowest + balancing->on, lowest + balancing->off};
    case BALANCING_LOWEST:
        return above(lowest + balancing->margin);
    case BALANCING_HALVING:
        return above(lowest + halved_margin(balancing, highest - lowest));
    case BALANCING_MEAN:
        return above((lowest < mean - balancing->margin ? lowest : mean) + balancing->margin);
    case BALANCING_HYSTERESIS:
        return (struct levels){MIN(lowest + balancing->target, balancing->ceiling),
                               MIN(lowest + balancing->target * 2 / 3, balancing->ceiling)};
    default:
        return nothing;
    }
}

void balancing_decide(const struct balancing *balancing, const struct value_list *cells,
                      bool charging, struct set *bleeding)
{
    struct levels levels = levels_of(balancing, cells, charging);
    struct set before = *bleeding;

    *bleeding = (struct set){SET_KNOWN};
    for (size_t i = 0; i < cells->count; i++) {
        int32_t voltage = cells->values[i];

        set_put(bleeding, i,
                value_known(voltage) &&
                    voltage >= (set_has(&before, i) ? levels.keep : levels.start));
    }
}
