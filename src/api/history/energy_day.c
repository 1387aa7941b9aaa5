/* docs/energy.md has the format of a result. */
#include "api/history/energy_day.h"

#include <math.h>
#include <stdlib.h>

#include "core/memory.h"
#include "store/codec/bytes.h"

#define AMOUNT_UNIT 1e-4 /* of an Ah or a Wh */
#define RATE_UNIT 1e-6   /* of an A or a W */

enum {
    VERSION = 1
};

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

    int64_t length = day->started ? time_ms - day->latest_ms : 0;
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
        put_signed(out, llround(rate / RATE_UNIT));
}

static double take_rate(struct bytes *in)
{
    return take_varint(in) ? (double)take_signed(in) * RATE_UNIT : NAN;
}

/* What rounding leaves over is carried into the next quarter, so that a trickle adds up. */
static void put_amount(struct buffer *out, double amount, double *carried)
{
    double units = amount / AMOUNT_UNIT + *carried;
    int64_t whole = MAX(llround(units), 0);

    put_varint(out, (uint64_t)whole);
    *carried = units - (double)whole;
}

static void put_throughput(struct buffer *out, const struct throughput *sum,
                           struct throughput *carried)
{
    put_varint(out, sum->covered == QUARTER_HOUR ? 0 : (uint64_t)sum->covered + 1);
    if (sum->covered > 0) {
        put_amount(out, sum->charged, &carried->charged);
        put_amount(out, sum->discharged, &carried->discharged);
    }
}

static void take_throughput(struct bytes *in, struct throughput *sum)
{
    uint64_t code = take_varint(in);

    *sum = (struct throughput){.covered = code > 0 ? (int64_t)(code - 1) : QUARTER_HOUR};
    if (sum->covered > 0) {
        sum->charged = (double)take_varint(in) * AMOUNT_UNIT;
        sum->discharged = (double)take_varint(in) * AMOUNT_UNIT;
    }
}

static void encode(const struct energy_day *day, struct buffer *out)
{
    struct energy carried = {0};

    put_signed(out, day->latest_ms - day->day_ms);
    put_varint(out, (uint64_t)day->length);
    put_varint(out, (uint64_t)day->earlier_length);
    put_rate(out, day->flow.current_a);
    put_rate(out, day->flow.power_w);
    for (size_t i = 0; i < DAY_QUARTERS; i++) {
        put_throughput(out, &day->quarters[i].ah, &carried.ah);
        put_throughput(out, &day->quarters[i].wh, &carried.wh);
    }
}

bool energy_day_decode(struct energy_day *day, const struct daily_result *result)
{
    struct bytes in = {result->bytes, (const uint8_t *)result->bytes + result->size};

    day->day_ms = result->day_ms;
    day->started = true;
    day->latest_ms = day->day_ms + take_signed(&in) % (2 * DAY);
    day->length = (int64_t)(take_varint(&in) % (2 * DAY));
    day->earlier_length = (int64_t)(take_varint(&in) % (2 * DAY));
    day->flow.current_a = take_rate(&in);
    day->flow.power_w = take_rate(&in);
    for (size_t i = 0; i < DAY_QUARTERS; i++) {
        take_throughput(&in, &day->quarters[i].ah);
        take_throughput(&in, &day->quarters[i].wh);
    }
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
