#include "tests/unit/store_support.h"

#include <stdlib.h>
#include <string.h>

#include "core/memory.h"
#include "runtime/alarm_watch.h"
#include "runtime/saved_state.h"
#include "tests/unit/runtime_bench.h"

static void on_sample(struct observer *observer, const struct device *device UNUSED)
{
    ((struct runtime_bench *)observer)->samples++;
}

static void on_event(struct observer *observer, const struct event *event)
{
    if (event->kind != EVENT_ALARM)
        buffer_printf(&((struct runtime_bench *)observer)->events, "%s %s\n", event->device,
                      event->name);
}

static void on_alarm(struct observer *observer, const struct event *event)
{
    buffer_printf(&((struct runtime_bench *)observer)->events, "%s %c%s\n", event->device,
                  event->end_ms == NOT_YET ? '+' : '-', event->name);
}

int runtime_bench_set_up(void **state)
{
    struct runtime_bench *bench = *state = xcalloc(1, sizeof *bench);

    bench->observer = (struct observer){.sample = on_sample, .event = on_event, .alarm = on_alarm};
    bench->db_path = scratch_path("runtime.db");
    remove_database(bench->db_path);
    simulated_clock_open(&bench->time, START_MS);
    simulated_port_add(&bench->time.clock, "/dev/unused");
    return 0;
}

int runtime_bench_tear_down(void **state)
{
    struct runtime_bench *bench = *state;

    if (bench->running)
        runtime_stop(bench);
    simulated_ports_close();
    simulated_clock_close(&bench->time);
    buffer_free(&bench->events);
    free(bench);
    return 0;
}

struct emulated_board *runtime_add_board(struct runtime_bench *bench, const char *address,
                                         const char *emulator, const char *options)
{
    return simulated_port_add_board(simulated_port_add(&bench->time.clock, address), emulator,
                                    options);
}

struct registry_changes runtime_reload(struct runtime_bench *bench, const char *config)
{
    struct ini_file file;
    struct device_list list;
    struct error error;

    assert_ok(ini_file_read(&file, text_from_memory("test.conf", config, strlen(config)), &error),
              error);
    assert_ok(device_list_read(&list, &file, false, &error), error);
    ini_file_free(&file);
    return registry_apply(&bench->registry, &list);
}

void runtime_start(struct runtime_bench *bench, const char *config)
{
    struct clock *clock = &bench->time.clock;
    struct recorder *recorder = must_record(bench->db_path, NULL);
    struct store *store = must_open(bench->db_path, STORE_READ);
    struct error error;

    LIST_INIT(&bench->observers);
    observers_add(&bench->observers, &bench->observer);
    event_log_open(&bench->log, clock, &bench->observers, NULL);
    bench->log.recorder = recorder;
    buses_open(&bench->buses, clock, &simulated_links);
    bench->services = (struct services){.clock = clock,
                                        .recorder = recorder,
                                        .events = &bench->log,
                                        .observers = &bench->observers,
                                        .buses = &bench->buses};
    assert_ok(bench->services.state = saved_state_open(store, recorder, &error), error);
    assert_ok(event_log_resume(&bench->log, store, &error), error);
    store_close(store);

    bench->registry = (struct registry){&bench->services};
    bench->running = true;
    runtime_reload(bench, config);
    registry_recall(&bench->registry, bench->db_path);
}

bool runtime_try_stop(struct runtime_bench *bench)
{
    struct error ignored;

    registry_abort_jobs(&bench->registry, "the daemon is stopping");
    registry_close(&bench->registry);
    buses_close(&bench->buses);

    bool stored = recorder_close(bench->services.recorder, &ignored);
    event_log_close(&bench->log);
    saved_state_close(bench->services.state);
    bench->running = false;
    return stored;
}

void runtime_stop(struct runtime_bench *bench)
{
    assert_true(runtime_try_stop(bench));
}

/* Lets the disk finish for each job that waits for it. False if no job runs. */
static bool serve_jobs(const struct runtime_bench *bench)
{
    bool any = false;
    struct error ignored;

    for (size_t i = 0; bench->running && i < bench->registry.count; i++) {
        const struct board *board = board_of(bench->registry.devices[i]->source);
        const struct job *job = board ? board->job : NULL;

        any |= job != NULL;
        if (job && job->disk.ticket != 0)
            recorder_flush_events(bench->services.recorder, &ignored);
    }
    return any;
}

/* The recorder works in real time, so it is let to catch up before its backlog could fill. */
void runtime_wait(struct runtime_bench *bench, int64_t ms)
{
    for (; ms > 0 && serve_jobs(bench); ms--)
        simulated_clock_wait(&bench->time, 1);
    for (; ms > HOUR; ms -= HOUR) {
        simulated_clock_wait(&bench->time, HOUR);
        if (bench->running)
            must_flush(bench->services.recorder);
    }
    simulated_clock_wait(&bench->time, ms);
}

struct device *runtime_device(const struct runtime_bench *bench, const char *name)
{
    struct device *device = registry_find(&bench->registry, name);

    assert_non_null(device);
    return device;
}

static void note_ready(void *ready)
{
    *(bool *)ready = true;
}

void runtime_read_params(struct runtime_bench *bench, const char *device)
{
    bool ready = false;
    struct param_reader reader = {note_ready, &ready};

    if (control_read_params(runtime_device(bench, device), PARAMS_ON_REQUEST, &reader))
        while (!ready)
            runtime_wait(bench, 100);
}

const struct event *runtime_alarm(const struct runtime_bench *bench, const char *device,
                                  const char *name)
{
    const struct alarm_watch *watch = runtime_device(bench, device)->alarms;
    const struct event *event;
    size_t cursor = 0;

    while ((event = alarm_watch_next(watch, &cursor)) && strcmp(event->name, name) != 0)
        continue;
    return event;
}

size_t runtime_count(const struct runtime_bench *bench, const char *line)
{
    size_t count = 0, length = strlen(line);

    for (const char *at = buffer_text(&bench->events); *at; at = strchr(at, '\n') + 1)
        count += strncmp(at, line, length) == 0 && at[length] == '\n';
    return count;
}
