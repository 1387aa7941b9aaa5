/*
 * JBD boards, also sold as Xiaoxiang, LLT and Overkill Solar. jbd/frame.h has the framing. A poll
 * reads the cells (register 04: mV each) and the status (register 03), which is:
 *
 *    0  pack, 10 mV          10  date of manufacture      20  FETs and other switches
 *    2  current, 10 mA       12  balancing: 1-16, 17-32   21  number of cells
 *    4  remaining, 10 mAh    16  protections              22  number of probes
 *    6  capacity, 10 mAh     18  firmware, 0x21 = 2.1     23  each probe, 0.1 K
 *    8  cycles               19  state of charge, %
 *
 * Newer firmware adds nine bytes after the probes. Current is positive when charging.
 */
#include <stdlib.h>

#include "core/buffer.h"
#include "core/memory.h"
#include "drivers/jbd/factory.h"
#include "drivers/jbd/fets.h"

enum {
    CYCLES_AT = 8,
    BALANCING_AT = 12,
    FIRMWARE_AT = 18,
    CELL_COUNT_AT = 21,
    PROBE_COUNT_AT = 22,
    PROBES_AT = 23,
    EXTENSION_SIZE = 9,
    SWITCH_TENFOLD = 0x80,
    CELL_MAX = 32,
    PROBE_MAX = 16,
    OPEN_PROBE = -30 * DEGREE, /* the end of the board's table */
};

struct jbd {
    struct poller poller;
    struct jbd_factory factory;
    struct jbd_fets fets;
    bool fets_asking; /* the priority request under way is theirs */
    bool hide_open_probes;
    int overheard_request; /* the register of one that is still open, or NO_COMMAND */
};

static const struct field status_fields[] = {
    {READING_PACK_V, 0, UNSIGNED_WORD(10 * MILLIVOLT)},
    {READING_CURRENT_A, 2, {S16_BE, AMPERE / 100}},
    {READING_REMAINING_AH, 4, UNSIGNED_WORD(AMPERE_HOUR / 100)},
    {READING_DESIGN_AH, 6, UNSIGNED_WORD(AMPERE_HOUR / 100)},
    {READING_CYCLES, CYCLES_AT, UNSIGNED_WORD(1)},
    {READING_FET_LOCKED, JBD_PROTECTIONS_AT, {U16_BE, .mask = JBD_PROTECTION_FET_LOCKED}},
    {READING_SOC_PCT, 19, {U8, PERCENT, PERCENT_RANGE}},
    {READING_CHARGE_FET, JBD_SWITCHES_AT, SWITCH_BIT(JBD_CHARGE_FET)},
    {READING_DISCHARGE_FET, JBD_SWITCHES_AT, SWITCH_BIT(JBD_DISCHARGE_FET)},
    {READING_LIMITER_ON, JBD_SWITCHES_AT, SWITCH_BIT(0x04)},
    {READING_HEATER_ON, JBD_SWITCHES_AT, SWITCH_BIT(0x08)},
};

static const struct flag_field status_flags[] = {
    {17, 0x01, FLAG_CELL_OVER_VOLTAGE},   {17, 0x02, FLAG_CELL_UNDER_VOLTAGE},
    {17, 0x04, FLAG_PACK_OVER_VOLTAGE},   {17, 0x08, FLAG_PACK_UNDER_VOLTAGE},
    {17, 0x10, FLAG_CHARGE_TOO_HOT},      {17, 0x20, FLAG_CHARGE_TOO_COLD},
    {17, 0x40, FLAG_DISCHARGE_TOO_HOT},   {17, 0x80, FLAG_DISCHARGE_TOO_COLD},
    {16, 0x01, FLAG_CHARGE_OVER_CURRENT}, {16, 0x02, FLAG_DISCHARGE_OVER_CURRENT},
    {16, 0x04, FLAG_SHORT_CIRCUIT},       {16, 0x08, FLAG_BOARD_FAULT},
    {16, 0x20, FLAG_CHARGE_FET_FAULT},    {16, 0x40, FLAG_DISCHARGE_FET_FAULT},
    {16, 0x80, FLAG_GENERAL_ALARM},
};

static const struct field extension_fields[] = {
    /* Without a sensor it is 0. */
    {READING_HUMIDITY_PCT, 0, {U8, PERCENT, .min = PERCENT, .max = PLAUSIBLE_PERCENT_MAX}},
    {READING_FULL_AH, 3, UNSIGNED_WORD(AMPERE_HOUR / 100)},
    {READING_BALANCE_CURRENT_A, 7, UNSIGNED_WORD(AMPERE / 1000)},
};

static const struct flag_field extension_flags[] = {
    {1, 0xff, FLAG_GENERAL_WARNING},
    {2, 0xff, FLAG_GENERAL_WARNING},
};

static const enum reading tenfold_readings[] = {READING_CURRENT_A, READING_REMAINING_AH,
                                                READING_DESIGN_AH, READING_FULL_AH};

static const enum flag counted_trips[] = {
    FLAG_SHORT_CIRCUIT,     FLAG_CHARGE_OVER_CURRENT, FLAG_DISCHARGE_OVER_CURRENT,
    FLAG_CELL_OVER_VOLTAGE, FLAG_CELL_UNDER_VOLTAGE,  FLAG_CHARGE_TOO_HOT,
    FLAG_CHARGE_TOO_COLD,   FLAG_DISCHARGE_TOO_HOT,   FLAG_DISCHARGE_TOO_COLD,
    FLAG_PACK_OVER_VOLTAGE, FLAG_PACK_UNDER_VOLTAGE,
};

static bool is_tenfold(struct span status)
{
    return span_number(status, JBD_SWITCHES_AT, U8) & SWITCH_TENFOLD;
}

static void read_probes(struct jbd *jbd, struct span status, struct value_list *temps)
{
    size_t first_open = 0;

    fields_read_list(span_from(status, PROBES_AT), span_number(status, PROBE_COUNT_AT, U8),
                     &(struct coding)DECIKELVINS(2731), temps);
    for (size_t i = temps->count; i-- > 0;) {
        if (temps->values[i] == OPEN_PROBE && jbd->hide_open_probes)
            temps->values[i] = VALUE_UNKNOWN;
        else if (temps->values[i] == OPEN_PROBE)
            first_open = i + 1;
    }
    if (first_open > 0)
        driver_notice(jbd->poller.host, SEVERITY_WARNING, "open_probe",
                      "Probe %zu reads exactly -30 °C, as an unplugged one does. If it is "
                      "unplugged, set hide_open_probes = yes.",
                      first_open);
    else
        driver_end_notice(jbd->poller.host, "open_probe");
}

static void read_balancing(struct span status, struct set *balancing)
{
    size_t count = span_number(status, CELL_COUNT_AT, U8);
    uint8_t bytes[CELL_MAX / 8];

    for (size_t i = 0; i < sizeof bytes; i++)
        bytes[i] = span_number(status, BALANCING_AT + (i ^ 1), U8); /* each word, low byte first */
    fields_read_cells((struct span){bytes, count > 0 ? sizeof bytes : 0}, count, balancing);
}

static void read_status(struct jbd *jbd, struct span status, struct sample *sample)
{
    struct span extension =
        span_from(status, PROBES_AT + 2 * span_number(status, PROBE_COUNT_AT, U8));

    FIELDS_READ(status, status_fields, sample);
    FLAGS_READ(status, status_flags, sample);
    read_probes(jbd, status, &sample->lists[LIST_TEMPS_C]);
    read_balancing(status, &sample->balancing);
    if (extension.size >= EXTENSION_SIZE) {
        FIELDS_READ(extension, extension_fields, sample);
        FLAGS_READ(extension, extension_flags, sample);
    }
    for (size_t i = 0; i < COUNT(tenfold_readings) && is_tenfold(status); i++)
        if (value_known(sample->readings[tenfold_readings[i]]))
            sample->readings[tenfold_readings[i]] *= 10;
}

static void identify(struct driver_host *host, struct span status, struct span trips)
{
    unsigned version = span_number(status, FIRMWARE_AT, U8);
    struct buffer text = {0};

    buffer_printf(&text, "%x.%x", version >> 4, version & 0xf);
    if (status.size > 0)
        host->identity(host, "firmware", text.data, text.length);

    buffer_clear(&text);
    for (size_t i = 0; i < MIN(trips.size / 2, COUNT(counted_trips) + 1); i++) {
        int count = (int)span_number(trips, 2 * i, U16_BE);

        if (count > 0)
            buffer_printf(&text, "%s%s %d", text.length > 0 ? ", " : "",
                          i < COUNT(counted_trips) ? flag_info[counted_trips[i]].name : "restart",
                          count);
    }
    if (text.length == 0)
        buffer_puts(&text, "none");
    if (trips.size > 0)
        host->identity(host, "trips", text.data, text.length);
    buffer_free(&text);
}

static void publish(void *state)
{
    struct jbd *jbd = state;
    struct driver_host *host = jbd->poller.host;
    struct span status = poller_reply(&jbd->poller, JBD_STATUS);
    struct span cells = poller_reply(&jbd->poller, JBD_CELLS);
    size_t cell_count = status.size > 0 ? (size_t)span_number(status, CELL_COUNT_AT, U8)
                                        : MIN(cells.size / 2, CELL_MAX);
    struct sample sample;

    fields_identify(host, "model", poller_reply(&jbd->poller, JBD_NAME));
    identify(host, status, poller_reply(&jbd->poller, JBD_TRIP_COUNTS));
    if (cell_count == 0)
        return;

    sample_clear(&sample);
    read_status(jbd, status, &sample);
    fields_read_list(cells, cell_count, &(struct coding)CELL_MILLIVOLTS(U16_BE),
                     &sample.lists[LIST_CELLS_V]);
    host->sample(host, &sample);
}

/* Even an empty pack has a capacity. */
static bool is_placeholder(struct span status)
{
    return span_sum(span_part(status, 0, CYCLES_AT)) == 0;
}

static void take_status(struct jbd *jbd, struct span status)
{
    int64_t cells = span_number(status, CELL_COUNT_AT, U8);

    if (status.size < PROBES_AT)
        poller_reject(&jbd->poller, REJECT_LENGTH);
    else if (cells == 0 || cells > CELL_MAX ||
             span_number(status, PROBE_COUNT_AT, U8) > PROBE_MAX || is_placeholder(status))
        poller_reject(&jbd->poller, REJECT_IMPLAUSIBLE);
    else if (poller_deliver(&jbd->poller, JBD_STATUS, status))
        jbd->factory.settings.tenfold = is_tenfold(status);
}

static bool is_reading(int address)
{
    return address == JBD_CELLS || address == JBD_NAME || address == JBD_TRIP_COUNTS;
}

/*
 * What a reply that names no register answers: the open request, unless it is a late reply to
 * another. A recording without requests leaves only its shape to go by.
 */
static int register_answered(const struct jbd *jbd, const struct jbd_frame *reply)
{
    bool offline = driver_only_listens(jbd->poller.host);
    int asked = offline ? jbd->overheard_request : poller_asked(&jbd->poller);
    size_t cells = span_number(poller_reply(&jbd->poller, JBD_STATUS), CELL_COUNT_AT, U8);
    size_t status_size = PROBES_AT + 2 * span_number(reply->data, PROBE_COUNT_AT, U8);
    bool fits_cells = cells > 0 && reply->data.size == 2 * cells;

    if (reply->refused)
        return asked;
    if (offline && asked == NO_COMMAND)
        return fits_cells ? JBD_CELLS : reply->data.size == status_size ? JBD_STATUS : NO_COMMAND;
    if ((asked == JBD_STATUS && reply->data.size < status_size) ||
        (asked == JBD_CELLS && cells > 0 && !fits_cells))
        return NO_COMMAND;
    return asked;
}

static void take(void *state, struct span bytes)
{
    struct jbd *jbd = state;
    struct jbd_frame frame = jbd_unpack(bytes);

    if (frame.is_request) {
        jbd->overheard_request = frame.address;
        poller_echo(&jbd->poller);
        return;
    }
    if (frame.address == NO_COMMAND)
        frame.address = register_answered(jbd, &frame);
    jbd->overheard_request = NO_COMMAND;
    if (frame.address == NO_COMMAND) {
        poller_reject(&jbd->poller, REJECT_UNEXPECTED);
        return;
    }
    /* This is the answer to a late request to leave, whether it was needed or not. */
    if (frame.address == JBD_LEAVE_FACTORY_MODE && frame.address == poller_asked(&jbd->poller))
        jbd->factory.must_leave = false;

    if (frame.refused)
        poller_refuse(&jbd->poller, frame.address);
    else if (frame.address == JBD_STATUS)
        take_status(jbd, frame.data);
    else if (driver_only_listens(jbd->poller.host) && !is_reading(frame.address))
        jbd_factory_overhear(&jbd->factory, frame.address, frame.data);
    else
        poller_deliver(&jbd->poller, frame.address, frame.data);
}

static bool encode(void *state, struct poll_request *request)
{
    struct jbd *jbd = state;

    if (request->command == JBD_LEAVE_FACTORY_MODE)
        return jbd_factory_leave_late(&jbd->factory, request);
    jbd_read(request, request->command);
    return true;
}

static bool has_priority_request(const void *state)
{
    const struct jbd *jbd = state;

    return jbd_factory_has_request(&jbd->factory) || jbd->fets.phase != FETS_IDLE;
}

static void begin_priority_request(void *state, struct poll_request *request)
{
    struct jbd *jbd = state;

    jbd->fets_asking = jbd->fets.phase != FETS_IDLE && jbd->factory.phase == VISIT_NONE;
    if (jbd->fets_asking)
        jbd_fets_begin(&jbd->fets, request);
    else
        jbd_factory_begin(&jbd->factory, request);
}

static void end_priority_request(void *state, enum reply_status status, struct span data)
{
    struct jbd *jbd = state;

    if (jbd->fets_asking)
        jbd_fets_end(&jbd->fets, jbd->poller.host, status, data);
    else
        jbd_factory_end(&jbd->factory, status, data);
}

static const struct poll_step steps[] = {
    {JBD_STATUS},
    {JBD_CELLS},
    {JBD_LEAVE_FACTORY_MODE, .unusual = true},
    {JBD_NAME, .rare = true},
    {JBD_TRIP_COUNTS, .rare = true},
};

static const struct protocol protocol = {
    .steps = steps,
    .step_count = COUNT(steps),
    .pause = 10,
    .timeout = SECOND,
    .tries = 2, /* the first request may only wake the board */
    .scan = jbd_scan,
    .encode = encode,
    .take = take,
    .publish = publish,
    .has_priority_request = has_priority_request,
    .begin_priority_request = begin_priority_request,
    .end_priority_request = end_priority_request,
};

static void *create(const struct options *options, struct driver_host *host, struct error *error)
{
    bool hide_open_probes = false;

    if (!options_switch(options, "hide_open_probes", &hide_open_probes, error))
        return NULL;

    struct jbd *jbd = xcalloc(1, sizeof *jbd);

    poller_init(&jbd->poller, &protocol, host);
    jbd->factory.host = host;
    jbd_settings_init(&jbd->factory.settings);
    jbd->hide_open_probes = hide_open_probes;
    return jbd;
}

static void restart(void *state, int64_t now)
{
    struct jbd *jbd = state;

    poller_restart(state, now);
    jbd_factory_restart(&jbd->factory);
    jbd->fets.phase = FETS_IDLE;
    jbd->overheard_request = NO_COMMAND;
}

/* The answer cannot be waited for, but the board is not to stay in factory mode for that. */
static void destroy(void *state)
{
    struct jbd *jbd = state;
    struct poll_request request = {0};

    jbd_factory_restart(&jbd->factory);
    if (jbd_factory_leave_late(&jbd->factory, &request))
        jbd->poller.host->send_bytes(jbd->poller.host, request.bytes, request.size);
    free(jbd);
}

static void finish(void *state)
{
    poller_finish(state);
    jbd_factory_overhear(&((struct jbd *)state)->factory, JBD_LEAVE_FACTORY_MODE, (struct span){0});
}

static const struct param_table *param_table(const void *state)
{
    return &((const struct jbd *)state)->factory.settings.table;
}

static void read_params(void *state, int64_t now UNUSED)
{
    jbd_factory_read(&((struct jbd *)state)->factory);
}

static enum write_gate write_gate(const void *state, struct error *reason)
{
    return jbd_factory_gate(&((const struct jbd *)state)->factory, reason);
}

static void write_params(void *state, const struct param_set *set, param_mask changed,
                         int64_t now UNUSED)
{
    jbd_factory_write(&((struct jbd *)state)->factory, set, changed);
}

static void run_command(void *state, size_t index, int64_t now UNUSED)
{
    jbd_fets_run(&((struct jbd *)state)->fets, index);
}

const struct driver jbd_driver = {
    .name = "jbd",
    .summary = "JBD, Xiaoxiang, LLT and Overkill Solar boards on UART or RS485",
    .readings = "cells, temperatures, current, charge, cycles, FETs, balancing, protections",
    .checked_against = "frames recorded by owners, and JBD's protocol document",
    .medium = MEDIUM_BYTES,
    .rates = {9600},
    .poll_interval = SECOND,
    .options =
        (const struct option_spec[]){
            {"hide_open_probes", NULL, "take exactly -30 °C for an unplugged probe"},
            {0},
        },
    .commands = jbd_commands,
    .can_listen = true,
    .create = create,
    .destroy = destroy,
    .restart = restart,
    .receive_bytes = poller_receive,
    .tick = poller_tick,
    .hears_master = poller_hears_master,
    .finish = finish,
    .param_table = param_table,
    .read_params = read_params,
    .reading_params_writes = true,
    .write_gate = write_gate,
    .write_params = write_params,
    .writes_one_by_one = true,
    .run_command = run_command,
};
