/* What goes wrong in the field, for every commercial driver against its emulator. */
#include "tests/unit/support.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "core/memory.h"
#include "core/random.h"
#include "drivers/list.h"
#include "tests/unit/board_pair.h"
#include "tests/unit/driver_setups.h"

/* The [faults] sections of all drivers that have an emulator. */
static struct setup *boards;

static struct pair *open_with(const struct setup *board, const char *more_options)
{
    char *options = xasprintf("speed=0;%s;%s", board->board, more_options);
    struct pair *pair = pair_open(board->driver->name, board->device, board->emulator, options);

    free(options);
    return pair;
}

static size_t most_cells(const struct setup *board)
{
    return setup_number(board, "most_cells", 24);
}

static struct pair *open_large_pack(const struct setup *board)
{
    char cells[32];

    snprintf(cells, sizeof cells, "cells=%zu", most_cells(board));
    return open_with(board, cells);
}

static bool shows_cells(const struct setup *board)
{
    return setup_says(board, "shows_cells", true);
}

static bool shows_probes(const struct setup *board)
{
    return setup_says(board, "shows_probes", true);
}

static int32_t cell_resolution(const struct setup *board)
{
    return value_from_double(strtod(options_text(&board->facts, "cell_step_v", "0.001"), NULL),
                             VOLT_DECIMALS);
}

static bool is_serial(const struct setup *board)
{
    return board->driver->medium == MEDIUM_BYTES;
}

static bool is_near(int32_t value, int32_t truth, int32_t tolerance)
{
    return value_known(value) && abs(value - truth) <= tolerance;
}

static bool lists_agree(const struct value_list *list, const struct value_list *truth,
                        int32_t tolerance)
{
    for (size_t i = 0; i < list->count; i++)
        if (i >= truth->count || !is_near(list->values[i], truth->values[i], tolerance))
            return false;
    return true;
}

/* To within the coarsest unit that any of the protocols has. */
static void assert_truth(const struct setup *board, struct pair *pair)
{
    const struct sample *sample = pair_sample(pair), *truth = pack_latest(pair->host.pack);
    const int32_t *readings = sample->readings, *true_readings = truth->readings;

    assert_true(is_near(readings[READING_PACK_V], true_readings[READING_PACK_V], VOLT / 20));
    assert_true(is_near(readings[READING_CURRENT_A], true_readings[READING_CURRENT_A], 50));
    assert_true(is_near(readings[READING_SOC_PCT], true_readings[READING_SOC_PCT], 500));
    assert_true(!shows_cells(board) ||
                sample->lists[LIST_CELLS_V].count == truth->lists[LIST_CELLS_V].count);
    assert_true(lists_agree(&sample->lists[LIST_CELLS_V], &truth->lists[LIST_CELLS_V],
                            cell_resolution(board) / 2));
    assert_true((sample->lists[LIST_TEMPS_C].count > 0) == shows_probes(board));
    assert_true(lists_agree(&sample->lists[LIST_TEMPS_C], &truth->lists[LIST_TEMPS_C], 500));
    assert_true(sample->flags.presence == SET_KNOWN);
}

static void polling_shows_the_pack_and_changes_nothing(void **state)
{
    const struct setup *board = *state;
    struct pair *pair = open_with(board, "");

    assert_truth(board, pair);
    pair_wait(pair, 20 * SECOND);
    assert_true(set_is_empty(&pair->bench->sample.flags));
    assert_true(bench_reject_total(pair->bench) == 0);
    assert_true(pair->bench->notices.length == 0);
    assert_true(pair->bench->identity.length > 0 || !setup_says(board, "shows_identity", true));
    assert_true(pair->writes.length == 0);
    pair_close(pair);
}

/* The test makes the first probe the coldest. */
static int32_t first_probe(const struct setup *board, const struct sample *sample)
{
    return shows_probes(board) ? sample->lists[LIST_TEMPS_C].values[0]
                               : sample->readings[READING_LOWEST_TEMP_C];
}

/* Its voltage passes 32767 where that is sent in millivolts. */
static void a_large_pack_discharges_in_frost(void **state)
{
    const struct setup *board = *state;
    struct pair *pair = open_large_pack(board);

    pair_hold(pair, "current_a", "-123.4");
    pair_hold(pair, "temp1_c", "-12");
    assert_truth(board, pair);
    assert_true(pair->bench->sample.lists[LIST_CELLS_V].count ==
                (shows_cells(board) ? most_cells(board) : 0));
    assert_true(first_probe(board, &pair->bench->sample) == -12000);
    pair_hold(pair, "current_a", "87.6");
    pair_hold(pair, "temp1_c", "0");
    assert_truth(board, pair);
    assert_true(first_probe(board, &pair->bench->sample) == 0);
    pair_close(pair);
}

static void balancing_names_the_right_cells(void **state)
{
    const struct setup *board = *state;
    struct pair *pair = open_large_pack(board);
    bool beyond_16 = setup_number(board, "balancing_cells", 0) > 16;

    pair_hold(pair, "cell1_v", "3.5");
    pair_hold(pair, "cell10_v", "3.5");
    pair_hold(pair, "cell16_v", "3.5");
    if (beyond_16) {
        pair_hold(pair, "cell17_v", "3.5");
        pair_hold(pair, "cell24_v", "3.5");
    }
    pair_sample(pair);
    assert_contains(pair->bench->json.data,
                    beyond_16 ? "\"balancing\":[1,10,16,17,24]" : "\"balancing\":[1,10,16]");
    pair_close(pair);
}

/* The emulator and the driver each have their own table of the bits. */
static void each_alarm_arrives_under_its_own_name(void **state)
{
    const struct setup *board = *state;
    struct pair *pair = open_with(board, "");
    size_t arrived = 0;

    for (enum flag flag = 0; flag < FLAG_ALARM_BIT_0; flag++) {
        pair_hold(pair, flag_info[flag].name, "on");

        struct set others = pair_sample(pair)->flags;

        arrived += set_has(&others, flag);
        set_put(&others, flag, false);
        /* Protocols with fewer words say the same in general ones. */
        set_put(&others, FLAG_OVER_TEMPERATURE, false);
        set_put(&others, FLAG_UNDER_TEMPERATURE, false);
        if (!is_serial(board) && strstr(flag_info[flag].name, "_voltage")) {
            set_put(&others, FLAG_PACK_OVER_VOLTAGE, false);
            set_put(&others, FLAG_PACK_UNDER_VOLTAGE, false);
        }
        assert_true(set_is_empty(&others));
        pair_hold(pair, flag_info[flag].name, NULL);
        if (!is_serial(board))
            pair_sample(pair); /* a JK ends an alarm by no longer repeating it */
    }
    assert_int_equal(arrived, setup_number(board, "flags", 0));
    pair_close(pair);
}

static void a_silent_board_gives_no_sample_until_it_is_back(void **state)
{
    const struct setup *board = *state;
    struct pair *pair = open_with(board, "");

    pair_sample(pair);
    pair->silent = true;

    size_t before = pair->bench->sample_count;

    pair_wait(pair, 10 * MINUTE);
    assert_true(pair->bench->sample_count == before);
    pair->silent = false;
    pair_hold(pair, "current_a", "-7");
    pair_wait(pair, 10 * SECOND);
    assert_true(pair->bench->sample_count > before);
    assert_truth(board, pair);
    pair_close(pair);
}

static void lose_all_but_the_first(struct pair *pair UNUSED, struct buffer *frame, size_t number)
{
    if (number > 0)
        buffer_clear(frame);
}

static void a_board_that_dies_within_a_poll_leaves_no_late_sample(void **state)
{
    struct pair *pair = open_with(*state, "");

    pair_sample(pair);
    pair->frames_sent = 0;
    pair->spoil = lose_all_but_the_first;
    pair_wait(pair, pair->bench->instance.host.poll_interval + 4 * SECOND);
    assert_int_equal(pair->bench->sample_count, 3);
    pair_wait(pair, MINUTE);
    assert_int_equal(pair->bench->sample_count, 3);
    pair_close(pair);
}

static void cut_in_half(struct pair *pair UNUSED, struct buffer *frame, size_t number UNUSED)
{
    frame->length /= 2;
}

static void a_new_link_starts_afresh(void **state)
{
    const struct setup *board = *state;
    struct pair *pair = open_with(board, "");

    pair_sample(pair);
    pair->spoil = cut_in_half;
    pair_wait(pair, pair->bench->instance.host.poll_interval + 100);
    pair->spoil = NULL;
    driver_restart(&pair->bench->instance, pair->bench->now);
    assert_true(!pair->bench->line_claimed);
    assert_truth(board, pair);
    pair_close(pair);
}

/* The first samples over a wire in this state. */
static char *samples_with(const struct setup *board, const struct pair *wire)
{
    struct pair *pair = open_with(board, "");

    pair->echoes = wire->echoes;
    pair->chunk = wire->chunk;
    pair->spoil = wire->spoil;
    pair->context = wire->context;
    for (int i = 0; i < 3; i++)
        pair_sample(pair);

    char *samples = xstrdup(pair->bench->json.data);

    pair_close(pair);
    return samples;
}

static void assert_no_loss(const struct setup *board, const struct pair *wire)
{
    char *clean = samples_with(board, &(struct pair){0}), *samples = samples_with(board, wire);

    assert_string_equal(samples, clean);
    free(clean);
    free(samples);
}

static void any_split_of_the_stream_gives_the_same(void **state)
{
    static const size_t chunks[] = {1, 2, 3, 5, 12, 14, 64};
    const struct setup *board = *state;

    for (size_t i = 0; i < COUNT(chunks); i++)
        assert_no_loss(board, &(struct pair){.chunk = chunks[i]});
}

/* Mostly the bytes that start and end the protocols' frames. */
static void add_noise(struct pair *pair, struct buffer *frame, size_t number UNUSED)
{
    static const char marks[] = "\xdd\x77\xa5\x08NW\x68~2\r\n:\xff";
    struct random *random = pair->context;
    struct buffer noisy = {0};

    for (int64_t left = random_between(random, 1, 8); left > 0; left--)
        buffer_putc(&noisy, random_next(random) % 4 == 0
                                ? (char)random_next(random)
                                : marks[random_next(random) % sizeof marks]);
    buffer_append(&noisy, frame->data, frame->length);
    buffer_free(frame);
    *frame = noisy;
}

static void noise_between_frames_loses_nothing(void **state)
{
    const struct setup *board = *state;

    for (uint64_t seed = 1; seed <= 10; seed++)
        assert_no_loss(board,
                       &(struct pair){.spoil = add_noise, .context = &(struct random){seed}});
}

static void an_echo_is_no_sample(void **state)
{
    const struct setup *board = *state;
    struct pair *pair = open_with(board, "");

    pair->echoes = pair->silent = true;
    pair_wait(pair, MINUTE);
    assert_true(pair->bench->sample_count == 0);
    assert_true(pair->bench->rejects[REJECT_ECHO] > 0 || !is_serial(board));
    pair_close(pair);
    assert_no_loss(board, &(struct pair){.echoes = true});
}

/* Both hear what the master's driver sends and what the board answers, for so long. */
static void overhear(struct pair *master, struct bench *benches[2], int64_t duration)
{
    struct buffer *heard = master->tap;

    for (int64_t passed = 0; passed < duration; passed += SECOND / 10) {
        pair_wait(master, SECOND / 10);
        for (size_t i = 0; i < 2; i++) {
            bench_bytes(benches[i], buffer_text(heard), heard->length);
            bench_wait(benches[i], SECOND / 10);
        }
        buffer_clear(heard);
    }
}

static bool may_have_master(const struct setup *board)
{
    return is_serial(board) && setup_says(board, "polled", false) && board->driver->can_listen;
}

static void a_line_with_a_master_is_followed_and_not_polled(void **state)
{
    const struct setup *board = *state;
    struct pair *master = open_with(board, "");
    struct bench *asker = bench_open(board->driver->name, DRIVER_LIVE, board->device);
    struct bench *listener = bench_open(board->driver->name, DRIVER_LIVE, board->device);
    struct buffer heard = {0};

    listener->instance.host.listen_only = listener->instance.host.read_only = true;
    driver_restart(&listener->instance, listener->now);
    buffer_clear(&listener->sent);
    master->tap = &heard;
    /* In step with ours, the same request could not be told from an echo. */
    master->bench->instance.host.poll_interval = SECOND * 3 / 5;
    overhear(master, (struct bench *[]){asker, listener}, 20 * SECOND);
    buffer_clear(&asker->sent);
    overhear(master, (struct bench *[]){asker, listener}, MINUTE);
    assert_int_equal(asker->sent.length + listener->sent.length, 0);
    assert_contains(buffer_text(&asker->notices), "listen_only = yes");
    assert_true(listener->sample_count >= master->bench->sample_count - 1);

    bench_wait(asker, MINUTE);
    assert_true(asker->sent.length > 0);
    buffer_free(&heard);
    bench_close(asker);
    bench_close(listener);
    pair_close(master);
}

static void a_gateways_greeting_is_no_master(void **state)
{
    struct pair *pair = open_with(*state, "");

    bench_text(pair->bench,
               "\r\nser2net port 2000 device /dev/ttyUSB0 [9600 N81] (Debian)\r\n\r\n");
    pair_wait(pair, 6 * SECOND);
    assert_true(pair->bench->sample_count > 0);
    assert_int_equal(pair->bench->notices.length, 0);
    pair_close(pair);
}

static void noise_on_an_idle_line_is_no_master(void **state)
{
    const struct setup *board = *state;
    struct random random = {7};

    for (size_t size = 2; size <= 32; size *= 4) {
        struct bench *bench = bench_open(board->driver->name, DRIVER_LIVE, board->device);
        uint8_t noise[32] = {0x00, 0xff};

        for (int64_t passed = 0; passed < 7 * SECOND; passed += 50) {
            for (size_t i = 2; i < size; i++)
                noise[i] = (uint8_t)random_next(&random);
            bench_bytes(bench, noise, size);
            bench_wait(bench, 50);
        }
        assert_true(bench->sent.length > 0);
        assert_null(strstr(buffer_text(&bench->notices), NOTICE_BUS_BUSY));
        bench_close(bench);
    }
}

static void damage(struct pair *pair, struct buffer *frame, size_t number UNUSED)
{
    struct random *random = pair->context;
    size_t at = random_next(random) % frame->length;

    switch (random_next(random) % 12) {
    case 0:
        frame->length = at;
        break;
    case 1:
        frame->data[at] ^= (char)(1 << random_next(random) % 8);
        break;
    default:
        break;
    }
}

static void cut_some(struct pair *pair, struct buffer *frame, size_t number UNUSED)
{
    if (random_next(pair->context) % 6 == 0)
        frame->length = random_next(pair->context) % frame->length;
}

static bool is_same_or_unknown(int32_t value, int32_t clean)
{
    return value == clean || !value_known(value);
}

static void assert_nothing_false(const struct sample *sample, const struct sample *clean)
{
    static const enum reading measured[] = {READING_PACK_V, READING_CURRENT_A, READING_SOC_PCT,
                                            READING_CYCLES, READING_CHARGE_FET};

    for (size_t i = 0; i < COUNT(measured); i++)
        assert_true(
            is_same_or_unknown(sample->readings[measured[i]], clean->readings[measured[i]]));
    for (size_t list = 0; list < LIST_COUNT; list++) {
        assert_true(sample->lists[list].count <= clean->lists[list].count);
        for (size_t i = 0; i < sample->lists[list].count; i++)
            assert_true(
                is_same_or_unknown(sample->lists[list].values[i], clean->lists[list].values[i]));
    }
    assert_true(set_is_empty(&sample->flags));
}

static void damaged_frames_leave_gaps_and_no_false_values(void **state)
{
    static struct sample clean;
    const struct setup *board = *state;
    struct pair *pair = open_with(board, "");

    sample_copy(&clean, pair_sample(pair));
    pair->spoil = setup_says(board, "finds_flips", true) ? damage : cut_some;
    pair->context = &(struct random){7};
    for (int i = 0; i < 100; i++)
        assert_nothing_false(pair_sample(pair), &clean);
    assert_true(bench_reject_total(pair->bench) > 0);
    pair->spoil = NULL;
    assert_truth(board, pair);
    pair_close(pair);
}

static void lose_chosen(struct pair *pair, struct buffer *frame, size_t number)
{
    if (set_has(pair->context, number))
        buffer_clear(frame);
}

/* The driver knows nothing of the board yet, such as how many cells it has. */
static void any_two_frames_lost_from_the_first_poll_leave_no_false_values(void **state)
{
    static struct sample clean;
    struct pair *pair = open_with(*state, "");

    sample_copy(&clean, pair_sample(pair));

    size_t frames = pair->frames_sent;

    pair_close(pair);
    for (size_t first = 0; first < frames; first++) {
        for (size_t second = first; second < frames; second++) {
            struct set lost = {0};

            set_put(&lost, first, true);
            set_put(&lost, second, true);
            pair = open_with(*state, "");
            pair->spoil = lose_chosen;
            pair->context = &lost;
            assert_nothing_false(pair_sample(pair), &clean);
            pair_close(pair);
        }
    }
}

static bool keep_frame(struct pair *pair, struct can_message *frame)
{
    buffer_append(pair->context, frame, sizeof *frame);
    return true;
}

/* The CAN frames of a sample or two. */
static struct buffer frames_of(const struct setup *board)
{
    struct pair *pair = open_with(board, "");
    struct buffer frames = {0};

    pair->tamper = keep_frame;
    pair->context = &frames;
    pair_sample(pair);
    pair_close(pair);
    return frames;
}

static void feed_constant(struct bench *bench, const struct buffer *frames, uint8_t byte)
{
    uint8_t bytes[5000];

    memset(bytes, byte, sizeof bytes);
    if (bench->driver->medium == MEDIUM_BYTES)
        bench_bytes(bench, bytes, sizeof bytes);
    for (size_t at = 0; at < frames->length; at += sizeof(struct can_message)) {
        struct can_message frame;

        memcpy(&frame, frames->data + at, sizeof frame);
        frame.length = 8;
        memset(frame.data, byte, frame.length);
        bench_frame(bench, &frame);
    }
}

static void all_zeros_and_all_ones_are_no_sample(void **state)
{
    const struct setup *board = *state;
    struct buffer frames = frames_of(board);

    for (enum driver_mode mode = DRIVER_LIVE; mode <= DRIVER_OFFLINE; mode++) {
        struct bench *bench = bench_open(board->driver->name, mode, board->device);

        for (int i = 0; i < 20; i++) {
            feed_constant(bench, &frames, i < 10 ? 0x00 : 0xff);
            bench_wait(bench, 400);
        }
        driver_finish(&bench->instance);
        assert_true(bench->sample_count == 0);
        assert_true(bench_reject_total(bench) > 0);
        bench_close(bench);
    }
    buffer_free(&frames);
}

static void probe_with(const struct setup *prober, const struct setup *board, const char *address)
{
    char *device = xasprintf("%s;%s", prober->device, address);
    char *options = xasprintf("%s;%s", board->board, address);
    struct pair *pair =
        pair_join(bench_open(prober->driver->name, DRIVER_PROBE, device), board->emulator, options);

    pair_wait(pair, 20 * SECOND);
    if ((pair->bench->sample_count > 0) != (prober->driver == board->driver))
        fail_msg("%s has %zu samples from %s", prober->driver->name, pair->bench->sample_count,
                 board->emulator);
    assert_true(pair->writes.length == 0);
    pair_close(pair);
    free(options);
    free(device);
}

static bool shares_a_line(const struct setup *board)
{
    return setup_says(board, "shares_line", false);
}

static void a_probe_claims_only_its_own_board_and_only_reads(void **state)
{
    const struct setup *board = *state;

    for (const struct setup *prober = boards; prober; prober = prober->next) {
        if (prober->driver->medium != board->driver->medium)
            continue;
        probe_with(prober, board, "");
        if (shares_a_line(prober) && shares_a_line(board))
            probe_with(prober, board, "address=2");
    }
}

static void a_driver_waits_for_its_turn_on_the_line(void **state)
{
    const struct setup *board = *state;
    struct pair *pair = open_with(board, "");

    pair_sample(pair);
    pair->bench->line_busy = true;

    size_t answers = pair->frames_sent;

    pair_wait(pair, MINUTE);
    assert_true(pair->frames_sent == answers);
    pair->bench->line_busy = false;
    assert_truth(board, pair);
    pair_close(pair);
}

static void a_dead_pack_leaves_the_line_to_the_others(void **state)
{
    const struct setup *board = *state;
    struct bench *bench = bench_open(board->driver->name, DRIVER_LIVE, board->device);
    int64_t held = 0;

    for (int64_t time = 0; time < MINUTE; time += 10) {
        bench_wait(bench, 10);
        held += bench->line_claimed ? 10 : 0;
    }
    assert_true(held > 0 && held < MINUTE / 5);
    bench_close(bench);
}

static bool is_any(const struct setup *board UNUSED)
{
    return true;
}

static bool is_polled(const struct setup *board)
{
    return setup_says(board, "polled", false);
}

static bool shows_balancing(const struct setup *board)
{
    return setup_number(board, "balancing_cells", 0) > 0;
}

/* clang-format off */
#define FOR(applies, test) {#test, test, applies}
/* clang-format on */

static const struct scenario {
    const char *name;
    CMUnitTestFunction run;
    bool (*applies)(const struct setup *board);
} scenarios[] = {
    FOR(is_any, polling_shows_the_pack_and_changes_nothing),
    FOR(is_any, a_large_pack_discharges_in_frost),
    FOR(shows_balancing, balancing_names_the_right_cells),
    FOR(is_any, each_alarm_arrives_under_its_own_name),
    FOR(is_any, a_silent_board_gives_no_sample_until_it_is_back),
    FOR(is_serial, a_board_that_dies_within_a_poll_leaves_no_late_sample),
    FOR(is_any, a_new_link_starts_afresh),
    FOR(is_serial, any_split_of_the_stream_gives_the_same),
    FOR(is_serial, noise_between_frames_loses_nothing),
    FOR(is_polled, an_echo_is_no_sample),
    FOR(may_have_master, a_line_with_a_master_is_followed_and_not_polled),
    FOR(may_have_master, a_gateways_greeting_is_no_master),
    FOR(may_have_master, noise_on_an_idle_line_is_no_master),
    FOR(is_serial, damaged_frames_leave_gaps_and_no_false_values),
    FOR(is_serial, any_two_frames_lost_from_the_first_poll_leave_no_false_values),
    FOR(is_any, all_zeros_and_all_ones_are_no_sample),
    FOR(is_any, a_probe_claims_only_its_own_board_and_only_reads),
    FOR(is_polled, a_driver_waits_for_its_turn_on_the_line),
    FOR(shares_a_line, a_dead_pack_leaves_the_line_to_the_others),
};

static void read_boards(void)
{
    struct setup **end = &boards;

    for (const struct driver *const *driver = all_drivers; *driver; driver++) {
        struct setup *setups = setups_read(*driver, "faults");

        if (setups && !setups->emulator)
            setups_free(setups);
        else
            for (*end = setups; *end;)
                end = &(*end)->next;
    }
}

int main(void)
{
    struct CMUnitTest *tests = NULL;
    size_t count = 0;

    read_boards();
    for (const struct scenario *at = scenarios; at < scenarios + COUNT(scenarios); at++) {
        for (struct setup *board = boards; board; board = board->next) {
            if (!at->applies(board))
                continue;
            tests = xreallocarray(tests, count + 1, sizeof *tests);
            tests[count++] = (struct CMUnitTest){
                xasprintf("%s: %s %s", at->name, board->driver->name, board->name), at->run,
                .initial_state = board};
        }
    }

    int failures = _cmocka_run_group_tests("tests", tests, count, NULL, NULL);

    while (count > 0)
        free((char *)tests[--count].name);
    free(tests);
    setups_free(boards);
    return failures > 0;
}
