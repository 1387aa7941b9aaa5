#include "api/analysis_json.h"

#include <math.h>

#include "analysis/estimate/assessment.h"
#include "analysis/estimate/limiting_cell.h"
#include "core/decimal.h"
#include "formats/text/json.h"

static void put(json_t *object, const char *key, double number, int decimals)
{
    double scaled = number * (double)power_of_ten(decimals);

    json_object_set_new(object, key,
                        isfinite(scaled) ? json_decimal(llround(scaled), decimals) : json_null());
}

static json_t *frame(const char *device, const struct estimator_settings *settings,
                     const char *reason, const struct pack_assessment *pack, double current_a)
{
    const char *state = !settings ? "off" : reason ? "waiting" : "live";
    json_t *json = json_pack("{s:s?, s:s, s:o, s:s?, s:o}", "device", device, "state", state,
                             "reason", json_text_or_null(reason), "method",
                             settings ? method_names[settings->method] : NULL, "model",
                             json_text_or_null(settings ? settings->model->name : NULL));

    put(json, "soc_pct", 100 * pack->soc, 2);
    put(json, "soc_sigma_pct", 100 * pack->soc_sigma, 2);
    put(json, "soh_pct", pack->measured ? 100 * pack->soh : NAN, 2);
    put(json, "soh_sigma_pct", pack->measured ? 100 * pack->soh_sigma : NAN, 2);
    put(json, "rated_ah", settings && !reason ? settings->model->capacity_ah : NAN, 4);
    put(json, "capacity_ah", pack->measured ? pack->capacity_ah : NAN, 4);
    put(json, "remaining_ah", pack->remaining_ah, 4);
    put(json, "current_bias_a", pack->bias_a, 4);
    put(json, "mean_current_a", current_a, 3);
    put(json, "time_to_empty_s", pack->time_to_empty_s, 0);
    put(json, "time_to_full_s", pack->time_to_full_s, 0);
    json_object_set_new(json, "limit", json_null());
    json_object_set_new(json, "cells", json_array());
    return json;
}

static json_t *cell_json(const struct estimator *estimator, size_t index)
{
    struct cell_assessment cell = assess_cell(estimator, index);
    json_t *json = json_pack("{s:i}", "cell", (int)index + 1);

    put(json, "soc_pct", 100 * cell.soc, 2);
    put(json, "soc_sigma_pct", 100 * cell.soc_sigma, 2);
    put(json, "capacity_ah", cell.capacity_ah, 4);
    put(json, "soh_pct", 100 * cell.soh, 2);
    put(json, "resistance_mohm", 1000 * cell.resistance_ohm, 3);
    put(json, "load_soh_pct", 100 * cell.load_soh, 1);
    return json;
}

json_t *analysis_json(const char *device, const struct estimator *estimator)
{
    struct pack_assessment pack = assess_pack(estimator);
    json_t *json = frame(device, &estimator->settings, NULL, &pack, estimator->mean_current_a);
    struct pack_limit limit;

    if (assess_limit(estimator, &limit))
        json_object_set_new(
            json, "limit",
            json_pack("{s:o, s:s, s:s}", "cell",
                      limit.cell ? json_integer((json_int_t)limit.cell) : json_null(), "cause",
                      limit_cause_names[limit.cause], "message", limit.message));
    if (estimator->per_cell || estimator->settings.series == 1)
        for (size_t i = 0; i < estimator->cell_count; i++)
            json_array_append_new(json_object_get(json, "cells"), cell_json(estimator, i));
    return json;
}

json_t *analysis_json_absent(const char *device, const struct estimator_settings *settings,
                             const char *reason)
{
    static const struct pack_assessment nothing = {
        .soc = NAN,
        .soc_sigma = NAN,
        .remaining_ah = NAN,
        .bias_a = NAN,
        .time_to_empty_s = NAN,
        .time_to_full_s = NAN,
    };

    return frame(device, settings, reason, &nothing, NAN);
}
