#include "sim/life/plan.h"

#include <limits.h>
#include <math.h>

#include "core/duration.h"
#include "core/sample.h"
#include "core/timestamp.h"

enum {
    DAYS_MAX = 3660
};

const char *const life_chemistry_names[] = {"lfp", "nmc", NULL};
const char *const life_duty_names[] = {"solar", "van", "vehicle", NULL};
const char *const life_fault_names[] = {"none",      "capacity", "resistance", "leak",
                                        "imbalance", "sensor",   NULL};

const struct option_spec life_options[] = {
    {"seed", "N", "picks whatever else is not given (1)"},
    {"chemistry", "lfp|nmc", "of the cells"},
    {"duty", "solar|van|vehicle", "how the pack is used"},
    {"cells", "N", "in series"},
    {"capacity_ah", "AH", "of a typical cell, when new"},
    {"days", "N", "the length of the life; 60 to 180 if not given"},
    {"start", "TIME", "by default, so that the life ends now"},
    {"interval", "TIME", "between samples, from 1s to 60s"},
    {"spread", "N", "how much sound cells differ, as a multiple of the normal (1)"},
    {"bleed_a", "A", "through a balancing resistor; 0 for no balancer"},
    {"gaps", "yes|no", "whether the logger fails now and then (yes)"},
    {"deep_day", "N", "the day of one full charge and full discharge; 0 for none"},
    {"fault", "NAME", "none (the default), capacity, resistance, leak, imbalance or sensor"},
    {"fault_cell", "N", "the cell that has it"},
    {"fault_day", "N", "the day on which it begins"},
    {"fault_size", "N", "10 % less, 50 % more, 3 % a month, 8 % behind or 30 mV if not given"},
    {0},
};

static bool read_pack(struct life_plan *plan, struct random *random, const struct options *options,
                      struct error *error)
{
    static const struct {
        int cells[3];
        double low_ah, high_ah;
    } packs[] = {
        [DUTY_SOLAR] = {{8, 16, 16}, 100, 310},
        [DUTY_VAN] = {{4, 4, 8}, 100, 300},
        [DUTY_VEHICLE] = {{14, 20, 24}, 40, 150},
    };

    plan->chemistry = (int)random_between(random, LIFE_LFP, LIFE_NMC);
    plan->duty = (int)random_between(random, DUTY_SOLAR, DUTY_VEHICLE);
    if (!options_choice(options, "chemistry", life_chemistry_names, &plan->chemistry, error) ||
        !options_choice(options, "duty", life_duty_names, &plan->duty, error))
        return false;
    plan->cells = packs[plan->duty].cells[random_between(random, 0, 2)];
    plan->capacity_ah =
        round(draw_between(random, packs[plan->duty].low_ah, packs[plan->duty].high_ah));
    plan->bleed_a = draw_between(random, 0.03, 0.15);
    plan->spread = 1;
    return options_integer(options, "cells", 2, LIST_MAX, &plan->cells, error) &&
           options_number(options, "capacity_ah", 1, 10000, &plan->capacity_ah, error) &&
           options_number(options, "bleed_a", 0, 5, &plan->bleed_a, error) &&
           options_number(options, "spread", 0, 4, &plan->spread, error);
}

static bool read_times(struct life_plan *plan, struct random *random, const struct options *options,
                       int64_t present_ms, struct error *error)
{
    plan->days = (int)random_between(random, 60, 180);
    plan->interval_ms = plan->duty == DUTY_VEHICLE ? 30 * SECOND : MINUTE;
    plan->gaps = true;
    if (!options_integer(options, "days", 1, DAYS_MAX, &plan->days, error))
        return false;
    plan->start_ms = present_ms / MINUTE * MINUTE - plan->days * DAY;
    plan->deep_day = 1 + (int)(draw_between(random, 0, 0.95) * plan->days);
    if (draw_chance(random, 0.5))
        plan->deep_day = 0;
    return options_time(options, "start", present_ms, &plan->start_ms, error) &&
           (plan->start_ms <= TIMESTAMP_MAX - plan->days * DAY ||
            fail(error, ERROR_USAGE, "start: the life would end after the year 9999")) &&
           options_duration(options, "interval", SECOND, MINUTE, &plan->interval_ms, error) &&
           options_switch(options, "gaps", &plan->gaps, error) &&
           options_integer(options, "deep_day", 0, plan->days, &plan->deep_day, error);
}

static bool read_fault(struct life_plan *plan, struct random *random, const struct options *options,
                       struct error *error)
{
    static const struct {
        double usual, least, most, unit;
    } sizes[] = {
        [LIFE_SOUND] = {0, 0, 0, 0},
        [LIFE_CAPACITY] = {10, 0, 80, 0.01},
        [LIFE_RESISTANCE] = {50, 0, 2000, 0.01},
        [LIFE_LEAK] = {3, 0, 100, 0.01},
        [LIFE_IMBALANCE] = {8, -40, 40, 0.01},
        [LIFE_SENSOR] = {30, -500, 500, 0.001},
    };

    plan->fault_cell = 1 + (int)(random_fraction(random) * plan->cells);
    plan->fault_day = 1 + (int)(draw_between(random, 0, 0.5) * plan->days);
    if (draw_chance(random, 0.5))
        plan->fault_day = 1;
    if (!options_choice(options, "fault", life_fault_names, &plan->fault, error))
        return false;

    double size = sizes[plan->fault].usual;
    if (plan->fault == LIFE_IMBALANCE)
        plan->fault_day = 1;
    if (plan->fault == LIFE_SENSOR && draw_chance(random, 0.5))
        size = -size;

    bool ok = options_integer(options, "fault_cell", 1, plan->cells, &plan->fault_cell, error) &&
              options_integer(options, "fault_day", 1, plan->days, &plan->fault_day, error) &&
              options_number(options, "fault_size", sizes[plan->fault].least,
                             sizes[plan->fault].most, &size, error);
    plan->fault_size = size * sizes[plan->fault].unit;
    return ok;
}

bool life_plan_read(struct life_plan *plan, const struct options *options, int64_t present_ms,
                    struct error *error)
{
    static const struct option_spec *const keys[] = {life_options, NULL};

    *plan = (struct life_plan){.seed = 1};
    if (!options_check(options, keys, error) ||
        !options_integer(options, "seed", 0, INT_MAX, &plan->seed, error))
        return false;

    struct random random = {(uint64_t)plan->seed};
    return read_pack(plan, &random, options, error) &&
           read_times(plan, &random, options, present_ms, error) &&
           read_fault(plan, &random, options, error);
}
