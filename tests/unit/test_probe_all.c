/*
 * The probe against every emulator and every capture, in simulated time. The lists come from the
 * build and tests/drivers, so a new driver is covered by itself.
 */
#include "tests/unit/support.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "core/memory.h"
#include "drivers/list.h"
#include "protocol/instance.h"
#include "runtime/probe/probe.h"
#include "tests/unit/driver_bench.h"
#include "tests/unit/driver_setups.h"
#include "tests/unit/recorded_board.h"
#include "tests/unit/simulated_clock.h"

enum {
    TIME_MAX = 15 * SECOND,
    LATENCY = 100, /* ms from a request to the end of its reply, as on a real line */
};

/* A port of its own for one probe. */
struct scene {
    struct simulated_clock time;
    struct buses buses;
    const char *address;
    struct simulated_port *port;

    int64_t began, first_after, ended_after;
    const struct driver *expected;
    struct buffer names; /* of the drivers that were found */
    struct set addresses;
    size_t found, listened_to, strangers;
};

/* A pseudo-terminal or a gateway hides the rate, so a board hears every driver's every try. */
static const struct wiring {
    enum medium medium;
    const char *address;
    bool has_rate;
} wirings[] = {
    {MEDIUM_BYTES, "/dev/new", true},
    {MEDIUM_BYTES, "/dev/new"},
    {MEDIUM_CAN, "slcan:/dev/new", true},
    {MEDIUM_CAN, "can:can0"},
};

static struct {
    int64_t time;
    char who[64];
} slowest_name, slowest_end;

static int64_t slowest_silence;
static int failures;

static void open_scene(struct scene *scene, const struct wiring *wiring, int rate)
{
    *scene = (struct scene){.address = wiring->address};
    simulated_clock_open(&scene->time, 0);
    buses_open(&scene->buses, &scene->time.clock, &simulated_links);
    scene->port = simulated_port_add(&scene->time.clock, wiring->address);
    scene->port->rate = wiring->has_rate ? rate : 0;
    scene->port->latency = wiring->medium == MEDIUM_BYTES ? LATENCY : 0;
}

static void close_scene(struct scene *scene)
{
    buses_close(&scene->buses);
    simulated_ports_close();
    simulated_clock_close(&scene->time);
    buffer_free(&scene->names);
}

static void on_progress(void *context UNUSED, const char *what UNUSED)
{
}

static void on_found(void *context, const struct probe_finding *finding)
{
    struct scene *scene = context;
    const char *address = options_text(finding->options, "address", NULL);

    if (scene->found++ == 0)
        scene->first_after = clock_now(&scene->time.clock) - scene->began;
    scene->strangers += finding->driver != scene->expected;
    scene->listened_to += options_text(finding->options, "listen_only", NULL) != NULL;
    buffer_printf(&scene->names, "%s %s; ", finding->driver->name, address ? address : "-");
    if (address)
        set_put(&scene->addresses, strtoul(address, NULL, 0), true);
}

static void on_ended(void *context, const struct error *error UNUSED)
{
    struct scene *scene = context;

    scene->ended_after = clock_now(&scene->time.clock) - scene->began;
}

static void run_probe(struct scene *scene, const struct driver *named, const char *keys)
{
    struct options options = options_of(keys);
    const struct probe_request request = {
        scene->address,          .driver = named,   .options = &options, .context = scene,
        .progress = on_progress, .found = on_found, .ended = on_ended};
    struct error error;

    scene->began = clock_now(&scene->time.clock);
    scene->ended_after = NEVER;

    struct probe *probe = probe_open(&scene->buses, &request, &error);
    assert_ok(probe, error);
    for (int64_t waited = 0; scene->ended_after == NEVER && waited < 5 * MINUTE; waited += SECOND)
        simulated_clock_wait(&scene->time, SECOND);
    assert_true(scene->ended_after != NEVER);
    probe_close(probe);
    options_free(&options);
}

/* Every case is run, and each that fails is named. */
static void expect(bool holds, const struct scene *scene, const char *who, const char *what)
{
    failures += !holds;
    if (!holds)
        print_error("%s on %s at %d: %s (found \"%s\" after %d ms, ended after %d ms)\n", who,
                    scene->address, scene->port->rate, what, buffer_text(&scene->names),
                    (int)scene->first_after, (int)scene->ended_after);
}

static void expect_in_time(const struct scene *scene, const char *who)
{
    expect(scene->found == 0 || scene->ended_after <= TIME_MAX, scene, who, "it took too long");
    if (scene->first_after > slowest_name.time) {
        slowest_name.time = scene->first_after;
        snprintf(slowest_name.who, sizeof slowest_name.who, "%s", who);
    }
    if (scene->found > 0 && scene->ended_after > slowest_end.time) {
        slowest_end.time = scene->ended_after;
        snprintf(slowest_end.who, sizeof slowest_end.who, "%s", who);
    }
}

/* A driver such as dbc knows no board until it is given its files. */
static const char *keys_needed(const struct setup *setup)
{
    struct driver_instance instance = driver_instance(setup->driver, DRIVER_PROBE);
    struct error error;
    bool opens = driver_open(&instance, &(struct options){0}, NULL, &error);

    driver_close(&instance);
    return opens ? "" : setup->device;
}

typedef void setup_test(const struct setup *setup, const struct wiring *wiring);

static void for_each(const char *section, setup_test *test)
{
    failures = 0;
    for (const struct driver *const *driver = all_drivers; *driver; driver++) {
        struct setup *setups = setups_read(*driver, section);

        for (const struct setup *setup = setups; setup; setup = setup->next)
            for (const struct wiring *wiring = wirings; wiring < wirings + COUNT(wirings); wiring++)
                if (wiring->medium == (*driver)->medium)
                    test(setup, wiring);
        setups_free(setups);
    }
    assert_int_equal(failures, 0);
}

static bool has_own_emulator(const struct setup *setup)
{
    return setup->emulator && strcmp(setup->emulator, setup->driver->name) == 0;
}

static struct emulated_board *open_emulator(struct scene *scene, const struct setup *setup,
                                            const struct wiring *wiring)
{
    struct error error;

    open_scene(scene, wiring, emulator_find(setup->emulator, &error)->rate);
    scene->expected = setup->driver;
    return simulated_port_add_board(scene->port, setup->emulator, setup->board);
}

/* `places` is as in "0,1,2". */
static bool has_found_just(const struct scene *scene, const char *places)
{
    size_t count = 0;

    for (char *end; *places; places = end + (*end != '\0'), count++)
        if (!set_has(&scene->addresses, strtoul(places, &end, 0)))
            return false;
    return scene->found == count;
}

static void probe_emulator(const struct setup *setup, const struct wiring *wiring)
{
    const char *places = options_text(&setup->facts, "finds", NULL);
    bool has_master = setup_says(setup, "has_master", false);
    struct scene scene;

    if (!has_own_emulator(setup))
        return;

    struct emulated_board *board = open_emulator(&scene, setup, wiring);
    char *who = xasprintf("%s %s", setup->emulator, setup->name);

    run_probe(&scene, NULL, keys_needed(setup));
    expect(scene.found > 0 && scene.strangers == 0, &scene, who, "its driver was not named alone");
    expect(places ? has_found_just(&scene, places) : scene.found <= 1, &scene, who,
           "those are not its packs");
    expect(scene.listened_to == (has_master ? scene.found : 0), &scene, who,
           "listen_only is wrong");
    expect(board->writes.length == 0, &scene, who, buffer_text(&board->writes));
    expect_in_time(&scene, who);
    close_scene(&scene);
    free(who);
}

static void each_emulator_is_named_in_time_and_left_unchanged(void **state UNUSED)
{
    for_each("probe", probe_emulator);
}

/* With its answers lost, a board is sent all that the probe has, by every driver. */
static void probe_mute_emulator(const struct setup *setup, const struct wiring *wiring)
{
    bool talks = !setup_says(setup, "polled", false) || setup_says(setup, "has_master", false);
    struct scene scene;

    if (!has_own_emulator(setup) || (talks && wiring->medium == MEDIUM_BYTES))
        return;

    struct emulated_board *board = open_emulator(&scene, setup, wiring);

    board->silent = true;
    run_probe(&scene, NULL, "");
    expect(scene.ended_after <= TIME_MAX, &scene, "silence", "it took too long");
    slowest_silence = MAX(slowest_silence, scene.ended_after);
    for (const struct driver *const *driver = all_drivers; *driver; driver++)
        if ((*driver)->medium == wiring->medium && (*driver)->probe.last_address > 0)
            run_probe(&scene, *driver, "");
    expect(scene.found == 0 && scene.port->requests > 0, &scene, setup->emulator, "it is not mute");
    expect(board->writes.length == 0, &scene, setup->emulator, buffer_text(&board->writes));
    close_scene(&scene);
}

static void no_request_of_any_driver_changes_any_board(void **state UNUSED)
{
    for_each("probe", probe_mute_emulator);
}

static bool is_of_dialect(const json_t *record, const char *dialect)
{
    const char *own = json_string_value(json_object_get(record, "dialect"));

    return own && dialect && strcmp(own, dialect) == 0;
}

/* Part of a poll need not be enough to name a driver, but it is never another's. */
static void probe_record(const struct setup *setup, const struct wiring *wiring,
                         const json_t *record, const char *who)
{
    bool is_partial = json_is_true(json_object_get(record, "partial"));
    bool is_foreign = is_of_dialect(record, options_text(&setup->facts, "look_alike", NULL));
    struct scene scene;

    open_scene(&scene, wiring, setup->driver->rates[0]);
    scene.expected = is_foreign ? NULL : setup->driver;
    recorded_board_add(scene.port, record, setup_says(setup, "polled", false));
    run_probe(&scene, NULL, keys_needed(setup));
    expect(scene.strangers == 0, &scene, who, "a wrong driver was named");
    expect(scene.found > 0 || is_partial || is_foreign, &scene, who, "its driver was not named");
    expect_in_time(&scene, who);
    close_scene(&scene);
}

static void probe_captures(const struct setup *setup, const struct wiring *wiring)
{
    const char *dialect = options_text(&setup->facts, "dialect", NULL);
    const char *name = options_text(&setup->facts, "file", NULL);

    if (!name)
        return;

    char *path = xasprintf("%s/%s", shared_path("data/captures"), name), who[64];
    FILE *file = fopen(path, "r");
    int number = 0;

    assert_non_null(file);
    for (json_t *record; (record = json_loadf(file, JSON_DISABLE_EOF_CHECK, NULL));
         json_decref(record)) {
        snprintf(who, sizeof who, "%s:%d", name, ++number);
        if (!dialect || is_of_dialect(record, dialect))
            probe_record(setup, wiring, record, who);
    }
    assert_true(number > 0 && feof(file));
    fclose(file);
    free(path);
}

static void each_capture_is_named_in_time(void **state UNUSED)
{
    shared_path("data/captures");
    for_each("captures", probe_captures);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(each_emulator_is_named_in_time_and_left_unchanged),
        cmocka_unit_test(no_request_of_any_driver_changes_any_board),
        cmocka_unit_test(each_capture_is_named_in_time),
    };
    int failed = cmocka_run_group_tests(tests, NULL, NULL);

    printf("# slowest to be named: %s, %d ms\n", slowest_name.who, (int)slowest_name.time);
    printf("# slowest with its neighbours: %s, %d ms\n", slowest_end.who, (int)slowest_end.time);
    printf("# a silent port: %d ms\n", (int)slowest_silence);
    return failed;
}
