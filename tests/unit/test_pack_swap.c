/* The watch for a swapped pack, in simulated time. The saved state and the event log are stubs. */
#include "support.h"

#include <string.h>

#include "core/utf8.h"
#include "runtime/device_config.h"
#include "runtime/event_log.h"
#include "runtime/notices.h"
#include "runtime/pack_swap.h"
#include "runtime/saved_state.h"

static struct {
    struct swap_watch watch;
    struct notices notices;
    int64_t now;
    char saved[400];
    struct event event;
    int events, saves;
} world;

const char *saved_state_get(const struct saved_state *state UNUSED, const char *device UNUSED,
                            const char *key UNUSED)
{
    return world.saved[0] ? world.saved : NULL;
}

void saved_state_put(struct saved_state *state UNUSED, const char *device UNUSED,
                     const char *key UNUSED, const char *value)
{
    utf8_copy(world.saved, value);
    world.saves++;
}

int64_t event_log_time(struct event_log *log UNUSED)
{
    return world.now;
}

void event_log_add(struct event_log *log UNUSED, struct event *event)
{
    world.event = *event;
    world.events++;
}

static int64_t simulated_now(const struct clock *clock UNUSED)
{
    return world.now;
}

static void ignore_change(void *owner UNUSED)
{
}

static int set_up(void **state UNUSED)
{
    notices_free(&world.notices);
    memset(&world, 0, sizeof world);
    return 0;
}

static int32_t reported(double ah)
{
    return ah > 0 ? value_from_double(ah, MILLI_DECIMALS) : VALUE_ABSENT;
}

/* A sample a second. Returns the number of swaps. */
static int hear(struct pack_traits pack, int seconds)
{
    static struct clock clock = {.now = simulated_now};
    static const struct services services = {.clock = &clock};
    static const struct device_config config = {.policy.capacity = VALUE_ABSENT};
    static const struct device_context context = {&services, "pack", &config, &world.notices,
                                                  ignore_change};
    static struct sample sample;
    int swaps = 0, events = world.events;

    sample_clear(&sample);
    for (size_t i = 0; i < pack.cells; i++)
        list_put(&sample.lists[LIST_CELLS_V], i, VALUE_UNKNOWN);
    sample.readings[READING_DESIGN_AH] = reported(pack.design_ah);
    sample.readings[READING_FULL_AH] = reported(pack.full_ah);
    for (int i = 0; i < seconds; i++, world.now += SECOND)
        swaps += swap_watch_take_sample(&world.watch, &context, &sample, pack.serial, false);
    assert_int_equal(world.events - events, swaps);
    return swaps;
}

static void each_trait_tells_a_swap_once_with_or_without_a_restart(void **state)
{
    static const struct {
        struct pack_traits before, after;
        const char *message;
    } cases[] = {
        {{4, 100}, {8, 100}, "cell count went from 4 to 8"},
        {{16}, {15}, "cell count went from 16 to 15"},
        {{4, 100.5}, {4, 105}, "rating went from 100.5 to 105 Ah"},
        {{.serial = "A 1"}, {.serial = "A 2"}, "serial number went from A 1 to A 2"},
        {{15, 0, 50}, {15, 0, 74}, "capacity went from 50 to 74 Ah"},
    };

    for (size_t i = 0; i < 2 * COUNT(cases); i++) {
        set_up(state);
        assert_int_equal(hear(cases[i / 2].before, 10), 0);
        if (i % 2)
            world.watch = (struct swap_watch){0};
        assert_int_equal(hear(cases[i / 2].after, 60), 1);
        assert_string_equal(world.event.name, "pack_swapped");
        assert_contains(world.event.message, cases[i / 2].message);
        world.watch = (struct swap_watch){0};
        assert_int_equal(hear(cases[i / 2].after, 60), 0);
    }
}

static void what_comes_late_or_goes_missing_is_no_swap(void **state UNUSED)
{
    const struct pack_traits whole = {12, 100, 95, "AB12"};

    assert_int_equal(hear((struct pack_traits){6, .serial = "AB"}, 1), 0);
    assert_int_equal(hear((struct pack_traits){12, .serial = "AB12"}, 10), 0);
    for (int i = 0; i < 5; i++) {
        assert_int_equal(hear(whole, 10), 0);
        assert_int_equal(hear((struct pack_traits){9}, 2), 0);
        assert_int_equal(hear((struct pack_traits){0}, 10), 0);
    }
}

static void a_fading_capacity_is_no_swap_and_is_seldom_saved(void **state UNUSED)
{
    for (int step = 0; step < 500; step++)
        assert_int_equal(hear((struct pack_traits){15, 0, 100 - 0.1 * step}, 5), 0);
    assert_in_range(world.saves, 2, 50);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(each_trait_tells_a_swap_once_with_or_without_a_restart),
        cmocka_unit_test_setup(what_comes_late_or_goes_missing_is_no_swap, set_up),
        cmocka_unit_test_setup(a_fading_capacity_is_no_swap_and_is_seldom_saved, set_up),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
