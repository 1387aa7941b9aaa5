/* CAN has no addresses, so every driver may meet another protocol on its identifiers. */
#include "tests/unit/support.h"

#include <string.h>

#include "core/random.h"
#include "drivers/list.h"
#include "tests/unit/driver_bench.h"
#include "tests/unit/driver_setups.h"

enum {
    IDS_PER_PATTERN = 16,
    ROUNDS = 10,
};

/* Noise, or what a vehicle's battery sends: a counter, and then cells in mV. */
static void fill(struct can_message *frame, struct random *random, bool cells)
{
    frame->length = 8;
    for (size_t i = 0; i < frame->length; i++)
        frame->data[i] = (uint8_t)random_next(random);
    for (size_t i = 2; cells && i < frame->length; i += 2)
        frame->data[i] = 0x0d;
    if (cells)
        memcpy(frame->data, "\x01\x00", 2);
}

/* On the first identifiers that each of the driver's patterns passes. */
static void send_round(struct bench *bench, struct random *random, bool cells)
{
    const struct driver_instance *instance = &bench->instance;

    for (size_t i = 0; i < instance->pattern_count; i++) {
        struct can_pattern pattern = instance->patterns[i];

        for (uint32_t low = 0; low < IDS_PER_PATTERN; low++) {
            struct can_message frame = {pattern.id | low, pattern.extended};

            fill(&frame, random, cells);
            if (!(low & pattern.mask))
                bench_frame(bench, &frame);
        }
    }
    bench_wait(bench, SECOND);
    bench->frame_count = 0;
}

static size_t samples_on_foreign_bus(const struct setup *setup, enum driver_mode mode,
                                     uint64_t seed)
{
    struct bench *bench = bench_open(setup->driver->name, mode, setup->device);
    struct random random = {seed};

    for (int round = 0; round < ROUNDS; round++)
        send_round(bench, &random, seed % 2);
    driver_finish(&bench->instance);

    size_t count = bench->sample_count;
    bench_close(bench);
    return count;
}

static void no_driver_makes_a_sample_of_another_protocol(void **state UNUSED)
{
    size_t checked = 0;

    for (const struct driver *const *driver = all_drivers; *driver; driver++) {
        /* A user's DBC file says that the frames mean what it says. */
        if ((*driver)->medium != MEDIUM_CAN || strcmp((*driver)->name, "dbc") == 0)
            continue;

        struct setup *setup = setups_read(*driver, "foreign");
        for (uint64_t seed = 1; seed <= 40; seed++)
            if (samples_on_foreign_bus(setup, DRIVER_LIVE, seed) +
                samples_on_foreign_bus(setup, DRIVER_PROBE, seed))
                fail_msg("%s, with seed %d", (*driver)->name, (int)seed);
        checked++;
        setups_free(setup);
    }
    assert_true(checked >= 5);
}

static void the_keep_alive_gives_way_to_an_inverter(void **state UNUSED)
{
    struct bench *bench = bench_open("pylontech-can", DRIVER_LIVE, "keep_alive=yes");

    for (int second = 0; second < 10; second++) {
        bench_wait(bench, SECOND);
        bench_frame_hex(bench, 0x305, "0000000000000000");
    }
    assert_int_equal(bench->frame_count, 0);
    assert_contains(buffer_text(&bench->notices), "other_master");

    bench_wait(bench, 10 * SECOND);
    assert_int_equal(bench->frame_count, 6);
    bench_close(bench);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(no_driver_makes_a_sample_of_another_protocol),
        cmocka_unit_test(the_keep_alive_gives_way_to_an_inverter),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
