#include "analysis/health/record.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "analysis/numbers.h"
#include "core/duration.h"
#include "core/memory.h"
#include "core/sample.h"
#include "core/timestamp.h"

#define DEVIATION_UNKNOWN INT16_MIN

/* Encoding and decoding walk the same list of fields. Numbers are little-endian. */
struct transfer {
    struct buffer *out; /* NULL when decoding */
    const uint8_t *at, *end;
    bool cut_short;
};

int64_t health_day_of(int64_t time_ms)
{
    return time_ms - (time_ms % DAY + DAY) % DAY;
}

void health_record_init(struct health_record *record, size_t cell_count, size_t point_count)
{
    record->cell_count = cell_count;
    record->point_count = point_count;
    record->points = xcalloc(point_count, sizeof *record->points);
    record->cells = xcalloc(cell_count, sizeof *record->cells);
    record->deviations = xcalloc(point_count * cell_count, sizeof *record->deviations);
}

void health_record_free(struct health_record *record)
{
    free(record->points);
    free(record->cells);
    free(record->deviations);
    *record = (struct health_record){0};
}

int64_t health_record_time(const struct health_record *record, size_t point)
{
    return record->first_ms + llround((double)record->points[point].time_s * SECOND);
}

double health_record_deviation(const struct health_record *record, size_t point, size_t cell)
{
    int16_t value = record->deviations[point * record->cell_count + cell];

    return value == DEVIATION_UNKNOWN ? NAN : value * (1.0 / VOLT);
}

void health_record_set_deviation(struct health_record *record, size_t point, size_t cell,
                                 double volts)
{
    record->deviations[point * record->cell_count + cell] =
        (int16_t)(isnan(volts) ? DEVIATION_UNKNOWN
                               : lround(clamp(volts * VOLT, -INT16_MAX, INT16_MAX)));
}

/* Writes the number and returns it, or returns the one that it has read. */
static uint64_t transfer_number(struct transfer *transfer, uint64_t number, size_t size)
{
    if (transfer->out) {
        for (size_t i = 0; i < size; i++)
            buffer_putc(transfer->out, (char)(number >> 8 * i));
        return number;
    }
    transfer->cut_short |= (size_t)(transfer->end - transfer->at) < size;
    number = 0;
    for (size_t i = 0; i < size && !transfer->cut_short; i++)
        number |= (uint64_t)*transfer->at++ << 8 * i;
    return number;
}

static void transfer_float(struct transfer *transfer, float *number)
{
    uint32_t bits;

    memcpy(&bits, number, sizeof bits);
    bits = (uint32_t)transfer_number(transfer, bits, sizeof bits);
    if (!transfer->out)
        memcpy(number, &bits, sizeof bits);
}

static void transfer_head(struct transfer *transfer, struct health_record *record)
{
    record->version = (unsigned)transfer_number(transfer, record->version, 2);
    record->cell_count = (size_t)transfer_number(transfer, record->cell_count, 2);
    record->point_count = (size_t)transfer_number(transfer, record->point_count, 2);
    record->first_ms = (int64_t)transfer_number(transfer, (uint64_t)record->first_ms, 8);
    record->last_ms = (int64_t)transfer_number(transfer, (uint64_t)record->last_ms, 8);
    record->samples = (uint32_t)transfer_number(transfer, record->samples, 4);
    transfer_float(transfer, &record->charge_ah);
    transfer_float(transfer, &record->resistance_temp_c);
    transfer_float(transfer, &record->design_ah);
}

static void transfer_body(struct transfer *transfer, const struct health_record *record)
{
    for (size_t i = 0; i < record->point_count; i++) {
        struct health_point *point = &record->points[i];

        transfer_float(transfer, &point->time_s);
        transfer_float(transfer, &point->missing_s);
        transfer_float(transfer, &point->charge_ah);
        transfer_float(transfer, &point->current_a);
        transfer_float(transfer, &point->temp_c);
        transfer_float(transfer, &point->voltage_v);
    }
    for (size_t i = 0; i < record->cell_count; i++) {
        struct health_record_cell *cell = &record->cells[i];

        transfer_float(transfer, &cell->resistance_ohm);
        transfer_float(transfer, &cell->resistance_sigma_ohm);
        transfer_float(transfer, &cell->balancing_s);
        transfer_float(transfer, &cell->implausible);
        transfer_float(transfer, &cell->jumps);
    }
    for (size_t i = 0; i < record->point_count * record->cell_count; i++) {
        uint64_t bits = transfer_number(transfer, (uint16_t)record->deviations[i], 2);

        if (!transfer->out)
            record->deviations[i] = (int16_t)bits;
    }
}

void health_record_encode(const struct health_record *record, struct buffer *out)
{
    struct transfer transfer = {.out = out};
    struct health_record head = *record;

    transfer_head(&transfer, &head);
    transfer_body(&transfer, record);
}

static bool head_is_valid(const struct health_record *head)
{
    return head->version > 0 && head->cell_count > 0 && head->cell_count <= LIST_MAX &&
           head->point_count > 0 && head->point_count <= HEALTH_POINTS_MAX &&
           head->first_ms >= TIMESTAMP_MIN && head->first_ms <= head->last_ms &&
           head->last_ms <= TIMESTAMP_MAX && head->last_ms - head->first_ms < DAY &&
           isfinite(head->charge_ah);
}

static bool points_are_valid(const struct health_record *record)
{
    double length_s = (double)(record->last_ms - record->first_ms) / SECOND, time_s = 0;

    for (size_t i = 0; i < record->point_count; i++) {
        const struct health_point *point = &record->points[i];

        if (!(point->time_s >= time_s && point->time_s <= length_s + 1) ||
            !isfinite(point->missing_s + point->charge_ah + point->voltage_v))
            return false;
        time_s = point->time_s;
    }
    return true;
}

bool health_record_decode(struct health_record *record, const void *bytes, size_t size,
                          struct error *error)
{
    struct transfer transfer = {.at = bytes, .end = (const uint8_t *)bytes + size};

    *record = (struct health_record){0};
    transfer_head(&transfer, record);
    if (record->version > HEALTH_RECORD_VERSION)
        return fail(error, ERROR_INPUT, "a health record is from a later version of bmsd");
    if (head_is_valid(record)) {
        health_record_init(record, record->cell_count, record->point_count);
        transfer_body(&transfer, record);
        if (!transfer.cut_short && transfer.at == transfer.end && points_are_valid(record))
            return true;
    }
    health_record_free(record);
    return fail(error, ERROR_INPUT, "a health record is damaged");
}

void health_records_put(struct health_records *records, struct health_record *record)
{
    int64_t day_ms = health_day_of(record->first_ms);
    size_t at = records->count;

    while (at > 0 && records->items[at - 1].first_ms >= day_ms)
        at--;
    if (at < records->count && health_day_of(records->items[at].first_ms) == day_ms) {
        health_record_free(&records->items[at]);
    } else {
        records->items = grow_array(records->items, records->count, sizeof *record);
        memmove(&records->items[at + 1], &records->items[at],
                (records->count++ - at) * sizeof *record);
    }
    records->items[at] = *record;
    *record = (struct health_record){0};
}

void health_records_free(struct health_records *records)
{
    for (size_t i = 0; i < records->count; i++)
        health_record_free(&records->items[i]);
    free(records->items);
    *records = (struct health_records){0};
}
