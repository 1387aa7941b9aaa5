/* Every driver shows a cell or probe in trouble, and gives the same extremes of temperature. */
#include "tests/unit/support.h"

#include <stdlib.h>
#include <string.h>

#include "core/memory.h"
#include "core/plausible.h"
#include "tests/unit/board_pair.h"

static struct pair *open_pair(const struct emulator *emulator)
{
    char *dbc = xstrdup(source_path("data/examples/example-bms.dbc"));
    char *dbc_options =
        xasprintf("dbc=%s;mapping=%s", dbc, source_path("data/examples/example-bms.ini"));
    const char *options = "";

    if (strcmp(emulator->name, "dbc") == 0)
        options = dbc_options;
    if (strcmp(emulator->name, "text") == 0)
        options = "prefix=BMS;columns=-, cell1_v..cell14_v mV, pack_v mV, current_a mA, ...";

    struct pair *pair = pair_open(emulator->name, options, emulator->name, "speed=0");
    free(dbc_options);
    free(dbc);
    return pair;
}

/* The pack's highest cell, as the driver shows it while the first is at `volts`. */
static int32_t highest_cell_at(struct pair *pair, const char *volts)
{
    pair_hold(pair, "cell1_v", volts);
    pair_wait(pair, 10 * SECOND);
    return pair_sample(pair)->readings[READING_HIGHEST_CELL_V];
}

static void no_driver_hides_an_overcharged_cell(void **state UNUSED)
{
    size_t checked = 0;

    for (const struct emulator *const *emulator = all_emulators; *emulator; emulator++) {
        struct pair *pair = open_pair(*emulator);
        /* This chip's converter ends at 5 V. */
        int32_t expected = strcmp((*emulator)->name, "bq76pl455") == 0 ? 5 * VOLT : 65 * VOLT / 10;
        int32_t highest = highest_cell_at(pair, "6.5");

        if (highest != VALUE_ABSENT && llabs((long long)highest - expected) > MILLIVOLT)
            fail_msg("%s shows %d for a cell of 6.5 V", (*emulator)->name, highest);
        checked += highest != VALUE_ABSENT;
        pair_close(pair);
    }
    assert_true(checked >= 10);
}

static void no_driver_shows_a_cell_that_cannot_be(void **state UNUSED)
{
    for (const struct emulator *const *emulator = all_emulators; *emulator; emulator++) {
        struct pair *pair = open_pair(*emulator);
        int32_t highest = highest_cell_at(pair, "25");

        if (highest > PLAUSIBLE_CELL_MAX)
            fail_msg("%s shows %d for a cell of 25 V", (*emulator)->name, highest);
        pair_close(pair);
    }
}

static void every_driver_with_a_probe_gives_the_hottest(void **state UNUSED)
{
    size_t checked = 0;

    for (const struct emulator *const *emulator = all_emulators; *emulator; emulator++) {
        struct pair *pair = open_pair(*emulator);

        if (pair_sample(pair)->lists[LIST_TEMPS_C].count > 0) {
            pair_hold(pair, "temp1_c", "85");
            pair_wait(pair, 10 * SECOND);

            int32_t hottest = pair_sample(pair)->readings[READING_HIGHEST_TEMP_C];
            if (llabs((long long)hottest - 85 * DEGREE) > DEGREE / 2)
                fail_msg("%s shows %d for a probe at 85 °C", (*emulator)->name, hottest);
            checked++;
        }
        pair_close(pair);
    }
    assert_true(checked >= 8);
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
        cmocka_unit_test(only_what_no_battery_reads_is_dropped),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
