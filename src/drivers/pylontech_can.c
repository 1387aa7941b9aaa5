/*
 * What low-voltage batteries tell an inverter on CAN, in Pylontech's style or in that of SMA and
 * Victron. The master of a stack sends a burst of frames about once a second, little-endian and
 * often shorter than eight bytes:
 *
 *   351  limits: 0.1 V, 0.1 A, 0.1 A, 0.1 V      35E  maker
 *   355  charge %, health %, charge 0.01 %       370  Pylontech: extremes. SMA: name, with 371
 *   356  10 mV, 0.1 A, 0.1 °C                    372  modules online
 *   359  Pylontech: protections, warnings        373  lowest and highest: mV, mV, K, K
 *   35A  SMA: alarms and warnings, 2 bits each   378  energy in and out, 0.1 kWh
 *   35C  what the battery allows and wants       379  capacity, Ah
 *   360  FF: charge now                          380  serial number, with 381
 *
 * Current is positive when charging. Many makers call themselves PYLON, so the style is told by
 * which of 359 and 35A comes. Other protocols and vehicles use these identifiers too, so there is
 * no sample until several frames agree that they are a battery's.
 */
#include <stdlib.h>
#include <string.h>

#include "core/can_id.h"
#include "core/memory.h"
#include "protocol/broadcast.h"
#include "protocol/fields.h"

enum frame_id {
    KEEP_ALIVE = 0x305,
    FIRST_ID = 0x350,
    LIMITS,
    CHARGE = 0x355,
    MEASUREMENTS,
    PROTECTIONS = 0x359,
    ALARM_PAIRS,
    REQUESTS = 0x35c,
    MAKER = 0x35e,
    CHARGE_NOW = 0x360,
    EXTREMES_OR_NAME = 0x370,
    MODULES = 0x372,
    EXTREMES,
    ENERGY = 0x378,
    CAPACITY,
    SERIAL = 0x380,
    END_ID = 0x382,
};

enum {
    PROTECTIONS_SIZE = 4,
    ALARM_PAIRS_SIZE = 7, /* some batteries leave the last byte off */
    PAIRS = 16,
    PAIR_ACTIVE = 1, /* 0 is unsupported, 2 clear, and 3 has been seen on a healthy pack */
    FITS_NEEDED = 3, /* which no one frame can give */
    LONE_BURSTS_MAX = 3,
    ECHO_TIME = 100, /* ms in which a frame 305 may be our own */
};

/* The latest frame with one identifier. */
struct held_frame {
    bool heard, in_burst;
    int64_t time;
    uint8_t length, data[CAN_CLASSIC_DATA_MAX];
};

struct pylontech_can {
    struct driver_host *host;
    bool keeps_alive;
    bool has_measured; /* whether or not that made sense */
    bool recognised, refuted;
    int lone_bursts; /* in a row, with too little to judge */
    int64_t next_keep_alive, last_keep_alive, next_sample;
    int64_t last_frame;
    struct held_frame slots[END_ID - FIRST_ID];
};

/* clang-format off */
#define WORD(scale, ...) {U16_LE, (scale), .placeholder = 0xffff, __VA_ARGS__}
#define SIGNED(scale, ...) {S16_LE, (scale), .placeholder = 0x8000, __VA_ARGS__}
#define CELL WORD(MILLIVOLT, .min = 1, .max = PLAUSIBLE_CELL_MAX)
#define TEMPERATURE SIGNED(DEGREE / 10, TEMPERATURE_RANGE)
#define KELVINS {U16_LE, DEGREE, 273, TEMPERATURE_RANGE}
/* clang-format on */

static const struct frame_field {
    enum frame_id id;
    struct field field;
} frame_fields[] = {
    {LIMITS, {READING_CHARGE_LIMIT_V, 0, WORD(VOLT / 10)}},
    {LIMITS, {READING_CHARGE_LIMIT_A, 2, SIGNED(AMPERE / 10)}},
    {LIMITS, {READING_DISCHARGE_LIMIT_A, 4, SIGNED(AMPERE / 10)}},
    {LIMITS, {READING_DISCHARGE_LIMIT_V, 6, WORD(VOLT / 10), .optional = true}},
    {CHARGE, {READING_SOC_PCT, 0, WORD(PERCENT, PERCENT_RANGE)}},
    {CHARGE, {READING_SOH_PCT, 2, WORD(PERCENT, HEALTH_RANGE)}},
    {MEASUREMENTS, {READING_PACK_V, 0, SIGNED(10 * MILLIVOLT, .max = INT32_MAX)}},
    {MEASUREMENTS, {READING_CURRENT_A, 2, SIGNED(AMPERE / 10)}},
    {PROTECTIONS, {READING_MODULES, 4, {U8, 1, .placeholder = 0xff}, .optional = true}},
    {CHARGE_NOW, {READING_CHARGE_WANTED, 0, SWITCH_BIT(0xff)}},
    {REQUESTS, {READING_CHARGE_ALLOWED, 0, SWITCH_BIT(0x80)}},
    {REQUESTS, {READING_DISCHARGE_ALLOWED, 0, SWITCH_BIT(0x40)}},
    {REQUESTS, {READING_CHARGE_WANTED, 0, SWITCH_BIT(0x30)}},
    {REQUESTS, {READING_FULL_CHARGE_WANTED, 0, SWITCH_BIT(0x08)}},
    {MODULES, {READING_MODULES_ONLINE, 0, WORD(1)}},
    {EXTREMES, {READING_LOWEST_CELL_V, 0, CELL}},
    {EXTREMES, {READING_HIGHEST_CELL_V, 2, CELL}},
    {EXTREMES, {READING_LOWEST_TEMP_C, 4, KELVINS}},
    {EXTREMES, {READING_HIGHEST_TEMP_C, 6, KELVINS}},
    {ENERGY, {READING_CHARGED_KWH, 0, {U32_LE, 10}}},
    {ENERGY, {READING_DISCHARGED_KWH, 4, {U32_LE, 10}}},
    {CAPACITY, {READING_DESIGN_AH, 0, WORD(AMPERE_HOUR)}},
};

static const struct field pylontech_extreme_fields[] = {
    {READING_HIGHEST_TEMP_C, 0, TEMPERATURE},
    {READING_LOWEST_TEMP_C, 2, TEMPERATURE},
    {READING_HIGHEST_CELL_V, 4, CELL},
    {READING_LOWEST_CELL_V, 6, CELL},
};

/* A protection, and its warning at the same bit of the next word. */
/* clang-format off */
#define WITH_WARNING(offset, mask, flag) {offset, mask, flag}, {(offset) + 2, mask, flag##_WARNING}
/* clang-format on */

static const struct flag_field protection_flags[] = {
    WITH_WARNING(0, 0x02, FLAG_PACK_OVER_VOLTAGE),
    WITH_WARNING(0, 0x04, FLAG_PACK_UNDER_VOLTAGE),
    WITH_WARNING(0, 0x08, FLAG_OVER_TEMPERATURE),
    WITH_WARNING(0, 0x10, FLAG_UNDER_TEMPERATURE),
    WITH_WARNING(0, 0x80, FLAG_DISCHARGE_OVER_CURRENT),
    WITH_WARNING(1, 0x01, FLAG_CHARGE_OVER_CURRENT),
    {1, 0x08, FLAG_BOARD_FAULT},
    {3, 0x08, FLAG_COMMUNICATION_FAULT},
    {3, 0x10, FLAG_CELL_FAULT},
    /* Clones use the other bits as they please. */
    {0, 0x61, FLAG_GENERAL_ALARM},
    {1, 0xf6, FLAG_GENERAL_ALARM},
    {2, 0x61, FLAG_GENERAL_WARNING},
    {3, 0xe6, FLAG_GENERAL_WARNING},
};

static const struct pair {
    enum flag alarm, warning;
} pairs[] = {
    {FLAG_GENERAL_ALARM, FLAG_GENERAL_WARNING},
    {FLAG_PACK_OVER_VOLTAGE, FLAG_PACK_OVER_VOLTAGE_WARNING},
    {FLAG_PACK_UNDER_VOLTAGE, FLAG_PACK_UNDER_VOLTAGE_WARNING},
    {FLAG_OVER_TEMPERATURE, FLAG_OVER_TEMPERATURE_WARNING},
    {FLAG_UNDER_TEMPERATURE, FLAG_UNDER_TEMPERATURE_WARNING},
    {FLAG_CHARGE_TOO_HOT, FLAG_CHARGE_TOO_HOT_WARNING},
    {FLAG_CHARGE_TOO_COLD, FLAG_CHARGE_TOO_COLD_WARNING},
    {FLAG_DISCHARGE_OVER_CURRENT, FLAG_DISCHARGE_OVER_CURRENT_WARNING},
    {FLAG_CHARGE_OVER_CURRENT, FLAG_CHARGE_OVER_CURRENT_WARNING},
    {FLAG_CONTACTOR_FAULT, FLAG_GENERAL_WARNING},
    {FLAG_SHORT_CIRCUIT, FLAG_GENERAL_WARNING},
    {FLAG_BOARD_FAULT, FLAG_BOARD_WARNING},
    {FLAG_CELL_IMBALANCE, FLAG_CELL_IMBALANCE_WARNING},
};

static bool is_heard(const struct pylontech_can *battery, enum frame_id id)
{
    return battery->slots[id - FIRST_ID].heard;
}

/* Empty unless the frame has come lately. */
static struct span latest(const struct pylontech_can *battery, enum frame_id id)
{
    const struct held_frame *slot = &battery->slots[id - FIRST_ID];
    bool fresh = slot->heard && battery->last_frame - slot->time <= BROADCAST_KEEP_TIME;

    return (struct span){slot->data, fresh ? slot->length : 0};
}

static bool is_active(struct span frame, size_t pair)
{
    return (span_number(frame, pair / 4, U8) >> pair % 4 * 2 & 3) == PAIR_ACTIVE;
}

static void read_flags(const struct pylontech_can *battery, struct sample *sample)
{
    struct span protections = latest(battery, PROTECTIONS), alarms = latest(battery, ALARM_PAIRS);
    bool has_bits = is_heard(battery, PROTECTIONS), has_pairs = is_heard(battery, ALARM_PAIRS);
    bool whole = (has_bits || has_pairs) && (!has_bits || protections.size >= PROTECTIONS_SIZE) &&
                 (!has_pairs || alarms.size >= ALARM_PAIRS_SIZE);

    FLAGS_READ(protections, protection_flags, sample);
    for (size_t i = 0; i < COUNT(pairs); i++) {
        if (is_active(alarms, i))
            set_put(&sample->flags, pairs[i].alarm, true);
        if (is_active(alarms, PAIRS + i))
            set_put(&sample->flags, pairs[i].warning, true);
    }
    /* Part of a frame can raise an alarm, but cannot say that all is well. */
    if (set_is_empty(&sample->flags))
        sample->flags.presence = whole ? SET_KNOWN : SET_UNKNOWN;
}

/* Where there is no finer figure, its place holds zeros or whatever else pads the frame. */
static void refine_soc(struct span charge, int32_t *soc)
{
    int32_t fine = span_value(charge, 4, &(struct coding)WORD(PERCENT / 100, PERCENT_RANGE));

    if (value_known(*soc) && fine > 0 && abs(fine - *soc) <= PERCENT)
        *soc = fine;
}

/* Discover's AES batteries use the same frames, but count their voltage in 0.1 V. */
static void check_voltage(struct driver_host *host, int32_t *readings)
{
    int32_t *voltage = &readings[READING_PACK_V];

    if (value_known(*voltage) && *voltage < readings[READING_CHARGE_LIMIT_V] / 5) {
        *voltage = VALUE_UNKNOWN;
        driver_notice(host, SEVERITY_WARNING, "look_alike",
                      "The battery's voltage is far below its own limits, so it is not shown. "
                      "The battery may use these CAN identifiers with other units.");
    } else if (value_known(*voltage)) {
        driver_end_notice(host, "look_alike");
    }
}

/* A text in two frames. */
static void identify(const struct pylontech_can *battery, const char *key, enum frame_id first)
{
    struct span head = latest(battery, first), tail = latest(battery, first + 1);
    uint8_t text[2 * CAN_CLASSIC_DATA_MAX];

    memcpy(text, head.data, head.size);
    memcpy(text + head.size, tail.data, tail.size);
    if (head.size > 0)
        fields_identify(battery->host, key, (struct span){text, head.size + tail.size});
}

static void publish(const struct pylontech_can *battery)
{
    bool pylontech = is_heard(battery, PROTECTIONS), sma = is_heard(battery, ALARM_PAIRS);
    struct sample sample;
    int32_t *readings = sample.readings;

    sample_clear(&sample);
    if (pylontech && !sma && is_heard(battery, EXTREMES_OR_NAME))
        FIELDS_READ(latest(battery, EXTREMES_OR_NAME), pylontech_extreme_fields, &sample);
    for (const struct frame_field *at = frame_fields; at < frame_fields + COUNT(frame_fields); at++)
        if (is_heard(battery, at->id))
            fields_read(latest(battery, at->id), &at->field, 1, &sample);
    fields_read_list(span_from(latest(battery, MEASUREMENTS), 4), 1, &(struct coding)TEMPERATURE,
                     &sample.lists[LIST_TEMPS_C]);
    read_flags(battery, &sample);
    refine_soc(latest(battery, CHARGE), &readings[READING_SOC_PCT]);
    check_voltage(battery->host, readings);
    if (value_known(readings[READING_DISCHARGE_LIMIT_A]))
        readings[READING_DISCHARGE_LIMIT_A] = abs(readings[READING_DISCHARGE_LIMIT_A]);

    fields_identify(battery->host, "maker", latest(battery, MAKER));
    identify(battery, "serial", SERIAL);
    if (sma && !pylontech)
        identify(battery, "model", EXTREMES_OR_NAME);
    battery->host->sample(battery->host, &sample);
}

/* How many of the latest values are, and are not, what a battery would send. */
struct evidence {
    int fits, misfits;
};

/* Zeros and placeholders say nothing either way. */
static void weigh(struct evidence *evidence, int32_t value, int32_t min, int32_t max)
{
    if (value_known(value) && value != 0)
        ++*(value >= min && value <= max ? &evidence->fits : &evidence->misfits);
}

static int32_t word_at(struct span frame, size_t offset, int32_t scale)
{
    return span_value(frame, offset, &(struct coding)WORD(scale));
}

static struct evidence gather_evidence(const struct pylontech_can *battery)
{
    struct span limits = latest(battery, LIMITS), charge = latest(battery, CHARGE);
    struct span measurements = latest(battery, MEASUREMENTS);
    int32_t limit = word_at(limits, 0, VOLT / 10);
    int32_t highest = limit > 0 ? limit : 400 * VOLT;
    struct evidence evidence = {0};

    weigh(&evidence, limit, 5 * VOLT, 1000 * VOLT);
    weigh(&evidence, word_at(limits, 6, VOLT / 10), 4 * VOLT, highest);
    weigh(&evidence, word_at(charge, 0, PERCENT), 0, PLAUSIBLE_PERCENT_MAX);
    weigh(&evidence, word_at(charge, 2, PERCENT), 0, PLAUSIBLE_HEALTH_MAX);
    weigh(&evidence, word_at(measurements, 0, 10 * MILLIVOLT), MAX(limit / 5, 4 * VOLT),
          highest / 2 * 3);
    weigh(&evidence, span_value(measurements, 4, &(struct coding)SIGNED(DEGREE / 10)),
          PLAUSIBLE_TEMP_MIN, PLAUSIBLE_TEMP_MAX);
    evidence.fits += span_number(latest(battery, PROTECTIONS), 5, U16_BE) == ('P' << 8 | 'N');
    return evidence;
}

static void tell_of_other_protocol(const struct pylontech_can *battery)
{
    driver_notice(battery->host, SEVERITY_WARNING, "other_protocol",
                  "%s, so nothing is shown. Another protocol may use these CAN identifiers: check "
                  "which one the battery is set to.",
                  battery->refuted ? "The frames on this bus hold values that no battery has"
                                   : "Too few of a battery's frames are on this bus");
}

/* One value may be out of line, since a battery with a broken probe has to be shown. */
static bool recognise(struct pylontech_can *battery)
{
    struct evidence evidence = gather_evidence(battery);

    battery->refuted =
        evidence.misfits > 1 && !(battery->recognised && evidence.fits > evidence.misfits);
    battery->recognised = !battery->refuted &&
                          (battery->recognised || evidence.fits - evidence.misfits >= FITS_NEEDED);
    battery->lone_bursts = battery->recognised ? 0 : MIN(battery->lone_bursts + 1, LONE_BURSTS_MAX);
    if (battery->refuted)
        battery->host->reject(battery->host, REJECT_IMPLAUSIBLE);
    if (battery->recognised)
        driver_end_notice(battery->host, "other_protocol");
    else if (battery->refuted || battery->lone_bursts == LONE_BURSTS_MAX)
        tell_of_other_protocol(battery);
    return battery->recognised;
}

static bool has_news(const struct pylontech_can *battery)
{
    return battery->slots[MEASUREMENTS - FIRST_ID].in_burst;
}

static void end_burst(struct pylontech_can *battery)
{
    /* On an unknown bus, one identifier alone could be anybody's. */
    bool certain = battery->host->mode != DRIVER_PROBE ||
                   (is_heard(battery, CHARGE) && is_heard(battery, LIMITS));

    if (recognise(battery) && has_news(battery) && certain &&
        broadcast_is_wanted(battery->host, &battery->next_sample, battery->last_frame))
        publish(battery);
    for (size_t i = 0; i < COUNT(battery->slots); i++)
        battery->slots[i].in_burst = false;
}

static bool is_acceptable(struct driver_host *host, const struct can_message *frame)
{
    struct span data = {frame->data, frame->length};
    int64_t voltage = span_number(data, 0, S16_LE);
    /* Look-alikes send shorter frames under the last two, with other things in them. */
    size_t shortest = frame->id == MEASUREMENTS                       ? 2
                      : frame->id == MODULES || frame->id == EXTREMES ? CAN_CLASSIC_DATA_MAX
                                                                      : 0;

    if (frame->length < shortest || frame->length > CAN_CLASSIC_DATA_MAX)
        host->reject(host, REJECT_LENGTH);
    else if ((frame->id == MEASUREMENTS && (voltage == 0 || voltage == -1)) ||
             (frame->id == CHARGE && frame->length >= 4 && span_sum(data) == 0))
        host->reject(host, REJECT_IMPLAUSIBLE);
    else
        return true;
    return false;
}

/* The bus has an inverter, and two senders of one identifier would garble each other. */
static void hear_keep_alive(struct pylontech_can *battery, int64_t now)
{
    if (now - battery->last_keep_alive <= ECHO_TIME)
        return;
    battery->next_keep_alive = now + BROADCAST_KEEP_TIME;
    driver_notice(battery->host, SEVERITY_INFO, "other_master",
                  "The keep-alive is not sent while an inverter on this bus sends its own.");
}

static void receive_frame(void *state, const struct can_message *frame, int64_t now)
{
    struct pylontech_can *battery = state;

    if (!frame->extended && frame->id == KEEP_ALIVE && battery->keeps_alive)
        hear_keep_alive(battery, now);
    if (frame->extended || frame->id < FIRST_ID || frame->id >= END_ID)
        return;

    struct held_frame *slot = &battery->slots[frame->id - FIRST_ID];

    battery->has_measured |= frame->id == MEASUREMENTS;
    if (!is_acceptable(battery->host, frame))
        return;
    if (slot->in_burst)
        end_burst(battery);
    *slot =
        (struct held_frame){.heard = true, .in_burst = true, .time = now, .length = frame->length};
    memcpy(slot->data, frame->data, frame->length);
    battery->last_frame = now;
}

static int64_t keep_alive(struct pylontech_can *battery, int64_t now)
{
    struct driver_host *host = battery->host;

    if (!battery->keeps_alive || host->mode != DRIVER_LIVE || host->read_only || battery->refuted)
        return NEVER;
    if (now >= battery->next_keep_alive) {
        host->send_frame(host, &(struct can_message){KEEP_ALIVE, .length = CAN_CLASSIC_DATA_MAX});
        battery->last_keep_alive = now;
        battery->next_keep_alive = now + BROADCAST_PERIOD;
        driver_end_notice(host, "other_master");
    }
    return battery->next_keep_alive;
}

static int64_t tick(void *state, int64_t now)
{
    struct pylontech_can *battery = state;
    int64_t burst_end = battery->last_frame + BROADCAST_GAP, deadline = keep_alive(battery, now);

    if (has_news(battery) && now >= burst_end)
        end_burst(battery);
    return has_news(battery) ? MIN(deadline, burst_end) : deadline;
}

/* An excerpt that lacks the measurements still shows what it has. */
static void finish(void *state)
{
    struct pylontech_can *battery = state;
    bool heard = battery->has_measured || is_heard(battery, CHARGE) || is_heard(battery, LIMITS) ||
                 is_heard(battery, PROTECTIONS) || is_heard(battery, ALARM_PAIRS);

    if (has_news(battery))
        end_burst(battery);
    else if (heard && !battery->has_measured && recognise(battery))
        publish(battery);
    if (heard && !battery->recognised)
        tell_of_other_protocol(battery);
}

static size_t patterns(const void *state, struct can_pattern wanted[DRIVER_PATTERN_MAX])
{
    const struct pylontech_can *battery = state;
    static const struct can_pattern all[] = {{FIRST_ID, 0x7f0},
                                             {CHARGE_NOW, 0x7ff},
                                             {EXTREMES_OR_NAME, 0x7f0},
                                             {SERIAL, 0x7fe},
                                             {KEEP_ALIVE, 0x7ff}};

    memcpy(wanted, all, sizeof all);
    return COUNT(all) - !battery->keeps_alive;
}

static void *create(const struct options *options, struct driver_host *host, struct error *error)
{
    struct pylontech_can battery = {host};

    if (!options_switch(options, "keep_alive", &battery.keeps_alive, error))
        return NULL;
    return memcpy(xcalloc(1, sizeof battery), &battery, sizeof battery);
}

static void restart(void *state, int64_t now)
{
    struct pylontech_can *battery = state;

    *battery = (struct pylontech_can){battery->host, battery->keeps_alive};
    /* An inverter is listened for first. */
    battery->next_keep_alive = now + BROADCAST_PERIOD * 3 / 2;
    battery->last_keep_alive = now - BROADCAST_PERIOD;
    if (battery->keeps_alive && battery->host->mode == DRIVER_LIVE && battery->host->read_only)
        driver_notice(battery->host, SEVERITY_WARNING, "keep_alive_not_sent",
                      "The keep-alive is not sent, because the device is read-only.");
    else
        driver_end_notice(battery->host, "keep_alive_not_sent");
}

const struct driver pylontech_can_driver = {
    .name = "pylontech-can",
    .summary =
        "batteries that talk to an inverter on CAN, in Pylontech's or SMA and Victron's style",
    .readings = "voltage, current, temperature, charge, health, limits, extreme cells, alarms",
    .checked_against = "frames recorded by owners; alarm bits only against the makers' documents",
    .medium = MEDIUM_CAN,
    .rates = {500000, 250000},
    .poll_interval = BROADCAST_PERIOD,
    .options =
        (const struct option_spec[]){
            {"keep_alive", NULL, "send an inverter's frame 305 each second; not beside a real one"},
            {0},
        },
    .can_listen = true,
    .create = create,
    .destroy = free,
    .restart = restart,
    .receive_frame = receive_frame,
    .tick = tick,
    .finish = finish,
    .patterns = patterns,
};
