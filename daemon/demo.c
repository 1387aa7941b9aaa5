#include "daemon/demo.h"

#include <stdlib.h>
#include <string.h>

#include "core/memory.h"
#include "os/clock.h"
#include "os/log.h"
#include "os/timer.h"
#include "sim/simulator.h"

enum {
    BUTTON_DELAY = 3 * SECOND /* long enough to see what a real board would ask for */
};

struct pair {
    const char *key, *value;
};

static const struct demo_board {
    const char *name, *driver;
    struct pair emulator[4], device[4];
} boards[] = {
    {"pack",
     "autobms",
     {{"soc_pct", "55"}, {"current_a", "1.5"}},
     {{"capacity_ah", "3"}, {"model", "nca"}}},
    {"rack",
     "alhacena",
     {{"soc_pct", "80"}, {"current_a", "-37.5"}},
     {{"capacity_ah", "75"}, {"model", "nmc"}}},
};

struct demo {
    struct observer observer;
    struct simulator *simulators[COUNT(boards)];
    struct timer button_timer;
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

    log_line(SEVERITY_INFO, "%s: %s", boards[0].name,
             simulator_control(demo->simulators[0], "button2", &error)
                 ? "The demo presses button 2 for you"
                 : error.message);
}

static void on_write(struct observer *observer, const char *device,
                     const struct write_progress *progress)
{
    struct demo *demo = (struct demo *)observer;

    if (strcmp(device, boards[0].name) == 0)
        timer_set(&demo->button_timer,
                  progress->remaining > 0 ? monotonic_ms() + BUTTON_DELAY : NEVER);
}

struct demo *demo_open(sd_event *loop, struct observers *observers, struct error *error)
{
    struct demo *demo = xcalloc(1, sizeof *demo);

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
    for (size_t i = 0; i < COUNT(boards); i++)
        simulator_close(demo->simulators[i]);
    timer_close(&demo->button_timer);
    observers_remove(&demo->observer);
    free(demo);
}

void demo_add_devices(const struct demo *demo, struct ini_file *file)
{
    for (size_t i = 0; i < COUNT(boards); i++) {
        struct options *options = ini_file_put_section(file, "device", boards[i].name, "--demo");

        add_pairs(options, (struct pair[]){{"driver", boards[i].driver},
                                           {"link", simulator_address(demo->simulators[i])},
                                           {0}});
        add_pairs(options, boards[i].device);
    }
}
