/* The AutoBMS driver against frames written out by the thesis's tables. */
#include "tests/unit/support.h"

#include <stdio.h>
#include <string.h>

#include "core/random.h"
#include "tests/unit/board_pair.h"

#define PARAMS "4100,3000,16,1,60000,45000,0,-20000,15000,3000,4200,3400,40,20"
#define BALANCING "0010000000000001"
#define CELLS "3701,3702,3753,3704,3705,3706,3707,3708,3709,3710,3711,3712,3713,3714,3715,3766"
#define FLAGS "0,0,0,0,0,0,1"
#define ELEMENTS PARAMS "," BALANCING "," CELLS ",24500,-1500,1250,63500,99200,1," FLAGS ",0"

static const char usual[] = "X" ELEMENTS "Z\n";

static const char usual_json[] =
    "{\"device\":\"pack\",\"time\":null,\"cells_v\":[3.701,3.702,3.753,3.704,3.705,3.706,3.707,"
    "3.708,3.709,3.71,3.711,3.712,3.713,3.714,3.715,3.766],\"temps_c\":[24.5,-1.5],"
    "\"balancing\":[3,16],\"pack_v\":59.436,\"current_a\":1.25,\"power_w\":74.3,"
    "\"soc_pct\":63.5,\"soh_pct\":99.2,\"lowest_cell_v\":3.701,\"highest_cell_v\":3.766,"
    "\"cell_spread_mv\":65,\"lowest_temp_c\":-1.5,\"highest_temp_c\":24.5,"
    "\"output_on\":true,\"config_mode\":false,\"flags\":[\"charge_too_cold\"]}\n";

struct text_frame {
    char text[512];
};

static struct text_frame edit(const char *frame, const char *old, const char *new)
{
    const char *at = strstr(frame, old);
    struct text_frame edited;

    assert_non_null(at);
    snprintf(edited.text, sizeof edited.text, "%.*s%s%s", (int)(at - frame), frame, new,
             at + strlen(old));
    return edited;
}

static int open_bench(void **state)
{
    *state = bench_open("autobms", DRIVER_LIVE, "");
    return 0;
}

/* Whatever it has received, it has not spoken. */
static int close_bench(void **state)
{
    struct bench *bench = *state;
    size_t sent = bench->sent.length;

    bench_close(bench);
    return sent == 0 ? 0 : -1;
}

static int32_t cell_mv(const struct bench *bench, size_t number)
{
    return bench->sample.lists[LIST_CELLS_V].values[number - 1] / MILLIVOLT;
}

static void reads_both_orders_in_every_spelling(void **state)
{
    static const char *const frames[] = {
        usual,
        "X," ELEMENTS ",Z\r\n",
        "X " PARAMS " , " BALANCING ", " CELLS ",24500,-1500,1250,63500,99200,1," FLAGS ", 0 Z",
        "X" PARAMS ",1250,24500,-1500,63500,99200,1," BALANCING "," CELLS "," FLAGS ",0Z\n",
    };
    struct bench *bench = *state;

    for (size_t i = 0; i < COUNT(frames); i++) {
        buffer_clear(&bench->json);
        bench_text(bench, frames[i]);
        assert_string_equal(buffer_text(&bench->json), usual_json);
    }
    assert_int_equal(bench_reject_total(bench), 0);
}

static void reads_all_fourteen_parameters(void **state)
{
    static const struct {
        const char *name, *value;
    } expected[] = {
        {"cell_nominal_v", "3.65 V"},
        {"cell_capacity_ah", "280 Ah"},
        {"cells_series", "8"},
        {"cells_parallel", "2"},
        {"temp_max_c", "61 °C"},
        {"charge_temp_max_c", "46.5 °C"},
        {"charge_temp_min_c", "-0.5 °C"},
        {"temp_min_c", "-21 °C"},
        {"current_max_a", "12.5 A"},
        {"cell_min_v", "2.9 V"},
        {"cell_max_v", "4.15 V"},
        {"balance_min_v", "3.5 V"},
        {"balance_on_mv", "55 mV"},
        {"balance_off_mv", "15 mV"},
    };
    struct bench *bench = *state;
    const struct param_table *table = driver_params(&bench->instance);

    bench_text(bench, edit(usual, PARAMS,
                           "3650,280000,8000,2,61000,46500,-500,-21000,12500,2900,4150,3500,55,15")
                          .text);
    assert_int_equal(table->count, COUNT(expected));
    for (size_t i = 0; i < COUNT(expected); i++) {
        assert_string_equal(table->params[i].name, expected[i].name);
        assert_string_equal(param_text(&table->params[i], bench->params.values[i]).text,
                            expected[i].value);
    }
    assert_int_equal(bench->sample.lists[LIST_CELLS_V].count, 8);
    assert_contains(buffer_text(&bench->json), "\"balancing\":[3],");
}

static void names_each_flag(void **state)
{
    static const char *const names[] = {
        "over_temperature",   "under_temperature", "over_current",    "cell_over_voltage",
        "cell_under_voltage", "charge_too_hot",    "charge_too_cold",
    };
    struct bench *bench = *state;

    for (size_t i = 0; i < COUNT(names); i++) {
        char flags[] = ",0,0,0,0,0,0,0,0Z", expected[64];

        flags[1 + 2 * i] = '1';
        snprintf(expected, sizeof expected, "\"flags\":[\"%s\"]", names[i]);
        buffer_clear(&bench->json);
        for (int frame = 0; frame < 2; frame++)
            bench_text(bench, edit(usual, "," FLAGS ",0Z", flags).text);
        assert_contains(buffer_text(&bench->json), expected);
    }
}

static void send_charge(struct bench *bench, const char *capacity, const char *three)
{
    buffer_clear(&bench->json);
    bench_text(bench, edit(edit(usual, "63500,99200,1", three).text, "3000", capacity).text);
}

static void tells_where_the_charge_counter_stands_or_says_that_it_cannot(void **state UNUSED)
{
    enum {
        NO = VALUE_ABSENT,
        DOUBT = VALUE_UNKNOWN,
    };
    static const struct {
        const char *order, *capacity, *three;
        int32_t soc, soh, counter, on;
    } cases[] = {
        {"", "3000", "1200,55000,99200", 55000, 99200, 1200, NO},
        {"", "3000", "-2900,1000,45000", 1000, 45000, -2900, NO},
        {"", "3000", "0,100000,100000", 100000, 100000, 0, NO},
        {"", "3000", "63500,99200,1905", 63500, 99200, 1905, NO},
        {"", "3000", "1200,99200,-40", 1200, 99200, -40, NO},
        {"", "3000", "1200,99200,1", 1200, 99200, NO, 1},
        {"", "280000", "1200,55000,99200", 55000, 99200, 1200, NO},
        {"", "3000", "63500,99200,0", 63500, 99200, NO, DOUBT},
        {"", "280000", "63500,99200,98000", DOUBT, DOUBT, NO, NO},
        {"", "3000", "50000,55000,99200", DOUBT, DOUBT, NO, NO},
        {"order=firmware", "280000", "63500,99200,98000", DOUBT, DOUBT, NO, NO},
        {"order=counter-soc-soh", "280000", "63500,99200,98000", 99200, 98000, 63500, NO},
        {"order=soc-soh-counter", "280000", "63500,99200,98000", 63500, 99200, 98000, NO},
        {"order=soc-soh-output", "3000", "63500,99200,0", 63500, 99200, NO, 0},
    };

    for (size_t i = 0; i < COUNT(cases); i++) {
        struct bench *bench = bench_open("autobms", DRIVER_LIVE, cases[i].order);
        const int32_t *readings = bench->sample.readings;
        bool in_doubt = cases[i].soc == DOUBT || cases[i].on == DOUBT;

        send_charge(bench, cases[i].capacity, cases[i].three);
        if (bench->sample_count != 1 || readings[READING_SOC_PCT] != cases[i].soc ||
            readings[READING_SOH_PCT] != cases[i].soh ||
            readings[READING_CHARGE_COUNTER_AH] != cases[i].counter ||
            readings[READING_OUTPUT_ON] != cases[i].on ||
            in_doubt != (strstr(buffer_text(&bench->notices), "Set order to") != NULL))
            fail_msg("%s gives %s", cases[i].three, buffer_text(&bench->json));
        bench_close(bench);
    }
}

static void keeps_to_an_order_once_two_frames_have_shown_it(void **state)
{
    struct bench *bench = *state;

    send_charge(bench, "280000", "63500,99200,59000");
    send_charge(bench, "280000", "63500,99200,59000");
    send_charge(bench, "280000", "63600,99200,61000");
    assert_contains(buffer_text(&bench->json), "\"soc_pct\":63.6,\"soh_pct\":99.2,");

    send_charge(bench, "280000", "63600,99200,0");
    assert_int_equal(bench->sample.readings[READING_CHARGE_COUNTER_AH], 0);
    assert_int_equal(bench->sample.readings[READING_OUTPUT_ON], VALUE_ABSENT);
    assert_int_equal(bench->notices.length, 0);
}

static void reads_the_emulator_in_every_order(void **state UNUSED)
{
    static const char *const orders[] = {"order=firmware", "order=gui", "order=counter-soc-soh",
                                         "order=soc-soh-counter"};

    for (size_t i = 0; i < COUNT(orders); i++) {
        struct pair *pair = pair_open("autobms", "", "autobms", orders[i]);

        pair_hold(pair, "soc_pct", "55");
        pair_wait(pair, MINUTE);
        assert_int_equal(pair_sample(pair)->readings[READING_SOC_PCT], 55 * PERCENT);
        assert_int_equal(value_known(pair->bench->sample.readings[READING_CHARGE_COUNTER_AH]),
                         i >= 2);
        pair_close(pair);
    }
}

static void keeps_signs_widths_and_zero(void **state)
{
    struct bench *bench = *state;

    bench_text(bench, edit(usual, "24500,-1500,1250", "0,-40000,-45000").text);
    assert_contains(buffer_text(&bench->json), "\"temps_c\":[0,-40],");
    assert_contains(buffer_text(&bench->json), "\"current_a\":-45,");
}

static void shows_an_unplugged_probe_or_wire_as_unknown(void **state)
{
    struct bench *bench = *state;

    bench_text(bench, edit(edit(usual, "-1500", "-127000").text, "3766", "65535").text);
    assert_contains(buffer_text(&bench->json), "3.715,null],\"temps_c\":[24.5,null],");
    assert_int_not_equal(bench->sample.readings[READING_HIGHEST_CELL_V], 65535 * MILLIVOLT);
    assert_int_equal(bench->sample.readings[READING_PACK_V], VALUE_UNKNOWN);
}

static void loses_only_the_damaged_frame(void **state)
{
    static const struct {
        const char *old, *new;
        enum reject reason;
    } damages[] = {
        {"3712,3713", "37123713", REJECT_LENGTH},
        {",0Z", ",0,7Z", REJECT_LENGTH},
        {",0Z\n", "", REJECT_LENGTH},
        {",0Z", "", REJECT_LENGTH},
        {"3712", "37Z12", REJECT_LENGTH},
        {"3712", "37X12", REJECT_LENGTH},
        {"3712", "37\xff\x32", REJECT_FORMAT},
        {"3712", "", REJECT_FORMAT},
        {"3712", "3.712", REJECT_FORMAT},
        {BALANCING, "001000000000001", REJECT_FORMAT},
        {",0Z", ",2Z", REJECT_FORMAT},
        {usual, "rst:0x1 (POWERON),boot:0x8 (SPI_FAST_FLASH_BOOT)\r\n", REJECT_NOISE},
        {usual, "C" PARAMS "\n", REJECT_NOISE}, /* our own write, echoed */
    };
    struct bench *bench = *state;

    for (size_t i = 0; i < COUNT(damages); i++) {
        size_t rejects = bench->rejects[damages[i].reason];

        buffer_clear(&bench->json);
        bench_text(bench, edit(usual, damages[i].old, damages[i].new).text);
        bench_text(bench, usual);
        assert_string_equal(buffer_text(&bench->json), usual_json);
        assert_true(bench->rejects[damages[i].reason] > rejects);
    }
}

static void survives_endless_frames(void **state)
{
    static const uint8_t fills[] = {0x00, 0xff, '1', ','};
    struct bench *bench = *state;
    uint8_t bytes[5000];

    for (size_t i = 0; i < COUNT(fills); i++) {
        memset(bytes, fills[i], sizeof bytes);
        bench_text(bench, "X");
        bench_bytes(bench, bytes, sizeof bytes);
        bench_text(bench, "Z");
        bench_text(bench, usual);
        assert_int_equal(bench->sample_count, i + 1);
    }
}

static void drops_a_lost_digit(void **state)
{
    static const char *const losses[][2] = {
        {"3712", "372"}, {"24500", "2450"}, {"63500", "6350"}, {"3000,16,", "3000,1,"}};
    struct bench *bench = *state;

    bench_text(bench, usual);
    for (size_t i = 0; i < COUNT(losses); i++) {
        buffer_clear(&bench->json);
        bench_text(bench, edit(usual, losses[i][0], losses[i][1]).text);
        bench_text(bench, usual);
        assert_string_equal(buffer_text(&bench->json), usual_json);
        assert_int_equal(bench->rejects[REJECT_IMPLAUSIBLE], i + 1);
    }
}

static void drops_a_lost_digit_in_the_very_first_frame(void **state)
{
    struct bench *bench = *state;

    bench_text(bench, edit(usual, "3712", "372").text);
    bench_text(bench, usual);
    assert_string_equal(buffer_text(&bench->json), usual_json);
}

static void passes_a_collapse_that_the_next_frame_confirms(void **state)
{
    struct bench *bench = *state;

    bench_text(bench, usual);
    bench_text(bench, edit(usual, "3712", "900").text);
    assert_int_equal(bench->sample_count, 1);
    bench_text(bench, edit(usual, "3712", "400").text);
    assert_int_equal(bench->sample_count, 3);
    assert_contains(buffer_text(&bench->json), "3.711,0.9,");
    assert_int_equal(cell_mv(bench, 12), 400);
}

static void passes_a_collapse_at_once_if_a_flag_agrees(void **state)
{
    struct bench *bench = *state;

    bench_text(bench, usual);
    bench_text(bench, edit(edit(usual, "3712", "372").text, FLAGS ",0Z", "0,0,0,0,1,0,1,0Z").text);
    assert_int_equal(cell_mv(bench, 12), 372);
}

static void passes_a_collapse_that_is_the_boards_last_word(void **state)
{
    struct bench *bench = *state;

    bench_text(bench, usual);
    bench_text(bench, edit(usual, "3712", "372").text);
    bench_wait(bench, MINUTE);
    assert_int_equal(bench->sample_count, 2);
    assert_int_equal(cell_mv(bench, 12), 372);
}

/* A frame a second, of which every `spacing`th has one bit flipped. No sample may change a flag. */
static void flip_bits(struct bench *bench, size_t spacing)
{
    bench_text(bench, usual);
    for (size_t bit = 0; bit < 8 * (sizeof usual - 1); bit++) {
        char damaged[sizeof usual];

        memcpy(damaged, usual, sizeof usual);
        damaged[bit / 8] = (char)(damaged[bit / 8] ^ 1 << bit % 8);
        for (size_t i = 0; i < spacing; i++) {
            buffer_clear(&bench->json);
            bench_bytes(bench, i == 0 ? damaged : usual, sizeof usual - 1);
            bench_wait(bench, SECOND);
            for (const char *at = buffer_text(&bench->json); (at = strstr(at, "\"flags\":")); at++)
                assert_memory_equal(at, "\"flags\":[\"charge_too_cold\"]", 27);
        }
    }
}

static void no_flipped_bit_raises_or_ends_a_flag(void **state)
{
    struct bench *bench = *state;

    flip_bits(bench, 2);
    assert_true(bench->sample_count > 8 * sizeof usual);
    flip_bits(bench, 1);
}

static void passes_a_flag_with_the_next_frame_or_at_once_with_a_cut_off(void **state)
{
    struct text_frame flagged = edit(usual, "1," FLAGS, "1,0,0,1,0,0,0,1");
    struct bench *bench = *state;

    bench_text(bench, usual);
    bench_text(bench, flagged.text);
    assert_int_equal(bench->sample_count, 1);
    bench_text(bench, flagged.text);
    assert_int_equal(bench->sample_count, 3);
    assert_true(set_has(&bench->sample.flags, FLAG_OVER_CURRENT));

    bench_text(bench, edit(usual, "1," FLAGS, "0,1,0,1,0,0,0,1").text);
    assert_true(set_has(&bench->sample.flags, FLAG_OVER_TEMPERATURE));
}

static void does_not_report_a_damaged_parameter(void **state)
{
    struct bench *bench = *state;

    bench_text(bench, usual);
    bench_text(bench, usual);

    struct param_set before = bench->params;
    bench_text(bench, edit(usual, "15000", "1500").text);
    assert_memory_equal(&bench->params, &before, sizeof before);
}

static void forgets_half_a_frame_when_the_link_returns(void **state)
{
    struct bench *bench = *state;

    bench_bytes(bench, usual, 100);
    driver_restart(&bench->instance, bench->now);
    bench_text(bench, usual + 100);
    assert_int_equal(bench->sample_count, 0);
}

static void counts_a_frame_that_ends_in_silence_and_joins_nothing_to_it(void **state)
{
    struct bench *bench = *state;

    bench_bytes(bench, usual, 100);
    bench_wait(bench, 10 * SECOND);
    assert_int_equal(bench->rejects[REJECT_LENGTH], 1);

    bench_text(bench, usual + 100);
    assert_int_equal(bench->sample_count, 0);
    assert_int_equal(bench_reject_total(bench), 1);
}

static void waits_for_a_frame_that_a_gateway_holds_up(void **state)
{
    struct bench *bench = *state;

    bench_bytes(bench, usual, 100);
    bench_wait(bench, 2 * SECOND);
    bench_text(bench, usual + 100);
    assert_string_equal(buffer_text(&bench->json), usual_json);
}

static void takes_the_users_order_of_elements_and_flags(void **state UNUSED)
{
    struct bench *bench =
        bench_open("autobms", DRIVER_OFFLINE,
                   "order=params,cells_v,skip,current_a,config_mode,flags;flag_order=short_circuit "
                   "under_temperature over_current cell_over_voltage cell_under_voltage "
                   "charge_too_hot open_wire");

    for (int frame = 0; frame < 2; frame++)
        bench_text(bench, "X" PARAMS "," CELLS ",anything,-700,1," FLAGS "Z\n");
    assert_contains(buffer_text(&bench->json), "\"current_a\":-0.7,");
    assert_contains(buffer_text(&bench->json), "\"config_mode\":true,\"flags\":[\"open_wire\"]");
    assert_int_equal(bench->sample.lists[LIST_TEMPS_C].count, 0);
    bench_close(bench);
}

static void names_what_is_wrong_with_an_order(void **state)
{
    static const char *const cases[][2] = {
        {"order=firmwar", "\"firmware\""},
        {"order=params cells_v flags", "needs config_mode"},
        {"order=params params", "params is listed twice"},
        {"flag_order=over_current", "list 7 flags, not 1"},
        {"flag_order=smoke", "unknown flag \"smoke\""},
    };
    struct bench *bench = *state;
    struct error error;

    for (size_t i = 0; i < COUNT(cases); i++) {
        struct options options = options_of(cases[i][0]);

        struct driver_instance instance = driver_instance(bench->driver, DRIVER_LIVE);
        assert_false(driver_open(&instance, &options, NULL, &error));
        assert_contains(error.message, cases[i][1]);
        options_free(&options);
    }
}

/* Frames of which some have lost a byte, gained one or been cut. */
static void make_stream(struct random *random, struct buffer *stream)
{
    for (int i = 0; i < 30; i++) {
        char cell[8];

        snprintf(cell, sizeof cell, "%d", (int)random_between(random, 3000, 4000));

        struct text_frame frame = edit(usual, "3712", cell);
        size_t length = strlen(frame.text);
        size_t at = (size_t)random_between(random, 0, (int64_t)length - 1);
        int64_t damage = random_between(random, 0, 7);

        buffer_append(stream, frame.text, at);
        if (damage == 0)
            buffer_putc(stream, (char)random_next(random));
        at += damage == 1;
        if (damage != 2)
            buffer_puts(stream, frame.text + at);
    }
}

static void gives_the_same_samples_for_any_split(void **state UNUSED)
{
    for (uint64_t seed = 1; seed <= 200; seed++) {
        struct bench *whole = bench_open("autobms", DRIVER_LIVE, "");
        struct bench *split = bench_open("autobms", DRIVER_LIVE, "");
        struct random random = {seed};
        struct buffer stream = {0};

        make_stream(&random, &stream);
        bench_bytes(whole, stream.data, stream.length);
        for (size_t at = 0, size; at < stream.length; at += size) {
            size = (size_t)random_between(&random, 1, (int64_t)(seed * seed % 500 + 1));
            size = MIN(size, stream.length - at);
            bench_bytes(split, stream.data + at, size);
        }
        if (whole->sample_count < 10 || strcmp(whole->json.data, buffer_text(&split->json)) != 0 ||
            memcmp(whole->rejects, split->rejects, sizeof whole->rejects) != 0)
            fail_msg("seed %d", (int)seed);
        buffer_free(&stream);
        bench_close(whole);
        bench_close(split);
    }
}

#define ON_BENCH(test) cmocka_unit_test_setup_teardown(test, open_bench, close_bench)

int main(void)
{
    const struct CMUnitTest tests[] = {
        ON_BENCH(reads_both_orders_in_every_spelling),
        ON_BENCH(reads_all_fourteen_parameters),
        ON_BENCH(names_each_flag),
        cmocka_unit_test(tells_where_the_charge_counter_stands_or_says_that_it_cannot),
        ON_BENCH(keeps_to_an_order_once_two_frames_have_shown_it),
        cmocka_unit_test(reads_the_emulator_in_every_order),
        ON_BENCH(keeps_signs_widths_and_zero),
        ON_BENCH(shows_an_unplugged_probe_or_wire_as_unknown),
        ON_BENCH(loses_only_the_damaged_frame),
        ON_BENCH(survives_endless_frames),
        ON_BENCH(drops_a_lost_digit),
        ON_BENCH(drops_a_lost_digit_in_the_very_first_frame),
        ON_BENCH(passes_a_collapse_that_the_next_frame_confirms),
        ON_BENCH(passes_a_collapse_at_once_if_a_flag_agrees),
        ON_BENCH(passes_a_collapse_that_is_the_boards_last_word),
        ON_BENCH(no_flipped_bit_raises_or_ends_a_flag),
        ON_BENCH(passes_a_flag_with_the_next_frame_or_at_once_with_a_cut_off),
        ON_BENCH(does_not_report_a_damaged_parameter),
        ON_BENCH(forgets_half_a_frame_when_the_link_returns),
        ON_BENCH(counts_a_frame_that_ends_in_silence_and_joins_nothing_to_it),
        ON_BENCH(waits_for_a_frame_that_a_gateway_holds_up),
        cmocka_unit_test(takes_the_users_order_of_elements_and_flags),
        ON_BENCH(names_what_is_wrong_with_an_order),
        cmocka_unit_test(gives_the_same_samples_for_any_split),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
