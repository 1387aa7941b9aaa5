#include "runtime/estimation.h"

#include <inttypes.h>
#include <math.h>
#include <stdlib.h>

#include "analysis/estimate/assessment.h"
#include "core/memory.h"
#include "os/log.h"
#include "runtime/device_config.h"
#include "runtime/notices.h"
#include "runtime/saved_state.h"

/* Its value is the time of the last sample, the rating, and then the estimator's own text. */
#define STATE_KEY "estimator"

/* The state of a large pack is saved less often, for the sake of SD cards. */
#define SAVE_INTERVAL_MIN (10 * SECOND)
#define SAVE_BYTES_PER_S 100

/* How long the daemon is taken to have been away if the clock has gone back. */
#define UNKNOWN_ABSENCE DAY

struct estimation {
    const struct device_context *context;
    struct cell_model *model;
    double model_ah; /* before it was scaled to the rating */
    struct estimator estimator;
    bool running; /* there has been a sample */
    int64_t heard, next_save;
    int64_t heard_ms; /* on the wall clock */
    struct pack_reading reading;
};

static const char capacity_notice[] = "capacity";

struct estimation *estimation_open(const struct device_context *context)
{
    const struct estimator_config *config = &context->config->estimator;

    if (!config->model)
        return NULL;

    struct estimation *estimation = xcalloc(1, sizeof *estimation);
    estimation->context = context;
    estimation->model = config->model;
    estimation->model_ah = config->model->capacity_ah;
    estimator_init(&estimation->estimator, &config->settings);
    return estimation;
}

static void save(struct estimation *estimation)
{
    const struct device_context *context = estimation->context;
    struct buffer text = {0};

    buffer_printf(&text, "%" PRId64 " %.9g\n", estimation->heard_ms,
                  estimation->model->capacity_ah);
    estimator_save(&estimation->estimator, &text);
    saved_state_put(context->services->state, context->name, STATE_KEY, text.data);
    estimation->next_save =
        estimation->heard +
        MAX(SAVE_INTERVAL_MIN, (int64_t)text.length * SECOND / SAVE_BYTES_PER_S);
    buffer_free(&text);
}

void estimation_close(struct estimation *estimation)
{
    if (!estimation)
        return;
    if (estimation->next_save > 0)
        save(estimation);
    estimator_free(&estimation->estimator);
    notices_remove(estimation->context, capacity_notice);
    free(estimation);
}

void estimation_start_afresh(struct estimation *estimation, const struct device_context *context)
{
    saved_state_put(context->services->state, context->name, STATE_KEY, NULL);
    if (!estimation)
        return;
    estimator_free(&estimation->estimator);
    estimator_init(&estimation->estimator, &context->config->estimator.settings);
    estimation->running = false;
    estimation->next_save = 0;
    notices_remove(context, capacity_notice);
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
        milli(estimation->context->config->policy.capacity),
        milli(sample->readings[READING_DESIGN_AH]),
        full_ah > 0 && recalled_ah > 0 ? recalled_ah : full_ah,
    };

    for (size_t i = 0; i < COUNT(ratings_ah); i++)
        if (ratings_ah[i] > 0)
            return ratings_ah[i];
    notices_add(estimation->context, SEVERITY_WARNING, capacity_notice,
                "The estimates take the pack to be as small as its model's cell: set capacity_ah");
    return estimation->model_ah;
}

static void begin(struct estimation *estimation, const struct sample *sample)
{
    const struct device_context *context = estimation->context;
    const char *saved = saved_state_get(context->services->state, context->name, STATE_KEY);
    char *text = NULL;
    int64_t saved_ms = saved ? strtoll(saved, &text, 10) : 0;
    double recalled_ah = text ? strtod(text, &text) : NAN;
    int64_t absence =
        saved_ms > 0 && saved_ms <= sample->time_ms ? sample->time_ms - saved_ms : UNKNOWN_ABSENCE;

    cell_model_scale(estimation->model, find_rating(estimation, sample, recalled_ah));
    if (text && (*text != '\n' ||
                 !estimator_restore(&estimation->estimator, text + 1, (double)absence / SECOND)))
        log_line(SEVERITY_WARNING, "%s: the estimates start afresh: their model or capacity is new",
                 context->name);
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

void estimation_take_sample(struct estimation *estimation, struct sample *sample, int64_t now,
                            bool after_gap)
{
    struct estimator *estimator = &estimation->estimator;
    struct pack_assessment pack = {.soc = NAN, .soc_sigma = NAN};
    int64_t interval = estimation->running ? now - estimation->heard : 0;

    if (!estimation->running)
        begin(estimation, sample);
    if (after_gap && interval > 0) {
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

const struct estimator *estimation_estimator(const struct estimation *estimation)
{
    return &estimation->estimator;
}
