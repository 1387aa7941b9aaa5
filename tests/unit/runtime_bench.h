/* The whole runtime in simulated time, with emulated boards and a real database. */
#pragma once

#include "runtime/control.h"
#include "runtime/event_log.h"
#include "tests/unit/simulated_clock.h"
#include "tests/unit/simulated_ports.h"

struct runtime_bench {
    struct observer observer;
    struct simulated_clock time;
    const char *db_path;
    struct buffer events; /* "DEVICE NAME" lines; alarms as "DEVICE +NAME" and "DEVICE -NAME" */
    size_t samples;

    /* These are made anew at each start. */
    bool running;
    struct observers observers;
    struct event_log log;
    struct buses buses;
    struct services services;
    struct registry registry;
};

/* For cmocka. The bench is not started yet. */
int runtime_bench_set_up(void **state);
int runtime_bench_tear_down(void **state);
#define runtime_test(test)                                                                         \
    cmocka_unit_test_setup_teardown(test, runtime_bench_set_up, runtime_bench_tear_down)

/* A new port with one board on it. `options` is "key=value;key=value". */
struct emulated_board *runtime_add_board(struct runtime_bench *bench, const char *address,
                                         const char *emulator, const char *options);

/* `config` is the text of [device] sections. */
void runtime_start(struct runtime_bench *bench, const char *config);
struct registry_changes runtime_reload(struct runtime_bench *bench, const char *config);
void runtime_stop(struct runtime_bench *bench);
bool runtime_try_stop(struct runtime_bench *bench); /* false if the disk did not take it all */

void runtime_wait(struct runtime_bench *bench, int64_t ms);

/* The device has to be there. */
struct device *runtime_device(const struct runtime_bench *bench, const char *name);

/* Asks for its parameters as a person does, and waits for them. */
void runtime_read_params(struct runtime_bench *bench, const char *device);

/* An open alarm of the device, or NULL. */
const struct event *runtime_alarm(const struct runtime_bench *bench, const char *device,
                                  const char *name);

/* How many of the lines in `events` are this one. */
size_t runtime_count(const struct runtime_bench *bench, const char *line);
