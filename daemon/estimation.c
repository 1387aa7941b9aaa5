#include "daemon/estimation.h"

#include <inttypes.h>
#include <math.h>
#include <stdlib.h>

#include "analysis/estimate/assessment.h"
#include "analysis/estimate/model_file.h"
#include "api/analysis_json.h"
#include "core/duration.h"
#include "core/memory.h"
#include "daemon/daemon.h"
#include "os/log.h"
#include "store/write/recorder.h"

/* Its value is the time of the last sample, the rating, and then the estimator's own text. */
#define STATE_KEY "estimator"

/* The state of a large pack is saved less often, for the sake of SD cards. */
#define SAVE_INTERVAL_MIN (10 * SECOND)
#define SAVE_BYTES_PER_S 100

/* How long the daemon is taken to have been away if the clock has gone back. */
#define UNKNOWN_ABSENCE DAY

struct estimation {
    struct device *device;
    struct cell_model model;
    struct estimator estimator;
    char *recalled; /* kept until the first sample, which may bring the rating */
    bool running;   /* there has been a sample */
    int64_t heard, next_save;
    int64_t heard_ms; /* on the wall clock */
    struct pack_reading reading;
};

const struct option_spec estimation_keys[] = {{"model"}, {"estimator"}, {"model_cells"}, {0}};

bool estimation_create(struct device *device, struct estimation **estimation, struct error *error)
{
    const struct options *options = &device->options;
    struct estimator_settings settings = {.initial_soc = NAN};
    int method = METHOD_EKF;

    *estimation = NULL;
    if (!options_text(options, "model", NULL)) {
        for (const struct option_spec *key = estimation_keys; key->name; key++) {
            if (options_text(options, key->name, NULL)) {
                error_set(error, ERROR_USAGE, "this needs a model, such as model = lfp");
                return options_blame(options, key->name, error);
            }
        }
        return true;
    }

    struct estimation *it = xcalloc(1, sizeof *it);
    if (!options_choice(options, "estimator", method_names, &method, error) ||
        !options_integer(options, "model_cells", 1, LIST_MAX, &settings.series, error) ||
        !model_file_open(&it->model, options, "model", error)) {
        free(it);
        return false;
    }
    settings.model = &it->model;
    settings.method = (enum method)method;
    estimator_init(&it->estimator, &settings);
    it->device = device;
    *estimation = it;
    return true;
}

static void save(struct estimation *estimation)
{
    const struct device *device = estimation->device;
    struct buffer text = {0};

    buffer_printf(&text, "%" PRId64 " %.9g\n", estimation->heard_ms, estimation->model.capacity_ah);
    estimator_save(&estimation->estimator, &text);
    recorder_put_state(device->daemon->recorder, device->name, STATE_KEY, text.data);
    estimation->next_save =
        estimation->heard +
        MAX(SAVE_INTERVAL_MIN, (int64_t)text.length * SECOND / SAVE_BYTES_PER_S);
    buffer_free(&text);
}

void estimation_destroy(struct estimation *estimation)
{
    if (!estimation)
        return;
    if (estimation->next_save > 0)
        save(estimation);
    estimator_free(&estimation->estimator);
    cell_model_free(&estimation->model);
    free(estimation->recalled);
    free(estimation);
}

void estimation_start(struct estimation *estimation)
{
    const struct device *device = estimation->device;

    estimation->recalled = daemon_recall(device->daemon, device->name, STATE_KEY);
}

static double milli(int32_t value)
{
    return value_to_double(value, MILLI_DECIMALS);
}

/* A board's full_ah drifts with its own estimate, so it is taken only once, and then remembered. */
static double find_rating(const struct estimation *estimation, const struct sample *sample,
                          double recalled_ah)
{
    double full_ah = milli(sample->readings[READING_FULL_AH]);
    const double ratings_ah[] = {
        milli(estimation->device->capacity),
        milli(sample->readings[READING_DESIGN_AH]),
        full_ah > 0 && recalled_ah > 0 ? recalled_ah : full_ah,
    };

    for (size_t i = 0; i < COUNT(ratings_ah); i++)
        if (ratings_ah[i] > 0)
            return ratings_ah[i];
    notices_add(estimation->device, SEVERITY_WARNING, "capacity",
                "The estimates take the pack to be as small as its model's cell: set capacity_ah");
    return estimation->model.capacity_ah;
}

static void begin(struct estimation *estimation, const struct sample *sample)
{
    char *text = estimation->recalled;
    int64_t saved_ms = text ? strtoll(text, &text, 10) : 0;
    double recalled_ah = text ? strtod(text, &text) : NAN;
    int64_t absence =
        saved_ms > 0 && saved_ms <= sample->time_ms ? sample->time_ms - saved_ms : UNKNOWN_ABSENCE;

    cell_model_scale(&estimation->model, find_rating(estimation, sample, recalled_ah));
    if (text && (*text != '\n' ||
                 !estimator_restore(&estimation->estimator, text + 1, (double)absence / SECOND)))
        log_line(SEVERITY_WARNING, "%s: the estimates start afresh: their model or capacity is new",
                 estimation->device->name);
    free(estimation->recalled);
    estimation->recalled = NULL;
    estimation->running = true;
}

/* Probes are seldom tied to cells, so every cell gets their mean. */
static double find_temp(const struct sample *sample)
{
    static const enum reading others[] = {READING_PACK_TEMP_C, READING_LOWEST_TEMP_C,
                                          READING_AMBIENT_TEMP_C};
    const struct value_list *temps = &sample->lists[LIST_TEMPS_C];
    double sum = 0, count = 0;

    for (size_t i = 0; i < temps->count; i++) {
        if (value_known(temps->values[i])) {
            sum += milli(temps->values[i]);
            count++;
        }
    }
    for (size_t i = 0; count == 0 && i < COUNT(others); i++)
        if (value_known(sample->readings[others[i]]))
            return milli(sample->readings[others[i]]);
    return count > 0 ? sum / count : NAN;
}

static void read_sample(struct pack_reading *reading, const struct sample *sample)
{
    const struct value_list *cells = &sample->lists[LIST_CELLS_V];

    reading->current_a = milli(sample->readings[READING_CURRENT_A]);
    reading->pack_v = value_to_double(sample->readings[READING_PACK_V], VOLT_DECIMALS);
    reading->temp_c = find_temp(sample);
    reading->cell_count = cells->count;
    for (size_t i = 0; i < cells->count; i++)
        reading->cells_v[i] = value_to_double(cells->values[i], VOLT_DECIMALS);
}

/* To a hundredth of a point: further digits would be noise, and cost space in the history. */
static int32_t percent(double share)
{
    return value_from_double(round(1e4 * share) / 100, MILLI_DECIMALS);
}

void estimation_take_sample(struct estimation *estimation, struct sample *sample, int64_t now)
{
    struct estimator *estimator = &estimation->estimator;
    struct pack_assessment pack = {.soc = NAN, .soc_sigma = NAN};
    int64_t interval = estimation->running ? now - estimation->heard : 0;

    if (!estimation->running)
        begin(estimation, sample);
    if (interval > estimation->device->stale_after) {
        estimator_skip(estimator, (double)interval / SECOND);
        interval = 0;
    }
    estimation->heard = now;

    read_sample(&estimation->reading, sample);
    if (estimator_update(estimator, &estimation->reading, (double)interval / SECOND)) {
        pack = assess_pack(estimator);
        estimation->heard_ms = sample->time_ms;
        if (now >= estimation->next_save)
            save(estimation);
    }
    sample->readings[READING_EST_SOC_PCT] = percent(pack.soc);
    sample->readings[READING_EST_SOC_SIGMA_PCT] = percent(pack.soc_sigma);
    sample->readings[READING_EST_SOH_PCT] = percent(pack.measured ? pack.soh : NAN);
}

json_t *estimation_json(const struct device *device)
{
    const struct estimation *estimation = device->estimation;
    struct error reason;

    if (!estimation)
        return analysis_json_absent(device->name, NULL,
                                    "There are no estimates without a cell model: give the device "
                                    "model = nca, nmc, lfp or lead-acid, and its capacity_ah");

    const struct estimator *estimator = &estimation->estimator;
    if (!device_live_sample(device))
        device_explain(device, &reason);
    else if (estimator->hindrance.message[0])
        error_set(&reason, ERROR_FAILED, "There is no estimate, because %s%s",
                  estimator->hindrance.message,
                  estimator->hindrance.kind == ERROR_USAGE ? ": set model_cells" : "");
    else
        return analysis_json(device->name, estimator);
    return analysis_json_absent(device->name, &estimator->settings, reason.message);
}
