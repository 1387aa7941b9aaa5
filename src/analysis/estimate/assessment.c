#include "analysis/estimate/assessment.h"

#include <assert.h>
#include <math.h>
#include <stdio.h>
#include <string.h>

#include "analysis/numbers.h"

#define FLOWING_C 0.005    /* below this the sensor's offset could be all there is */
#define TYPICAL_LOAD_C 0.5 /* the least at which resistance is judged */
#define CUT_OFF_SOC 0.03   /* boards cut off at about this OCV */
#define NOTABLE_SHARE 0.02 /* of the capacity */

const char *const limit_cause_names[] = {"imbalance", "capacity", "resistance", "none"};

static double soc_of(const struct cell_estimator *cell)
{
    return clamp(cell->filter.x[KALMAN_SOC], 0, 1);
}

/* At the steep ends of the curve the filter is surer than "full" and "empty" are defined. */
static double sigma_of(const struct cell_estimator *cell)
{
    return fmax(kalman_sigma(&cell->filter, KALMAN_SOC), SOC_SIGMA_MIN);
}

static double remaining_ah(const struct cell_estimator *cell)
{
    return soc_of(cell) * cell->capacity.now.ah;
}

static double room_ah(const struct cell_estimator *cell)
{
    return cell->capacity.now.ah - remaining_ah(cell);
}

/* A measurement outranks a rating, even if it is the higher. */
static bool is_weaker(const struct capacity *a, const struct capacity *b)
{
    return capacity_is_measured(a) != capacity_is_measured(b) ? capacity_is_measured(a)
                                                              : a->now.ah < b->now.ah;
}

struct pack_assessment assess_pack(const struct estimator *estimator)
{
    const struct cell_estimator *emptiest = NULL, *fullest = NULL, *weakest = NULL;
    double rated_ah = estimator->settings.model->capacity_ah, bias_sum_a = 0, count = 0;

    for (size_t i = 0; i < estimator->cell_count; i++) {
        const struct cell_estimator *cell = &estimator->cells[i].estimate;

        if (!cell->started)
            continue;
        if (!emptiest || remaining_ah(cell) < remaining_ah(emptiest))
            emptiest = cell;
        if (!fullest || room_ah(cell) < room_ah(fullest))
            fullest = cell;
        if (!weakest || is_weaker(&cell->capacity, &weakest->capacity))
            weakest = cell;
        bias_sum_a += cell->filter.x[KALMAN_BIAS_A];
        count++;
    }
    assert(emptiest && fullest && weakest);

    double usable_ah = remaining_ah(emptiest) + room_ah(fullest);
    double soc = usable_ah > 0 ? remaining_ah(emptiest) / usable_ah : 0;
    double current_a = estimator->mean_current_a, flowing_a = FLOWING_C * rated_ah;
    return (struct pack_assessment){
        .soc = soc,
        .soc_sigma = linear(sigma_of(emptiest), sigma_of(fullest), soc),
        .soh = weakest->capacity.now.ah / rated_ah,
        .soh_sigma = weakest->capacity.now.sigma_ah / rated_ah,
        .measured = capacity_is_measured(&weakest->capacity),
        .capacity_ah = weakest->capacity.now.ah,
        .remaining_ah = remaining_ah(emptiest),
        .bias_a = estimator->settings.method == METHOD_EKF ? bias_sum_a / count : NAN,
        .time_to_empty_s =
            current_a < -flowing_a ? SECONDS_PER_HOUR * remaining_ah(emptiest) / -current_a : NAN,
        .time_to_full_s =
            current_a > flowing_a ? SECONDS_PER_HOUR * room_ah(fullest) / current_a : NAN,
    };
}

/* ALHACENA's (U_min - U_1) / (U_ref - U_1), brought to 1C, half charge and room temperature. */
static double load_soh(const struct cell_model *model, double resistance_ratio)
{
    struct circuit middle = cell_model_at(model, 0.5, ROOM_TEMP_C);
    double headroom_v = middle.ocv_v - cell_model_at(model, 0, ROOM_TEMP_C).ocv_v;
    double drop_v = model->capacity_ah * circuit_resistance(&middle);

    if (isnan(resistance_ratio) || headroom_v <= drop_v)
        return NAN;
    return fmax(0, (headroom_v - resistance_ratio * drop_v) / (headroom_v - drop_v));
}

struct cell_assessment assess_cell(const struct estimator *estimator, size_t cell)
{
    const struct cell_estimator *it = &estimator->cells[cell].estimate;

    if (!it->started)
        return (struct cell_assessment){NAN, NAN, NAN, NAN, NAN, NAN};

    double capacity_ah = capacity_is_measured(&it->capacity) ? it->capacity.now.ah : NAN;
    return (struct cell_assessment){
        .soc = soc_of(it),
        .soc_sigma = sigma_of(it),
        .capacity_ah = capacity_ah,
        .soh = capacity_ah / it->capacity.rated_ah,
        .resistance_ohm = resistance_ohm(&it->resistance),
        .load_soh = load_soh(estimator->settings.model, resistance_over_model(&it->resistance)),
    };
}

/*
 * The charge that a cell cannot give, by cause: what it lacks of being full, what it lacks of its
 * rating, and what is left in it when the load pulls it down to the cut-off.
 */
static void find_losses(const struct estimator *estimator, const struct cell_estimator *cell,
                        double losses_ah[LIMIT_NONE])
{
    const struct cell_model *model = estimator->settings.model;
    struct circuit middle = cell_model_at(model, 0.5, estimator->temp_c);
    double ratio = resistance_over_model(&cell->resistance);
    double load_a = fmax(estimator->mean_load_a, TYPICAL_LOAD_C * model->capacity_ah);
    double drop_v = load_a * circuit_resistance(&middle) * (isnan(ratio) ? 1 : ratio);
    double cut_off_v = cell_model_at(model, CUT_OFF_SOC, estimator->temp_c).ocv_v;

    losses_ah[LIMIT_IMBALANCE] = room_ah(cell);
    losses_ah[LIMIT_CAPACITY] = model->capacity_ah - cell->capacity.now.ah;
    losses_ah[LIMIT_RESISTANCE] =
        cell->capacity.now.ah * cell_model_soc(model, cut_off_v + drop_v, 0, estimator->temp_c);
}

static void explain(const struct estimator *estimator, struct pack_limit *limit, double short_ah)
{
    if (limit->cause == LIMIT_NONE) {
        snprintf(limit->message, sizeof limit->message,
                 "No cell limits the pack: as far as can be told, they would empty together.");
        return;
    }

    struct cell_assessment cell = assess_cell(estimator, limit->cell - 1);
    char why[160];
    if (limit->cause == LIMIT_CAPACITY)
        snprintf(why, sizeof why, "it has less capacity, which balancing cannot cure");
    else if (limit->cause == LIMIT_RESISTANCE)
        snprintf(why, sizeof why, "its resistance is higher; check its connections");
    else
        snprintf(why, sizeof why, "it is less charged. Balancing should cure that%s",
                 isnan(cell.capacity_ah) ? ", unless its capacity, not measured yet, is low" : "");
    snprintf(limit->message, sizeof limit->message,
             "Cell %zu limits the pack: it empties %.3g Ah (%.0f %% of the capacity) before a "
             "typical cell, because %s.",
             limit->cell, short_ah, 100 * short_ah / estimator->settings.model->capacity_ah, why);
}

bool assess_limit(const struct estimator *estimator, struct pack_limit *limit)
{
    double all_ah[LIMIT_NONE][LIST_MAX], worst_ah[LIMIT_NONE] = {0}, worst_sum_ah = -INFINITY;
    size_t count = 0, worst = 0;

    for (size_t i = 0; i < estimator->cell_count; i++) {
        double losses_ah[LIMIT_NONE], sum_ah = 0;

        if (!estimator->cells[i].estimate.started)
            continue;
        find_losses(estimator, &estimator->cells[i].estimate, losses_ah);
        for (int cause = 0; cause < LIMIT_NONE; cause++)
            sum_ah += all_ah[cause][count] = losses_ah[cause];
        if (sum_ah > worst_sum_ah) {
            memcpy(worst_ah, losses_ah, sizeof worst_ah);
            worst_sum_ah = sum_ah;
            worst = i;
        }
        count++;
    }
    if (count < 2)
        return false;

    double short_ah = 0;
    *limit = (struct pack_limit){.cell = worst + 1};
    for (int cause = 0; cause < LIMIT_NONE; cause++) {
        worst_ah[cause] -= median(all_ah[cause], count);
        short_ah += worst_ah[cause];
        if (worst_ah[cause] > worst_ah[limit->cause])
            limit->cause = (enum limit_cause)cause;
    }

    double doubt = limit->cause == LIMIT_IMBALANCE ? assess_cell(estimator, worst).soc_sigma : 0;
    if (short_ah < fmax(NOTABLE_SHARE, doubt) * estimator->settings.model->capacity_ah)
        *limit = (struct pack_limit){.cause = LIMIT_NONE};
    explain(estimator, limit, short_ah);
    return true;
}
