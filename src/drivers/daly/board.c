#include "drivers/daly/board.h"

#include <string.h>

#include "core/memory.h"

enum daly_command {
    TOTALS = 0x90,
    CELL_EXTREMES,
    TEMP_EXTREMES,
    SWITCHES,
    COUNTS,
    CELLS,
    PROBES,
    BALANCING,
    FAULTS,
};

enum {
    CELL_MAX = 48,
    PROBE_MAX = 21,
    CELLS_PER_FRAME = 3,
    PROBES_PER_FRAME = 7,
    PARTS_MAX = CELL_MAX / CELLS_PER_FRAME,
};

/* A reply in several frames. */
struct multipart {
    size_t count; /* of cells or probes, as last announced; 0 before that */
    uint32_t heard;
    uint8_t frames[PARTS_MAX][DALY_DATA_SIZE - 1];
};

struct daly {
    struct poller poller;
    int address;
    bool has_checksum;
    bool is_asleep; /* its latest totals were placeholders, so the rest of that poll is too */
    struct multipart cells, probes;
};

/* A probe that is not there reads 0, which would be -40 °C. */
#define TEMPERATURE                                                                                \
    {                                                                                              \
        U8, DEGREE, 40, .placeholder = 0xff, .min = -39 * DEGREE, .max = PLAUSIBLE_TEMP_MAX        \
    }

static const struct field total_fields[] = {
    {READING_PACK_V, 0, UNSIGNED_WORD(VOLT / 10)},
    {READING_CURRENT_A, 4, {U16_BE, -AMPERE / 10, 30000, .placeholder = 0xffff}},
    {READING_SOC_PCT, 6, {U16_BE, PERCENT / 10, PERCENT_RANGE}},
};

/* Without this reply, the host takes them from the cells. */
static const struct field cell_extreme_fields[] = {
    {READING_HIGHEST_CELL_V, 0, CELL_MILLIVOLTS(U16_BE), .optional = true},
    {READING_HIGHEST_CELL_NUMBER, 2, {U8, 1, .min = 1, .max = CELL_MAX}},
    {READING_LOWEST_CELL_V, 3, CELL_MILLIVOLTS(U16_BE), .optional = true},
    {READING_LOWEST_CELL_NUMBER, 5, {U8, 1, .min = 1, .max = CELL_MAX}},
};

static const struct field temp_extreme_fields[] = {
    {READING_HIGHEST_TEMP_C, 0, TEMPERATURE},
    {READING_LOWEST_TEMP_C, 2, TEMPERATURE},
};

static const struct field switch_fields[] = {
    {READING_BOARD_STATE, 0, {U8, 1, .placeholder = 0xff}},
    {READING_CHARGE_FET, 1, {U8, .placeholder = 0xff, .mask = 0x01}},
    {READING_DISCHARGE_FET, 2, {U8, .placeholder = 0xff, .mask = 0x01}},
    {READING_REMAINING_AH, 4, {U32_BE, AMPERE_HOUR / 1000}},
};

static const struct field count_fields[] = {{READING_CYCLES, 5, UNSIGNED_WORD(1)}};

static const struct flag_field fault_flags[] = {
    TWO_LEVELS(0, 0, FLAG_CELL_OVER_VOLTAGE),
    TWO_LEVELS(0, 2, FLAG_CELL_UNDER_VOLTAGE),
    TWO_LEVELS(0, 4, FLAG_PACK_OVER_VOLTAGE),
    TWO_LEVELS(0, 6, FLAG_PACK_UNDER_VOLTAGE),
    TWO_LEVELS(1, 0, FLAG_CHARGE_TOO_HOT),
    TWO_LEVELS(1, 2, FLAG_CHARGE_TOO_COLD),
    TWO_LEVELS(1, 4, FLAG_DISCHARGE_TOO_HOT),
    TWO_LEVELS(1, 6, FLAG_DISCHARGE_TOO_COLD),
    TWO_LEVELS(2, 0, FLAG_CHARGE_OVER_CURRENT),
    TWO_LEVELS(2, 2, FLAG_DISCHARGE_OVER_CURRENT),
    TWO_LEVELS(2, 4, FLAG_SOC_HIGH),
    TWO_LEVELS(2, 6, FLAG_SOC_LOW),
    TWO_LEVELS(3, 0, FLAG_CELL_IMBALANCE),
    TWO_LEVELS(3, 2, FLAG_TEMP_IMBALANCE),
    {4, 0x03, FLAG_FET_TOO_HOT},
    {4, 0x0c, FLAG_TEMP_SENSOR_FAULT},
    {4, 0x50, FLAG_CHARGE_FET_FAULT},
    {4, 0xa0, FLAG_DISCHARGE_FET_FAULT},
    {5, 0x09, FLAG_BOARD_FAULT},
    {5, 0x02, FLAG_OPEN_WIRE},
    {5, 0x04, FLAG_TEMP_SENSOR_FAULT},
    {5, 0x10, FLAG_BOARD_WARNING},
    {5, 0x20, FLAG_PRECHARGE_FAULT},
    {5, 0xc0, FLAG_COMMUNICATION_FAULT},
    {6, 0x01, FLAG_CURRENT_SENSOR_FAULT},
    {6, 0x02, FLAG_VOLTAGE_SENSOR_FAULT},
    {6, 0x04, FLAG_SHORT_CIRCUIT},
    {6, 0x08, FLAG_TOO_LOW_TO_CHARGE},
};

/* A reply that announces no cells is rejected as implausible. */
static bool counts_known(const struct daly *daly)
{
    return daly->cells.count > 0;
}

static struct span run_frame(const struct multipart *run, size_t index)
{
    return (struct span){run->frames[index], run->heard >> index & 1 ? sizeof run->frames[0] : 0};
}

static bool is_voltage(int32_t value)
{
    return value_known(value) && value != 0;
}

/* Some boards pad a frame with what the one before it had in the same place. */
static bool may_be_left_over(const int32_t *cells, size_t index)
{
    return index >= CELLS_PER_FRAME && (!value_known(cells[index - CELLS_PER_FRAME]) ||
                                        cells[index] == cells[index - CELLS_PER_FRAME]);
}

/* Up to the last that cannot be padding. */
static size_t count_certain_cells(const struct value_list *cells)
{
    size_t count = cells->count;

    while (count > 0 && !is_voltage(cells->values[count - 1]))
        count--;
    if (count % CELLS_PER_FRAME != 0)
        return count; /* this board pads with blanks */
    while (count > 0 &&
           (!is_voltage(cells->values[count - 1]) || may_be_left_over(cells->values, count - 1)))
        count--;
    return count;
}

/* Of the first `count`; 0 if none is a voltage. */
static int32_t mean_voltage(const int32_t *cells, size_t count)
{
    int64_t sum = 0, voltages = 0;

    for (size_t i = 0; i < count; i++) {
        sum += is_voltage(cells[i]) ? cells[i] : 0;
        voltages += is_voltage(cells[i]);
    }
    return voltages > 0 ? (int32_t)(sum / voltages) : 0;
}

/* Where the board has not said how many there are, they are as many as add up to the pack. */
static void cut_by_pack_voltage(struct value_list *cells, int32_t pack)
{
    size_t certain = count_certain_cells(cells), count = 0;
    int32_t mean = mean_voltage(cells->values, cells->count);

    for (int64_t rest = pack; count < certain || (mean > 0 && count < CELL_MAX); count++) {
        int32_t *cell = &cells->values[count];

        if (count >= certain && rest < mean / 2)
            break;
        if (count >= certain && *cell == 0)
            *cell = VALUE_UNKNOWN;
        rest -= value_known(*cell) ? *cell : mean;
    }
    cells->count = count;
}

/* Without that either, the rest of the frame may be cells or padding, and so is unknown. */
static void cut_by_padding(struct value_list *cells)
{
    size_t count = count_certain_cells(cells);
    size_t frame_end = MIN((count / CELLS_PER_FRAME + 1) * CELLS_PER_FRAME, cells->count);

    while (count < frame_end && is_voltage(cells->values[count]))
        cells->values[count++] = VALUE_UNKNOWN;
    cells->count = count;
}

static void read_run(struct multipart *run, size_t per_frame, const struct coding *coding,
                     struct value_list *list)
{
    for (size_t i = 0; i < PARTS_MAX; i++)
        fields_read_list(run_frame(run, i), per_frame, coding, list);
    run->heard = 0;
}

static void read_runs(struct daly *daly, struct sample *sample)
{
    struct value_list *cells = &sample->lists[LIST_CELLS_V];
    struct value_list *temps = &sample->lists[LIST_TEMPS_C];

    read_run(&daly->cells, CELLS_PER_FRAME, &(struct coding)CELL_MILLIVOLTS(U16_BE), cells);
    read_run(&daly->probes, PROBES_PER_FRAME, &(struct coding)TEMPERATURE, temps);
    if (counts_known(daly))
        cells->count = daly->cells.count;
    else if (is_voltage(sample->readings[READING_PACK_V]))
        cut_by_pack_voltage(cells, sample->readings[READING_PACK_V]);
    else
        cut_by_padding(cells);
    /* None before the count has come: their padding is bytes of cells, which pass for degrees. */
    temps->count = daly->probes.count;
}

void daly_publish(void *state)
{
    struct daly *daly = state;
    const struct poller *poller = &daly->poller;
    struct sample sample;

    sample_clear(&sample);
    FIELDS_READ(poller_reply(poller, TOTALS), total_fields, &sample);
    FIELDS_READ(poller_reply(poller, CELL_EXTREMES), cell_extreme_fields, &sample);
    FIELDS_READ(poller_reply(poller, TEMP_EXTREMES), temp_extreme_fields, &sample);
    FIELDS_READ(poller_reply(poller, SWITCHES), switch_fields, &sample);
    FIELDS_READ(poller_reply(poller, COUNTS), count_fields, &sample);
    FLAGS_READ(poller_reply(poller, FAULTS), fault_flags, &sample);
    read_runs(daly, &sample);

    size_t cell_count = sample.lists[LIST_CELLS_V].count;

    fields_read_cells(poller_reply(poller, BALANCING), cell_count > 0 ? cell_count : CELL_MAX,
                      &sample.balancing);
    /* On CAN there is no checksum, so one frame under the right identifier does not make a Daly. */
    if (daly->has_checksum || counts_known(daly) || poller->host->mode == DRIVER_OFFLINE)
        poller->host->sample(poller->host, &sample);
}

static void take_part(struct daly *daly, int command, struct span data)
{
    struct multipart *run = command == CELLS ? &daly->cells : &daly->probes;
    size_t per_frame = command == CELLS ? CELLS_PER_FRAME : PROBES_PER_FRAME;
    size_t needed = (run->count + per_frame - 1) / per_frame;
    uint32_t all = (UINT32_C(1) << needed) - 1;
    size_t number = data.data[0];

    if (number < 1 || number > PARTS_MAX) {
        poller_reject(&daly->poller, REJECT_FORMAT);
        return;
    }
    if (counts_known(daly) && number > needed)
        return; /* many boards pad the run to its greatest length */
    if (!poller_accept_part(&daly->poller, command, number == 1 && (run->heard & 1))) {
        poller_reject(&daly->poller, REJECT_UNEXPECTED);
        return;
    }
    if (number == 1)
        run->heard = 0; /* what came before it was left over from the last poll */
    run->heard |= UINT32_C(1) << (number - 1);
    memcpy(run->frames[number - 1], data.data + 1, sizeof run->frames[0]);
    if (counts_known(daly) && (run->heard & all) == all)
        poller_complete(&daly->poller, command);
}

/* A board that is asleep can send a request's zeros back as if they were its answer. */
static bool is_plausible(int command, struct span data)
{
    switch (command) {
    case TOTALS:
        return span_number(data, 4, U16_BE) != 0 && span_number(data, 0, U16_BE) != UINT16_MAX;
    case CELL_EXTREMES:
        return span_number(data, 0, U16_BE) != 0;
    case SWITCHES:
        return span_sum(data) != 0; /* even an empty pack has a counter running in it */
    case COUNTS:
        return data.data[0] >= 1 && data.data[0] <= CELL_MAX && data.data[1] <= PROBE_MAX;
    default:
        return true;
    }
}

void daly_take(struct daly *daly, int sender, int command, struct span data)
{
    if (!poller_is_from(&daly->poller, &daly->address, sender))
        return;
    if (command == TOTALS)
        daly->is_asleep = !is_plausible(command, data);
    if (daly->is_asleep || !is_plausible(command, data)) {
        poller_reject(&daly->poller, REJECT_IMPLAUSIBLE);
    } else if (command == CELLS || command == PROBES) {
        take_part(daly, command, data);
    } else if (poller_deliver(&daly->poller, command, data) && command == COUNTS) {
        daly->cells.count = data.data[0];
        daly->probes.count = data.data[1];
    }
}

const struct poll_step daly_steps[DALY_STEP_COUNT] = {
    {TOTALS}, {CELL_EXTREMES}, {TEMP_EXTREMES}, {SWITCHES}, {COUNTS},
    {CELLS},  {PROBES},        {BALANCING},     {FAULTS},
};

bool daly_wants(const struct daly *daly, int command)
{
    return command != PROBES || daly->probes.count > 0;
}

int daly_address(const struct daly *daly)
{
    return daly->address;
}

void *daly_create(const struct protocol *protocol, const struct options *options,
                  struct driver_host *host, struct error *error)
{
    int address = host->mode == DRIVER_OFFLINE ? ANY_ADDRESS : 1;

    if (!options_integer(options, "address", 1, DALY_ADDRESS_MAX, &address, error))
        return NULL;

    struct daly *daly = xcalloc(1, sizeof *daly);

    poller_init(&daly->poller, protocol, host);
    daly->address = address;
    daly->has_checksum = protocol->scan != NULL;
    return daly;
}

void daly_restart(void *state, int64_t now)
{
    struct daly *daly = state;

    poller_restart(state, now);
    daly->is_asleep = false;
    daly->cells = daly->probes = (struct multipart){0};
}
