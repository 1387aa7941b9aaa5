/* Every driver shows a cell or probe in trouble, and gives the same extremes of temperature. */
#include "tests/unit/support.h"

#include <stdlib.h>

#include "core/plausible.h"
#include "drivers/list.h"
#include "tests/unit/board_pair.h"
#include "tests/unit/driver_setups.h"

enum {
    OVERCHARGED_MV = 6500
};

typedef bool sample_check(const struct setup *setup, const struct sample *sample);

/* False if the check does not apply to this board. */
static bool check_driver(const struct setup *setup, enum list list, const char *value,
                         sample_check *check)
{
    struct pair *pair =
        pair_open(setup->driver->name, setup->device, setup->emulator, setup->board);
    bool applies = pack_measure(pair->host.pack, pair->bench->now)->lists[list].count > 0;

    if (applies) {
        pair_hold(pair, channel_name((struct channel){list, 1}).text, value);
        pair_wait(pair, 10 * SECOND);
        applies = check(setup, pair_sample(pair));
    }
    pair_close(pair);
    return applies;
}

/* Checks each driver's sample while a list's first value is held. Returns how many it applied to.
 */
static size_t check_drivers(enum list list, const char *value, sample_check *check)
{
    size_t checked = 0;

    for (const struct driver *const *driver = all_drivers; *driver; driver++) {
        struct setup *setup = setups_read(*driver, "plausible");

        checked += setup->emulator && check_driver(setup, list, value, check);
        setups_free(setup);
    }
    return checked;
}

static bool shows_overcharged_cell(const struct setup *setup, const struct sample *sample)
{
    int64_t expected_mv = (int64_t)setup_number(setup, "full_scale_mv", OVERCHARGED_MV);
    int32_t highest = sample->readings[READING_HIGHEST_CELL_V];

    if (highest != VALUE_ABSENT &&
        llabs(highest - MIN(expected_mv, OVERCHARGED_MV) * MILLIVOLT) > MILLIVOLT)
        fail_msg("%s shows %d for a cell of 6.5 V", setup->driver->name, highest);
    return highest != VALUE_ABSENT;
}

static bool shows_no_impossible_cell(const struct setup *setup, const struct sample *sample)
{
    int32_t highest = sample->readings[READING_HIGHEST_CELL_V];

    if (highest > PLAUSIBLE_CELL_MAX)
        fail_msg("%s shows %d for a cell of 25 V", setup->driver->name, highest);
    return highest != VALUE_ABSENT;
}

static bool shows_hot_probe(const struct setup *setup, const struct sample *sample)
{
    int32_t hottest = sample->readings[READING_HIGHEST_TEMP_C];
    bool has_probes = sample->lists[LIST_TEMPS_C].count > 0;

    if (has_probes && llabs(hottest - INT64_C(85) * DEGREE) > DEGREE / 2)
        fail_msg("%s shows %d for a probe at 85 °C", setup->driver->name, hottest);
    return has_probes;
}

static void no_driver_hides_an_overcharged_cell(void **state UNUSED)
{
    assert_true(check_drivers(LIST_CELLS_V, "6.5", shows_overcharged_cell) >= 10);
}

static void no_driver_shows_a_cell_that_cannot_be(void **state UNUSED)
{
    assert_true(check_drivers(LIST_CELLS_V, "25", shows_no_impossible_cell) >= 10);
}

static void every_driver_with_a_probe_gives_the_hottest(void **state UNUSED)
{
    assert_true(check_drivers(LIST_TEMPS_C, "85", shows_hot_probe) >= 8);
}

static void hold_at_zero(struct pair *pair)
{
    static const char *const totals[] = {"pack_v", "current_a", "soc_pct", "remaining_ah"};
    size_t cells = pack_measure(pair->host.pack, pair->bench->now)->lists[LIST_CELLS_V].count;

    for (size_t i = 0; i < COUNT(totals); i++)
        pair_hold(pair, totals[i], "0");
    for (size_t i = 1; i <= cells; i++)
        pair_hold(pair, channel_name((struct channel){LIST_CELLS_V, i}).text, "0");
}

/* False for a board that cannot send zeros, or sends too little to tell them from a reading. */
static bool refuses_zeros(const struct setup *setup)
{
    struct pair *pair =
        pair_open(setup->driver->name, setup->device, setup->emulator, setup->board);
    const struct bench *bench = pair->bench;

    hold_at_zero(pair);
    pair_wait(pair, 10 * SECOND);
    if (bench->sample_count > 0 &&
        (bench->sample.readings[READING_PACK_V] == 0 ||
         bench->sample.readings[READING_HIGHEST_CELL_V] == 0) &&
        bench->sample.lists[LIST_CELLS_V].count != 1)
        fail_msg("%s shows a pack at 0 V", setup->driver->name);

    bool counted = bench->rejects[REJECT_IMPLAUSIBLE] > 0;
    pair_close(pair);
    return counted;
}

static void no_driver_shows_a_reply_of_zeros(void **state UNUSED)
{
    size_t counted = 0;

    for (const struct driver *const *driver = all_drivers; *driver; driver++) {
        struct setup *setup = setups_read(*driver, "plausible");

        counted += setup->emulator && refuses_zeros(setup);
        setups_free(setup);
    }
    assert_true(counted >= 10);
}

static void it_takes_several_zeros_to_make_a_placeholder(void **state UNUSED)
{
    enum {
        NO = VALUE_ABSENT,
        CELL = 33 * VOLT / 10,
    };
    static const struct {
        int32_t cells[2], pack, soc, current;
        bool alarm;
        enum placeholder expected;
    } cases[] = {
        {{0, 0}, 0, 0, 0, false, PLACEHOLDER_WHOLE},
        {{0, 0}, NO, NO, NO, false, PLACEHOLDER_WHOLE},
        {{NO, NO}, 0, 0, -3000 * AMPERE, false, PLACEHOLDER_WHOLE},
        {{0, NO}, NO, NO, 0, false, PLACEHOLDER_WHOLE},
        {{0, 0}, 0, 0, 0, true, PLACEHOLDER_PART},
        {{0, 0}, 2 * CELL, 50 * PERCENT, 0, false, PLACEHOLDER_PART},
        {{CELL, CELL}, 0, 0, 0, false, PLACEHOLDER_PART},
        {{0, CELL}, CELL, 0, 0, false, PLACEHOLDER_NONE},        /* a dead cell */
        {{NO, NO}, 0, 50 * PERCENT, 0, false, PLACEHOLDER_NONE}, /* behind an open contactor */
        {{0, NO}, NO, NO, -AMPERE, false, PLACEHOLDER_NONE},     /* a shorted cell */
        {{NO, NO}, 2 * CELL, 0, 0, false, PLACEHOLDER_NONE},     /* an empty pack */
    };
    static struct sample sample;

    for (size_t i = 0; i < COUNT(cases); i++) {
        sample_clear(&sample);
        for (size_t cell = 0; cell < 2 && cases[i].cells[cell] != NO; cell++)
            list_put(&sample.lists[LIST_CELLS_V], cell, cases[i].cells[cell]);
        sample.readings[READING_PACK_V] = cases[i].pack;
        sample.readings[READING_SOC_PCT] = cases[i].soc;
        sample.readings[READING_CURRENT_A] = cases[i].current;
        set_put(&sample.flags, FLAG_OPEN_WIRE, cases[i].alarm);
        if (sample_drop_placeholders(&sample) != cases[i].expected)
            fail_msg("case %zu", i);
    }
}

static void only_what_no_battery_reads_is_dropped(void **state UNUSED)
{
    static struct sample sample;
    struct value_list *cells = &sample.lists[LIST_CELLS_V];

    sample_clear(&sample);
    list_put(cells, 0, -VOLT / 2);
    list_put(cells, 1, PLAUSIBLE_CELL_MAX + 1);
    sample.readings[READING_FET_TEMP_C] = -273 * DEGREE;
    sample.readings[READING_SOC_PCT] = 255 * PERCENT;
    sample.readings[READING_MIDPOINT_DEVIATION_PCT] = -40 * PERCENT;
    sample_drop_implausible(&sample);

    assert_true(cells->values[0] == -VOLT / 2);
    assert_true(cells->values[1] == VALUE_UNKNOWN);
    assert_true(sample.readings[READING_FET_TEMP_C] == VALUE_UNKNOWN);
    assert_true(sample.readings[READING_SOC_PCT] == VALUE_UNKNOWN);
    assert_true(sample.readings[READING_MIDPOINT_DEVIATION_PCT] == -40 * PERCENT);
    assert_true(sample.readings[READING_SOH_PCT] == VALUE_ABSENT);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(no_driver_hides_an_overcharged_cell),
        cmocka_unit_test(no_driver_shows_a_cell_that_cannot_be),
        cmocka_unit_test(every_driver_with_a_probe_gives_the_hottest),
        cmocka_unit_test(no_driver_shows_a_reply_of_zeros),
        cmocka_unit_test(it_takes_several_zeros_to_make_a_placeholder),
        cmocka_unit_test(only_what_no_battery_reads_is_dropped),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
