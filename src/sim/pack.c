#include "sim/pack.h"

#include <math.h>
#include <stdlib.h>

#include "core/channel.h"
#include "core/duration.h"
#include "core/memory.h"
#include "core/names.h"
#include "core/units.h"
#include "sim/cycler.h"
#include "sim/replay.h"

#define START_SOC_PCT 60.0
#define SPREAD_PCT 3.0

/* The sensors' standard deviations, with noise=1. That of the current is a part of the reading. */
#define CELL_NOISE_V 0.0006
#define TEMP_NOISE_C 0.04
#define CURRENT_NOISE 0.003

/* Steps lengthen when there is much to catch up on, and what is beyond the longest is skipped. */
#define STEP_S 1.0
#define LONGEST_STEP_S 20.0
enum {
    STEPS_MAX = 500
};

const struct option_spec pack_options[] = {
    BATTERY_OPTIONS,
    {"temps", "N", "temperature probes"},
    {"soc_pct", "PERCENT", "at the start (60)"},
    {"current_a", "A", "a steady current for the cycle; if negative, it starts with a discharge"},
    {"speed", "TIMES", "how much faster than real time the cells live (1)"},
    {"noise", "TIMES", "scales the sensors' noise; 0 for none (1)"},
    {"replay", "FILE", "a CSV file to play in place of the cells"},
    {0},
};

struct pack {
    struct battery battery;
    size_t temps;
    double speed, noise;
    double cycle_a;
    struct cycler cycler;
    bool driven; /* by the board, with `drive`, and not by the cycler */
    struct drive drive;
    bool may_charge, may_discharge;

    uint64_t measurements;
    int64_t measured_at;
    double lived_s, discharged_ah;

    struct replay *replay;
    bool replay_ended;
    struct error replay_error;

    struct sample held; /* what the user has set; the rest is absent or unknown */
    struct sample sample;
};

static int32_t milli(double number)
{
    return value_from_double(number, MILLI_DECIMALS);
}

static double flowing(const struct pack *pack)
{
    double current_a = value_to_double(pack->held.readings[READING_CURRENT_A], MILLI_DECIMALS);

    if (isnan(current_a))
        current_a = battery_current(&pack->battery,
                                    pack->driven ? pack->drive : cycler_drive(&pack->cycler));
    return (current_a > 0 ? pack->may_charge : pack->may_discharge) ? current_a : 0;
}

static void live(struct pack *pack, double seconds)
{
    int steps = (int)fmin(ceil(seconds / STEP_S), STEPS_MAX);

    for (int i = 0; i < steps; i++) {
        double step_s = fmin(seconds / steps, LONGEST_STEP_S), current_a = flowing(pack);

        battery_step(&pack->battery, current_a, step_s);
        cycler_step(&pack->cycler, &pack->battery, current_a, step_s);
        pack->discharged_ah += fmax(-current_a, 0) * step_s / SECONDS_PER_HOUR;
        pack->lived_s += step_s;
    }
}

static double noise(struct pack *pack, double deviation)
{
    return pack->noise * deviation * random_normal(&pack->battery.random);
}

static double clamp_soc(double soc)
{
    return fmin(fmax(soc, 0), 1);
}

/* A string is empty with its first cell, and full with its first. */
static void measure_charge(const struct pack *pack, int32_t *readings)
{
    const struct battery *battery = &pack->battery;
    double remaining_ah = INFINITY, room_ah = INFINITY, design_ah = battery->model.capacity_ah;

    for (size_t i = 0; i < battery->count; i++) {
        const struct battery_cell *cell = &battery->cells[i];

        remaining_ah = fmin(remaining_ah, clamp_soc(cell->state.soc) * cell->capacity_ah);
        room_ah = fmin(room_ah, (1 - clamp_soc(cell->state.soc)) * cell->capacity_ah);
    }

    double full_ah = remaining_ah + room_ah;
    readings[READING_REMAINING_AH] = milli(remaining_ah);
    readings[READING_FULL_AH] = milli(full_ah);
    readings[READING_DESIGN_AH] = milli(design_ah);
    readings[READING_SOC_PCT] = milli(full_ah > 0 ? 100 * remaining_ah / full_ah : 0);
    readings[READING_SOH_PCT] = milli(100 * fmin(full_ah / design_ah, 1));
    readings[READING_CYCLES] = value_from_double(floor(pack->discharged_ah / design_ah), 0);
}

static void measure_cells(struct pack *pack, struct sample *sample)
{
    const struct battery *battery = &pack->battery;
    double current_a = flowing(pack);

    for (size_t i = 0; i < battery->count; i++) {
        double voltage = battery_cell_v(battery, i, current_a) + noise(pack, CELL_NOISE_V);

        list_put(&sample->lists[LIST_CELLS_V], i, value_from_double(voltage, VOLT_DECIMALS));
        list_put(&sample->lists[LIST_CELLS_SOC_PCT], i,
                 milli(100 * clamp_soc(battery->cells[i].state.soc)));
        set_put(&sample->balancing, i, battery->cells[i].bleeding);
    }
    for (size_t i = 0; i < pack->temps; i++) {
        const struct battery_cell *probed = &battery->cells[i * battery->count / pack->temps];

        list_put(&sample->lists[LIST_TEMPS_C], i,
                 milli(probed->temp_c + noise(pack, TEMP_NOISE_C)));
    }
    sample->readings[READING_CURRENT_A] = milli(current_a * (1 + noise(pack, CURRENT_NOISE)));
}

static void lay_over(struct sample *sample, const struct sample *over)
{
    struct channel channels[CHANNEL_MAX];
    size_t count = sample_channels(over, channels);

    for (size_t i = 0; i < count; i++)
        if (value_known(channel_get(over, channels[i])))
            channel_put(sample, channels[i], channel_get(over, channels[i]));
}

/* What a recording lacks is made to agree with what it has. */
static void lay_recording_over(struct sample *sample, const struct sample *row)
{
    struct value_list *cells = &sample->lists[LIST_CELLS_V];
    int32_t pack_v = row->readings[READING_PACK_V], soc = row->readings[READING_SOC_PCT];

    for (size_t i = 0; i < cells->count; i++) {
        if (value_known(pack_v))
            cells->values[i] = pack_v / (int32_t)cells->count;
        if (value_known(soc))
            sample->lists[LIST_CELLS_SOC_PCT].values[i] = soc;
    }
    if (value_known(soc))
        sample->readings[READING_REMAINING_AH] =
            value_of((int64_t)sample->readings[READING_FULL_AH] * soc / milli(100));
    lay_over(sample, row);
}

static void take_sample(struct pack *pack)
{
    struct sample *sample = &pack->sample;

    sample_clear(sample);
    sample->time_ms = llround(pack->lived_s * SECOND);
    measure_cells(pack, sample);
    measure_charge(pack, sample->readings);
    if (pack->replay)
        lay_recording_over(sample, replay_row(pack->replay));
    lay_over(sample, &pack->held);
    sample->flags = pack->held.flags;
    sample_derive(sample);
}

const struct sample *pack_measure(struct pack *pack, int64_t now)
{
    if (pack->measurements > 0 && !pack->replay)
        live(pack, pack->speed * (double)(now - pack->measured_at) / SECOND);
    if (pack->measurements > 0 && pack->replay && !pack->replay_ended)
        pack->replay_ended = !replay_next(pack->replay, &pack->replay_error);
    if (pack->replay_ended)
        return NULL;

    pack->measurements++;
    pack->measured_at = now;
    take_sample(pack);
    return &pack->sample;
}

const struct sample *pack_latest(const struct pack *pack)
{
    return &pack->sample;
}

uint64_t pack_measurements(const struct pack *pack)
{
    return pack->measurements;
}

bool pack_replay_ended(const struct pack *pack, const char **failure)
{
    if (pack->replay_ended && pack->replay_error.message[0] != '\0')
        *failure = pack->replay_error.message;
    return pack->replay_ended;
}

/* The recording says how many cells and probes there are. */
static bool open_replay(struct pack *pack, const struct options *options, struct error *error)
{
    char *path = options_path(options, "replay");

    pack->replay = replay_open(path, error);
    free(path);
    if (!pack->replay)
        return false;

    const struct sample *row = replay_row(pack->replay);
    if (row->lists[LIST_CELLS_V].count > 0) {
        pack->battery.count = row->lists[LIST_CELLS_V].count;
    } else if (!options_text(options, "cells", NULL)) {
        double pack_v = value_to_double(row->readings[READING_PACK_V], VOLT_DECIMALS);
        double cells = round(pack_v / battery_ocv(&pack->battery, START_SOC_PCT / 100));

        pack->battery.count = (size_t)fmin(fmax(cells, 1), LIST_MAX);
    }
    if (row->lists[LIST_TEMPS_C].count > 0)
        pack->temps = row->lists[LIST_TEMPS_C].count;
    pack->noise = 0;
    pack_drive(pack, (struct drive){0});
    return true;
}

static bool set_up(struct pack *pack, const struct pack_spec *spec, const struct options *options,
                   struct error *error)
{
    const struct battery_spec battery_spec = {
        .model = spec->model,
        .cells = spec->cells,
        .capacity_ah = spec->capacity_ah,
        .bleed_a = spec->bleed_a,
        .spread_pct = SPREAD_PCT,
        .thermal_k_per_w = spec->thermal_k_per_w,
        .thermal_s = spec->thermal_s,
        .serial = spec->serial,
    };
    struct battery *battery = &pack->battery;
    double soc_pct = START_SOC_PCT;
    int temps = (int)spec->temps;

    if (!battery_init(battery, &battery_spec, options, error))
        return false;
    pack->cycle_a = spec->current_a * fmin(battery->model.capacity_ah / spec->capacity_ah, 1);
    if (!options_integer(options, "temps", 0, LIST_MAX, &temps, error) ||
        !options_number(options, "soc_pct", 0, 100, &soc_pct, error) ||
        !options_number(options, "current_a", -10000, 10000, &pack->cycle_a, error) ||
        !options_number(options, "speed", 0, 100000, &pack->speed, error) ||
        !options_number(options, "noise", 0, 100, &pack->noise, error))
        return false;

    pack->temps = (size_t)temps;
    pack->cycler = cycler_make(battery, pack->cycle_a, options_text(options, "current_a", NULL));
    if (options_text(options, "replay", NULL) && !open_replay(pack, options, error))
        return false;
    for (size_t i = 0; i < battery->count; i++)
        battery_set_soc(battery, i, clamp_soc(soc_pct / 100 + battery_vary(battery)));
    take_sample(pack);
    return true;
}

struct pack *pack_create(const struct pack_spec *spec, const struct options *options,
                         struct error *error)
{
    struct pack *pack = xcalloc(1, sizeof *pack);

    pack->speed = pack->noise = 1;
    pack_set_switches(pack, true, true);
    sample_clear(&pack->held);
    pack->held.flags.presence = SET_KNOWN;
    if (set_up(pack, spec, options, error))
        return pack;
    pack_destroy(pack);
    return NULL;
}

void pack_destroy(struct pack *pack)
{
    if (!pack)
        return;
    replay_close(pack->replay);
    battery_free(&pack->battery);
    free(pack);
}

void pack_drive(struct pack *pack, struct drive drive)
{
    pack->driven = true;
    pack->drive = drive;
}

double pack_cycle_current(const struct pack *pack)
{
    return pack->cycle_a;
}

void pack_set_switches(struct pack *pack, bool charge, bool discharge)
{
    pack->may_charge = charge;
    pack->may_discharge = discharge;
}

void pack_set_bleeding(struct pack *pack, size_t cell, bool on)
{
    if (cell < pack->battery.count)
        pack->battery.cells[cell].bleeding = on;
}

static bool hold_channel(struct pack *pack, struct channel channel, const char *text,
                         struct error *error)
{
    struct channel_name name = channel_name(channel);
    int64_t value;

    if (channel.number > 0 && channel.number > pack->sample.lists[channel.id].count)
        return fail(error, ERROR_USAGE, "the pack has no %s", name.text);
    if (!text) {
        channel_put(&pack->held, channel, VALUE_UNKNOWN);
        return true;
    }
    if (!quantity_parse(text, unit_of_name(name.text), channel_decimals(channel), &value, error))
        return fail_in(error, "%s", name.text);
    if (!value_known(value_of(value)))
        return fail(error, ERROR_USAGE, "%s: %s is too large", name.text, text);
    channel_put(&pack->held, channel, (int32_t)value);
    return true;
}

static bool refuse_name(const struct pack *pack, const char *name, struct error *error)
{
    struct spelling spelling = {.typed = name};
    struct channel channels[CHANNEL_MAX];
    size_t count = sample_channels(&pack->sample, channels);

    for (size_t i = 0; i < count; i++)
        spelling_offer(&spelling, channel_name(channels[i]).text);
    for (enum flag flag = 0; flag < FLAG_COUNT; flag++)
        spelling_offer(&spelling, flag_info[flag].name);
    spelling_report(&spelling, "channel or flag", error);
    return false;
}

bool pack_override(struct pack *pack, const char *name, const char *value, struct error *error)
{
    struct channel channel;
    enum flag flag;
    bool on = false;

    if (channel_find(name, &channel))
        return hold_channel(pack, channel, value, error);
    if (!flag_find(name, &flag))
        return refuse_name(pack, name, error);
    if (value && !switch_parse(value, &on, error))
        return false;
    set_put(&pack->held.flags, flag, on);
    return true;
}
