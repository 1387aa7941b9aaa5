#include "sim/life/cells.h"

#include <math.h>

#include "core/duration.h"

#define HOURS_PER_MONTH 720.0
#define HYSTERESIS_SOC 0.04 /* the charge over which it settles, as a time constant does */

static const double knots_pct[] = {0,  1,  2,  4,  6,  8,  10, 15, 20, 25, 30,   40,
                                   50, 58, 63, 68, 73, 80, 90, 95, 98, 99, 99.6, 100};

/* Each chemistry has two shapes, and a life's cells lie somewhere between them. */
static const struct {
    double shapes_mv[2][COUNT(knots_pct)];
    double empty_v, full_v, hysteresis_v, ohm_ah;
} kinds[] = {
    [LIFE_LFP] = {{{2500, 2830, 2960, 3090, 3160, 3192, 3203, 3217, 3243, 3262, 3279, 3288,
                    3291, 3297, 3318, 3327, 3329, 3331, 3333, 3335, 3345, 3380, 3450, 3580},
                   {2450, 2650, 2780, 2940, 3050, 3125, 3170, 3205, 3232, 3254, 3272, 3290,
                    3295, 3299, 3303, 3312, 3328, 3334, 3338, 3343, 3365, 3410, 3480, 3560}},
                  2.6,
                  3.65,
                  0.014,
                  0.08},
    [LIFE_NMC] = {{{3000, 3170, 3270, 3380, 3430, 3452, 3468, 3515, 3560, 3592, 3615, 3650,
                    3698, 3768, 3820, 3868, 3918, 3990, 4092, 4145, 4178, 4189, 4196, 4200},
                   {2850, 3010, 3110, 3230, 3305, 3355, 3390, 3450, 3500, 3545, 3585, 3655,
                    3735, 3810, 3858, 3900, 3950, 4025, 4090, 4125, 4160, 4174, 4183, 4190}},
                  3.0,
                  4.22,
                  0.004,
                  0.09},
};

static void make_ocv(struct life_cells *cells, int chemistry, double blend)
{
    const double *one = kinds[chemistry].shapes_mv[0], *other = kinds[chemistry].shapes_mv[1];

    for (size_t i = 0, k = 0; i <= OCV_STEPS; i++) {
        double pct = 100.0 * (double)i / OCV_STEPS;

        while (knots_pct[k + 1] < pct)
            k++;

        double share = (pct - knots_pct[k]) / (knots_pct[k + 1] - knots_pct[k]);
        cells->ocv_v[i] = ((1 - blend) * (one[k] + share * (one[k + 1] - one[k])) +
                           blend * (other[k] + share * (other[k + 1] - other[k]))) /
                          1000;
    }
}

/* Past the ends of the table it keeps its slope. */
static double ocv(const struct life_cells *cells, double soc)
{
    double at = soc * OCV_STEPS;
    int below = at < 0 ? 0 : at >= OCV_STEPS ? OCV_STEPS - 1 : (int)at;

    return cells->ocv_v[below] + (at - below) * (cells->ocv_v[below + 1] - cells->ocv_v[below]);
}

void life_cells_init(struct life_cells *cells, const struct life_plan *plan, struct random *random)
{
    double seconds = (double)plan->interval_ms / SECOND;
    double fade_per_day = draw_between(random, 0.01, 0.05) / 365;
    double leak_per_month = draw_between(random, 0.01, 0.02), soc = draw_between(random, 0.5, 0.8);

    make_ocv(cells, plan->chemistry, random_fraction(random));
    cells->empty_v = kinds[plan->chemistry].empty_v;
    cells->full_v = kinds[plan->chemistry].full_v;
    cells->hysteresis_v = kinds[plan->chemistry].hysteresis_v * draw_between(random, 0.5, 1.5);
    cells->ohm = kinds[plan->chemistry].ohm_ah / plan->capacity_ah * draw_between(random, 0.7, 1.5);
    cells->rc_share[0] = draw_between(random, 0.2, 0.5);
    cells->rc_share[1] = draw_between(random, 0.3, 0.8);
    cells->rc_kept[0] = exp(-seconds / draw_between(random, 15, 60));
    cells->rc_kept[1] = exp(-seconds / draw_between(random, 300, 1500));
    cells->step_h = seconds / SECONDS_PER_HOUR;
    cells->bleed_a = plan->bleed_a;
    cells->count = (size_t)plan->cells;
    for (struct life_cell *cell = cells->items; cell < cells->items + cells->count; cell++) {
        *cell = (struct life_cell){0};
        cell->capacity_ah = plan->capacity_ah * (1 + 0.012 * plan->spread * random_normal(random));
        cell->resistance = exp(0.05 * plan->spread * random_normal(random));
        cell->fade_per_day = fade_per_day * exp(0.1 * plan->spread * random_normal(random));
        cell->leak_a = fmax(leak_per_month + 0.0025 * plan->spread * random_normal(random), 0) *
                       plan->capacity_ah / HOURS_PER_MONTH;

        /* The pack was balanced at the top, roughly. */
        cell->soc = 1 - (1 - soc) * plan->capacity_ah / cell->capacity_ah +
                    0.007 * plan->spread * random_normal(random);
    }
}

void life_cells_set_step(struct life_cells *cells, double step_h)
{
    for (int i = 0; i < LIFE_RC_PAIRS; i++)
        cells->rc_kept[i] = pow(cells->rc_kept[i], step_h / cells->step_h);
    cells->step_h = step_h;
}

void life_cells_step(struct life_cells *cells, double current_a, double temp_c)
{
    double pack_ohm = cells->ohm * exp(3000 * (1 / (temp_c + 273.15) - 1 / 298.15));

    for (struct life_cell *cell = cells->items; cell < cells->items + cells->count; cell++) {
        double own_a = current_a - cell->leak_a - (cell->bleeding ? cells->bleed_a : 0);
        double moved = own_a * cells->step_h / cell->capacity_ah;
        double near_empty = cell->soc < 0.15 ? 1 - cell->soc / 0.15 : 0;
        double ohm = pack_ohm * cell->resistance * (1 + near_empty * near_empty);

        cell->soc += moved;
        cell->hysteresis += (moved - fabs(moved) * cell->hysteresis) / HYSTERESIS_SOC;
        cell->ohm = ohm + cell->joint_ohm;
        cell->open_v = ocv(cells, cell->soc) + cell->hysteresis * cells->hysteresis_v;
        for (int i = 0; i < LIFE_RC_PAIRS; i++) {
            double settled_v = own_a * ohm * cells->rc_share[i];

            cell->rc_v[i] = settled_v + (cell->rc_v[i] - settled_v) * cells->rc_kept[i];
            cell->open_v += cell->rc_v[i];
        }
    }
}

double life_cells_capacity(const struct life_cells *cells)
{
    double held_ah = INFINITY, room_ah = INFINITY;

    for (const struct life_cell *cell = cells->items; cell < cells->items + cells->count; cell++) {
        held_ah = fmin(held_ah, cell->soc * cell->capacity_ah);
        room_ah = fmin(room_ah, (1 - cell->soc) * cell->capacity_ah);
    }
    return held_ah + room_ah;
}
