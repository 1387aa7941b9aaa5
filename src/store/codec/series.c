/* Predictions are unsigned and may wrap: both sides wrap alike, so nothing is ever lost. */
#include "store/codec/series.h"

#include <math.h>
#include <stdlib.h>

#include "core/memory.h"
#include "store/codec/rice.h"

enum {
    FRACTION_BITS = 24, /* of weights and predictions */
    ONE = 1 << FRACTION_BITS,
    PACE_BITS = 2,
    PACES = 1 << PACE_BITS,
};

/* At each pace, the running average takes up an error shifted right by this much. */
static const int pace_shifts[PACES] = {0, 1, 2, 4};

/* A value is `first` plus a whole number of steps. */
struct model {
    int32_t first;
    uint32_t step; /* the board's real resolution; 0 if the value never changes */
    bool guided;
    int64_t weights[GUIDE_COUNT];
};

static uint32_t common_divisor(uint32_t a, uint32_t b)
{
    while (b != 0) {
        uint32_t rest = a % b;

        a = b;
        b = rest;
    }
    return a;
}

/* Counts each value in steps. False, with a finer step to try, at one that falls between two. */
static bool count_steps(struct model *model, const int32_t *values, size_t count, int32_t *steps)
{
    uint32_t step = model->step;

    for (size_t i = 0; i < count; i++) {
        int64_t offset = (int64_t)values[i] - model->first;
        uint32_t distance = (uint32_t)llabs(offset), whole = step ? distance / step : 0;

        if (whole * step != distance) {
            model->step = common_divisor(step, distance);
            return false;
        }
        steps[i] = (int32_t)(offset < 0 ? -whole : whole);
    }
    return true;
}

/* Least squares on the changes from row to row. False if the guides explain too little. */
static bool fit_weights(struct model *model, const int32_t *steps, size_t count,
                        const struct guides *guides)
{
    const double ridge = 1.000001, least_share = 0.4, weight_max = 1e6;
    const int64_t *first = guides->series[0], *second = guides->series[1];
    double aa = 1, bb = 1, ab = 0, ay = 0, by = 0, yy = 0;

    for (size_t i = 1; i < count; i++) {
        double a = (double)(first[i] - first[i - 1]), b = (double)(second[i] - second[i - 1]);
        double y = (double)steps[i] - steps[i - 1];

        aa += a * a;
        bb += b * b;
        ab += a * b;
        ay += a * y;
        by += b * y;
        yy += y * y;
    }

    /* The ridge keeps this solvable where the guides are alike. */
    double determinant = aa * bb * ridge * ridge - ab * ab;
    double weight_a = (ay * bb * ridge - by * ab) / determinant;
    double weight_b = (by * aa * ridge - ay * ab) / determinant;
    if (weight_a * ay + weight_b * by < least_share * yy ||
        fabs(weight_a) + fabs(weight_b) > weight_max)
        return false;
    model->weights[0] = llround(weight_a * ONE);
    model->weights[1] = llround(weight_b * ONE);
    return true;
}

/* What the guides predict for a group of rows. */
static void follow_guides(const struct model *model, const struct guides *guides, size_t start,
                          size_t count, uint64_t guided[GROUP_SIZE])
{
    for (size_t i = 0; model->guided && i < count; i++)
        guided[i] = (uint64_t)model->weights[0] * (uint64_t)guides->series[0][start + i] +
                    (uint64_t)model->weights[1] * (uint64_t)guides->series[1][start + i];
}

static int64_t miss(int32_t steps, uint64_t prediction)
{
    return (int64_t)(((uint64_t)steps << FRACTION_BITS) - prediction);
}

static uint32_t nearest(uint64_t prediction)
{
    return (uint32_t)((prediction + ONE / 2) >> FRACTION_BITS);
}

/* All ones if the prediction was rounded down, so that an error of +1 is likelier than -1. */
static uint32_t leaning(uint64_t prediction)
{
    return prediction & ONE / 2 ? 0 : UINT32_MAX;
}

/* Numbers the possible values from the likeliest: 0, -1, 1, -2, or its mirror image. */
static uint32_t rank_of(int32_t steps, uint64_t prediction)
{
    uint32_t mirror = leaning(prediction);
    uint32_t error = (((uint32_t)steps - nearest(prediction)) ^ mirror) - mirror;

    return error << 1 ^ -(error >> 31);
}

static int32_t steps_of(uint32_t rank, uint64_t prediction)
{
    uint32_t mirror = leaning(prediction), error = rank >> 1 ^ -(rank & 1);

    return (int32_t)(nearest(prediction) + ((error ^ mirror) - mirror));
}

static unsigned choose_pace(const int32_t *steps, const uint64_t *guided, size_t count,
                            uint64_t average)
{
    uint64_t averages[PACES] = {average, average, average, average}, costs[PACES] = {0};
    unsigned best = 0;

    for (size_t i = 0; i < count; i++) {
#pragma GCC unroll 4
        for (unsigned pace = 0; pace < PACES; pace++) {
            int64_t error = miss(steps[i], guided[i] + averages[pace]);

            costs[pace] += (uint64_t)(error ^ error >> 63);
            averages[pace] += (uint64_t)(error >> pace_shifts[pace]);
        }
    }
    for (unsigned pace = 1; pace < PACES; pace++)
        if (costs[pace] < costs[best])
            best = pace;
    return best;
}

static void put_errors(struct buffer *out, const struct model *model, const int32_t *steps,
                       size_t count, const struct guides *guides)
{
    uint8_t *begin = (uint8_t *)buffer_reserve(out, (count / GROUP_SIZE + 1) * GROUP_BYTES_MAX);
    struct bit_writer writer = {.at = begin};
    uint64_t average = 0, guided[GROUP_SIZE] = {0};

    for (size_t start = 0; start < count; start += GROUP_SIZE) {
        size_t size = MIN(GROUP_SIZE, count - start);
        uint32_t ranks[GROUP_SIZE] = {0};

        follow_guides(model, guides, start, size, guided);

        unsigned pace = choose_pace(steps + start, guided, size, average);
        for (size_t i = 0; i < size; i++) {
            uint64_t prediction = guided[i] + average;

            ranks[i] = rank_of(steps[start + i], prediction);
            average += (uint64_t)(miss(steps[start + i], prediction) >> pace_shifts[pace]);
        }
        put_bits(&writer, pace, PACE_BITS);
        put_group(&writer, ranks, size);
    }
    bit_writer_finish(&writer);
    buffer_commit(out, (size_t)(writer.at - begin));
}

static void put_series(struct buffer *out, const struct model *model, const int32_t *steps,
                       size_t count, const struct guides *guides)
{
    put_signed(out, model->first);
    put_varint(out, (uint64_t)model->step << 1 | model->guided);
    for (size_t i = 0; model->guided && i < GUIDE_COUNT; i++)
        put_signed(out, model->weights[i]);
    if (model->step != 0)
        put_errors(out, model, steps, count, guides);
}

void series_encode(struct buffer *out, const int32_t *values, size_t count,
                   const struct guides *guides)
{
    int32_t *steps = xreallocarray(NULL, count, sizeof *steps);
    struct model model = {.first = values[0]};
    struct buffer plain = {0}, guided = {0};

    while (!count_steps(&model, values, count, steps))
        continue;
    put_series(&plain, &model, steps, count, guides);

    /* One large jump can sway the fit, so only the outcome tells whether it helps. */
    model.guided = guides && model.step != 0 && fit_weights(&model, steps, count, guides);
    if (model.guided)
        put_series(&guided, &model, steps, count, guides);

    const struct buffer *best = model.guided && guided.length < plain.length ? &guided : &plain;
    buffer_append(out, best->data, best->length);
    buffer_free(&plain);
    buffer_free(&guided);
    free(steps);
}

static void take_errors(struct bytes *in, const struct model *model, int32_t *values, size_t count,
                        const struct guides *guides)
{
    struct bit_reader reader = {.in = in};
    uint64_t average = 0, guided[GROUP_SIZE] = {0};

    for (size_t start = 0; start < count; start += GROUP_SIZE) {
        size_t size = MIN(GROUP_SIZE, count - start);
        int shift = pace_shifts[take_bits(&reader, PACE_BITS)];
        uint32_t ranks[GROUP_SIZE];

        take_group(&reader, ranks, size);
        follow_guides(model, guides, start, size, guided);
        for (size_t i = 0; i < size; i++) {
            uint64_t prediction = guided[i] + average;
            int32_t steps = steps_of(ranks[i], prediction);

            values[start + i] = (int32_t)((uint32_t)model->first + (uint32_t)steps * model->step);
            average += (uint64_t)(miss(steps, prediction) >> shift);
        }
    }
    bit_reader_finish(&reader);
}

void series_decode(struct bytes *in, int32_t *values, size_t count, const struct guides *guides)
{
    struct model model = {.first = (int32_t)take_signed(in)};
    uint64_t form = take_varint(in);

    model.step = (uint32_t)(form >> 1);
    model.guided = (form & 1) && guides;
    in->bad |= (form & 1) && !guides;
    for (size_t i = 0; model.guided && i < GUIDE_COUNT; i++)
        model.weights[i] = take_signed(in);

    if (model.step != 0)
        take_errors(in, &model, values, count, guides);
    else
        for (size_t i = 0; i < count; i++)
            values[i] = model.first;
}
