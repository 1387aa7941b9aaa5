/* FSULL's modules, each of which sends 13 cells and 36 temperatures, one to a frame. */
#include <stdlib.h>

#include "core/decimal.h"
#include "core/memory.h"
#include "sim/emulator.h"

enum {
    MODULES = 9,
    CELLS = 12,
    THERMISTORS = 36,
    BALANCE_FROM = 3300 * MILLIVOLT,
    BALANCE_DIFFERENCE = 20 * MILLIVOLT,
    NOT_CONVERTED = 0xffff,
};

enum firmware {
    FIRMWARE_EXTENDED,
    FIRMWARE_PUBLISHED,
};

enum control {
    CONTROL_STOP,
    CONTROL_START,
};

struct modules {
    struct emulator_host *host;
    int firmware;
    bool stopped[MODULES];
    int64_t next_round;
};

static bool choose_pack(const struct options *options, struct pack_spec *spec, struct error *error)
{
    int modules = MODULES;

    if (!options_integer(options, "modules", 1, MODULES, &modules, error))
        return false;
    spec->cells = (size_t)modules * CELLS;
    spec->temps = (size_t)modules * THERMISTORS;
    return true;
}

static void *create(const struct options *options, struct emulator_host *host, struct error *error)
{
    static const char *const firmwares[] = {"extended", "published", NULL};
    struct modules *modules = xcalloc(1, sizeof *modules);

    modules->host = host;
    if (options_choice(options, "firmware", firmwares, &modules->firmware, error))
        return modules;
    free(modules);
    return NULL;
}

/* Like the firmware, it runs one past its cells. Each module balances against its own lowest. */
static void send_cells(struct modules *modules, const struct value_list *cells, size_t module)
{
    size_t first = module * CELLS, end = MIN(first + CELLS, cells->count);
    int32_t lowest = INT32_MAX;

    for (size_t i = first; i < end; i++)
        if (value_known(cells->values[i]))
            lowest = MIN(lowest, cells->values[i]);
    for (size_t i = first; i <= first + CELLS; i++) {
        bool measured = i < end && value_known(cells->values[i]);
        int32_t count = measured ? cells->values[i] : NOT_CONVERTED;
        bool bleeds = measured && count > BALANCE_FROM && count - lowest > BALANCE_DIFFERENCE;
        struct can_message frame = {
            .id = (uint32_t)module + 1,
            .length = modules->firmware == FIRMWARE_EXTENDED ? 5 : 4,
            .data = {1, (uint8_t)(i - first), (uint8_t)count, bleeds, (uint8_t)(count >> 8)},
        };

        if (i < end)
            pack_set_bleeding(modules->host->pack, i, bleeds);
        modules->host->send_frame(modules->host, &frame);
    }
}

static void send_temperatures(struct modules *modules, const struct value_list *temps,
                              size_t module)
{
    for (size_t i = module * THERMISTORS; i < MIN((module + 1) * THERMISTORS, temps->count); i++) {
        struct can_message frame = {
            .id = (uint32_t)module + 1,
            .length = 4,
            .data = {2, i % THERMISTORS, (uint8_t)divide_rounded(temps->values[i], 1000)},
        };

        if (value_known(temps->values[i]))
            modules->host->send_frame(modules->host, &frame);
    }
}

static int64_t tick(void *state, int64_t now)
{
    struct modules *modules = state;

    if (now < modules->next_round)
        return modules->next_round;

    const struct sample *pack = pack_measure(modules->host->pack, now);
    for (size_t i = 0; pack && i < MODULES && i * CELLS < pack->lists[LIST_CELLS_V].count; i++) {
        if (!modules->stopped[i]) {
            send_cells(modules, &pack->lists[LIST_CELLS_V], i);
            send_temperatures(modules, &pack->lists[LIST_TEMPS_C], i);
        }
    }
    return modules->next_round = now + modules->host->interval;
}

static bool control(void *state, size_t index, const char *argument, int64_t now UNUSED,
                    struct error *error)
{
    struct modules *modules = state;

    if (argument[0] < '1' || argument[0] > '0' + MODULES || argument[1] != '\0')
        return fail(error, ERROR_USAGE, "name a module from 1 to %d", MODULES);
    modules->stopped[argument[0] - '1'] = index == CONTROL_STOP;
    return true;
}

static const struct option_spec options[] = {
    {"modules", "N", "of 12 cells each (9)"},
    {"firmware", "KIND", "extended (the default) sends whole voltages; published, their low byte"},
    {0},
};

static const struct option_spec controls[] = {
    [CONTROL_STOP] = {"stop", "MODULE", "silence one module"},
    [CONTROL_START] = {"start", "MODULE", "let it send again"},
    {0},
};

const struct emulator fsull_emulator = {
    .name = "fsull",
    .medium = MEDIUM_CAN,
    .rate = 1000000,
    .interval = SECOND / 2,
    .pack = {"nca", .capacity_ah = 6, .current_a = 5, .bleed_a = 0.35},
    .options = options,
    .controls = controls,
    .choose_pack = choose_pack,
    .create = create,
    .destroy = free,
    .tick = tick,
    .control = control,
};
