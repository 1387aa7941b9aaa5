#include "drivers/jk/record.h"

#include <string.h>

enum {
    TYPE_AT = 4,
    BLOCK_AT = 6,
    SUM_AT = JK_RECORD_SIZE - 1,
    CELL_MAX = 32,
    PACK_MILLIVOLTS_MAX = CELL_MAX * 7000,
};

enum live_offset {
    CELLS_PRESENT = 0x40,
    FET_TEMP = 0x8a,
    PACK_VOLTAGE = 0x90,
    ALARMS = 0xa0,
    SENSORS_PRESENT = 0xd0,
};

static const uint8_t header[] = {0x55, 0xaa, 0xeb, 0x90};

static const struct coding temperature = {S16_LE, DEGREE / 10, TEMPERATURE_RANGE};

static const struct field live_fields[] = {
    {READING_PACK_V, PACK_VOLTAGE, {U32_LE, MILLIVOLT}},
    {READING_CURRENT_A, 0x98, {S32_LE, AMPERE / 1000}},
    {READING_BALANCE_CURRENT_A, 0xa4, {S16_LE, AMPERE / 1000}},
    {READING_BALANCER_ON, 0xa6, SWITCH_BIT(0x03)},
    {READING_SOC_PCT, 0xa7, {U8, PERCENT, PERCENT_RANGE}},
    {READING_REMAINING_AH, 0xa8, {S32_LE, AMPERE_HOUR / 1000}},
    {READING_FULL_AH, 0xac, {U32_LE, AMPERE_HOUR / 1000}},
    {READING_CYCLES, 0xb0, {U32_LE, 1}},
    {READING_LIFETIME_AH, 0xb4, {U32_LE, 1, .divisor = 100}},
    {READING_SOH_PCT, 0xb8, {U8, PERCENT, HEALTH_RANGE}},
    {READING_CHARGE_FET, 0xc0, SWITCH_BIT(0xff)},
    {READING_DISCHARGE_FET, 0xc1, SWITCH_BIT(0xff)},
    {READING_HEATER_ON, 0xd1, SWITCH_BIT(0xff)},
};

/* Probe 3 is left out, since it only repeats the FETs' temperature. */
static const struct probe {
    size_t offset;
    uint8_t presence;
    bool optional; /* older firmware does not have it */
} probes[] = {{0x9c, 0x02}, {0x9e, 0x04}, {0xfa, 0x10, true}, {0xfc, 0x20, true}};

#define ALARM(bit, flag)                                                                           \
    {                                                                                              \
        ALARMS + (bit) / 8, 1 << (bit) % 8, flag                                                   \
    }

/* Bits 18 and 19 are about a GPS module and the factory's password, and are set on sound packs. */
static const struct flag_field alarm_flags[] = {
    ALARM(0, FLAG_OPEN_WIRE),
    ALARM(1, FLAG_FET_TOO_HOT),
    ALARM(2, FLAG_VOLTAGE_SENSOR_FAULT),
    ALARM(3, FLAG_CURRENT_SENSOR_FAULT),
    ALARM(4, FLAG_CELL_OVER_VOLTAGE),
    ALARM(5, FLAG_PACK_OVER_VOLTAGE),
    ALARM(6, FLAG_CHARGE_OVER_CURRENT),
    ALARM(7, FLAG_SHORT_CIRCUIT),
    ALARM(8, FLAG_CHARGE_TOO_HOT),
    ALARM(9, FLAG_CHARGE_TOO_COLD),
    ALARM(10, FLAG_COMMUNICATION_FAULT),
    ALARM(11, FLAG_CELL_UNDER_VOLTAGE),
    ALARM(12, FLAG_PACK_UNDER_VOLTAGE),
    ALARM(13, FLAG_DISCHARGE_OVER_CURRENT),
    ALARM(14, FLAG_SHORT_CIRCUIT),
    ALARM(15, FLAG_DISCHARGE_TOO_HOT),
    ALARM(16, FLAG_CHARGE_FET_FAULT),
    ALARM(17, FLAG_DISCHARGE_FET_FAULT),
    ALARM(20, FLAG_PRECHARGE_FAULT),
    ALARM(21, FLAG_OVER_TEMPERATURE),
    ALARM(22, FLAG_TEMP_SENSOR_FAULT),
    ALARM(23, FLAG_BOARD_WARNING),
    {ALARMS + 3, 0xff, FLAG_GENERAL_WARNING},
};

bool jk_record_begins(struct span bytes)
{
    return memcmp(bytes.data, header, MIN(bytes.size, sizeof header)) == 0;
}

/*
 * One time in 256, the sum holds for a record that was cut and the start of the next. That would
 * pass the next one's passwords off as readings, so a header inside a record ends it.
 */
struct scan jk_record_scan(struct span bytes)
{
    struct span rest = span_part(bytes, 1, JK_RECORD_SIZE - 1);

    if (!jk_record_begins(bytes))
        return scan_bad(REJECT_NOISE);
    if (rest.size > 0 && memmem(rest.data, rest.size, header, sizeof header))
        return scan_bad(REJECT_LENGTH);
    if (bytes.size < JK_RECORD_SIZE)
        return scan_short();
    if ((uint8_t)span_sum(span_part(bytes, 0, SUM_AT)) != bytes.data[SUM_AT])
        return scan_bad(REJECT_CHECKSUM);
    return scan_frame(JK_RECORD_SIZE);
}

int jk_record_type(struct span record)
{
    return record.data[TYPE_AT];
}

struct span jk_record_block(struct span record)
{
    return span_part(record, BLOCK_AT, SUM_AT - BLOCK_AT);
}

struct span jk_record_redact(struct span record, uint8_t copy[JK_RECORD_SIZE])
{
    int type = jk_record_type(record);
    size_t kept = type == JK_LIVE || type == JK_SETTINGS ? SUM_AT
                  : type == JK_IDENTITY                  ? BLOCK_AT + JK_IDENTITY_PUBLIC_SIZE
                                                         : BLOCK_AT;

    memset(copy, 0, JK_RECORD_SIZE);
    memcpy(copy, record.data, kept);
    copy[SUM_AT] = (uint8_t)span_sum((struct span){copy, SUM_AT});
    return (struct span){copy, JK_RECORD_SIZE};
}

static void read_cells(struct span block, uint32_t present, struct value_list *cells)
{
    for (size_t i = 0; i < CELL_MAX; i++)
        if (present >> i & 1)
            list_put(cells, i, span_value(block, 2 * i, &(struct coding)CELL_MILLIVOLTS(U16_LE)));
}

static void read_temperatures(struct span block, struct sample *sample)
{
    int64_t present = span_number(block, SENSORS_PRESENT, U8);

    sample->readings[READING_FET_TEMP_C] =
        present & 0x01 ? span_value(block, FET_TEMP, &temperature) : VALUE_UNKNOWN;
    for (size_t i = 0; i < COUNT(probes); i++) {
        if (present & probes[i].presence)
            list_put(&sample->lists[LIST_TEMPS_C], i,
                     span_value(block, probes[i].offset, &temperature));
        else if (!probes[i].optional)
            list_put(&sample->lists[LIST_TEMPS_C], i, VALUE_UNKNOWN);
    }
}

bool jk_live_read(struct span block, struct sample *sample)
{
    uint32_t present = (uint32_t)span_number(block, CELLS_PRESENT, U32_LE);

    if (present == 0 || span_number(block, PACK_VOLTAGE, U32_LE) > PACK_MILLIVOLTS_MAX)
        return false;
    sample_clear(sample);
    read_cells(block, present, &sample->lists[LIST_CELLS_V]);
    read_temperatures(block, sample);
    FIELDS_READ(block, live_fields, sample);
    FLAGS_READ(block, alarm_flags, sample);
    return true;
}

size_t jk_live_width(size_t offset)
{
    if (offset == CELLS_PRESENT || offset == ALARMS)
        return 4;
    for (size_t i = 0; i < COUNT(live_fields); i++) {
        size_t width = number_width(live_fields[i].coding.type);

        if (live_fields[i].offset == offset || (width == 1 && live_fields[i].offset == offset + 1))
            return width;
    }
    return 2;
}

/* Junk may follow the NUL that ends a text. */
static void identify(struct driver_host *host, const char *key, struct span text)
{
    fields_identify(host, key, span_part(text, 0, strnlen((const char *)text.data, text.size)));
}

void jk_identify(struct driver_host *host, struct span block)
{
    identify(host, "model", span_part(block, 0x00, 16));
    identify(host, "hardware", span_part(block, 0x10, 8));
    identify(host, "firmware", span_part(block, 0x18, 8));
}
