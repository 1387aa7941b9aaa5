#include "daemon/demo.h"

#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

#include "core/memory.h"
#include "daemon/demo_house.h"
#include "os/clock.h"
#include "os/log.h"
#include "os/timer.h"
#include "store/devices.h"

enum {
    BUTTON_DELAY = 3 * SECOND /* long enough to see what a real board would ask for */
};

enum board {
    PACK,
    RACK,
    HOUSE,
};

struct pair {
    const char *key, *value;
};

static const struct demo_board {
    const char *name, *driver;
    struct pair emulator[5], device[5];
} boards[] = {
    [PACK] = {"pack",
              "autobms",
              {{"soc_pct", "55"}, {"current_a", "1.5"}},
              {{"capacity_ah", "3"}, {"model", "nca"}}},
    /* In the tenths of a volt that its profile assumes, all sixteen cells would read the same. */
    [RACK] = {"rack",
              "alhacena",
              {{"soc_pct", "80"}, {"current_a", "-37.5"}, {"millivolts", "yes"}, {"seed", "2"}},
              {{"capacity_ah", "75"}, {"model", "nmc"}, {"cell_scale", "0.001"}}},
    [HOUSE] = {"house",
               "jbd",
               {{"cells", HOUSE_CELLS},
                {"capacity_ah", HOUSE_CAPACITY_AH},
                {"temps", "1"},
                {"protections", "no"}},
               {{"capacity_ah", HOUSE_CAPACITY_AH},
                {"alarm_preset", "lfp"},
                {"alarm_charge_current_max_a", "140"},
                {"alarm_discharge_current_max_a", "200"}}},
};

struct demo {
    struct observer observer;
    struct simulator *simulators[COUNT(boards)];
    struct timer button_timer;
    sd_event *loop;
    struct demo_house *house; /* or NULL */
};

static void add_pairs(struct options *options, const struct pair *pair)
{
    for (; pair->key; pair++)
        options_add(options, pair->key, pair->value, "--demo");
}

static void press_button(void *context, int64_t now UNUSED)
{
    struct demo *demo = context;
    struct error error;

    log_line(SEVERITY_INFO, "%s: %s", boards[PACK].name,
             simulator_control(demo->simulators[PACK], "button2", &error)
                 ? "The demo presses button 2 for you"
                 : error.message);
}

static void on_write(struct observer *observer, const char *device,
                     const struct write_progress *progress)
{
    struct demo *demo = (struct demo *)observer;

    if (strcmp(device, boards[PACK].name) == 0)
        timer_set(&demo->button_timer,
                  progress->remaining > 0 ? monotonic_ms() + BUTTON_DELAY : NEVER);
}

struct demo *demo_open(sd_event *loop, struct observers *observers, struct error *error)
{
    struct demo *demo = xcalloc(1, sizeof *demo);

    demo->loop = loop;
    demo->observer.write = on_write;
    observers_add(observers, &demo->observer);
    timer_open(&demo->button_timer, loop, press_button, demo);
    for (size_t i = 0; i < COUNT(boards); i++) {
        struct options options = {0};

        add_pairs(&options, boards[i].emulator);
        demo->simulators[i] = simulator_open(loop, boards[i].driver, &options, NULL, NULL, error);
        options_free(&options);
        if (!demo->simulators[i]) {
            demo_close(demo);
            return NULL;
        }
    }
    return demo;
}

void demo_close(struct demo *demo)
{
    if (!demo)
        return;
    demo_house_close(demo->house);
    for (size_t i = 0; i < COUNT(boards); i++)
        simulator_close(demo->simulators[i]);
    timer_close(&demo->button_timer);
    observers_remove(&demo->observer);
    free(demo);
}

static bool note_device(void *used, const char *device UNUSED)
{
    *(bool *)used = true;
    return false;
}

static void note_state(void *used, const char *device, const char *key UNUSED,
                       const char *value UNUSED)
{
    note_device(used, device);
}

/* The demos of earlier releases left no mark, but their file has this name. */
bool demo_check_database(const char *path, struct error *error)
{
    const char *slash = strrchr(path, '/');
    struct stat file;
    char *mark = NULL;
    bool used = false;

    if (strcmp(slash ? slash + 1 : path, DEMO_FILE) == 0 || stat(path, &file) != 0 ||
        file.st_size == 0)
        return true;

    struct store *store = store_open(path, STORE_INSPECT, error);
    bool ok = store && store_read_state(store, "", DEMO_KEY, &mark, error) &&
              store_read_devices(store, note_device, &used, error) &&
              store_read_all_state(store, note_state, &used, error);
    if (ok && used && !mark)
        ok = fail(error, ERROR_USAGE,
                  "%s holds real data, which the demo would mix with its own; give --db a new file",
                  path);
    store_close(store);
    free(mark);
    return ok;
}

bool demo_fill_database(struct demo *demo, const char *path, struct error *error)
{
    const char *name = boards[HOUSE].name;
    struct store *store = store_open(path, STORE_JOIN, error);

    if (store && store_write_state(store, "", DEMO_KEY, "yes", error) &&
        store_purge_device(store, name, error))
        demo->house = demo_house_open(demo->loop, demo->simulators[HOUSE], store, name, error);
    store_close(store);
    return demo->house != NULL;
}

void demo_add_devices(const struct demo *demo, struct ini_file *file)
{
    for (size_t i = 0; i < COUNT(boards); i++) {
        struct options *options = ini_file_put_section(file, "device", boards[i].name, "--demo");

        add_pairs(options, (struct pair[]){{"driver", boards[i].driver},
                                           {"link", simulator_address(demo->simulators[i])},
                                           {"simulated", "yes"},
                                           {0}});
        add_pairs(options, boards[i].device);
    }
}
