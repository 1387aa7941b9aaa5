/* The write transaction, on a board that takes one value at a time and fails as it is told to. */
#include "tests/unit/support.h"

#include <stdio.h>
#include <string.h>

#include "core/random.h"
#include "tests/unit/board_pair.h"

enum {
    LOW,
    MIDDLE,
    HIGH,
    FREE
};

#define PARAM(name)                                                                                \
    {                                                                                              \
        name, .min = 0, .max = MICRO(9), .step = MICRO(1), .standard = PARAM_NONE                  \
    }

static const struct param params[] = {PARAM("low"), PARAM("middle"), PARAM("high"), PARAM("free")};
static const struct param_rule rules[] = {
    {"order", "low < middle < high", "why"},
    {"apart", "free != middle", "why"},
};
static const struct param_table table = {params, COUNT(params), rules, COUNT(rules)};

enum mishap {
    MISHAP_NONE,
    MISHAP_IGNORED,
    MISHAP_REFUSED,
    MISHAP_TAKEN_UNANSWERED,
    MISHAP_ALTERED,
    MISHAP_SLOW,    /* the first read-back is of the old value */
    MISHAP_STUCK,   /* this write and all later ones are ignored */
    MISHAP_SILENCE, /* it takes the write, and then reports nothing more */
};

struct board {
    struct transaction transaction;
    struct param_set holds, stale, unsaved;
    int64_t now;
    enum write_gate gate;
    enum mishap mishap;
    size_t mishap_at, write_count; /* writes count from 1 */
    size_t records;
    bool silent, slow, slow_disk, was_ever_invalid;
    char writes[256];
    size_t writes_length;
};

static const struct param_table *param_table(const void *state UNUSED)
{
    return &table;
}

static void read_params(void *state, int64_t now UNUSED)
{
    struct board *board = state;

    if (!board->silent)
        transaction_params(&board->transaction, board->slow ? &board->stale : &board->holds);
    board->slow = false;
}

static enum write_gate write_gate(const void *state, struct error *reason)
{
    const struct board *board = state;

    if (board->gate != GATE_OPEN)
        error_set(reason, ERROR_BUSY, "Turn the key.");
    return board->gate;
}

static bool is_valid(const struct param_set *set)
{
    const int64_t *v = set->values;

    return v[LOW] >= 0 && v[LOW] < v[MIDDLE] && v[MIDDLE] < v[HIGH] && v[HIGH] <= MICRO(9) &&
           v[FREE] != v[MIDDLE];
}

static void write_params(void *state, const struct param_set *set, param_mask changed,
                         int64_t now UNUSED)
{
    static const struct error refusal = {ERROR_FAILED, "the board said no"};
    struct board *board = state;
    int i = __builtin_ctzll(changed);
    bool is_due = ++board->write_count == board->mishap_at ||
                  (board->mishap == MISHAP_STUCK && board->write_count > board->mishap_at);
    enum mishap mishap = is_due ? board->mishap : MISHAP_NONE;

    assert_int_equal(changed, PARAM_BIT(i));
    assert_int_not_equal(set->values[i], PARAM_NONE);
    board->writes_length += (size_t)snprintf(
        board->writes + board->writes_length, sizeof board->writes - board->writes_length, "%s=%s ",
        params[i].name, param_text(&params[i], set->values[i]).text);
    board->stale = board->holds;
    board->slow = mishap == MISHAP_SLOW;
    board->silent |= mishap == MISHAP_SILENCE;
    if (mishap != MISHAP_IGNORED && mishap != MISHAP_REFUSED && mishap != MISHAP_STUCK)
        board->holds.values[i] = set->values[i] + (mishap == MISHAP_ALTERED ? MICRO(1) : 0);
    board->was_ever_invalid |= !is_valid(&board->holds);

    bool fails = mishap == MISHAP_REFUSED || mishap == MISHAP_TAKEN_UNANSWERED;
    transaction_done(&board->transaction, &(struct outcome){.error = fails ? &refusal : NULL});
}

static const struct driver driver = {
    .param_table = param_table,
    .read_params = read_params,
    .write_gate = write_gate,
    .write_params = write_params,
    .writes_one_by_one = true,
};

static struct board board;
static const struct driver_instance instance = {.driver = &driver, .state = &board};

static void make_board(const char *values, enum mishap mishap, size_t at)
{
    board = (struct board){.holds = change_of(&table, values), .mishap = mishap, .mishap_at = at};
}

static void begin_request(const struct change_request *request)
{
    param_set_clear(&board.unsaved);
    transaction_begin(&board.transaction, &instance, request, &board.unsaved, board.now);
}

static int64_t step(void)
{
    int64_t next = transaction_step(&board.transaction, board.now);

    while (board.transaction.phase == TRANSACTION_RECORDING && !board.slow_disk) {
        board.records++;
        transaction_recorded(&board.transaction);
        next = transaction_step(&board.transaction, board.now);
    }
    return next;
}

static void begin(const char *values)
{
    begin_request(&(struct change_request){change_of(&table, values), MINUTE});
    step();
}

static bool finish(void)
{
    for (int64_t next; (next = step()) != NEVER;) {
        assert_true(next > board.now);
        board.now = next;
    }
    assert_int_equal(board.transaction.phase, TRANSACTION_ENDED);
    return board.transaction.succeeded;
}

static bool set(const char *values)
{
    begin(values);
    return finish();
}

static const char low_set[] = "low=1;middle=2;high=3;free=0";
static const char high_set[] = "low=6;middle=7;high=8;free=0";

static void orders_the_writes_so_that_every_step_is_valid(void **state UNUSED)
{
    make_board(low_set, MISHAP_NONE, 0);
    assert_true(set(high_set));
    assert_true(set(low_set));
    assert_string_equal(board.writes, "high=8 middle=7 low=6 low=1 middle=2 high=3 ");
}

static void writes_nothing_that_the_board_holds_already(void **state UNUSED)
{
    make_board(low_set, MISHAP_NONE, 0);
    board.gate = GATE_WAITING;
    assert_true(set("low=1;high=3"));
    assert_false(board.transaction.sent);
}

static void refuses_a_change_that_has_no_valid_order(void **state UNUSED)
{
    make_board("low=1;middle=2;high=9;free=3", MISHAP_NONE, 0);
    assert_false(set("middle=3;free=2"));
    assert_contains(board.transaction.error.message, "in two parts");
    assert_string_equal(board.writes, "");
}

static void cures_a_board_that_breaks_a_rule(void **state UNUSED)
{
    make_board("low=5;middle=4;high=3;free=0", MISHAP_NONE, 0);
    assert_false(set("free=1"));
    assert_true(set("low=1;high=8"));
}

static void restores_the_old_values_on_failure(void **state UNUSED)
{
    static const struct {
        enum mishap mishap;
        enum error_kind kind;
        const char *message, *writes;
    } cases[] = {
        {MISHAP_IGNORED, ERROR_MISMATCH, "middle reads back as 2, not 6", "high=3 "},
        {MISHAP_REFUSED, ERROR_FAILED, "the board said no", "high=3 "},
        {MISHAP_TAKEN_UNANSWERED, ERROR_FAILED, "the board said no", "middle=2 high=3 "},
        {MISHAP_ALTERED, ERROR_MISMATCH, "middle reads back as 7, not 6", "middle=2 high=3 "},
    };
    const char way_up[] = "high=8 middle=6 ";

    for (size_t i = 0; i < COUNT(cases); i++) {
        make_board(low_set, cases[i].mishap, 2);
        assert_false(set("low=5;middle=6;high=8"));
        assert_int_equal(board.transaction.error.kind, cases[i].kind);
        assert_contains(board.transaction.error.message, cases[i].message);
        assert_contains(board.transaction.error.message, "the board holds its old values");
        assert_memory_equal(board.writes, way_up, strlen(way_up));
        assert_string_equal(board.writes + strlen(way_up), cases[i].writes);
        assert_int_equal(param_set_difference(&board.transaction.held, &board.transaction.before),
                         0);
    }
}

static void says_when_it_could_not_restore(void **state UNUSED)
{
    make_board(low_set, MISHAP_STUCK, 2);
    assert_false(set(high_set));
    assert_contains(board.transaction.error.message, "could not be restored");
    assert_int_equal(board.transaction.held.values[HIGH], MICRO(8));

    make_board(low_set, MISHAP_SILENCE, 1);
    assert_false(set(high_set));
    assert_int_equal(board.transaction.error.kind, ERROR_UNREACHABLE);
    assert_contains(board.transaction.error.message, "could not be restored");
    assert_string_equal(board.writes, "high=8 high=3 ");
    assert_int_equal(board.transaction.held.values[HIGH], PARAM_NONE);
}

static void does_not_restore_a_value_that_it_never_knew(void **state UNUSED)
{
    make_board("low=1;middle=2;high=3", MISHAP_ALTERED, 2);
    assert_false(set("high=8;free=5"));
    assert_string_equal(board.writes, "high=8 free=5 high=3 ");
    assert_contains(board.transaction.error.message, "could not be restored");
}

static void takes_no_step_that_an_unknown_value_might_make_invalid(void **state UNUSED)
{
    make_board("low=1;high=9;free=0", MISHAP_NONE, 0);
    assert_true(set("low=5;middle=6"));
    assert_string_equal(board.writes, "middle=6 low=5 ");
}

static void first_puts_back_the_value_that_is_in_doubt(void **state UNUSED)
{
    make_board(low_set, MISHAP_SILENCE, 2);
    assert_false(set("high=8;free=5"));
    assert_string_equal(board.writes, "high=8 free=5 free=0 ");
}

static void reads_again_if_the_board_is_slow_to_store(void **state UNUSED)
{
    make_board(low_set, MISHAP_SLOW, 1);
    assert_true(set("high=8"));
    assert_string_equal(board.writes, "high=8 ");
}

static void sends_nothing_to_a_board_that_it_cannot_read(void **state UNUSED)
{
    make_board(low_set, MISHAP_NONE, 0);
    board.silent = true;
    assert_false(set("high=8"));
    assert_int_equal(board.transaction.error.kind, ERROR_UNREACHABLE);
    assert_string_equal(board.writes, "");
}

static void waits_as_long_as_it_was_told_to(void **state UNUSED)
{
    make_board(low_set, MISHAP_NONE, 0);
    board.gate = GATE_WAITING;
    assert_false(set("high=8"));
    assert_int_equal(board.now, MINUTE);
    assert_int_equal(board.transaction.error.kind, ERROR_BUSY);
    assert_contains(board.transaction.error.message, "nothing was sent. Turn the key.");

    board.gate = GATE_SHUT;
    assert_false(set("high=8"));
    assert_int_equal(board.now, MINUTE);
    assert_string_equal(board.writes, "");
}

static void validates_again_if_the_values_change_while_it_waits(void **state UNUSED)
{
    make_board("low=1;middle=2;high=9;free=0", MISHAP_NONE, 0);
    board.gate = GATE_WAITING;
    begin("high=4");
    board.holds.values[MIDDLE] = MICRO(5);
    board.gate = GATE_OPEN;
    read_params(&board, board.now);
    assert_false(finish());
    assert_int_equal(board.transaction.error.kind, ERROR_REFUSED);
    assert_string_equal(board.writes, "");
}

static void writes_nothing_until_the_intent_is_recorded(void **state UNUSED)
{
    make_board(low_set, MISHAP_NONE, 0);
    board.slow_disk = true;
    begin("high=8");
    assert_int_equal(board.transaction.phase, TRANSACTION_RECORDING);
    assert_string_equal(board.writes, "");

    /* Meanwhile the record has become wrong, and then the board is no longer ready. */
    board.holds.values[HIGH] = MICRO(5);
    read_params(&board, board.now);
    transaction_recorded(&board.transaction);
    step();
    assert_int_equal(board.transaction.phase, TRANSACTION_RECORDING);
    assert_int_equal(board.transaction.before.values[HIGH], MICRO(5));
    board.gate = GATE_WAITING;
    transaction_recorded(&board.transaction);
    assert_false(finish());
    assert_string_equal(board.writes, "");
}

static void has_the_way_back_recorded_too(void **state UNUSED)
{
    make_board(low_set, MISHAP_IGNORED, 2);
    assert_false(set(high_set));
    assert_int_equal(board.records, 2);
}

static void refuses_a_change_to_values_other_than_those_reviewed(void **state UNUSED)
{
    struct change_request request = {change_of(&table, "high=8"), MINUTE, true};

    make_board(low_set, MISHAP_NONE, 0);
    snprintf(request.reviewed, sizeof request.reviewed, "\"0\", \"%s\"",
             param_set_tag(&table, &board.holds).text);
    board.gate = GATE_WAITING;
    begin_request(&request);
    step();
    board.holds.values[FREE] = MICRO(7);
    board.gate = GATE_OPEN;
    read_params(&board, board.now);
    assert_false(finish());
    assert_int_equal(board.transaction.error.kind, ERROR_CHANGED);
    assert_string_equal(board.writes, "");

    board.holds.values[FREE] = 0;
    begin_request(&request);
    assert_true(finish());
}

static void does_not_trust_an_old_value_that_a_slow_board_gave(void **state UNUSED)
{
    make_board(low_set, MISHAP_SLOW, 1);
    begin("high=8");
    transaction_abort(&board.transaction, ERROR_UNREACHABLE, "the link went down");
    assert_int_equal(board.transaction.held.values[HIGH], PARAM_NONE);
}

static void an_abort_says_whether_anything_was_sent(void **state UNUSED)
{
    make_board(low_set, MISHAP_SILENCE, 1);
    board.gate = GATE_WAITING;
    begin("high=8");
    transaction_abort(&board.transaction, ERROR_UNREACHABLE, "the link went down");
    assert_string_equal(board.transaction.error.message, "the link went down, so nothing was sent");

    board.gate = GATE_OPEN;
    begin("high=8");
    transaction_abort(&board.transaction, ERROR_UNREACHABLE, "the link went down");
    assert_contains(board.transaction.error.message, "unconfirmed");
}

static void the_board_never_holds_a_set_that_breaks_a_rule(void **state UNUSED)
{
    size_t applied = 0, restored = 0;

    make_board(low_set, MISHAP_NONE, 0);
    for (uint64_t seed = 1; seed <= 20000; seed++) {
        struct random random = {seed};
        struct param_set before = board.holds, wanted = before, change;

        param_set_clear(&change);
        for (size_t i = 0; i < COUNT(params); i++)
            if (random_between(&random, 0, 2) > 0)
                change.values[i] =
                    random_between(&random, i == FREE ? 0 : -1, 9 + (i != FREE)) * MICRO(1);
        param_set_merge(&wanted, &change);
        board.mishap = (enum mishap)random_between(&random, MISHAP_NONE, MISHAP_TAKEN_UNANSWERED);
        board.mishap_at = (size_t)random_between(&random, 1, 4);
        board.write_count = board.writes_length = 0;
        begin_request(&(struct change_request){change});

        bool succeeded = finish();
        if (board.was_ever_invalid || (!is_valid(&wanted) && board.write_count > 0) ||
            param_set_difference(&board.holds, succeeded ? &wanted : &before) != 0)
            fail_msg("seed %d: %s", (int)seed, board.writes);
        applied += succeeded;
        restored += !succeeded && board.write_count > 1;
    }
    assert_true(applied > 500 && restored > 500);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(orders_the_writes_so_that_every_step_is_valid),
        cmocka_unit_test(writes_nothing_that_the_board_holds_already),
        cmocka_unit_test(refuses_a_change_that_has_no_valid_order),
        cmocka_unit_test(cures_a_board_that_breaks_a_rule),
        cmocka_unit_test(restores_the_old_values_on_failure),
        cmocka_unit_test(says_when_it_could_not_restore),
        cmocka_unit_test(does_not_restore_a_value_that_it_never_knew),
        cmocka_unit_test(takes_no_step_that_an_unknown_value_might_make_invalid),
        cmocka_unit_test(first_puts_back_the_value_that_is_in_doubt),
        cmocka_unit_test(reads_again_if_the_board_is_slow_to_store),
        cmocka_unit_test(sends_nothing_to_a_board_that_it_cannot_read),
        cmocka_unit_test(waits_as_long_as_it_was_told_to),
        cmocka_unit_test(validates_again_if_the_values_change_while_it_waits),
        cmocka_unit_test(writes_nothing_until_the_intent_is_recorded),
        cmocka_unit_test(has_the_way_back_recorded_too),
        cmocka_unit_test(refuses_a_change_to_values_other_than_those_reviewed),
        cmocka_unit_test(does_not_trust_an_old_value_that_a_slow_board_gave),
        cmocka_unit_test(an_abort_says_whether_anything_was_sent),
        cmocka_unit_test(the_board_never_holds_a_set_that_breaks_a_rule),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
