/*
 * The text has a line for the pack, and then one for each cell, which is empty if it has not
 * started:
 *
 *     estimator VERSION MODEL CELLS PER_CELL SERIES LOAD
 *     SOC VARIANCE ...
 *
 * What a restart makes stale anyway, such as the voltages of the RC pairs, is left out. Nothing in
 * it depends on the method, which may therefore be changed. A cell's line may end before the
 * field that is marked optional, as those of the first release do.
 */
#include <stdlib.h>
#include <string.h>

#include "analysis/estimate/estimator.h"
#include "core/memory.h"

#define HEADING "estimator 1"
#define ANY 1e12

#define FIELD(member, ...)                                                                         \
    {                                                                                              \
        offsetof(struct cell_estimator, member), __VA_ARGS__                                       \
    }

static const struct field {
    size_t offset;
    double min, max;
    bool optional;
} fields[] = {
    FIELD(filter.x[KALMAN_SOC], 0, 1.001),
    FIELD(filter.p[KALMAN_SOC][KALMAN_SOC], 0, 1),
    FIELD(filter.x[KALMAN_BIAS_A], -ANY, ANY),
    FIELD(filter.p[KALMAN_BIAS_A][KALMAN_BIAS_A], 0, ANY),
    FIELD(filter.x[KALMAN_GAIN], -10, 10),
    FIELD(filter.x[KALMAN_RESISTANCE], -10, 10),
    FIELD(filter.hysteresis, -1.001, 1.001),
    FIELD(capacity.now.ah, 1 / ANY, ANY),
    FIELD(capacity.now.sigma_ah, 0, ANY),
    FIELD(capacity.to.anchor.soc, 0, 1),
    FIELD(capacity.to.anchor.sigma, 0, 2),
    FIELD(capacity.to.charge_ah, -ANY, ANY),
    FIELD(capacity.to.doubt_ah, 0, ANY),
    FIELD(capacity.charge_ah, -ANY, ANY),
    FIELD(capacity.doubt_ah, 0, ANY),
    FIELD(resistance.squares, 0, ANY *ANY),
    FIELD(resistance.measured, -ANY, ANY),
    FIELD(resistance.modelled, -ANY, ANY),
    FIELD(surest.anchor.soc, 0, 1.001, .optional = true),
    FIELD(surest.anchor.sigma, 0, 2),
    FIELD(surest.charge_ah, -ANY, ANY),
    FIELD(surest.doubt_ah, 0, ANY),
    FIELD(capacity.lowest_soc, 0, 1),
};

/* Tells models apart by their capacity and curve, so that editing a comment loses nothing. */
static void put_heading(struct buffer *out, const struct cell_model *model)
{
    buffer_printf(out, HEADING " %.6gAh", model->capacity_ah);
    for (int quarter = 0; quarter <= 4; quarter++)
        buffer_printf(out, "/%.3f", cell_model_at(model, quarter / 4.0, ROOM_TEMP_C).ocv_v);
    buffer_putc(out, ' ');
}

void estimator_save(const struct estimator *estimator, struct buffer *out)
{
    put_heading(out, estimator->settings.model);
    buffer_printf(out, "%zu %d %d %.6g\n", estimator->cell_count, estimator->per_cell,
                  estimator->settings.series, estimator->mean_load_a);
    for (size_t i = 0; i < estimator->cell_count; i++) {
        const struct cell_estimator *cell = &estimator->cells[i].estimate;

        for (size_t f = 0; cell->started && f < COUNT(fields); f++)
            buffer_printf(out, " %.9g", *(const double *)((const char *)cell + fields[f].offset));
        buffer_putc(out, '\n');
    }
}

static bool take_number(const char **text, double min, double max, double *number)
{
    const char *start = *text;
    char *end;

    if (*start == '\n')
        return false;
    *number = strtod(start, &end);
    *text = end;
    return end > start && *number >= min && *number <= max;
}

static void fill_optional(struct cell_estimator *cell)
{
    struct anchor soc = {cell->filter.x[KALMAN_SOC], kalman_sigma(&cell->filter, KALMAN_SOC)};

    cell->surest = capacity_mark(&cell->capacity, soc);
    cell->capacity.lowest_soc = 0;
}

static bool take_cell(const char **text, const struct estimator_settings *settings,
                      struct cell_estimator *cell)
{
    if (**text != '\n') {
        cell_estimator_start(cell, settings->method, settings->model->capacity_ah,
                             (struct anchor){0});
        for (const struct field *it = fields; it < fields + COUNT(fields); it++) {
            if (it->optional && **text == '\n') {
                fill_optional(cell);
                break;
            }
            if (!take_number(text, it->min, it->max, (double *)((char *)cell + it->offset)))
                return false;
        }
        cell->capacity.before = cell->capacity.now;
    }
    return *(*text)++ == '\n';
}

static bool take_pack(struct estimator *estimator, const char *text)
{
    double count, per_cell, series;

    if (!take_number(&text, 1, LIST_MAX, &count) || !take_number(&text, 0, 1, &per_cell) ||
        !take_number(&text, 0, LIST_MAX, &series) ||
        !take_number(&text, 0, ANY, &estimator->mean_load_a) || *text++ != '\n')
        return false;
    estimator->per_cell = per_cell > 0;
    if (estimator->settings.series == 0)
        estimator->settings.series = (int)series;
    else if (!estimator->per_cell && estimator->settings.series != (int)series)
        return false;

    estimator->cell_count = (size_t)count;
    estimator->cells = xcalloc(estimator->cell_count, sizeof *estimator->cells);
    for (size_t i = 0; i < estimator->cell_count; i++)
        if (!take_cell(&text, &estimator->settings, &estimator->cells[i].estimate))
            return false;
    return *text == '\0';
}

bool estimator_restore(struct estimator *estimator, const char *text, double seconds)
{
    struct buffer heading = {0};
    struct estimator restored;

    put_heading(&heading, estimator->settings.model);
    estimator_init(&restored, &estimator->settings);

    bool ok = strncmp(text, heading.data, heading.length) == 0 &&
              take_pack(&restored, text + heading.length);
    buffer_free(&heading);
    if (!ok) {
        estimator_free(&restored);
        return false;
    }
    estimator_skip(&restored, seconds);
    estimator_free(estimator);
    *estimator = restored;
    return true;
}
