#include "daemon/demo_house.h"

#include <math.h>
#include <stdlib.h>
#include <time.h>

#include "core/channel.h"
#include "core/decimal.h"
#include "core/memory.h"
#include "os/clock.h"
#include "os/timer.h"
#include "sim/life/life.h"
#include "store/write/importer.h"

enum {
    DAYS_LIVED = 120,
    DAYS_PLANNED = 3650,
};

struct demo_house {
    struct life *life;
    struct simulator *board;
    struct timer timer;
    double capacity_ah, discharged_ah;
    struct sample sample;
};

static struct life_plan plan_life(int64_t local_ms)
{
    return (struct life_plan){
        .seed = 4,
        .chemistry = LIFE_LFP,
        .duty = DUTY_SOLAR,
        .cells = (int)strtol(HOUSE_CELLS, NULL, 10),
        .capacity_ah = strtod(HOUSE_CAPACITY_AH, NULL),
        .start_ms = (local_ms / DAY - DAYS_LIVED) * DAY,
        .days = DAYS_PLANNED,
        .interval_ms = MINUTE,
        .spread = 1,
        .bleed_a = 0.1,
        .deep_day = DAYS_LIVED - 10,
        .fault = LIFE_CAPACITY,
        .fault_cell = 7,
        .fault_day = 45,
        .fault_size = 0.12,
    };
}

/* A board counts the charge too, which a life leaves out. */
static void step(struct demo_house *house)
{
    const struct life_cells *cells = life_truth(house->life);
    int32_t *readings = house->sample.readings;
    double held_ah = INFINITY;

    sample_copy(&house->sample, life_next(house->life));
    for (size_t i = 0; i < cells->count; i++)
        held_ah = fmin(held_ah, fmax(cells->items[i].soc, 0) * cells->items[i].capacity_ah);

    double soc = fmin(held_ah / life_cells_capacity(cells), 1);
    double current_a = value_to_double(readings[READING_CURRENT_A], MILLI_DECIMALS);
    house->discharged_ah += fmax(-current_a, 0) * cells->step_h;
    readings[READING_SOC_PCT] = value_from_double(round(100 * soc), MILLI_DECIMALS);
    readings[READING_REMAINING_AH] = value_from_double(round(100 * held_ah) / 100, MILLI_DECIMALS);
    readings[READING_CYCLES] = (int32_t)(house->discharged_ah / house->capacity_ah);
}

/* The life runs in local time, so that its sun shines when the visitor's does. */
static bool store_past(struct demo_house *house, struct store *store, const char *device,
                       int64_t present_ms, int64_t offset_ms, struct error *error)
{
    struct importer *importer = importer_open(store);
    struct import_counts counts;
    struct error later;
    bool ok;

    do {
        step(house);
        house->sample.time_ms -= offset_ms;
        ok = importer_add(importer, device, &house->sample, error);
    } while (ok && house->sample.time_ms + MINUTE < present_ms);
    return importer_close(importer, &counts, ok ? error : &later) && ok;
}

static void show_on_board(const struct demo_house *house)
{
    struct channel channels[CHANNEL_MAX];
    size_t count = sample_channels(&house->sample, channels);
    struct error ignored;

    for (size_t i = 0; i < count; i++) {
        char *line = xasprintf(
            "set %s %s", channel_name(channels[i]).text,
            decimal_text(channel_get(&house->sample, channels[i]), channel_decimals(channels[i]))
                .text);

        simulator_control(house->board, line, &ignored);
        free(line);
    }
}

static void live_on(void *context, int64_t now)
{
    struct demo_house *house = context;

    step(house);
    show_on_board(house);
    timer_set(&house->timer, now + SECOND);
}

static int64_t local_offset_ms(int64_t present_ms)
{
    time_t present = (time_t)(present_ms / SECOND);
    struct tm local;

    return localtime_r(&present, &local) ? (int64_t)local.tm_gmtoff * SECOND : 0;
}

struct demo_house *demo_house_open(sd_event *loop, struct simulator *board, struct store *store,
                                   const char *device, struct error *error)
{
    struct demo_house *house = xcalloc(1, sizeof *house);
    int64_t present_ms = wall_ms(), offset_ms = local_offset_ms(present_ms);
    struct life_plan plan = plan_life(present_ms + offset_ms);

    house->life = life_create(&plan);
    house->board = board;
    house->capacity_ah = plan.capacity_ah;
    timer_open(&house->timer, loop, live_on, house);
    if (!store_past(house, store, device, present_ms, offset_ms, error)) {
        demo_house_close(house);
        return NULL;
    }
    life_set_interval(house->life, SECOND);
    live_on(house, monotonic_ms());
    return house;
}

void demo_house_close(struct demo_house *house)
{
    if (!house)
        return;
    timer_close(&house->timer);
    life_destroy(house->life);
    free(house);
}
