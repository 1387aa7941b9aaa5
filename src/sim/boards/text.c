/*
 * Two bench rigs that print a line of text for each measurement. Their sources give the behaviour
 * but no wire format, so the lines are ours: data/examples/uncpba.conf and padova.conf read them.
 */
#include <stdlib.h>
#include <string.h>

#include "core/buffer.h"
#include "core/decimal.h"
#include "core/memory.h"
#include "sim/balancing.h"
#include "sim/emulator.h"

/* Voltages, currents and temperatures are in a sample's units. */
enum {
    NO_CURRENT = 40,

    NMC_CELL_MIN = 3000 * MILLIVOLT,
    NMC_CELL_MAX = 4150 * MILLIVOLT,

    LEAD_TEMP_MAX = 50 * DEGREE,
    LEAD_CURRENT_MAX = 49200,
    LEAD_RESTING_MIN = 2000 * MILLIVOLT,
    LEAD_DISCHARGING_MAX = 2135 * MILLIVOLT,
    LEAD_CHARGING_MAX = 2150 * MILLIVOLT,
    LEAD_CHARGE_CURRENT = 2100,
    LEAD_CHARGE_VOLTAGE = 2145 * MILLIVOLT,
    LEAD_END_CURRENT = 1 * AMPERE,
    LEAD_RECHARGE_AT = 2020 * MILLIVOLT, /* under load; ours, in place of a person */
};

#define LEAD_WAIT_TIME (5 * MINUTE)
#define NMC_SUPPLY_CELL_V 4.2
#define NMC_DISCHARGE_OF_CHARGE 1.6 /* 4 A against 2.5 A */

enum rig {
    RIG_NMC,
    RIG_LEAD_ACID,
};

enum nmc_state {
    NMC_STANDBY,
    NMC_DISCHARGE,
    NMC_CHARGE,
    NMC_UNDER_VOLTAGE,
    NMC_OVER_VOLTAGE,
    NMC_OFF1,
    NMC_OFF2,
};

enum lead_state {
    LEAD_IDLE,
    LEAD_CONSTANT_CURRENT,
    LEAD_CONSTANT_VOLTAGE,
    LEAD_WAIT,
    LEAD_DISCHARGE,
    LEAD_ALARM,
};

enum control {
    CONTROL_RESET,
    CONTROL_CHARGE,
    CONTROL_DISCHARGE,
    CONTROL_REST,
};

static const char *const rig_names[] = {"nmc", "lead-acid", NULL};

static const char *const nmc_words[] = {"standby",      "discharge", "charge", "under-voltage",
                                        "over-voltage", "off1",      "off2"};
static const char *const lead_words[] = {"idle", "cc", "cv", "wait", "discharge", "alarm"};

static const struct pack_spec packs[] = {
    [RIG_NMC] = {"nmc", 14, 0, .capacity_ah = 5, .current_a = 2.5, .bleed_a = 0.1},
    [RIG_LEAD_ACID] = {"lead-acid", 4, 1, .capacity_ah = 4, .current_a = 2.1, .bleed_a = 0.1,
                       .thermal_k_per_w = 0.2, .thermal_s = 10800},
};

struct board {
    struct emulator_host *host;
    int rig;
    struct balancing balancing;
    struct set bleeding;
    int64_t next_line;

    enum nmc_state nmc;
    enum lead_state lead;
    bool resting;       /* the user wants the lead-acid pack left idle */
    int64_t wait_until; /* by the pack's time */
};

struct measurement {
    const struct sample *sample;
    const struct value_list *cells;
    int32_t lowest, highest, current, temp;
};

static bool choose_pack(const struct options *options, struct pack_spec *spec, struct error *error)
{
    int rig = RIG_NMC;

    if (!options_choice(options, "rig", rig_names, &rig, error))
        return false;
    *spec = packs[rig];
    return true;
}

static double cycle_amperes(const struct board *board)
{
    double current_a = pack_cycle_current(board->host->pack);

    return MAX(current_a, -current_a);
}

static void connect_lead_acid(struct board *board)
{
    struct drive drive = {0};

    if (board->lead == LEAD_DISCHARGE)
        drive.current_a = -cycle_amperes(board);
    else if (board->lead == LEAD_CONSTANT_CURRENT || board->lead == LEAD_CONSTANT_VOLTAGE)
        drive = (struct drive){MIN(cycle_amperes(board), (double)LEAD_CHARGE_CURRENT / AMPERE),
                               (double)LEAD_CHARGE_VOLTAGE / VOLT};
    pack_drive(board->host->pack, drive);
}

static void *create(const struct options *options, struct emulator_host *host, struct error *error)
{
    struct board board = {.host = host, .rig = RIG_NMC};

    if (!options_choice(options, "rig", rig_names, &board.rig, error))
        return NULL;

    int policy = board.rig == RIG_NMC ? BALANCING_HALVING : BALANCING_HYSTERESIS;
    if (!options_choice(options, "policy", balancing_policy_names, &policy, error))
        return NULL;
    board.balancing = balancing_defaults((enum balancing_policy)policy);
    if (!balancing_configure(&board.balancing, options, error))
        return NULL;
    if (board.rig == RIG_LEAD_ACID) {
        board.balancing.ceiling = LEAD_CHARGING_MAX;
        board.lead = pack_cycle_current(host->pack) > 0 ? LEAD_CONSTANT_CURRENT : LEAD_DISCHARGE;
        connect_lead_acid(&board);
    }
    return memcpy(xcalloc(1, sizeof board), &board, sizeof board);
}

static void balance(struct board *board, const struct measurement *measured, bool allowed)
{
    if (allowed)
        balancing_decide(&board->balancing, measured->cells, measured->current > NO_CURRENT,
                         &board->bleeding);
    else
        board->bleeding = (struct set){SET_KNOWN};
    for (size_t i = 0; i < measured->cells->count; i++)
        pack_set_bleeding(board->host->pack, i, set_has(&board->bleeding, i));
}

static enum nmc_state next_nmc_state(enum nmc_state state, const struct measurement *measured)
{
    const struct set *by_hand = &measured->sample->flags;

    if (state >= NMC_UNDER_VOLTAGE)
        return state;
    if (measured->lowest < NMC_CELL_MIN || set_has(by_hand, FLAG_CELL_UNDER_VOLTAGE))
        return NMC_UNDER_VOLTAGE;
    if (measured->highest > NMC_CELL_MAX || set_has(by_hand, FLAG_CELL_OVER_VOLTAGE))
        return NMC_OVER_VOLTAGE;
    if (abs(measured->current) <= NO_CURRENT)
        return NMC_STANDBY;
    return measured->current > 0 ? NMC_CHARGE : NMC_DISCHARGE;
}

/* BMS, ms, each cell and the pack in mV, mA, a digit for each cell's resistor, the state */
static void run_nmc(struct board *board, const struct measurement *measured, struct buffer *line)
{
    board->nmc = next_nmc_state(board->nmc, measured);

    bool closed = board->nmc < NMC_UNDER_VOLTAGE;
    pack_set_switches(board->host->pack, closed, closed);
    balance(board, measured, board->nmc == NMC_CHARGE);

    buffer_printf(line, "BMS,%lld,", (long long)measured->sample->time_ms);
    for (size_t i = 0; i < measured->cells->count; i++)
        buffer_printf(line, "%d,", (int)divide_rounded(measured->cells->values[i], MILLIVOLT));
    buffer_printf(line, "%d,%d,",
                  (int)divide_rounded(measured->sample->readings[READING_PACK_V], MILLIVOLT),
                  measured->current);
    for (size_t i = 0; i < measured->cells->count; i++)
        buffer_putc(line, set_has(&board->bleeding, i) ? '1' : '0');
    buffer_printf(line, ",%s\r\n", nmc_words[board->nmc]);
}

static bool lead_acid_trips(const struct measurement *measured)
{
    bool discharging = measured->current < -NO_CURRENT;

    return measured->temp > LEAD_TEMP_MAX || abs(measured->current) > LEAD_CURRENT_MAX ||
           (abs(measured->current) <= NO_CURRENT && measured->lowest < LEAD_RESTING_MIN) ||
           measured->highest > (discharging ? LEAD_DISCHARGING_MAX : LEAD_CHARGING_MAX) ||
           !set_is_empty(&measured->sample->flags);
}

static enum lead_state next_lead_state(struct board *board, const struct measurement *measured)
{
    int64_t time = measured->sample->time_ms;
    bool low = measured->lowest <= LEAD_RECHARGE_AT;

    if (board->lead == LEAD_ALARM || lead_acid_trips(measured))
        return LEAD_ALARM;
    switch (board->lead) {
    case LEAD_IDLE:
        return board->resting ? LEAD_IDLE : low ? LEAD_CONSTANT_CURRENT : LEAD_DISCHARGE;
    case LEAD_CONSTANT_CURRENT:
        return measured->highest >= LEAD_CHARGE_VOLTAGE - MILLIVOLT ? LEAD_CONSTANT_VOLTAGE
                                                                    : LEAD_CONSTANT_CURRENT;
    case LEAD_CONSTANT_VOLTAGE:
        board->wait_until = time + LEAD_WAIT_TIME;
        return measured->current <= LEAD_END_CURRENT ? LEAD_WAIT : LEAD_CONSTANT_VOLTAGE;
    case LEAD_WAIT:
        return time >= board->wait_until ? LEAD_IDLE : LEAD_WAIT;
    default:
        return low ? LEAD_CONSTANT_CURRENT : LEAD_DISCHARGE;
    }
}

/* PB; s; each cell in V; A, discharge positive; °C; SOC to 1; each cell's resistor; the state */
static void run_lead_acid(struct board *board, const struct measurement *measured,
                          struct buffer *line)
{
    const struct sample *sample = measured->sample;

    board->lead = next_lead_state(board, measured);
    pack_set_switches(board->host->pack, board->lead != LEAD_ALARM, board->lead != LEAD_ALARM);
    connect_lead_acid(board);
    balance(board, measured, true);

    buffer_printf(line, "PB;%.1f;", (double)sample->time_ms / SECOND);
    for (size_t i = 0; i < measured->cells->count; i++)
        buffer_printf(line, "%.4f;", (double)measured->cells->values[i] / VOLT);
    buffer_printf(line, "%.3f;%.1f;%.3f;", (double)-measured->current / AMPERE,
                  (double)measured->temp / DEGREE,
                  value_to_double(sample->readings[READING_SOC_PCT], MILLI_DECIMALS) / 100);
    for (size_t i = 0; i < measured->cells->count; i++)
        buffer_printf(line, "%d;", set_has(&board->bleeding, i));
    buffer_printf(line, "%s\r\n", lead_words[board->lead]);
}

static void send_line(struct board *board, const struct sample *sample)
{
    const struct value_list *temps = &sample->lists[LIST_TEMPS_C];
    const struct measurement measured = {
        .sample = sample,
        .cells = &sample->lists[LIST_CELLS_V],
        .lowest = sample->readings[READING_LOWEST_CELL_V],
        .highest = sample->readings[READING_HIGHEST_CELL_V],
        .current = sample->readings[READING_CURRENT_A],
        .temp = temps->count > 0 ? temps->values[0] : 0,
    };
    struct buffer line = {0};

    (board->rig == RIG_NMC ? run_nmc : run_lead_acid)(board, &measured, &line);
    board->host->send_bytes(board->host, line.data, line.length);
    buffer_free(&line);
}

static int64_t tick(void *state, int64_t now)
{
    struct board *board = state;

    if (now >= board->next_line) {
        const struct sample *sample = pack_measure(board->host->pack, now);

        if (sample)
            send_line(board, sample);
        board->next_line = now + board->host->interval;
    }
    return board->next_line;
}

/* The two off states keep a bouncing button from closing the relay. */
static enum nmc_state after_reset(enum nmc_state state)
{
    if (state == NMC_UNDER_VOLTAGE || state == NMC_OVER_VOLTAGE)
        return NMC_OFF1;
    if (state == NMC_OFF1)
        return NMC_OFF2;
    return state == NMC_OFF2 ? NMC_STANDBY : state;
}

/* The supply is set above the rig's limit, so that the rig itself ends a charge, as in its tests.
 */
static void connect_nmc(struct board *board, enum control control)
{
    struct drive drive = {0};

    if (control == CONTROL_CHARGE)
        drive = (struct drive){cycle_amperes(board), NMC_SUPPLY_CELL_V};
    else if (control == CONTROL_DISCHARGE)
        drive.current_a = -NMC_DISCHARGE_OF_CHARGE * cycle_amperes(board);
    pack_drive(board->host->pack, drive);
}

static bool control_lead_acid(struct board *board, enum control control, struct error *error)
{
    if (control == CONTROL_RESET) {
        board->lead = board->lead == LEAD_ALARM ? LEAD_IDLE : board->lead;
        return true;
    }
    if (board->lead == LEAD_ALARM)
        return fail(error, ERROR_BUSY, "an alarm is latched: reset it first");
    board->resting = control == CONTROL_REST;
    board->lead = control == CONTROL_CHARGE ? LEAD_CONSTANT_CURRENT
                  : board->resting          ? LEAD_IDLE
                                            : LEAD_DISCHARGE;
    connect_lead_acid(board);
    return true;
}

static bool control(void *state, size_t index, const char *argument UNUSED, int64_t now UNUSED,
                    struct error *error)
{
    struct board *board = state;

    if (board->rig == RIG_LEAD_ACID)
        return control_lead_acid(board, index, error);
    if (index == CONTROL_RESET)
        board->nmc = after_reset(board->nmc);
    else
        connect_nmc(board, index);
    return true;
}

static const struct option_spec options[] = {
    {"rig", "RIG", "nmc, of 14 cells (the default), or lead-acid, of 4"},
    {"policy", "POLICY", "none, autobms, lowest, halving (nmc), mean or hysteresis (lead-acid)"},
    BALANCING_OPTIONS,
    {0},
};

static const struct option_spec controls[] = {
    [CONTROL_RESET] = {"reset", NULL, "press the reset button; nmc takes three presses"},
    [CONTROL_CHARGE] = {"charge", NULL, "connect the charger"},
    [CONTROL_DISCHARGE] = {"discharge", NULL, "connect the load"},
    [CONTROL_REST] = {"rest", NULL, "disconnect both"},
    {0},
};

const struct emulator text_emulator = {
    .name = "text",
    .medium = MEDIUM_BYTES,
    .rate = 115200,
    .interval = SECOND,
    .options = options,
    .controls = controls,
    .choose_pack = choose_pack,
    .create = create,
    .destroy = free,
    .tick = tick,
    .control = control,
};
