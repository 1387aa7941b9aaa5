#include "drivers/ant/status.h"

enum {
    CELLS_2019_MAX = 32,
    PROBES_2019 = 4,
    CELLS_2021_AT = 34,
    TAIL_2021_LEAST = 15, /* up to the codes */
};

enum fet_code {
    FET_OFF,
    FET_ON,
    FET_BY_HAND = 15,
    FET_CODE_COUNT = 21,
};

#define NO_FLAG FLAG_COUNT

/* A probe that is not there reads -40 °C. */
/* clang-format off */
#define TEMPERATURE(type) {(type), DEGREE, .min = -39 * DEGREE, .max = PLAUSIBLE_TEMP_MAX}
/* clang-format on */

/* Why a FET is off. A code that the protocol does not give for it is a general alarm. */
static const struct fet_reason {
    enum flag of_charge, of_discharge;
} fet_reasons[FET_CODE_COUNT] = {
    [FET_OFF] = {NO_FLAG, NO_FLAG},
    [FET_ON] = {NO_FLAG, NO_FLAG},
    [2] = {FLAG_CELL_OVER_VOLTAGE, FLAG_CELL_UNDER_VOLTAGE},
    [3] = {FLAG_CHARGE_OVER_CURRENT, FLAG_DISCHARGE_OVER_CURRENT},
    [4] = {NO_FLAG /* full */, FLAG_DISCHARGE_OVER_CURRENT},
    [5] = {FLAG_PACK_OVER_VOLTAGE, FLAG_PACK_UNDER_VOLTAGE},
    [6] = {FLAG_CHARGE_TOO_HOT, FLAG_DISCHARGE_TOO_HOT},
    [7] = {FLAG_FET_TOO_HOT, FLAG_FET_TOO_HOT},
    [8] = {FLAG_CURRENT_FAULT, FLAG_CURRENT_FAULT},
    [9] = {FLAG_OPEN_WIRE, FLAG_OPEN_WIRE},
    [10] = {FLAG_OVER_TEMPERATURE, FLAG_OVER_TEMPERATURE},
    [11] = {FLAG_GENERAL_ALARM, NO_FLAG /* perhaps on, for a charge */},
    [12] = {FLAG_CHARGE_FET_FAULT, FLAG_SHORT_CIRCUIT},
    [13] = {FLAG_CHARGE_FET_FAULT, FLAG_DISCHARGE_FET_FAULT},
    [14] = {NO_FLAG /* waiting */, FLAG_DISCHARGE_FET_FAULT},
    [FET_BY_HAND] = {NO_FLAG, NO_FLAG},
    [16] = {FLAG_CELL_OVER_VOLTAGE, FLAG_CELL_UNDER_VOLTAGE},
    [17] = {FLAG_CHARGE_TOO_COLD, FLAG_DISCHARGE_TOO_COLD},
    [18] = {FLAG_CELL_IMBALANCE, FLAG_CELL_IMBALANCE},
    [19] = {FLAG_GENERAL_ALARM, FLAG_BOARD_FAULT},
    [20] = {FLAG_BOARD_FAULT, FLAG_GENERAL_ALARM},
};

static const struct field fields_2019[] = {
    {READING_PACK_V, 4, UNSIGNED_WORD(VOLT / 10)},
    {READING_CURRENT_A, 70, {S32_BE, -AMPERE / 10}},
    {READING_SOC_PCT, 74, {U8, PERCENT, PERCENT_RANGE}},
    {READING_FET_TEMP_C, 91, TEMPERATURE(S16_BE)},
    {READING_BOARD_TEMP_C, 93, TEMPERATURE(S16_BE)},
};

/* From the end of the probes. */
static const struct field fields_2021[] = {
    {READING_FET_TEMP_C, 0, TEMPERATURE(S16_LE)},
    {READING_BOARD_TEMP_C, 2, TEMPERATURE(S16_LE)},
    {READING_PACK_V, 4, {U16_LE, VOLT / 100, .placeholder = 0xffff}},
    {READING_CURRENT_A, 6, {S16_LE, -AMPERE / 10}},
    {READING_SOC_PCT, 8, {U16_LE, PERCENT, PERCENT_RANGE}},
    {READING_SOH_PCT, 10, {U16_LE, PERCENT, HEALTH_RANGE}},
};

static int32_t read_fet(int code, bool of_charge, struct set *flags)
{
    if (code >= FET_CODE_COUNT) {
        set_put(flags, FLAG_GENERAL_ALARM, true);
        return VALUE_UNKNOWN;
    }

    enum flag flag = of_charge ? fet_reasons[code].of_charge : fet_reasons[code].of_discharge;

    if (flag != NO_FLAG)
        set_put(flags, flag, true);
    return code == 11 ? VALUE_UNKNOWN : code == FET_ON;
}

/* Of the charge FET, the discharge FET and the balancer. */
static void read_codes(const uint8_t codes[3], struct sample *sample)
{
    int32_t *readings = sample->readings;
    bool balancer_is_hot = codes[2] == 3 || codes[2] == 10;

    set_put(&sample->flags, FLAG_BOARD_WARNING, balancer_is_hot);
    readings[READING_CHARGE_FET] = read_fet(codes[0], true, &sample->flags);
    readings[READING_DISCHARGE_FET] = read_fet(codes[1], false, &sample->flags);
    readings[READING_FET_LOCKED] = codes[0] == FET_BY_HAND || codes[1] == FET_BY_HAND;
    readings[READING_BALANCER_ON] = codes[2] != 0 && !balancer_is_hot;
}

static int32_t quotient_at(struct span span, size_t offset, enum number_type type, int divisor)
{
    int64_t number = span_number(span, offset, type);

    return span.size < offset + 4 || number == UINT32_MAX ? VALUE_UNKNOWN
                                                          : value_of(number / divisor);
}

/* The design capacity, which some boards leave at 0, and what remains, in µAh; then mAh ever. */
static void read_capacities(struct span three, enum number_type type, struct sample *sample)
{
    int32_t design = quotient_at(three, 0, type, 1000);

    sample->readings[READING_DESIGN_AH] = design == 0 ? VALUE_UNKNOWN : design;
    sample->readings[READING_REMAINING_AH] = quotient_at(three, 4, type, 1000);
    sample->readings[READING_LIFETIME_AH] = quotient_at(three, 8, type, 100);
}

static bool has_voltage(const struct sample *sample)
{
    const struct value_list *cells = &sample->lists[LIST_CELLS_V];
    size_t lowest, highest;

    return list_extremes(cells, &lowest, &highest) && cells->values[highest] > 0;
}

bool ant_read_2019(struct span frame, struct sample *sample)
{
    size_t cells = frame.data[123];
    const uint8_t *balancing = frame.data + 132;

    if (cells > CELLS_2019_MAX)
        return false;
    FIELDS_READ(frame, fields_2019, sample);
    fields_read_list(span_from(frame, 6), cells, &(struct coding)CELL_MILLIVOLTS(U16_BE),
                     &sample->lists[LIST_CELLS_V]);
    read_capacities(span_from(frame, 75), U32_BE, sample);
    fields_read_list(span_from(frame, 95), PROBES_2019, &(struct coding)TEMPERATURE(S16_BE),
                     &sample->lists[LIST_TEMPS_C]);
    read_codes(frame.data + 103, sample);
    fields_read_cells(
        (struct span){(uint8_t[]){balancing[3], balancing[2], balancing[1], balancing[0]}, 4},
        cells, &sample->balancing);
    return has_voltage(sample);
}

bool ant_read_2021(struct span frame, struct sample *sample)
{
    struct span body = span_part(frame, 0, 6 + (size_t)frame.data[5]);
    size_t probes = (size_t)span_number(body, 8, U8), cells = (size_t)span_number(body, 9, U8);
    struct span temperatures = span_from(body, CELLS_2021_AT + 2 * cells);
    struct span tail = span_from(temperatures, 2 * probes);

    if (tail.size < TAIL_2021_LEAST)
        return false;
    sample->readings[READING_BOARD_STATE] = body.data[7];
    fields_read_list(span_from(body, CELLS_2021_AT), cells, &(struct coding)CELL_MILLIVOLTS(U16_LE),
                     &sample->lists[LIST_CELLS_V]);
    fields_read_list(temperatures, probes, &(struct coding)TEMPERATURE(S16_LE),
                     &sample->lists[LIST_TEMPS_C]);
    FIELDS_READ(tail, fields_2021, sample);
    read_codes(tail.data + 12, sample);
    read_capacities(span_from(tail, 16), U32_LE, sample);
    fields_read_cells(span_part(tail, 36, 4), cells, &sample->balancing);
    return has_voltage(sample);
}
