/*
 * Many boards read the voltages some seconds after the current. So a change of voltage is fitted to
 * the changes of current in the slots around it, and the resistance is the sum of their factors.
 */
#include "analysis/health/steps.h"

#include <stdlib.h>

#include "analysis/health/statistics.h"
#include "analysis/least_squares.h"
#include "analysis/numbers.h"
#include "core/memory.h"

/* What a change of voltage is fitted to. */
enum term {
    TERM_NEXT_STEP,
    TERM_STEP,
    TERM_LAST_STEP,
    TERM_EARLIER_STEP,
    TERM_CHARGE,
    TERM_COUNT
};

#define STEP_SHARE_MIN 0.1 /* of the day's largest; smaller steps add work and no knowledge */
#define MISFIT_V 0.002     /* what a sound row leaves unexplained, at the least */
#define READING_NOISE_V 0.001
#define LAGGING_SHARE 0.4 /* a cell's own slow response is less of its first one than this */
#define JUMP_V 0.015

struct row {
    size_t slot;
    double terms[TERM_COUNT];
    double change_v; /* of the mean cell */
    double weight;
    double share; /* the resistance is the sum of each row's change times this */
};

struct rows {
    struct row *items;
    size_t count;
};

static double current_step(const struct slots *slots, size_t slot)
{
    if (slot == 0 || slot >= slots->count || slots->items[slot].missing_s > 0)
        return 0;

    double step_a = slots->items[slot].current_a - slots->items[slot - 1].current_a;
    return isnan(step_a) ? 0 : step_a;
}

static double cell_change(const struct slots *slots, size_t slot, size_t cell)
{
    return slot_cells(slots, slot)[cell] - slot_cells(slots, slot - 1)[cell];
}

static double mean_change(const struct slots *slots, size_t slot)
{
    struct mean mean = {0};

    for (size_t i = 0; i < slots->cell_count; i++)
        mean_add(&mean, cell_change(slots, slot, i), 1);
    return mean_of(mean);
}

/* Returns the largest step. */
static double find_rows(const struct slots *slots, struct rows *rows)
{
    double largest_a = 0;

    for (size_t i = 1; i < slots->count; i++)
        largest_a = fmax(largest_a, fabs(current_step(slots, i)));
    for (size_t i = 1; i < slots->count && largest_a > 0; i++) {
        struct row row = {.slot = i, .weight = 1};
        bool stepped = false;

        for (size_t term = 0; term < TERM_CHARGE; term++) {
            row.terms[term] = current_step(slots, i + TERM_STEP - term);
            stepped |= fabs(row.terms[term]) >= STEP_SHARE_MIN * largest_a;
        }
        if (!stepped || slots->items[i].missing_s > 0 ||
            isnan(row.change_v = mean_change(slots, i)))
            continue;
        row.terms[TERM_CHARGE] = slots->items[i].charge_ah - slots->items[i - 1].charge_ah;
        rows->items[rows->count++] = row;
    }
    return largest_a;
}

static void gather(const struct rows *rows, struct least_squares *problem)
{
    struct equation equation;

    least_squares_init(problem, TERM_COUNT);
    for (const struct row *row = rows->items; row < rows->items + rows->count; row++) {
        equation.value = row->change_v;
        equation.weight = row->weight;
        equation.count = 0;
        for (size_t term = 0; term < TERM_COUNT; term++)
            equation_add(&equation, term, row->terms[term]);
        least_squares_add(problem, &equation);
    }

    /* A term that is zero all day must not make the rest unsolvable. */
    for (size_t term = 0; term < TERM_COUNT; term++)
        problem->normal[term * TERM_COUNT + term] += 1e-12;
}

/* Fits the mean cell, giving little weight to rows near full and empty, which fit badly. */
static bool share_out(struct rows *rows)
{
    const double damping = 1e-4;
    struct least_squares problem;
    double factors[TERM_COUNT], gains[TERM_COUNT];

    gather(rows, &problem);
    bool ok = least_squares_solve(&problem, damping, factors);
    least_squares_free(&problem);
    if (!ok)
        return false;
    for (struct row *row = rows->items; row < rows->items + rows->count; row++) {
        double expected_v = dot_product(row->terms, factors, TERM_COUNT);

        row->weight =
            robust_weight((row->change_v - expected_v) / (MISFIT_V + 0.5 * fabs(expected_v)));
    }

    double around = fmax(factors[TERM_NEXT_STEP], factors[TERM_LAST_STEP]);
    bool lagging = fmax(around, factors[TERM_EARLIER_STEP]) > LAGGING_SHARE * factors[TERM_STEP];

    gather(rows, &problem);
    for (size_t term = 0; term < TERM_COUNT; term++)
        problem.right[term] = term == TERM_STEP || (lagging && term != TERM_CHARGE);
    ok = least_squares_solve(&problem, damping, gains);
    least_squares_free(&problem);
    for (struct row *row = rows->items; ok && row < rows->items + rows->count; row++)
        row->share = row->weight * dot_product(row->terms, gains, TERM_COUNT);
    return ok;
}

/* A cell's resistance as a multiple of the mean cell's. */
static struct measure cell_ratio(const struct slots *slots, const struct rows *rows, size_t cell)
{
    struct measure ratio = {1, INFINITY};

    for (int pass = 0; pass < 3 && !isnan(ratio.value); pass++) {
        double own = 0, common = 0, variance = 0;

        for (const struct row *row = rows->items; row < rows->items + rows->count; row++) {
            double change_v = cell_change(slots, row->slot, cell);
            double error_v = change_v - ratio.value * row->change_v;
            double scale_v = 4 * MISFIT_V + fabs(ratio.value * row->change_v);
            double share = row->share * (pass > 0 ? robust_weight(error_v / scale_v) : 1);

            if (isnan(change_v))
                continue;
            own += share * change_v;
            common += share * row->change_v;
            variance += square(share) * (square(error_v) + square(READING_NOISE_V));
        }
        ratio = common > 0 ? (struct measure){own / common, sqrt(variance) / common} : UNMEASURED;
    }
    return ratio;
}

double steps_measure(const struct slots *slots, struct health_record *record)
{
    struct rows rows = {.items = xcalloc(slots->count, sizeof *rows.items)};
    double largest_a = find_rows(slots, &rows), ohm = 0;
    struct mean temp_c = {0};

    if (rows.count > 0 && share_out(&rows)) {
        for (const struct row *row = rows.items; row < rows.items + rows.count; row++) {
            ohm += row->share * row->change_v;
            mean_add(&temp_c, slots->items[row->slot].temp_c, square(row->terms[TERM_STEP]));
        }
    }
    if (ohm * largest_a < 3 * READING_NOISE_V)
        ohm = 0;
    record->resistance_temp_c = (float)mean_of(temp_c);
    for (size_t i = 0; i < record->cell_count; i++) {
        struct measure ratio = ohm > 0 ? cell_ratio(slots, &rows, i) : UNMEASURED;

        record->cells[i].resistance_ohm = (float)(ratio.value * ohm);
        record->cells[i].resistance_sigma_ohm = (float)(ratio.sigma * ohm);
    }
    free(rows.items);
    return ohm;
}

/* Balancing disturbs the readings, and many boards balance while charging without saying so. */
static bool is_quiet(const struct slots *slots, size_t slot)
{
    for (size_t i = slot - 1; i <= slot + 1; i++) {
        const struct slot *now = &slots->items[i];

        if (now->balancing || now[-1].balancing || now->missing_s > 0 || !(now->current_a < 0) ||
            fabs(now->mean_v - now[-1].mean_v) > JUMP_V ||
            fabs(current_step(slots, i)) > -0.2 * now->current_a)
            return false;
    }
    return true;
}

void steps_count_jumps(const struct slots *slots, struct health_record *record)
{
    for (size_t slot = 2; slot + 1 < slots->count; slot++) {
        if (!is_quiet(slots, slot))
            continue;

        double common_v = slots->items[slot].mean_v - slots->items[slot - 1].mean_v;
        for (size_t i = 0; i < slots->cell_count; i++) {
            double jump_v = cell_change(slots, slot, i) - common_v;

            /* A cell that is running empty moves as fast, but keeps moving the same way. */
            if (fabs(jump_v) > JUMP_V && cell_change(slots, slot - 1, i) / jump_v < 0.2 &&
                cell_change(slots, slot + 1, i) / jump_v < 0.2)
                record->cells[i].jumps++;
        }
    }
}
