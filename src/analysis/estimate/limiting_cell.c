/*
 * A cell cannot give what it lacks of being full, what it lacks of its rating, and what is left in
 * it when the load pulls it down to the cut-off. The cell with the largest sum of these losses
 * empties first, and the loss in which it most exceeds the median cell is the cause. Either is
 * stated only if it leads its rivals by more than the errors of the estimates could explain.
 */
#include "analysis/estimate/limiting_cell.h"

#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "analysis/numbers.h"
#include "core/memory.h"

#define TYPICAL_LOAD_C 0.5 /* the least at which resistance is judged */
#define CUT_OFF_SOC 0.03   /* boards cut off at about this OCV */
#define NOTABLE_SHARE 0.02 /* of the rating */
#define SOC_RESOLUTION 0.0005
#define SURE_SIGMAS 2.0
#define ALONE_V 0.1 /* below the next lowest cell */

/* Shares of a cell's resistance. */
#define RESISTANCE_SIGMA 0.1
#define UNMEASURED_RESISTANCE_SIGMA 1.0

#define RESISTANCE_NOTABLE 2.0 /* times that of the median cell */

const char *const limit_cause_names[] = {"imbalance", "capacity", "resistance", "none", "unknown"};

static const char *const reasons[] = {
    [LIMIT_IMBALANCE] = ", because it is less charged. Balancing should cure that",
    [LIMIT_CAPACITY] = ", because it has less capacity, which balancing cannot cure",
    [LIMIT_RESISTANCE] = ", because its resistance is higher. Check its connections",
    [LIMIT_UNKNOWN] =
        ". The readings cannot tell yet whether it is less charged, has less capacity "
        "or has more resistance",
};

enum {
    OF_SOC,
    OF_CAPACITY,
    OF_RESISTANCE,
    ESTIMATES
};

struct losses {
    double ah[LIMIT_CAUSES];
    double errors_ah[ESTIMATES][LIMIT_CAUSES]; /* what one sigma of each estimate adds to those */
    double sum_ah, sum_sigma_ah;
};

struct comparison {
    const struct estimator *estimator;
    double rated_ah;
    struct losses *cells;
    struct losses typical; /* the medians, without errors */
    size_t worst;
};

static double sum(const double ah[LIMIT_CAUSES])
{
    return ah[LIMIT_IMBALANCE] + ah[LIMIT_CAPACITY] + ah[LIMIT_RESISTANCE];
}

/* The SOC at which a cell with this multiple of the model's resistance reaches the cut-off. */
static double soc_at_cut_off(const struct estimator *estimator, double ratio)
{
    const struct cell_model *model = estimator->settings.model;
    double load_a = fmax(estimator->mean_load_a, TYPICAL_LOAD_C * model->capacity_ah);
    double cut_off_v = cell_model_at(model, CUT_OFF_SOC, estimator->temp_c).ocv_v;
    double low = 0, high = 1;

    while (high - low > SOC_RESOLUTION) {
        struct circuit middle = cell_model_at(model, (low + high) / 2, estimator->temp_c);
        double voltage_v = circuit_rest_voltage(&middle, -1);

        for (int resistor = 0; resistor < RESISTORS; resistor++)
            voltage_v -= ratio * circuit_drop(&middle, resistor, load_a);
        if (voltage_v < cut_off_v)
            low = middle.soc;
        else
            high = middle.soc;
    }
    return low;
}

static struct losses find_losses(const struct estimator *estimator,
                                 const struct cell_estimator *cell)
{
    struct capacity_estimate capacity = cell->capacity.now;
    double room = 1 - cell_estimator_soc(cell), ratio = resistance_over_model(&cell->resistance);
    double ratio_sigma = isnan(ratio) ? UNMEASURED_RESISTANCE_SIGMA : RESISTANCE_SIGMA * ratio;

    if (isnan(ratio))
        ratio = 1;

    double left = soc_at_cut_off(estimator, ratio);
    double left_sigma = soc_at_cut_off(estimator, ratio + ratio_sigma) - left;

    /* A capacity that was measured down to the cut-off lacks what was left in the cell then. */
    double unseen = fmax(left - fmax(cell->capacity.lowest_soc, CUT_OFF_SOC), 0);
    capacity.sigma_ah = hypot(capacity.sigma_ah, unseen * capacity.ah / SURE_SIGMAS);

    struct losses losses = {
        .ah = {room * capacity.ah, cell->capacity.rated_ah - capacity.ah, left * capacity.ah},
        .errors_ah =
            {
                [OF_SOC] = {[LIMIT_IMBALANCE] = cell_estimator_sigma(cell) * capacity.ah},
                [OF_CAPACITY] = {room * capacity.sigma_ah, -capacity.sigma_ah,
                                 left * capacity.sigma_ah},
                [OF_RESISTANCE] = {[LIMIT_RESISTANCE] = left_sigma * capacity.ah},
            },
    };

    losses.sum_ah = sum(losses.ah);
    for (int i = 0; i < ESTIMATES; i++)
        losses.sum_sigma_ah = hypot(losses.sum_sigma_ah, sum(losses.errors_ah[i]));
    return losses;
}

static void compare_cells(struct comparison *pack)
{
    size_t count = pack->estimator->cell_count;
    double values[LIST_MAX];

    for (size_t i = 0; i < count; i++) {
        pack->cells[i] = find_losses(pack->estimator, &pack->estimator->cells[i].estimate);
        values[i] = pack->cells[i].sum_ah;
        if (values[i] > pack->cells[pack->worst].sum_ah)
            pack->worst = i;
    }
    pack->typical.sum_ah = median(values, count);
    for (int cause = 0; cause < LIMIT_CAUSES; cause++) {
        for (size_t i = 0; i < count; i++)
            values[i] = pack->cells[i].ah[cause];
        pack->typical.ah[cause] = median(values, count);
    }
}

static double shortfall_ah(const struct comparison *pack, size_t cell)
{
    return pack->cells[cell].sum_ah - pack->typical.sum_ah;
}

static double excess_ah(const struct comparison *pack, size_t cell, int cause)
{
    return pack->cells[cell].ah[cause] - pack->typical.ah[cause];
}

static bool worst_stands_out(const struct comparison *pack)
{
    const struct losses *worst = &pack->cells[pack->worst];

    for (const struct losses *it = pack->cells; it < pack->cells + pack->estimator->cell_count;
         it++)
        if (it != worst &&
            worst->sum_ah - it->sum_ah < SURE_SIGMAS * hypot(worst->sum_sigma_ah, it->sum_sigma_ah))
            return false;
    return shortfall_ah(pack, pack->worst) > NOTABLE_SHARE * pack->rated_ah;
}

static bool cause_stands_out(const struct comparison *pack, int cause)
{
    const struct losses *worst = &pack->cells[pack->worst];

    for (int rival = 0; rival < LIMIT_CAUSES; rival++) {
        double lead_ah = excess_ah(pack, pack->worst, cause) - excess_ah(pack, pack->worst, rival);
        double sigma_ah = 0;

        for (int i = 0; i < ESTIMATES; i++)
            sigma_ah = hypot(sigma_ah, worst->errors_ah[i][cause] - worst->errors_ah[i][rival]);
        if (lead_ah < SURE_SIGMAS * sigma_ah)
            return false;
    }
    return true;
}

/* A small cell may empty with the rest and still limit the pack, by filling first. */
static bool is_even(const struct comparison *pack)
{
    double most_ah = LIMIT_EVEN_SHARE * pack->rated_ah;

    for (size_t i = 0; i < pack->estimator->cell_count; i++)
        if (shortfall_ah(pack, i) + SURE_SIGMAS * pack->cells[i].sum_sigma_ah > most_ah ||
            excess_ah(pack, i, LIMIT_CAPACITY) > most_ah)
            return false;
    return true;
}

/* Ends a sentence with what has not been measured yet. NULL if everything has. */
static const char *find_unmeasured(const struct estimator *estimator)
{
    const char *unmeasured = NULL;

    for (size_t i = 0; i < estimator->cell_count; i++) {
        const struct cell_estimator *cell = &estimator->cells[i].estimate;

        if (!capacity_is_measured(&cell->capacity))
            return "not every cell's capacity has been measured. That takes a full charge, a deep "
                   "discharge and half an hour's rest";
        if (isnan(resistance_ohm(&cell->resistance)))
            unmeasured = "not every cell's resistance has been measured. That takes a step in the "
                         "current of 0.1C or more";
    }
    return unmeasured;
}

static void name_worst(const struct comparison *pack, struct pack_limit *limit)
{
    double short_ah = shortfall_ah(pack, pack->worst);

    limit->cell = pack->worst + 1;
    for (int cause = 0; cause < LIMIT_CAUSES; cause++)
        if (cause_stands_out(pack, cause))
            limit->cause = (enum limit_cause)cause;
    snprintf(
        limit->message, sizeof limit->message,
        "Cell %zu limits the pack: it empties about %.3g Ah (%.0f %% of the capacity) before a "
        "typical cell%s.",
        limit->cell, short_ah, 100 * short_ah / pack->rated_ah, reasons[limit->cause]);
}

/* A cell that is seen alone at the cut-off ends this discharge, however vague the estimates are. */
static bool name_cell_at_cut_off(const struct estimator *estimator, struct pack_limit *limit)
{
    const struct cell_model *model = estimator->settings.model;
    double voltages_v[LIST_MAX];
    size_t lowest = 0;

    for (size_t i = 0; i < estimator->cell_count; i++) {
        const struct cell_reading *last = &estimator->cells[i].estimate.resistance.last;

        if (!(last->current_a < 0 && last->voltage_v > 0))
            return false;
        voltages_v[i] = last->voltage_v;
        if (voltages_v[i] < voltages_v[lowest])
            lowest = i;
    }

    double typical_v = median(voltages_v, estimator->cell_count); /* which sorts them */
    if (cell_model_soc(model, voltages_v[0], 0, estimator->temp_c) > CUT_OFF_SOC ||
        cell_model_soc(model, typical_v, 0, estimator->temp_c) < CUT_OFF_SOC + NOTABLE_SHARE ||
        voltages_v[1] - voltages_v[0] < ALONE_V)
        return false;
    limit->cell = lowest + 1;
    snprintf(limit->message, sizeof limit->message,
             "Cell %zu limits the pack: it is down to %.2f V, while a typical cell has %.2f V%s.",
             limit->cell, voltages_v[0], typical_v, reasons[LIMIT_UNKNOWN]);
    return true;
}

static void say_unknown(struct pack_limit *limit, const char *reason)
{
    snprintf(limit->message, sizeof limit->message,
             "The readings cannot tell yet which cell, if any, limits the pack: %s.", reason);
}

static void name_no_cell(const struct comparison *pack, struct pack_limit *limit)
{
    const char *unmeasured = find_unmeasured(pack->estimator);

    if (unmeasured) {
        say_unknown(limit, unmeasured);
    } else if (!is_even(pack)) {
        say_unknown(limit, "no one cell stands out by more than the uncertainty of the estimates");
    } else {
        limit->cause = LIMIT_NONE;
        snprintf(limit->message, sizeof limit->message,
                 "No cell limits the pack: none empties more than %.0f %% of the capacity before a "
                 "typical cell.",
                 100 * LIMIT_EVEN_SHARE);
    }
}

/* Resistance is measured directly, so a bad joint shows long before its cost in charge does. */
static void mention_resistance(const struct estimator *estimator, struct pack_limit *limit)
{
    double ratios[LIST_MAX], highest = 0;
    size_t cell = 0, length = strlen(limit->message);

    for (size_t i = 0; i < estimator->cell_count; i++) {
        ratios[i] = resistance_over_model(&estimator->cells[i].estimate.resistance);
        if (isnan(ratios[i]))
            return;
        if (ratios[i] > highest) {
            highest = ratios[i];
            cell = i + 1;
        }
    }

    double times = highest / median(ratios, estimator->cell_count);
    if (times >= RESISTANCE_NOTABLE)
        snprintf(
            limit->message + length, sizeof limit->message - length,
            " Cell %zu has %.1f times the resistance of a typical cell: check its connections.",
            cell, times);
}

bool assess_limit(const struct estimator *estimator, struct pack_limit *limit)
{
    if (estimator->cell_count < 2)
        return false;
    *limit = (struct pack_limit){.cause = LIMIT_UNKNOWN};
    for (size_t i = 0; i < estimator->cell_count; i++) {
        if (!estimator->cells[i].estimate.started) {
            say_unknown(limit, "not every cell has given a plausible voltage");
            return true;
        }
    }

    struct comparison pack = {estimator, estimator->settings.model->capacity_ah,
                              xcalloc(estimator->cell_count, sizeof *pack.cells)};

    compare_cells(&pack);
    if (worst_stands_out(&pack))
        name_worst(&pack, limit);
    else if (!name_cell_at_cut_off(estimator, limit))
        name_no_cell(&pack, limit);
    if (limit->cause != LIMIT_RESISTANCE)
        mention_resistance(estimator, limit);
    free(pack.cells);
    return true;
}
