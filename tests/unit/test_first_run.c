/* The guess at a chemistry, and the life of a sign-in code. */
#include <string.h>

#include "analysis/alarms/chemistry_guess.h"
#include "daemon/sign_in_codes.h"
#include "tests/unit/support.h"

/* Of four cells, one of which has a loose wire. */
static struct chemistry_guess guess_at(int millivolts, int32_t soc)
{
    struct sample sample;

    sample_clear(&sample);
    for (size_t i = 0; i < 4; i++)
        list_put(&sample.lists[LIST_CELLS_V], i, i == 2 ? 0 : millivolts * MILLIVOLT);
    sample.readings[READING_SOC_PCT] = soc;
    sample_derive(&sample);
    return guess_chemistry(&sample);
}

static void suggests_a_preset_with_its_doubt(void **state UNUSED)
{
    assert_string_equal(guess_at(3310, 60 * PERCENT).preset, "lfp");
    assert_string_equal(guess_at(3310, VALUE_ABSENT).preset, "lfp");
    assert_string_equal(guess_at(3550, 99 * PERCENT).preset, "lfp");
    assert_string_equal(guess_at(3900, 70 * PERCENT).preset, "nmc");
    assert_string_equal(guess_at(2100, VALUE_ABSENT).preset, "lead-acid");
    assert_non_null(strstr(guess_at(3310, 60 * PERCENT).reason, "3.31 V, which suggests LFP"));
}

static void suggests_nothing_where_the_voltage_cannot_tell(void **state UNUSED)
{
    const struct chemistry_guess guesses[] = {
        guess_at(3550, VALUE_ABSENT), guess_at(3550, 30 * PERCENT), guess_at(3680, 100 * PERCENT),
        guess_at(3200, 5 * PERCENT),  guess_at(2700, VALUE_ABSENT), guess_at(12600, VALUE_ABSENT),
    };
    struct sample no_cells;

    for (size_t i = 0; i < COUNT(guesses); i++) {
        assert_null(guesses[i].preset);
        assert_non_null(strstr(guesses[i].reason, "cannot tell"));
    }
    sample_clear(&no_cells);
    assert_null(guess_chemistry(&no_cells).preset);
}

static void a_code_works_once_and_expires(void **state UNUSED)
{
    struct sign_in_codes codes = {0};
    struct code_text first = codes_issue(&codes, ROLE_VIEWER, 0);
    struct code_text second = codes_issue(&codes, ROLE_ADMIN, 0);
    enum role role = ROLE_NONE;

    assert_int_equal(codes_redeem(&codes, first.text, CODE_LIFETIME - 1, &role), CODE_GOOD);
    assert_int_equal(role, ROLE_VIEWER);
    assert_int_equal(codes_redeem(&codes, first.text, CODE_LIFETIME - 1, &role), CODE_WRONG);
    codes_issue(&codes, ROLE_VIEWER, CODE_LIFETIME - 1);
    assert_int_equal(codes_redeem(&codes, second.text, CODE_LIFETIME, &role), CODE_WRONG);
}

static void a_new_code_does_not_renew_the_guesses_at_an_open_one(void **state UNUSED)
{
    struct sign_in_codes codes = {0};
    struct code_text code = codes_issue(&codes, ROLE_ADMIN, 0);
    enum role role;

    for (int i = 1; i < CODE_GUESSES_MAX; i++)
        assert_int_equal(codes_redeem(&codes, "UUUU-UUUU", 1, &role), CODE_WRONG);
    codes_issue(&codes, ROLE_ADMIN, 2);
    assert_int_equal(codes_redeem(&codes, "UUUU-UUUU", 3, &role), CODE_WITHDRAWN);
    assert_int_equal(codes_redeem(&codes, code.text, 3, &role), CODE_WRONG);
}

static void letters_that_look_like_digits_are_those_digits(void **state UNUSED)
{
    struct sign_in_codes codes = {.items = {{"0011ABCD", ROLE_ADMIN, 1}}};
    enum role role;

    assert_int_equal(codes_redeem(&codes, "0011-ABCD-E", 0, &role), CODE_WRONG);
    assert_int_equal(codes_redeem(&codes, " oOIl abcd\n", 0, &role), CODE_GOOD);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(suggests_a_preset_with_its_doubt),
        cmocka_unit_test(suggests_nothing_where_the_voltage_cannot_tell),
        cmocka_unit_test(a_code_works_once_and_expires),
        cmocka_unit_test(a_new_code_does_not_renew_the_guesses_at_an_open_one),
        cmocka_unit_test(letters_that_look_like_digits_are_those_digits),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
