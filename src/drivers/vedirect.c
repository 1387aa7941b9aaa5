/*
 * Victron's battery monitors, the BMV and the SmartShunt, on VE.Direct; vedirect/block.h has the
 * framing. Each second a monitor sends a block of live values and one of history, which together
 * make a sample. Numbers are decimal, "---" is unknown, and current is positive when charging.
 * Nothing is ever sent: older firmware falls silent for seconds after any request.
 */
#include <stdlib.h>
#include <string.h>
#include <strings.h>

#include "core/decimal.h"
#include "core/memory.h"
#include "drivers/vedirect/block.h"
#include "protocol/broadcast.h"

enum {
    VALUE_TEXT_MAX = 33,
    ALARM_BITS = 8,
};

struct vedirect {
    struct driver_host *host;
    struct framer framer;
    int64_t now, last_byte, next_sample;
    bool sends_pid;
    struct vedirect_block live; /* kept until its history has had time to follow */
    struct vedirect_block history;
    int64_t live_time, history_time;
};

/* A number's value is number * scale / divisor. Without a list, it goes to a reading. */
struct number_field {
    const char *label;
    int target;
    int64_t scale;
    int64_t min, max; /* of the number, unless both are 0; outside them the block is damaged */
    int64_t divisor;
    bool is_list;
};

#define VOLTAGE MILLIVOLT, -1000, 1000 * 1000

static const struct number_field number_fields[] = {
    {"V", READING_PACK_V, VOLTAGE},
    {"I", READING_CURRENT_A, 1, -10000 * AMPERE, 10000 * AMPERE},
    {"P", READING_POWER_W, 100},
    {"SOC", READING_SOC_PCT, PERCENT / 10, 0, 1000},
    {"CE", READING_CONSUMED_AH, 1},
    {"TTG", READING_TIME_TO_GO_S, MINUTE / SECOND},
    {"VM", READING_MIDPOINT_V, VOLTAGE},
    {"DM", READING_MIDPOINT_DEVIATION_PCT, PERCENT / 10},
    {"VS", LIST_AUX_V, VOLTAGE, .is_list = true},
    {"T", LIST_TEMPS_C, DEGREE, PLAUSIBLE_TEMP_MIN / DEGREE, PLAUSIBLE_TEMP_MAX / DEGREE,
     .is_list = true},
    {"H4", READING_CYCLES, 1},
    {"H6", READING_LIFETIME_AH, -1, .divisor = 100},
    {"H7", READING_LOWEST_EVER_V, MILLIVOLT},
    {"H8", READING_HIGHEST_EVER_V, MILLIVOLT},
    {"H9", READING_TIME_SINCE_FULL_S, 1},
    {"H17", READING_DISCHARGED_KWH, 1},
    {"H18", READING_CHARGED_KWH, 1},
};

/* By their bit in the field AR. */
static const enum flag alarm_reasons[ALARM_BITS] = {
    FLAG_PACK_UNDER_VOLTAGE, FLAG_PACK_OVER_VOLTAGE, FLAG_SOC_LOW,          FLAG_AUX_UNDER_VOLTAGE,
    FLAG_AUX_OVER_VOLTAGE,   FLAG_UNDER_TEMPERATURE, FLAG_OVER_TEMPERATURE, FLAG_CELL_IMBALANCE,
};

static const struct product {
    const char *id, *name;
} monitors[] = {
    {"0x203", "BMV-700"},           {"0x204", "BMV-702"},           {"0x205", "BMV-700H"},
    {"0xA381", "BMV-712"},          {"0xA382", "BMV-710H"},         {"0xA389", "SmartShunt 500A"},
    {"0xA38A", "SmartShunt 1000A"}, {"0xA38B", "SmartShunt 2000A"},
};

enum number {
    NUMBER_ABSENT,
    NUMBER_UNKNOWN,
    NUMBER_GARBLED,
    NUMBER_GIVEN,
};

static bool has_field(const struct vedirect_block *block, const char *label)
{
    return vedirect_find(block, label, &(struct span){0});
}

static bool field_is(const struct vedirect_block *block, const char *label, const char *text)
{
    struct span value;

    return vedirect_find(block, label, &value) && value.size == strlen(text) &&
           strncasecmp((const char *)value.data, text, value.size) == 0;
}

static enum number find_number(const struct vedirect_block *block, const char *label,
                               int64_t *number)
{
    const int64_t largest = power_of_ten(15); /* so that scaling cannot overflow */
    char text[VALUE_TEXT_MAX] = "";
    struct span value;

    if (!vedirect_find(block, label, &value))
        return NUMBER_ABSENT;
    if (field_is(block, label, "---"))
        return NUMBER_UNKNOWN;
    if (value.size == 0 || value.size >= sizeof text)
        return NUMBER_GARBLED;
    memcpy(text, value.data, value.size);
    if (strspn(text, "-0123456789") != value.size ||
        decimal_parse(text, 0, number, NULL) != DECIMAL_EXACT || *number < -largest ||
        *number > largest)
        return NUMBER_GARBLED;
    return NUMBER_GIVEN;
}

/* One damaged block in 256 has the right sum. */
static bool is_plausible(const struct vedirect_block *block)
{
    int64_t number = 0;

    for (size_t i = 0; i < COUNT(number_fields); i++) {
        const struct number_field *field = &number_fields[i];
        enum number kind = find_number(block, field->label, &number);

        if (kind == NUMBER_GARBLED || (kind == NUMBER_GIVEN && field->min != field->max &&
                                       (number < field->min || number > field->max)))
            return false;
    }
    return find_number(block, "AR", &number) != NUMBER_GARBLED;
}

static void read_numbers(const struct vedirect_block *block, bool fresh, struct sample *sample)
{
    for (size_t i = 0; i < COUNT(number_fields); i++) {
        const struct number_field *field = &number_fields[i];
        int64_t number = 0;
        enum number kind = find_number(block, field->label, &number);
        int32_t value = VALUE_UNKNOWN;

        if (kind == NUMBER_ABSENT)
            continue;
        if (kind == NUMBER_GIVEN && fresh)
            value = value_of(divide_rounded(number * field->scale, MAX(field->divisor, 1)));
        if (field->is_list)
            list_put(&sample->lists[field->target], 0, value);
        else
            sample->readings[field->target] = value;
    }
}

static void read_alarms(const struct vedirect_block *block, struct set *flags)
{
    int64_t reasons = 0;
    enum number kind = find_number(block, "AR", &reasons);

    if (kind != NUMBER_ABSENT)
        flags->presence = kind == NUMBER_GIVEN ? SET_KNOWN : SET_UNKNOWN;
    for (size_t bit = 0; bit < ALARM_BITS; bit++)
        if ((uint64_t)reasons >> bit & 1)
            set_put(flags, alarm_reasons[bit], true);
    if ((uint64_t)reasons >> ALARM_BITS != 0 || (reasons == 0 && field_is(block, "Alarm", "ON")))
        set_put(flags, FLAG_GENERAL_ALARM, true);
}

static void identify_by(const struct vedirect *vedirect, const char *key, const char *label)
{
    struct span value;

    if (vedirect_find(&vedirect->live, label, &value))
        fields_identify(vedirect->host, key, value);
}

static void identify(const struct vedirect *vedirect)
{
    const struct vedirect_block *live = &vedirect->live;
    struct driver_host *host = vedirect->host;
    const char *name = NULL;

    for (size_t i = 0; i < COUNT(monitors); i++)
        if (field_is(live, "PID", monitors[i].id))
            name = monitors[i].name;
    if (name && !has_field(live, "BMV"))
        host->identity(host, "model", name, strlen(name));
    identify_by(vedirect, "model", "BMV");
    identify_by(vedirect, "product_id", "PID");
    identify_by(vedirect, "firmware", "FW");
    identify_by(vedirect, "serial", "SER#");

    bool is_monitor = name || has_field(live, "SOC");
    if (is_monitor)
        driver_end_notice(host, "not_a_monitor");
    if (field_is(live, "MON", "0"))
        driver_end_notice(host, "dc_meter");

    if (!is_monitor)
        driver_notice(host, SEVERITY_WARNING, "not_a_monitor",
                      "This is a charger or an inverter, not a battery monitor. The current shown "
                      "is its own, not the battery's.");
    else if (has_field(live, "MON") && !field_is(live, "MON", "0"))
        driver_notice(host, SEVERITY_WARNING, "dc_meter",
                      "The monitor is set up as a DC meter. The current shown is that of a source "
                      "or a load, not the battery's.");
}

static void publish(const struct vedirect *vedirect)
{
    const struct vedirect_block *live = &vedirect->live;
    struct sample sample;
    int32_t *time_to_go = &sample.readings[READING_TIME_TO_GO_S];

    sample_clear(&sample);
    read_numbers(&vedirect->history, vedirect->now - vedirect->history_time <= BROADCAST_KEEP_TIME,
                 &sample);
    read_numbers(live, true, &sample);
    read_alarms(live, &sample.flags);
    if (has_field(live, "Relay"))
        sample.readings[READING_RELAY_ON] = field_is(live, "Relay", "ON");
    if (value_known(*time_to_go) && *time_to_go < 0)
        *time_to_go = VALUE_UNKNOWN; /* it is not discharging */
    identify(vedirect);
    vedirect->host->sample(vedirect->host, &sample);
}

static void end_burst(struct vedirect *vedirect)
{
    if (vedirect->live.size > 0 &&
        broadcast_is_wanted(vedirect->host, &vedirect->next_sample, vedirect->now))
        publish(vedirect);
    vedirect->live.size = 0;
}

static void take(void *state, struct span frame)
{
    struct vedirect *vedirect = state;
    struct vedirect_block block;

    if (!vedirect_unpack(frame, &block))
        return;

    bool is_live = has_field(&block, "V"), has_pid = has_field(&block, "PID");

    if (!is_plausible(&block)) {
        vedirect->host->reject(vedirect->host, REJECT_IMPLAUSIBLE);
    } else if (is_live && vedirect->sends_pid && !has_pid) {
        vedirect->host->reject(vedirect->host, REJECT_LENGTH); /* the tail of a damaged block */
    } else if (is_live) {
        end_burst(vedirect);
        vedirect->live = block;
        vedirect->live_time = vedirect->now;
        vedirect->sends_pid = has_pid;
    } else if (has_field(&block, "H1")) {
        vedirect->history = block;
        vedirect->history_time = vedirect->now;
        end_burst(vedirect);
    } else {
        vedirect->host->reject(vedirect->host, REJECT_FORMAT);
    }
}

static void receive_bytes(void *state, const uint8_t *bytes, size_t size, int64_t now)
{
    struct vedirect *vedirect = state;

    vedirect->now = vedirect->last_byte = now;
    framer_feed(&vedirect->framer, bytes, size);
}

static void finish(void *state)
{
    struct vedirect *vedirect = state;

    framer_flush(&vedirect->framer);
    end_burst(vedirect);
}

static int64_t tick(void *state, int64_t now)
{
    struct vedirect *vedirect = state;
    int64_t quiet_at = vedirect->last_byte + BROADCAST_GAP;
    /* Noise without a pause must not keep a block back until it is old. */
    int64_t overdue_at = vedirect->live.size > 0 ? vedirect->live_time + BROADCAST_PERIOD : NEVER;

    vedirect->now = now;
    if (now >= quiet_at) {
        finish(vedirect);
        return NEVER;
    }
    if (now >= overdue_at) {
        end_burst(vedirect);
        return quiet_at;
    }
    return MIN(quiet_at, overdue_at);
}

static void restart(void *state, int64_t now UNUSED)
{
    struct vedirect *vedirect = state;

    *vedirect = (struct vedirect){vedirect->host, {vedirect->host, vedirect_scan, take, vedirect}};
}

static void *create(const struct options *options UNUSED, struct driver_host *host,
                    struct error *error UNUSED)
{
    struct vedirect *vedirect = xcalloc(1, sizeof *vedirect);

    vedirect->host = host;
    return vedirect;
}

const struct driver vedirect_driver = {
    .name = "vedirect",
    .summary = "Victron BMV and SmartShunt battery monitors on VE.Direct",
    .readings = "voltage, current, charge, time to go, auxiliary input, history, alarms",
    .checked_against = "blocks recorded by owners, and Victron's protocol document",
    .medium = MEDIUM_BYTES,
    .rates = {19200},
    .poll_interval = BROADCAST_PERIOD,
    .can_listen = true,
    .create = create,
    .destroy = free,
    .restart = restart,
    .receive_bytes = receive_bytes,
    .tick = tick,
    .finish = finish,
};
