#include "analysis/estimate/assessment.h"

#include <assert.h>
#include <math.h>

#include "analysis/numbers.h"

#define FLOWING_C 0.005 /* below this the sensor's offset could be all there is */

static double remaining_ah(const struct cell_estimator *cell)
{
    return cell_estimator_soc(cell) * cell->capacity.now.ah;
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
        .soc_sigma = linear(cell_estimator_sigma(emptiest), cell_estimator_sigma(fullest), soc),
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
        .soc = cell_estimator_soc(it),
        .soc_sigma = cell_estimator_sigma(it),
        .capacity_ah = capacity_ah,
        .soh = capacity_ah / it->capacity.rated_ah,
        .resistance_ohm = resistance_ohm(&it->resistance),
        .load_soh = load_soh(estimator->settings.model, resistance_over_model(&it->resistance)),
    };
}
