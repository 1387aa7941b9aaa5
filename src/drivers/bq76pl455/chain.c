/*
 * Samples are a word for each bit of CHANNELS, from the highest, where 65535 is 5 V:
 *
 *   31-16  cells 16 to 1      7, 6  digital and analogue die temperature
 *   15-8   AUX7 to AUX0       5-0   supplies and references, of which bit 2 gives two words
 */
#include "drivers/bq76pl455/chain.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#define KELVIN 273.15
#define DIE_ZERO_V 1.8078
#define DIE_DEGREES_PER_V 147.514

enum {
    FIRST_CELL_BIT = 16,
    FIRST_AUX_BIT = 8,
    DIGITAL_DIE_BIT = 7,
    ANALOGUE_DIE_BIT = 6,
    REFERENCE_BIT = 2,
    UNUSED_BITS = 0x18,
    FULL_SCALE = 0xffff,
    SREV_FAMILY = 0x08,
    SYS_WAS_RESET = 0x80,
};

const struct bq_block bq_blocks[BQ_PART_COUNT] = {
    [BQ_SETTINGS] = {BQ_SREV, 23},
    [BQ_FAULTS] = {BQ_STATUS, 19},
    [BQ_LIMITS] = {BQ_COMP_UV, 7},
};

/*
 * Left out are "was reset" and "supply was up at wake", which tell of no harm, and the user
 * checksum, which any write upsets.
 */
static const struct flag_field fault_flags[] = {
    {BQ_FAULT_SUM, 0x88, FLAG_CELL_UNDER_VOLTAGE},  {BQ_FAULT_SUM, 0x44, FLAG_CELL_OVER_VOLTAGE},
    {BQ_FAULT_SUM, 0x02, FLAG_COMMUNICATION_FAULT}, {BQ_FAULT_SYS, 0x40, FLAG_COMMUNICATION_FAULT},
    {BQ_FAULT_SYS, 0x1f, FLAG_BOARD_FAULT},       /* die too hot, supplies */
    {BQ_FAULT_DEV, 0x78, FLAG_BOARD_FAULT},       /* factory checksum, analogue die, references */
    {BQ_FAULT_DEV + 1, 0x15, FLAG_BOARD_FAULT},   /* ADC test, memory errors */
    {BQ_FAULT_DEV + 1, 0x0a, FLAG_BOARD_WARNING}, /* memory errors that were corrected */
    {BQ_FAULT_GPI, 0x3f, FLAG_GENERAL_ALARM},
};

/* "12", for every board, or "16, 16, 12", from the bottom. */
static bool parse_cells(struct bq_chain *chain, const char *text, struct error *error)
{
    int count = 0;

    do {
        char *end;
        long cells = strtol(text, &end, 10);

        if (cells < 1 || cells > BQ_CELLS || count == BQ_BOARDS_MAX)
            return fail(error, ERROR_USAGE,
                        "expected a number from 1 to %d, or one for each of up to %d boards",
                        BQ_CELLS, BQ_BOARDS_MAX);
        chain->cells[count++] = (int)cells;
        text = end + strspn(end, ", \t");
    } while (*text);

    if (count > 1 && chain->count != 0 && chain->count != count)
        return fail(error, ERROR_USAGE, "it lists %d, but boards is %d", count, chain->count);
    if (count > 1)
        chain->count = count;
    for (int i = 1; count == 1 && i < BQ_BOARDS_MAX; i++)
        chain->cells[i] = chain->cells[0];
    return true;
}

bool bq_chain_configure(struct bq_chain *chain, const struct options *options, struct error *error)
{
    const char *cells = options_text(options, "board_cells", NULL);

    *chain = (struct bq_chain){chain->host,      .aux = BQ_AUX,       .ntc_ohm = 10000,
                               .ntc_beta = 3435, .pullup_ohm = 10000, .pullup_v = 5.3};
    return options_integer(options, "boards", 1, BQ_BOARDS_MAX, &chain->count, error) &&
           options_integer(options, "aux", 0, BQ_AUX, &chain->aux, error) &&
           options_integer(options, "thermistors", 0, chain->aux, &chain->thermistors, error) &&
           options_number(options, "ntc_ohm", 10, 1e7, &chain->ntc_ohm, error) &&
           options_number(options, "ntc_beta", 1000, 10000, &chain->ntc_beta, error) &&
           options_number(options, "pullup_ohm", 10, 1e7, &chain->pullup_ohm, error) &&
           options_number(options, "pullup_v", 1, 6, &chain->pullup_v, error) &&
           (!cells || parse_cells(chain, cells, error) ||
            options_blame(options, "board_cells", error));
}

static struct span registers_of(const struct bq_board *board)
{
    return (struct span){board->registers, sizeof board->registers};
}

uint32_t bq_register(const struct bq_board *board, enum bq_register reg, enum number_type type)
{
    return (uint32_t)span_number(registers_of(board), reg, type);
}

int bq_cell_count(const struct bq_chain *chain, int board)
{
    int fitted = chain->boards[board].registers[BQ_NCHAN];

    if (chain->cells[board] > 0)
        return chain->cells[board];
    return fitted >= 1 && fitted <= BQ_CELLS ? fitted : BQ_CELLS;
}

uint32_t bq_wanted_channels(const struct bq_chain *chain, int board)
{
    return ((1U << bq_cell_count(chain, board)) - 1) << FIRST_CELL_BIT |
           ((1U << chain->aux) - 1) << FIRST_AUX_BIT | 1U << DIGITAL_DIE_BIT |
           1U << ANALOGUE_DIE_BIT;
}

size_t bq_samples_size(uint32_t channels)
{
    return 2 * (size_t)(__builtin_popcount(channels & ~(uint32_t)UNUSED_BITS) +
                        (channels >> REFERENCE_BIT & 1));
}

int bq_settings_address(struct span data)
{
    bool ours = data.size == bq_blocks[BQ_SETTINGS].size && data.data[BQ_SREV] == SREV_FAMILY;

    return ours && data.data[BQ_ADDRESS] < BQ_BOARDS_MAX ? data.data[BQ_ADDRESS] : -1;
}

bool bq_chain_take(struct bq_chain *chain, int address, enum bq_part part, struct span data)
{
    struct bq_board *board = &chain->boards[address];
    size_t size = part == BQ_SAMPLES ? bq_samples_size(bq_register(board, BQ_CHANNELS, U32_BE))
                                     : bq_blocks[part].size;

    if (data.size != size || (part == BQ_SETTINGS && bq_settings_address(data) != address)) {
        chain->host->reject(chain->host, REJECT_UNEXPECTED);
        return false;
    }
    /* The chip lives on its cells, so it cannot find all of them empty, or all of them off scale.
     */
    if (part == BQ_SAMPLES && (span_sum(data) == 0 || span_sum(data) == UINT8_MAX * size)) {
        chain->host->reject(chain->host, REJECT_IMPLAUSIBLE);
        return false;
    }
    memcpy(part == BQ_SAMPLES ? board->samples : board->registers + bq_blocks[part].first,
           data.data, size);
    board->heard[part] = true;
    chain->count = MAX(chain->count, address + 1);
    return true;
}

bool bq_was_reset(const struct bq_board *board)
{
    return board->heard[BQ_FAULTS] && (board->registers[BQ_FAULT_SYS] & SYS_WAS_RESET);
}

/* NaN for a channel that was not sampled, or is off scale; but such a cell must raise its alarm. */
static double volts_of(const struct bq_board *board, int bit)
{
    uint32_t channels = bq_register(board, BQ_CHANNELS, U32_BE);
    uint32_t before = channels & (UINT32_MAX - 1) << bit;
    struct span samples = {board->samples, sizeof board->samples};
    int64_t word = span_number(samples, bq_samples_size(before), U16_BE);

    if (!board->heard[BQ_SAMPLES] || !(channels >> bit & 1) ||
        (word == FULL_SCALE && bit < FIRST_CELL_BIT))
        return NAN;
    return (double)word * 5 / FULL_SCALE;
}

static int32_t in_tenths(double celsius)
{
    return value_from_double(round(celsius * 10) / 10, MILLI_DECIMALS);
}

/* The thermistor is from the input to ground. One that is open or shorted is out of range. */
static int32_t temperature_of(const struct bq_chain *chain, double volts)
{
    double ohm = chain->pullup_ohm * volts / (chain->pullup_v - volts);
    double celsius = 1 / (1 / (KELVIN + 25) + log(ohm / chain->ntc_ohm) / chain->ntc_beta) - KELVIN;

    return celsius > -55 && celsius < 200 ? in_tenths(celsius) : VALUE_UNKNOWN;
}

static void append(struct value_list *list, int32_t value)
{
    list_put(list, list->count, value);
}

static void add_readings(const struct bq_chain *chain, int address, struct sample *sample)
{
    const struct bq_board *board = &chain->boards[address];
    struct value_list *cells = &sample->lists[LIST_CELLS_V];
    int32_t *hottest = &sample->readings[READING_BOARD_TEMP_C];
    double die = (volts_of(board, ANALOGUE_DIE_BIT) - DIE_ZERO_V) * DIE_DEGREES_PER_V;

    for (int i = 0; i < bq_cell_count(chain, address); i++) {
        if (board->heard[BQ_SETTINGS])
            set_put(&sample->balancing, cells->count,
                    bq_register(board, BQ_CBENBL, U16_BE) >> i & 1);
        append(cells, value_from_double(volts_of(board, FIRST_CELL_BIT + i), VOLT_DECIMALS));
    }
    for (int i = 0; i < chain->aux; i++) {
        double volts = volts_of(board, FIRST_AUX_BIT + i);

        append(&sample->lists[LIST_AUX_V], value_from_double(volts, VOLT_DECIMALS));
        if (i < chain->thermistors)
            append(&sample->lists[LIST_TEMPS_C], temperature_of(chain, volts));
    }
    *hottest = MAX(*hottest, in_tenths(die));
}

static void add_faults(const struct bq_board *board, int thermistors, struct set *flags)
{
    unsigned inputs = board->registers[BQ_FAULT_AUX] | board->registers[BQ_FAULT_AUX + 1];

    fields_read_flags(registers_of(board), fault_flags, COUNT(fault_flags), flags);
    if (inputs & ((1U << thermistors) - 1))
        set_put(flags, FLAG_TEMPERATURE_FAULT, true);
    if (inputs >> thermistors)
        set_put(flags, FLAG_GENERAL_WARNING, true);
}

bool bq_has_fault(const struct bq_board *board)
{
    struct set flags = {0};

    add_faults(board, 0, &flags);
    return !set_is_empty(&flags);
}

/* A latched fault outlives its cause, so the readings alone may not tell which cell it was. */
static void list_tripped_cells(const struct bq_board *board, size_t first, struct buffer *list)
{
    uint32_t under =
        bq_register(board, BQ_FAULT_UV, U16_BE) | bq_register(board, BQ_FAULT_COMP_UV, U16_BE);
    uint32_t over =
        bq_register(board, BQ_FAULT_OV, U16_BE) | bq_register(board, BQ_FAULT_COMP_OV, U16_BE);

    for (size_t i = 0; i < BQ_CELLS; i++)
        if ((under | over) >> i & 1)
            buffer_printf(list, "%scell %zu %s", list->length ? ", " : "", first + i + 1,
                          over >> i & 1 ? "high" : "low");
}

void bq_chain_publish(const struct bq_chain *chain)
{
    struct buffer tripped = {0};
    bool lacks_faults = false;
    struct sample sample;
    int32_t online = 0;

    sample_clear(&sample);
    sample.balancing.presence = SET_UNKNOWN;
    for (int i = 0; i < chain->count; i++) {
        const struct bq_board *board = &chain->boards[i];

        if (board->heard[BQ_FAULTS]) {
            add_faults(board, chain->thermistors, &sample.flags);
            list_tripped_cells(board, sample.lists[LIST_CELLS_V].count, &tripped);
        }
        add_readings(chain, i, &sample);
        lacks_faults |= !board->heard[BQ_FAULTS];
        online += board->heard[BQ_SAMPLES];
    }
    if (online < chain->count)
        set_put(&sample.flags, FLAG_MODULE_MISSING, true);
    else if (lacks_faults && set_is_empty(&sample.flags))
        sample.flags.presence = SET_UNKNOWN;
    sample.readings[READING_MODULES] = chain->count;
    sample.readings[READING_MODULES_ONLINE] = online;

    if (tripped.length > 0)
        driver_notice(chain->host, SEVERITY_WARNING, "latched_cells",
                      "Latched until the command clear_faults: %s.", tripped.data);
    else if (!lacks_faults)
        driver_end_notice(chain->host, "latched_cells");
    if (online > 0)
        chain->host->sample(chain->host, &sample);
    buffer_free(&tripped);
}

void bq_chain_begin_poll(struct bq_chain *chain)
{
    for (int i = 0; i < BQ_BOARDS_MAX; i++)
        memset(chain->boards[i].heard, 0, sizeof chain->boards[i].heard);
}
