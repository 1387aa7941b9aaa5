#include "sim/life/life.h"

#include <math.h>
#include <stdlib.h>

#include "core/duration.h"
#include "core/memory.h"
#include "sim/life/duty.h"

/* A cell that was not small from the start loses its capacity over this time. */
#define FADE_DAYS 30

#define TAIL_RATE 0.02 /* the charger has finished once its current has fallen to this */

enum deep_cycle {
    DEEP_NONE,
    DEEP_CHARGE,
    DEEP_DISCHARGE,
    DEEP_RECHARGE,
};

struct life {
    struct life_plan plan;
    struct random random;
    struct life_cells cells;
    struct duty duty;
    struct sample sample;
    int64_t elapsed_ms, gap_from_ms, gap_to_ms;
    int day; /* from 1 */

    double climate_c, weather_c, warming_c, temp_c, current_a;
    double charge_v, float_v, balance_v; /* for each cell */
    double absorbed_h;
    bool full;
    enum deep_cycle deep;
    bool fault_at_joint; /* at a busbar or a sense wire, and not in the cell or its channel */

    double current_gain, current_bias_a, noise_v;
    double offsets_v[LIST_MAX];
    double readings_v[LIST_MAX];
};

struct life *life_create(const struct life_plan *plan)
{
    struct life *life = xcalloc(1, sizeof *life);
    struct random *random = &life->random;
    bool lfp = plan->chemistry == LIFE_LFP;

    life->plan = *plan;
    random->state = ~(uint64_t)plan->seed;
    life_cells_init(&life->cells, plan, random);
    duty_init(&life->duty, plan, random);
    life->climate_c = draw_between(random, 10, 28);
    life_cells_step(&life->cells, 0, life->climate_c);
    life->charge_v = lfp ? draw_between(random, 3.45, 3.55) : draw_between(random, 4.1, 4.2);
    life->float_v = lfp ? 3.375 : life->charge_v - 0.02;
    life->balance_v = lfp ? 3.4 : 4.0;
    life->fault_at_joint = draw_chance(random, 0.5);
    life->current_gain = 1 + 0.005 * random_normal(random);
    life->current_bias_a = 0.0007 * plan->capacity_ah * random_normal(random);
    life->noise_v = draw_between(random, 0.0005, 0.0015);
    for (int i = 0; i < plan->cells; i++)
        life->offsets_v[i] = 0.002 * plan->spread * random_normal(random);
    sample_clear(&life->sample);
    return life;
}

void life_destroy(struct life *life)
{
    free(life);
}

void life_set_interval(struct life *life, int64_t interval_ms)
{
    life->plan.interval_ms = interval_ms;
    life->duty.step_h = (double)interval_ms / HOUR;
    life_cells_set_step(&life->cells, life->duty.step_h);
}

const struct life_cells *life_truth(const struct life *life)
{
    return &life->cells;
}

static void begin_fault(struct life *life, size_t at)
{
    struct life_cell *cell = &life->cells.items[at];
    double size = life->plan.fault_size;

    if (life->plan.fault == LIFE_RESISTANCE && life->fault_at_joint) {
        cell->joint_ohm = size * cell->ohm;
    } else if (life->plan.fault == LIFE_RESISTANCE) {
        cell->resistance *= 1 + size;
    } else if (life->plan.fault == LIFE_LEAK) {
        cell->leak_a += size * cell->capacity_ah / (30 * 24);
    } else if (life->plan.fault == LIFE_IMBALANCE) {
        cell->soc -= size;
    } else if (life->plan.fault == LIFE_SENSOR) {
        life->offsets_v[at] += size;
        if (life->fault_at_joint && at + 1 < life->cells.count)
            life->offsets_v[at + 1] -= size;
    } else if (life->plan.fault == LIFE_CAPACITY && life->day == 1) {
        life_cell_shrink(cell, size);
        cell->soc = 1 - (1 - cell->soc) / (1 - size);
    }
}

static void start_day(struct life *life)
{
    const struct life_plan *plan = &life->plan;
    struct random *random = &life->random;
    size_t at = (size_t)plan->fault_cell - 1;
    int fault_days = ++life->day - plan->fault_day;

    duty_start_day(&life->duty);
    life->weather_c = 0.85 * life->weather_c + 2 * random_normal(random);
    for (size_t i = 0; i < life->cells.count; i++)
        life_cell_shrink(&life->cells.items[i], life->cells.items[i].fade_per_day);
    if (fault_days == 0)
        begin_fault(life, at);
    if (plan->fault == LIFE_CAPACITY && plan->fault_day > 1 && fault_days >= 0 &&
        fault_days < FADE_DAYS)
        life_cell_shrink(&life->cells.items[at], 1 - pow(1 - plan->fault_size, 1.0 / FADE_DAYS));
    if (life->day == plan->deep_day) {
        life->deep = DEEP_CHARGE;
        life->absorbed_h = 0;
        life->full = false;
    }

    /* From ten minutes to three days. */
    if (draw_chance(random, 0.06) && plan->gaps && life->elapsed_ms >= life->gap_to_ms) {
        life->gap_from_ms = life->elapsed_ms + random_between(random, 0, DAY);
        life->gap_to_ms =
            life->gap_from_ms + llround(10 * MINUTE * pow(432, random_fraction(random)));
    }
}

/* The charger holds the pack's voltage, and the board keeps each cell within its limits. */
static double limit_current(struct life *life, double wanted_a)
{
    const struct life_cells *cells = &life->cells;
    double pack_v = 0, pack_ohm = 0, most_a = INFINITY, least_a = -INFINITY;

    /* Each limit is a change from the present current. */
    for (size_t i = 0; i < cells->count; i++) {
        const struct life_cell *cell = &cells->items[i];
        double volts = cell->open_v + cell->ohm * life->current_a;

        /* The RC pairs, and a steep curve, add to the voltage before the next step. */
        double curve_v = cell->soc > 0.97 || cell->soc < 0.03 ? 30 : 1;
        double ohm = 2 * cell->ohm + curve_v * cells->step_h / cell->capacity_ah;

        pack_v += volts;
        pack_ohm += ohm;
        volts += life->offsets_v[i];
        most_a = MIN(most_a, (cells->full_v - volts) / ohm);
        least_a = MAX(least_a, (cells->empty_v - volts) / ohm);
    }

    double target_v = (life->full ? life->float_v : life->charge_v) * (double)cells->count;
    most_a = fmin(most_a, (target_v - pack_v) / pack_ohm);
    return wanted_a > 0 ? fmin(wanted_a, fmax(life->current_a + most_a, 0))
                        : fmax(wanted_a, fmin(life->current_a + least_a, 0));
}

static double mean_soc(const struct life_cells *cells)
{
    double sum = 0;

    for (size_t i = 0; i < cells->count; i++)
        sum += cells->items[i].soc;
    return sum / (double)cells->count;
}

/* Sets the current of the next interval, and returns whether the board is awake. */
static bool choose_current(struct life *life, double hour)
{
    double soc = mean_soc(&life->cells), capacity_ah = life->plan.capacity_ah;
    struct demand demand = duty_next(&life->duty, hour, soc, life->full);

    if (life->deep != DEEP_NONE)
        demand = (struct demand){life->deep == DEEP_DISCHARGE ? -0.12 : 0.2, true};
    life->current_a = limit_current(life, demand.rate * capacity_ah);

    double rate = life->current_a / capacity_ah;
    if (rate < TAIL_RATE && rate < 0.9 * demand.rate && demand.rate > 0)
        life->absorbed_h += life->cells.step_h;
    if (rate < 0 && life->absorbed_h > 0)
        life->absorbed_h += 10 * rate * life->cells.step_h;
    life->absorbed_h = fmin(life->absorbed_h, 1);
    life->full = life->absorbed_h >= 1 || (life->full && life->absorbed_h > 0);

    if (life->deep == DEEP_CHARGE && life->full)
        life->deep = DEEP_DISCHARGE;
    else if (life->deep == DEEP_DISCHARGE && rate > 0.9 * demand.rate)
        life->deep = DEEP_RECHARGE;
    else if (life->deep == DEEP_RECHARGE && (soc > 0.6 || life->full))
        life->deep = DEEP_NONE;
    return demand.logged;
}

/* Nearly normal, and much cheaper: the sum of the four quarters of one random number. */
static double noise(struct random *random)
{
    uint64_t bits = random_next(random);
    uint64_t sum = (bits & 0xffff) + (bits >> 16 & 0xffff) + (bits >> 32 & 0xffff) + (bits >> 48);

    return ((double)(int64_t)sum / 0x10000 - 2) * 1.732;
}

/* Reads the cells, and bleeds those that are well above the lowest near the top of a charge. */
static void run_board(struct life *life)
{
    struct sample *sample = &life->sample;
    struct value_list *cells_v = &sample->lists[LIST_CELLS_V];
    double lowest_v = INFINITY;
    double read_a = life->current_a * life->current_gain + life->current_bias_a +
                    0.0005 * life->plan.capacity_ah * noise(&life->random);

    cells_v->count = life->cells.count;
    for (size_t i = 0; i < cells_v->count; i++) {
        const struct life_cell *cell = &life->cells.items[i];
        double volts = cell->open_v + cell->ohm * life->current_a + life->offsets_v[i] +
                       life->noise_v * noise(&life->random);

        life->readings_v[i] = volts;
        cells_v->values[i] = MILLIVOLT * (int32_t)(volts * 1000 + 0.5);
        lowest_v = MIN(lowest_v, volts);
    }
    sample->balancing = (struct set){.presence = SET_KNOWN};
    for (size_t i = 0; i < cells_v->count; i++) {
        bool bleeds = life->plan.bleed_a > 0 && life->current_a > 0 &&
                      life->readings_v[i] > MAX(life->balance_v, lowest_v + 0.015);

        life->cells.items[i].bleeding = bleeds;
        if (bleeds)
            set_put(&sample->balancing, i, true);
    }
    sample->time_ms = life->plan.start_ms + life->elapsed_ms;
    sample->readings[READING_CURRENT_A] = 10 * (int32_t)lround(read_a * 100);
    list_put(&sample->lists[LIST_TEMPS_C], 0, 100 * (int32_t)lround(life->temp_c * 10));
}

const struct sample *life_next(struct life *life)
{
    const struct life_plan *plan = &life->plan;

    while (life->elapsed_ms + plan->interval_ms < plan->days * DAY) {
        if (life->elapsed_ms >= life->day * DAY)
            start_day(life);

        double hour = (double)(((plan->start_ms + life->elapsed_ms) % DAY + DAY) % DAY) / HOUR;
        bool awake = choose_current(life, hour);
        double rate = life->current_a / plan->capacity_ah;

        life->warming_c += (30 * rate * rate - life->warming_c) * life->cells.step_h;
        life->temp_c =
            life->climate_c + life->weather_c + life->warming_c - 3 * cos((hour - 4) * M_PI / 12);
        life_cells_step(&life->cells, life->current_a, life->temp_c);
        life->elapsed_ms += plan->interval_ms;
        if (awake || !set_is_empty(&life->sample.balancing))
            run_board(life);
        /* Whoever runs a pack empty to test it sees to it that the logger works. */
        bool in_gap = life->elapsed_ms >= life->gap_from_ms && life->elapsed_ms < life->gap_to_ms;
        if (awake && (!in_gap || life->deep != DEEP_NONE))
            return &life->sample;
    }
    return NULL;
}
