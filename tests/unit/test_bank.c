#include "tests/unit/support.h"

#include "analysis/bank.h"

static struct sample left, right, bank;
static struct bank_pack packs[2];

static void fill(struct sample *pack, int32_t full_ah, int32_t soc, int32_t current, int32_t temp)
{
    sample_clear(pack);
    pack->readings[READING_FULL_AH] = full_ah * 1000;
    pack->readings[READING_SOC_PCT] = soc * 1000;
    pack->readings[READING_CURRENT_A] = current * 1000;
    list_put(&pack->lists[LIST_TEMPS_C], 0, temp * 1000);
}

static int set_up(void **state UNUSED)
{
    fill(&left, 300, 50, 30, -2);
    fill(&right, 100, 25, -4, 31);
    packs[0] = (struct bank_pack){&left, VALUE_ABSENT};
    packs[1] = (struct bank_pack){&right, VALUE_ABSENT};
    return 0;
}

static void test_sums_and_weights(void **state UNUSED)
{
    set_put(&right.flags, FLAG_CELL_OVER_VOLTAGE, true);
    assert_true(bank_combine(packs, 2, &bank));
    assert_int_equal(bank.readings[READING_SOC_PCT], 43750);
    assert_int_equal(bank.readings[READING_CURRENT_A], 26000);
    assert_int_equal(bank.readings[READING_FULL_AH], 400000);
    assert_true(bank.readings[READING_LOWEST_TEMP_C] == -2000);
    assert_int_equal(bank.readings[READING_HIGHEST_TEMP_C], 31000);
    assert_true(bank.readings[READING_SOH_PCT] == VALUE_ABSENT);
    assert_true(set_has(&bank.flags, FLAG_CELL_OVER_VOLTAGE));
    assert_false(set_has(&bank.flags, FLAG_PACK_MISSING));
}

static void test_missing_pack(void **state UNUSED)
{
    packs[0].sample = NULL;
    assert_true(bank_combine(packs, 2, &bank));
    assert_true(set_has(&bank.flags, FLAG_PACK_MISSING));
    assert_int_equal(bank.readings[READING_MODULES_ONLINE], 1);
    assert_int_equal(bank.readings[READING_SOC_PCT], 25000);

    packs[1].sample = NULL;
    assert_false(bank_combine(packs, 2, &bank));
}

static void test_unknown_is_not_zero(void **state UNUSED)
{
    right.readings[READING_CURRENT_A] = VALUE_UNKNOWN;
    right.readings[READING_FULL_AH] = VALUE_ABSENT;
    left.lists[LIST_TEMPS_C].values[0] = VALUE_UNKNOWN;
    assert_true(bank_combine(packs, 2, &bank));
    assert_true(bank.readings[READING_CURRENT_A] == VALUE_UNKNOWN);
    assert_true(bank.readings[READING_SOC_PCT] == VALUE_UNKNOWN);
    assert_int_equal(bank.readings[READING_HIGHEST_TEMP_C], 31000);

    packs[1].capacity = 100000;
    assert_true(bank_combine(packs, 2, &bank));
    assert_int_equal(bank.readings[READING_SOC_PCT], 43750);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test_setup(test_sums_and_weights, set_up),
        cmocka_unit_test_setup(test_missing_pack, set_up),
        cmocka_unit_test_setup(test_unknown_is_not_zero, set_up),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
