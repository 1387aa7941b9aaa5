/*
 * JK (Jikong) boards on the socket marked GPS. One request brings all readings and settings, as the
 * tagged fields that jk/frame.h describes. Two of them have their own codings:
 *
 *   temperature  0 to 100 are degrees, and 101 is -1 °C
 *   current      in 10 mA. Version 1 (tag C0): bit 15 means charging, and the rest is the size.
 *                Version 0, or no such tag: 10000 is zero, and less is charging.
 */
#include <stdlib.h>

#include "core/memory.h"
#include "drivers/jk/frame.h"

enum tag {
    FET_TEMP = 0x80,
    PROBE_1,
    PROBE_2,
    PACK_VOLTAGE,
    CURRENT,
    CELL_COUNT = 0x8a,
    ALARMS,
    STATUS,
    CAPACITY = 0xaa,
    FIRMWARE = 0xb7,
    VERSION = 0xc0,
};

enum {
    CELL_ENTRY_SIZE = 3, /* its number, then mV */
    CELL_MAX = 32,
    WARMEST = 100,
    COLDEST = 170, /* -70 °C; probes that are not there read more */
    CHARGING = 0x8000,
    HEAT_ALARMS = 0x0112,
};

struct jk {
    struct poller poller;
    struct param params[PARAM_MAX];
    struct param_table table;
};

/* The offset of each is its tag. */
static const struct field tagged_fields[] = {
    {READING_PACK_V, PACK_VOLTAGE, UNSIGNED_WORD(10 * MILLIVOLT)},
    {READING_SOC_PCT, 0x85, {U8, PERCENT, PERCENT_RANGE}},
    {READING_CYCLES, 0x87, UNSIGNED_WORD(1)},
    {READING_LIFETIME_AH, 0x89, {U32_BE, 10}},
    {READING_CHARGE_FET, STATUS, {U16_BE, .mask = 0x01}},
    {READING_DISCHARGE_FET, STATUS, {U16_BE, .mask = 0x02}},
    {READING_BALANCER_ON, STATUS, {U16_BE, .mask = 0x04}},
    {READING_DESIGN_AH, CAPACITY, {U32_BE, AMPERE_HOUR}},
};

static const struct flag_field alarm_flags[] = {
    {1, 0x01, FLAG_SOC_LOW_WARNING},
    {1, 0x02, FLAG_FET_TOO_HOT},
    {1, 0x04, FLAG_PACK_OVER_VOLTAGE},
    {1, 0x08, FLAG_PACK_UNDER_VOLTAGE},
    {1, 0x10, FLAG_OVER_TEMPERATURE},
    {1, 0x20, FLAG_CHARGE_OVER_CURRENT},
    {1, 0x40, FLAG_DISCHARGE_OVER_CURRENT},
    {1, 0x80, FLAG_CELL_IMBALANCE},
    {0, 0x01, FLAG_AMBIENT_TOO_HOT},
    {0, 0x02, FLAG_UNDER_TEMPERATURE},
    {0, 0x04, FLAG_CELL_OVER_VOLTAGE},
    {0, 0x08, FLAG_CELL_UNDER_VOLTAGE},
    {0, 0x30, FLAG_BOARD_FAULT},
    {0, 0xc0, FLAG_GENERAL_ALARM},
};

static const struct setting {
    int tag;
    enum number_type type;
    int64_t step;
    const char *name, *label, *group;
} settings[] = {
    {0x90, U16_BE, MICRO(0.001), "cell_max_v", "Cell over-voltage", "Cell voltage"},
    {0x91, U16_BE, MICRO(0.001), "cell_max_release_v", "Cell over-voltage release", "Cell voltage"},
    {0x93, U16_BE, MICRO(0.001), "cell_min_v", "Cell under-voltage", "Cell voltage"},
    {0x94, U16_BE, MICRO(0.001), "cell_min_release_v", "Under-voltage release", "Cell voltage"},
    {0x96, U16_BE, MICRO(1), "cell_spread_max_mv", "Greatest spread", "Cell voltage"},
    {0x8e, U16_BE, MICRO(0.01), "pack_max_v", "Pack over-voltage", "Pack voltage"},
    {0x8f, U16_BE, MICRO(0.01), "pack_min_v", "Pack under-voltage", "Pack voltage"},
    {0x99, U16_BE, MICRO(1), "charge_current_max_a", "Charge over-current", "Current"},
    {0x97, U16_BE, MICRO(1), "discharge_current_max_a", "Discharge over-current", "Current"},
    {0xa3, U16_BE, MICRO(1), "charge_temp_max_c", "Too hot to charge", "Temperature"},
    {0xa5, S16_BE, MICRO(1), "charge_temp_min_c", "Too cold to charge", "Temperature"},
    {0xa6, S16_BE, MICRO(1), "charge_temp_min_release_c", "Charging resumes", "Temperature"},
    {0xa4, U16_BE, MICRO(1), "discharge_temp_max_c", "Too hot to discharge", "Temperature"},
    {0xa7, S16_BE, MICRO(1), "discharge_temp_min_c", "Too cold to discharge", "Temperature"},
    {0xa8, S16_BE, MICRO(1), "discharge_temp_min_release_c", "Discharging resumes", "Temperature"},
    {0x9e, U16_BE, MICRO(1), "fet_temp_max_c", "FETs too hot", "Temperature"},
    {0x9f, U16_BE, MICRO(1), "fet_temp_max_release_c", "FETs too hot: release", "Temperature"},
    {0xa0, U16_BE, MICRO(1), "box_temp_max_c", "Box too hot", "Temperature"},
    {0xa1, U16_BE, MICRO(1), "box_temp_max_release_c", "Box too hot: release", "Temperature"},
    {0xa2, U16_BE, MICRO(1), "temp_spread_max_c", "Greatest difference", "Temperature"},
    {0x9d, U8, MICRO(1), "balance_enabled", "Balancer enabled", "Balancing"},
    {0x9b, U16_BE, MICRO(0.001), "balance_start_v", "Balance from", "Balancing"},
    {0x9c, U16_BE, MICRO(1), "balance_spread_mv", "Balance above a spread of", "Balancing"},
    {0x92, U16_BE, MICRO(1), "cell_max_delay_s", "Cell over-voltage delay", "Delays"},
    {0x95, U16_BE, MICRO(1), "cell_min_delay_s", "Cell under-voltage delay", "Delays"},
    {0x9a, U16_BE, MICRO(1), "charge_current_delay_s", "Charge over-current delay", "Delays"},
    {0x98, U16_BE, MICRO(1), "discharge_current_delay_s", "Discharge over-current delay", "Delays"},
    {0xb0, U16_BE, MICRO(1), "sleep_delay_s", "Sleep after", "Delays"},
    {CAPACITY, U32_BE, MICRO(1), "capacity_ah", "Design capacity", "Pack"},
    {0xa9, U8, MICRO(1), "cell_count", "Cells", "Pack"},
    {0xb1, U8, MICRO(1), "soc_min_pct", "Warn below a charge of", "Pack"},
    {0xab, U8, MICRO(1), "charge_enabled", "Charging enabled", "Pack"},
    {0xac, U8, MICRO(1), "discharge_enabled", "Discharging enabled", "Pack"},
};

/* Some boards send 100 for just below freezing, so it counts only beside an alarm for heat. */
static int32_t temperature(const struct jk_fields *fields, enum tag tag)
{
    int32_t raw = (int32_t)span_number(fields->values[tag], 0, U16_BE);
    bool hot = span_number(fields->values[ALARMS], 0, U16_BE) & HEAT_ALARMS;

    if (fields->values[tag].size == 0 || raw > COLDEST || (raw == WARMEST && !hot))
        return VALUE_UNKNOWN;
    return (raw <= WARMEST ? raw : WARMEST - raw) * DEGREE;
}

static int32_t current(const struct jk_fields *fields, bool walked_to_end)
{
    struct span value = fields->values[CURRENT], version = fields->values[VERSION];
    int32_t raw = (int32_t)span_number(value, 0, U16_BE);

    /* The version comes last, so after an unknown tag its absence says nothing. */
    if (value.size == 0 || raw == UINT16_MAX || (version.size == 0 && !walked_to_end))
        return VALUE_UNKNOWN;
    switch (span_number(version, 0, U8)) {
    case 0:
        return (10000 - raw) * (AMPERE / 100);
    case 1:
        return (raw & CHARGING ? raw - CHARGING : -raw) * (AMPERE / 100);
    default:
        return VALUE_UNKNOWN;
    }
}

static void read_cells(const struct jk_fields *fields, struct value_list *cells)
{
    size_t announced = span_number(fields->values[CELL_COUNT], 0, U16_BE);

    if (announced >= 1 && announced <= CELL_MAX)
        list_put(cells, announced - 1, VALUE_UNKNOWN);
    for (struct span entry = fields->values[JK_CELLS]; entry.size >= CELL_ENTRY_SIZE;
         entry = span_from(entry, CELL_ENTRY_SIZE)) {
        size_t number = entry.data[0];

        if (number >= 1 && number <= CELL_MAX)
            list_put(cells, number - 1,
                     span_value(entry, 1, &(struct coding)CELL_MILLIVOLTS(U16_BE)));
    }
}

static void report_settings(struct driver_host *host, const struct jk_fields *fields)
{
    struct param_set set;

    param_set_clear(&set);
    for (size_t i = 0; i < COUNT(settings); i++) {
        struct span value = fields->values[settings[i].tag];

        if (value.size > 0)
            set.values[i] = span_number(value, 0, settings[i].type) * settings[i].step;
    }
    host->params(host, &set);
}

static void publish(void *state)
{
    struct poller *poller = state;
    struct span body = poller_reply(poller, JK_READ_ALL);
    struct jk_fields fields;
    struct sample sample;

    jk_walk(body, &fields);
    sample_clear(&sample);
    for (size_t i = 0; i < COUNT(tagged_fields); i++) {
        const struct field *field = &tagged_fields[i];

        sample.readings[field->reading] =
            span_value(fields.values[field->offset], 0, &field->coding);
    }
    read_cells(&fields, &sample.lists[LIST_CELLS_V]);
    list_put(&sample.lists[LIST_TEMPS_C], 0, temperature(&fields, PROBE_1));
    list_put(&sample.lists[LIST_TEMPS_C], 1, temperature(&fields, PROBE_2));
    sample.readings[READING_FET_TEMP_C] = temperature(&fields, FET_TEMP);
    sample.readings[READING_CURRENT_A] = current(&fields, fields.walked == body.size);
    FLAGS_READ(fields.values[ALARMS], alarm_flags, &sample);

    int32_t capacity = sample.readings[READING_DESIGN_AH], soc = sample.readings[READING_SOC_PCT];

    sample.readings[READING_REMAINING_AH] = value_known(capacity) && value_known(soc)
                                                ? value_of((int64_t)capacity * soc / 100 / PERCENT)
                                                : VALUE_UNKNOWN;
    fields_identify(poller->host, "firmware", fields.values[FIRMWARE]);
    report_settings(poller->host, &fields);
    poller->host->sample(poller->host, &sample);
}

static void take(void *state, struct span frame)
{
    struct poller *poller = state;
    uint8_t copy[POLL_REPLY_MAX];
    struct span redacted = jk_redact(frame, copy), body = jk_body(redacted);
    struct jk_fields fields;

    poller->host->redacted(poller->host, redacted.data, redacted.size);
    jk_walk(body, &fields);
    /* Some boards put command 03 on their reply, so it is known by its first tag instead. */
    if (jk_is_request(frame))
        poller_echo(poller);
    else if (span_number(body, 0, U8) != JK_CELLS)
        poller_reject(poller, REJECT_UNEXPECTED);
    else if (fields.values[JK_CELLS].size < CELL_ENTRY_SIZE)
        poller_reject(poller, REJECT_IMPLAUSIBLE);
    else
        poller_deliver(poller, JK_READ_ALL, body);
}

static bool encode(void *state UNUSED, struct poll_request *request)
{
    jk_read_all(request);
    return true;
}

static const struct protocol protocol = {
    .steps = (const struct poll_step[]){{JK_READ_ALL}},
    .step_count = 1,
    .pause = 100,
    .timeout = 2 * SECOND,
    .tries = 3,
    .scan = jk_scan,
    .encode = encode,
    .take = take,
    .publish = publish,
};

static void *create(const struct options *options UNUSED, struct driver_host *host,
                    struct error *error UNUSED)
{
    struct jk *jk = xcalloc(1, sizeof *jk);

    poller_init(&jk->poller, &protocol, host);
    for (size_t i = 0; i < COUNT(settings); i++) {
        const struct setting *setting = &settings[i];
        int64_t counts = INT64_C(1) << 8 * number_width(setting->type);
        int64_t lowest = setting->type == S16_BE ? INT16_MIN : 0;

        jk->params[i] = (struct param){
            .name = setting->name,
            .label = setting->label,
            .group = setting->group,
            .min = lowest * setting->step,
            .max = (lowest + counts - 1) * setting->step,
            .step = setting->step,
            .standard = PARAM_NONE,
            .read_only = true,
        };
    }
    jk->table = (struct param_table){jk->params, COUNT(settings)};
    return jk;
}

static const struct param_table *param_table(const void *state)
{
    return &((const struct jk *)state)->table;
}

const struct driver jk_driver = {
    .name = "jk",
    .summary = "JK (Jikong) boards on the GPS socket (not JK-PB's Modbus)",
    .readings = "cells, temperatures, current, charge, cycles, FETs, balancer, alarms, settings",
    .checked_against = "frames recorded by owners, and JK's protocol documents",
    .medium = MEDIUM_BYTES,
    .rates = {115200},
    .poll_interval = SECOND,
    .carries_secrets = true,
    .can_listen = true,
    .create = create,
    .destroy = free,
    .restart = poller_restart,
    .receive_bytes = poller_receive,
    .tick = poller_tick,
    .hears_master = poller_hears_master,
    .finish = poller_finish,
    .param_table = param_table,
    .read_params = poller_hurry,
};
