/* docs/energy.md has the format of a result. */
#include "api/history/energy_day.h"

#include <math.h>
#include <stddef.h>
#include <stdlib.h>

#include "core/decimal.h"
#include "core/memory.h"
#include "store/codec/bytes.h"

#define MILLIONTH 1e-6 /* the unit of a rate, and the least unit of an amount */

enum {
    VERSION = 1,
    UNITS_MAX = UINT16_MAX - 1, /* rounding may add one */
    UNIT_DIGITS_MAX = 18,
};

/* Where each of a quarter hour's sums is, in the order of the format. */
static const size_t coverage_offsets[] = {offsetof(struct energy, ah.covered),
                                          offsetof(struct energy, wh.covered)};
static const size_t amount_offsets[] = {
    offsetof(struct energy, ah.charged),
    offsetof(struct energy, ah.discharged),
    offsetof(struct energy, wh.charged),
    offsetof(struct energy, wh.discharged),
};

static int64_t *coverage_at(struct energy_day *day, size_t quarter, size_t offset)
{
    return (void *)((char *)&day->quarters[quarter] + offset);
}

static double *amount_at(struct energy_day *day, size_t quarter, size_t offset)
{
    return (void *)((char *)&day->quarters[quarter] + offset);
}

static void count_interval(struct energy_day *day, int64_t later_length)
{
    int64_t from = MAX(day->latest_ms - day->length - day->day_ms, 0);
    int64_t to = MIN(day->latest_ms - day->day_ms, DAY);

    if (interval_is_gap(day->length, day->earlier_length, later_length))
        return;
    while (from < to) {
        int64_t quarter = from / QUARTER_HOUR, end = MIN((quarter + 1) * QUARTER_HOUR, to);

        energy_add_flow(&day->quarters[quarter], day->flow, end - from);
        from = end;
    }
}

void energy_day_add(struct energy_day *day, int64_t time_ms, struct flow flow)
{
    if (!flow_is_known(flow) || (day->started && time_ms <= day->latest_ms))
        return;

    if (!day->started)
        day->first_ms = day->latest_ms = time_ms;

    int64_t length = time_ms - day->latest_ms;
    count_interval(day, length);
    day->earlier_length = day->length;
    day->length = length;
    day->latest_ms = time_ms;
    day->flow = flow;
    day->started = true;
}

void energy_day_end(struct energy_day *day)
{
    count_interval(day, 0);
}

static void put_rate(struct buffer *out, double rate)
{
    put_varint(out, !isnan(rate));
    if (!isnan(rate))
        put_signed(out, llround(rate / MILLIONTH));
}

static double take_rate(struct bytes *in)
{
    return take_varint(in) ? (double)take_signed(in) * MILLIONTH : NAN;
}

/* Most days are covered from end to end, so equal quarters in a row are written once. */
static void put_coverage(struct buffer *out, struct energy_day *day, size_t offset)
{
    for (size_t first = 0, end = 0; first < DAY_QUARTERS; first = end) {
        int64_t covered = *coverage_at(day, first, offset);

        while (end < DAY_QUARTERS && *coverage_at(day, end, offset) == covered)
            end++;
        put_varint(out, end - first);
        put_varint(out, (uint64_t)covered);
    }
}

static void take_coverage(struct bytes *in, struct energy_day *day, size_t offset)
{
    for (size_t i = 0; i < DAY_QUARTERS && !in->bad;) {
        uint64_t count = take_varint(in), covered = take_varint(in);

        in->bad |= covered > QUARTER_HOUR;
        for (; count > 0 && i < DAY_QUARTERS; count--)
            *coverage_at(day, i++, offset) = (int64_t)covered;
    }
}

static double unit_of(int digits)
{
    return MILLIONTH * (double)power_of_ten(digits);
}

/*
 * Two bytes each, in the finest decimal unit that the largest allows, are quick to read ten years
 * of. What rounding leaves over is carried into the next amount, so that it does not add up.
 */
static void put_amounts(struct buffer *out, struct energy_day *day, size_t offset)
{
    double largest = 0, carried = 0;
    int digits = 0;

    for (size_t i = 0; i < DAY_QUARTERS; i++)
        largest = fmax(largest, *amount_at(day, i, offset));
    while (digits < UNIT_DIGITS_MAX && largest > UNITS_MAX * unit_of(digits))
        digits++;
    put_varint(out, largest > 0 ? (uint64_t)digits + 1 : 0);

    for (size_t i = 0; largest > 0 && i < DAY_QUARTERS; i++) {
        double units = *amount_at(day, i, offset) / unit_of(digits);
        long whole = units > 0 ? MAX(lround(units + carried), 0) : 0;

        buffer_append(out, (uint8_t[]){(uint8_t)whole, (uint8_t)(whole >> 8)}, sizeof(uint16_t));
        carried += units - (double)whole;
    }
}

static void take_amounts(struct bytes *in, struct energy_day *day, size_t offset)
{
    uint64_t code = take_varint(in);

    if (code == 0)
        return;

    struct bytes pairs = take_bytes(in, DAY_QUARTERS * sizeof(uint16_t));
    in->bad |= code - 1 > UNIT_DIGITS_MAX;
    if (in->bad)
        return;

    double unit = unit_of((int)code - 1);
    for (size_t i = 0; i < DAY_QUARTERS; i++, pairs.at += sizeof(uint16_t))
        *amount_at(day, i, offset) = unit * (pairs.at[0] | pairs.at[1] << 8);
}

static void encode(struct energy_day *day, struct buffer *out)
{
    put_signed(out, day->first_ms - day->day_ms);
    put_signed(out, day->latest_ms - day->day_ms);
    put_varint(out, (uint64_t)day->length);
    put_varint(out, (uint64_t)day->earlier_length);
    put_rate(out, day->flow.current_a);
    put_rate(out, day->flow.power_w);
    for (size_t i = 0; i < COUNT(coverage_offsets); i++)
        put_coverage(out, day, coverage_offsets[i]);
    for (size_t i = 0; i < COUNT(amount_offsets); i++)
        put_amounts(out, day, amount_offsets[i]);
}

bool energy_day_decode(struct energy_day *day, const struct daily_result *result)
{
    struct bytes in = {result->bytes, (const uint8_t *)result->bytes + result->size};

    *day = (struct energy_day){result->day_ms, .started = true};
    day->first_ms = day->day_ms + take_signed(&in) % (2 * DAY);
    day->latest_ms = day->day_ms + take_signed(&in) % (2 * DAY);
    day->length = (int64_t)(take_varint(&in) % (2 * DAY));
    day->earlier_length = (int64_t)(take_varint(&in) % (2 * DAY));
    day->flow.current_a = take_rate(&in);
    day->flow.power_w = take_rate(&in);
    for (size_t i = 0; i < COUNT(coverage_offsets); i++)
        take_coverage(&in, day, coverage_offsets[i]);
    for (size_t i = 0; i < COUNT(amount_offsets); i++)
        take_amounts(&in, day, amount_offsets[i]);
    return result->version == VERSION && !in.bad;
}

static void *begin_day(int64_t day_ms)
{
    struct energy_day *day = xcalloc(1, sizeof *day);

    day->day_ms = day_ms;
    return day;
}

static void *resume_day(const struct daily_result *result)
{
    struct energy_day *day = begin_day(result->day_ms);

    if (energy_day_decode(day, result))
        return day;
    free(day);
    return NULL;
}

static void add_sample(void *day, const struct sample *sample)
{
    energy_day_add(day, sample->time_ms, flow_of(sample));
}

static void finish_day(void *state, struct buffer *out)
{
    struct energy_day *day = state;

    if (day->started)
        encode(day, out);
    free(day);
}

const struct daily_kind energy_kind = {
    .name = "energy",
    .version = VERSION,
    .margin = 2 * ENERGY_INTERVAL_MAX, /* the interval across midnight, and its neighbour */
    .begin = begin_day,
    .resume = resume_day,
    .add = add_sample,
    .finish = finish_day,
};
