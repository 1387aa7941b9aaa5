/* The validator, and values as people type them. */
#include "tests/unit/support.h"

#include "tests/unit/board_pair.h"

static const struct param params[] = {
    {"cell_min_v", .min = MICRO(2.5), .max = MICRO(4), MICRO(0.1), MICRO(3), .alias = "vmin"},
    {"cell_max_v", .min = MICRO(3), .max = MICRO(4.4), MICRO(0.1), MICRO(4.2)},
    {"temp_min_c", .min = MICRO(-30), .max = MICRO(10), MICRO(1), PARAM_NONE},
    {"cells", .min = 0, .max = MICRO(16), MICRO(1), MICRO(16), .read_only = true},
};

static const struct param_rule rules[] = {
    {"window", "cell_min_v < cell_max_v", "no voltage would be allowed"},
    {"not_zero", "temp_min_c != 0", "zero turns it off"},
};

static const struct param_table table = {params, COUNT(params), rules, COUNT(rules)};
static const char usual[] = "cell_min_v=3;cell_max_v=4.2;temp_min_c=-5;cells=16";

static void check_verdict(const char *held_values, const char *change_values, const char *expected)
{
    struct param_set held = change_of(&table, held_values), wanted = held;
    struct param_set change = change_of(&table, change_values);
    struct violations violations;
    struct buffer text = {0};

    param_set_merge(&wanted, &change);
    assert_int_equal(params_validate(&table, &held, &wanted, &violations), *expected == '\0');
    for (size_t i = 0; i < violations.count; i++)
        buffer_printf(&text, "%s %x: %s\n", violations.items[i].rule,
                      (unsigned)violations.items[i].params, violations.items[i].message);
    assert_string_equal(buffer_text(&text), expected);
    buffer_free(&text);
}

static void takes_the_ends_of_a_range(void **state UNUSED)
{
    check_verdict(usual, "cell_min_v=2.5;cell_max_v=4.4;temp_min_c=-30;cells=16", "");
}

static void names_every_violation_at_once(void **state UNUSED)
{
    check_verdict(usual, "cell_min_v=4.5;temp_min_c=0;cells=8",
                  "range 1: cell_min_v = 4.5 V is outside 2.5 V to 4 V\n"
                  "read_only 8: cells cannot be changed\n"
                  "window 3: needs cell_min_v (4.5 V) < cell_max_v (4.2 V): no voltage would be "
                  "allowed\n"
                  "not_zero 4: needs temp_min_c (0 °C) != 0: zero turns it off\n");
}

static void judges_a_change_with_what_the_board_holds(void **state UNUSED)
{
    check_verdict(usual, "cell_min_v=3.5", "");
    check_verdict("cell_min_v=3;cell_max_v=3.5;temp_min_c=-5", "cell_min_v=3.5",
                  "window 3: needs cell_min_v (3.5 V) < cell_max_v (3.5 V): no voltage would be "
                  "allowed\n");
}

static void names_the_neighbours_of_a_value_that_is_too_fine(void **state UNUSED)
{
    check_verdict(usual, "cell_max_v=4.15;temp_min_c=-2.5",
                  "step 2: cell_max_v = 4.15 V is finer than the board's step of 0.1 V: use 4.1 V "
                  "or 4.2 V\n"
                  "step 4: temp_min_c = -2.5 °C is finer than the board's step of 1 °C: use -3 °C "
                  "or -2 °C\n");
}

static void an_unknown_value_keeps_no_rule(void **state UNUSED)
{
    check_verdict("cell_max_v=4.2;temp_min_c=-5", "cell_max_v=4",
                  "unknown_value 1: the value of cell_min_v is not known\n"
                  "window 3: needs cell_min_v (unknown) < cell_max_v (4 V): no voltage would be "
                  "allowed\n");
}

static void knows_each_relation(void **state UNUSED)
{
    static const struct {
        const char *expression;
        bool holds;
    } cases[] = {
        {"cell_min_v < 3", false},           {"cell_min_v <= 3", true},
        {"cell_min_v > 3", false},           {"cell_min_v >= 3", true},
        {"cell_min_v != 3", false},          {"-6 < temp_min_c < -4", true},
        {"2 < cell_min_v < 2.9 < 4", false}, {"cell_max_v > vmin > 2.999999", true},
    };
    struct param_set set = change_of(&table, usual);

    for (size_t i = 0; i < COUNT(cases); i++)
        if (param_rule_holds(&table, &(struct param_rule){"id", cases[i].expression}, &set) !=
            cases[i].holds)
            fail_msg("%s", cases[i].expression);
}

static void reads_values_as_people_type_them(void **state UNUSED)
{
    static const char *const spellings[] = {
        "cell_min_v=3.15",   "cell_min_v=3,15",    "CELL_MIN_V=3150mV",
        "cell-min-v=3.15 V", "cell_min_v=+3.150v", "vmin=3.15",
    };

    for (size_t i = 0; i < COUNT(spellings); i++)
        assert_int_equal(change_of(&table, spellings[i]).values[0], 3150000);
}

static void refuses_what_it_would_have_to_guess(void **state UNUSED)
{
    static const char *const cases[][3] = {
        {"cell_mx_v", "4", "the nearest is \"cell_max_v\""},
        {"cell_max_v", "4 A", "is not a value in V"},
        {"cell_max_v", "", "is not a number"},
        {"cell_max_v", "nan", "is not a number"},
        {"cell_max_v", "4.1.5", "is not a value in V"},
        {"cell_max_v", "4.0000001", "too many decimals"},
        {"cell_max_v", "1e30", "too large"},
        {"vmin", "3.1", "given twice"},
    };
    struct error error;

    for (size_t i = 0; i < COUNT(cases); i++) {
        struct param_set set = change_of(&table, "cell_min_v=3");

        assert_false(param_assign(&table, &set, cases[i][0], cases[i][1], &error));
        assert_contains(error.message, cases[i][2]);
    }
}

static void defaults_leave_alone_what_has_none_or_is_read_only(void **state UNUSED)
{
    struct param_set defaults, expected = change_of(&table, "cell_min_v=3;cell_max_v=4.2");

    param_set_defaults(&table, &defaults);
    assert_int_equal(param_set_difference(&defaults, &expected), 0);
}

static void refuses_a_malformed_rule(void **state UNUSED)
{
    static const char *const expressions[] = {
        "",      "cell_min_v", "cell_min_v <", "cell_min_v<cell_max_v", "cell_min_v = 3",
        "1 < 2", "x < 2",
    };
    struct error error;

    assert_ok(param_table_check(&table, &error), error);
    for (size_t i = 0; i < COUNT(expressions); i++) {
        struct param_rule rule = {"odd", expressions[i]};

        assert_false(
            param_table_check(&(struct param_table){params, COUNT(params), &rule, 1}, &error));
        assert_contains(error.message, "rule odd");
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(takes_the_ends_of_a_range),
        cmocka_unit_test(names_every_violation_at_once),
        cmocka_unit_test(judges_a_change_with_what_the_board_holds),
        cmocka_unit_test(names_the_neighbours_of_a_value_that_is_too_fine),
        cmocka_unit_test(an_unknown_value_keeps_no_rule),
        cmocka_unit_test(knows_each_relation),
        cmocka_unit_test(reads_values_as_people_type_them),
        cmocka_unit_test(refuses_what_it_would_have_to_guess),
        cmocka_unit_test(defaults_leave_alone_what_has_none_or_is_read_only),
        cmocka_unit_test(refuses_a_malformed_rule),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
