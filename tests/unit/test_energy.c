#include "tests/unit/support.h"

#include <math.h>

#include "analysis/energy.h"
#include "core/duration.h"

#define GAP (2 * HOUR)

static void assert_totals(const struct energy *energy, double charged_wh, double discharged_wh)
{
    assert_int_equal(llround(energy->charged_mwh), llround(charged_wh * 1000));
    assert_int_equal(llround(energy->discharged_mwh), llround(discharged_wh * 1000));
}

static void test_a_change_of_sign_is_split_at_zero(void **state UNUSED)
{
    struct energy energy = {0};

    energy_take(&energy, 100, HOUR, GAP);
    energy_take(&energy, 300, 2 * HOUR, GAP);
    assert_totals(&energy, 200, 0);
    energy_take(&energy, -100, 3 * HOUR, GAP);
    assert_totals(&energy, 200 + 112.5, 12.5);
}

static void test_gaps_count_for_nothing(void **state UNUSED)
{
    struct energy energy = {0};

    energy_take(&energy, -100, 0, GAP);
    energy_take(&energy, -100, 3 * HOUR, GAP);
    energy_take(&energy, NAN, 4 * HOUR, GAP);
    energy_take(&energy, -100, 5 * HOUR, GAP);
    assert_totals(&energy, 0, 0);
    energy_take(&energy, -100, 6 * HOUR, GAP);
    assert_totals(&energy, 0, 100);
}

static void test_a_trickle_counts_on_top_of_a_large_total(void **state UNUSED)
{
    struct energy energy = {.charged_mwh = 1e11};

    for (int64_t now = 0; now <= HOUR; now += 100)
        energy_take(&energy, 0.05, now, GAP);
    assert_totals(&energy, 1e8 + 0.05, 0);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(test_a_change_of_sign_is_split_at_zero),
        cmocka_unit_test(test_gaps_count_for_nothing),
        cmocka_unit_test(test_a_trickle_counts_on_top_of_a_large_total),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
