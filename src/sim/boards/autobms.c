/* An AutoBMS: its frames in each order, its protections, its two buttons and its quirks. */
#include <stdlib.h>
#include <string.h>

#include "core/buffer.h"
#include "core/decimal.h"
#include "core/memory.h"
#include "sim/emulator.h"

#define CONFIGURATION_TIME (60 * SECOND)
#define CHARGE_RETRY_TIME (10 * SECOND)
#define READ_TIME (SECOND / 10) /* after which it acts on a line that has no end, and sleeps */

enum {
    CELL_INPUTS = 16,
    PROBES = 2,
    COMMAND_MAX = 255,
    WAKING_BYTES = 2, /* what it loses of a command that finds it asleep */
};

/* In wire order, and in the wire's mV, mA, m°C and mAh. */
enum setting {
    NOMINAL,
    CAPACITY,
    SERIES,
    PARALLEL,
    TEMP_MAX,
    CHARGE_TEMP_MAX,
    CHARGE_TEMP_MIN,
    TEMP_MIN,
    CURRENT_MAX,
    CELL_MIN,
    CELL_MAX,
    BALANCE_MIN,
    BALANCE_ON,
    BALANCE_OFF,
    SETTING_COUNT
};

static const long factory_settings[SETTING_COUNT] = {
    4100, 3000, 16, 1, 60000, 45000, 0, -20000, 15000, 3000, 4200, 3400, 40, 20,
};

static const enum flag wire_flags[] = {
    FLAG_OVER_TEMPERATURE,   FLAG_UNDER_TEMPERATURE, FLAG_OVER_CURRENT,    FLAG_CELL_OVER_VOLTAGE,
    FLAG_CELL_UNDER_VOLTAGE, FLAG_CHARGE_TOO_HOT,    FLAG_CHARGE_TOO_COLD,
};

enum order {
    ORDER_FIRMWARE,
    ORDER_GUI,
    ORDER_COUNTER_FIRST,
    ORDER_COUNTER_LAST,
};

enum button {
    BUTTON_START,
    BUTTON_CONFIGURE,
};

struct measurement {
    size_t fitted;
    long cells[CELL_INPUTS], temps[PROBES];
    long lowest, highest, coldest, hottest;
    long current, soc, soh, remaining;
    struct set flags; /* raised by hand */
};

struct board {
    struct emulator_host *host;
    int order;
    bool scaled_counts, drops_last, protects;

    long settings[SETTING_COUNT];
    bool set_up;          /* for the cells of the pack that it is fitted to */
    long first_remaining; /* from which its charge counter counts */
    struct set flags;
    bool bleeding[CELL_INPUTS];
    int64_t charge_retry, configurable_until, awake_until, next_frame;

    char command[COMMAND_MAX + 1];
    size_t length, lost;
};

static void *create(const struct options *options, struct emulator_host *host, struct error *error)
{
    static const char *const orders[] = {"firmware", "gui", "counter-soc-soh", "soc-soh-counter",
                                         NULL};
    /* A recording has already happened, so there is nothing to protect it from. */
    struct board board = {.host = host, .protects = !options_text(options, "replay", NULL)};

    if (!options_choice(options, "order", orders, &board.order, error) ||
        !options_switch(options, "scaled_counts", &board.scaled_counts, error) ||
        !options_switch(options, "drop_last_param", &board.drops_last, error) ||
        !options_switch(options, "protections", &board.protects, error))
        return NULL;
    memcpy(board.settings, factory_settings, sizeof board.settings);
    return memcpy(xcalloc(1, sizeof board), &board, sizeof board);
}

static void measure(const struct sample *sample, struct measurement *measured)
{
    const struct value_list *cells = &sample->lists[LIST_CELLS_V];
    const struct value_list *temps = &sample->lists[LIST_TEMPS_C];

    *measured = (struct measurement){
        .fitted = MIN(cells->count, CELL_INPUTS),
        .lowest = INT32_MAX,
        .current = sample->readings[READING_CURRENT_A],
        .soc = sample->readings[READING_SOC_PCT],
        .soh = sample->readings[READING_SOH_PCT],
        .remaining = sample->readings[READING_REMAINING_AH],
        .flags = sample->flags,
    };
    for (size_t i = 0; i < measured->fitted; i++) {
        measured->cells[i] = (long)divide_rounded(cells->values[i], MILLIVOLT);
        measured->lowest = MIN(measured->lowest, measured->cells[i]);
        measured->highest = MAX(measured->highest, measured->cells[i]);
    }
    for (size_t i = 0; i < PROBES && temps->count > 0; i++)
        measured->temps[i] = temps->values[MIN(i, temps->count - 1)];
    measured->coldest = MIN(measured->temps[0], measured->temps[1]);
    measured->hottest = MAX(measured->temps[0], measured->temps[1]);
}

static bool is_cut_off(const struct board *board)
{
    return set_has(&board->flags, FLAG_OVER_TEMPERATURE) ||
           set_has(&board->flags, FLAG_UNDER_TEMPERATURE) ||
           set_has(&board->flags, FLAG_OVER_CURRENT);
}

static void latch(struct board *board, enum flag flag, bool tripped)
{
    if (tripped)
        set_put(&board->flags, flag, true);
}

static void protect(struct board *board, const struct measurement *measured, int64_t now)
{
    const long *settings = board->settings;
    struct set *flags = &board->flags;

    latch(board, FLAG_OVER_TEMPERATURE, measured->hottest > settings[TEMP_MAX]);
    latch(board, FLAG_UNDER_TEMPERATURE, measured->coldest < settings[TEMP_MIN]);
    latch(board, FLAG_OVER_CURRENT, labs(measured->current) > settings[CURRENT_MAX]);

    if (measured->highest > settings[CELL_MAX] && measured->current > 0)
        board->charge_retry = now + CHARGE_RETRY_TIME;
    set_put(flags, FLAG_CELL_OVER_VOLTAGE, now < board->charge_retry);
    set_put(flags, FLAG_CELL_UNDER_VOLTAGE, measured->lowest < settings[CELL_MIN]);
    set_put(flags, FLAG_CHARGE_TOO_HOT, measured->hottest > settings[CHARGE_TEMP_MAX]);
    set_put(flags, FLAG_CHARGE_TOO_COLD, measured->coldest < settings[CHARGE_TEMP_MIN]);

    bool no_charge = set_has(flags, FLAG_CELL_OVER_VOLTAGE) ||
                     set_has(flags, FLAG_CHARGE_TOO_HOT) || set_has(flags, FLAG_CHARGE_TOO_COLD);
    pack_set_switches(board->host->pack, !is_cut_off(board) && !no_charge,
                      !is_cut_off(board) && !set_has(flags, FLAG_CELL_UNDER_VOLTAGE));
}

static void balance(struct board *board, const struct measurement *measured)
{
    bool allowed = measured->current > 0 && measured->highest >= board->settings[BALANCE_MIN];

    for (size_t i = 0; i < measured->fitted; i++) {
        long threshold = board->settings[board->bleeding[i] ? BALANCE_OFF : BALANCE_ON];

        board->bleeding[i] = allowed && measured->cells[i] - measured->lowest >= threshold;
        pack_set_bleeding(board->host->pack, i, board->bleeding[i]);
    }
}

static void put_numbers(struct buffer *frame, const long *numbers, size_t count)
{
    for (size_t i = 0; i < count; i++)
        buffer_printf(frame, "%ld,", numbers[i]);
}

static void put_cells(struct buffer *frame, const struct board *board,
                      const struct measurement *measured)
{
    for (size_t i = 0; i < CELL_INPUTS; i++)
        buffer_putc(frame, board->bleeding[i] ? '1' : '0');
    buffer_putc(frame, ',');
    put_numbers(frame, measured->cells, CELL_INPUTS);
}

static void send_measurement(struct board *board, const struct measurement *measured, int64_t now)
{
    const long *temps = measured->temps;
    long on = !is_cut_off(board);
    struct buffer frame = {0};

    buffer_putc(&frame, 'X');
    put_numbers(&frame, board->settings, SETTING_COUNT);
    if (board->order != ORDER_GUI) {
        long counter = measured->remaining - board->first_remaining;
        long charge[] = {counter, measured->soc, measured->soh,
                         board->order == ORDER_FIRMWARE ? on : counter};

        put_cells(&frame, board, measured);
        put_numbers(&frame, (long[]){temps[0], temps[1], measured->current}, 3);
        put_numbers(&frame, charge + (board->order != ORDER_COUNTER_FIRST), 3);
    } else {
        long rest[] = {measured->current, temps[0], temps[1], measured->soc, measured->soh, on};

        put_numbers(&frame, rest, COUNT(rest));
        put_cells(&frame, board, measured);
    }
    for (size_t i = 0; i < COUNT(wire_flags); i++)
        buffer_printf(&frame, "%d,",
                      set_has(&board->flags, wire_flags[i]) ||
                          set_has(&measured->flags, wire_flags[i]));
    buffer_printf(&frame, "%dZ\n", now < board->configurable_until);
    board->host->send_bytes(board->host, frame.data, frame.length);
    buffer_free(&frame);
}

static void send_frame(struct board *board, int64_t now)
{
    const struct sample *sample = pack_measure(board->host->pack, now);
    struct measurement measured;

    if (!sample)
        return;
    measure(sample, &measured);
    if (!board->set_up) {
        board->settings[PARALLEL] = board->scaled_counts ? 1000 : 1;
        board->settings[SERIES] = (long)measured.fitted * board->settings[PARALLEL];
        board->first_remaining = measured.remaining;
        if (board->order >= ORDER_COUNTER_FIRST)
            board->settings[CAPACITY] = sample->readings[READING_DESIGN_AH];
        board->set_up = true;
    }
    if (is_cut_off(board))
        measured.current = 0;
    if (board->protects)
        protect(board, &measured, now);
    balance(board, &measured);
    send_measurement(board, &measured, now);
}

static void start(struct board *board, int64_t now)
{
    board->flags = (struct set){SET_KNOWN};
    board->configurable_until = 0;
    pack_set_switches(board->host->pack, true, true);
    send_frame(board, now);
}

/* Like the firmware, it checks nothing, and its answer still shows configuration mode. */
static void store(struct board *board, char *values, int64_t now)
{
    size_t count = board->drops_last ? SETTING_COUNT - 1 : SETTING_COUNT;

    if (now >= board->configurable_until)
        return;
    for (size_t i = 0; i < count && !board->host->ignore_writes; i++) {
        board->settings[i] = (int32_t)strtoll(values, &values, 10);
        values += *values == ',';
    }
    send_frame(board, now);
    board->configurable_until = 0;
}

/*
 * The firmware obeys the first 'I' or 'C' wherever it stands, even in another protocol's request.
 * One that was lost in waking is reported too, since a real board may not lose it.
 */
static void run_command(struct board *board, int64_t now)
{
    board->command[board->length] = '\0';

    char *command = strpbrk(board->command, "IC");
    bool heard = command && command >= board->command + board->lost;

    board->length = board->lost = 0;
    if (command)
        board->host->written(board->host, command);
    if (heard && *command == 'C')
        store(board, command + 1, now);
    else if (heard && !board->host->ignore_writes)
        start(board, now);
}

static void receive_bytes(void *state, const uint8_t *bytes, size_t size, int64_t now)
{
    struct board *board = state;
    bool asleep = now >= board->configurable_until && now >= board->awake_until;

    board->awake_until = now + READ_TIME;
    for (size_t i = 0; i < size; i++) {
        if (bytes[i] != '\n')
            board->command[board->length++] = (char)bytes[i];
        if (asleep && i < WAKING_BYTES)
            board->lost = board->length;
        if (bytes[i] == '\n' || board->length == COMMAND_MAX)
            run_command(board, now);
    }
}

static int64_t tick(void *state, int64_t now)
{
    struct board *board = state;

    if (board->length > 0 && now >= board->awake_until)
        run_command(board, now);
    if (now >= board->next_frame) {
        send_frame(board, now);
        board->next_frame = now + board->host->interval;
    }
    return MIN(board->next_frame, board->length > 0 ? board->awake_until : NEVER);
}

static bool control(void *state, size_t index, const char *argument UNUSED, int64_t now,
                    struct error *error UNUSED)
{
    struct board *board = state;

    if (index == BUTTON_START)
        start(board, now);
    else
        board->configurable_until = now + CONFIGURATION_TIME;
    return true;
}

static const struct option_spec options[] = {
    {"order", "ORDER",
     "of the frame's elements: firmware (the default), gui, counter-soc-soh or soc-soh-counter"},
    {"scaled_counts", "yes|no", "send the numbers of cells as 16000 and 1000"},
    {"drop_last_param", "yes|no", "store only 13 of the 14 parameters, as one firmware does"},
    {"protections", "yes|no", "trip at the limits; the default is yes, but no for a replay"},
    {0},
};

static const struct option_spec controls[] = {
    [BUTTON_START] = {"button1", NULL, "end a general cut-off"},
    [BUTTON_CONFIGURE] = {"button2", NULL, "enter configuration mode for 60 s"},
    {0},
};

const struct emulator autobms_emulator = {
    .name = "autobms",
    .medium = MEDIUM_BYTES,
    .rate = 115200,
    .interval = SECOND,
    .pack = {"nca", CELL_INPUTS, PROBES, .capacity_ah = 3, .current_a = 1.5, .bleed_a = 0.05},
    .options = options,
    .controls = controls,
    .create = create,
    .destroy = free,
    .receive_bytes = receive_bytes,
    .tick = tick,
    .control = control,
};
