/*
 * What is said of the cell that limits a pack, against the emulator's truth, all through the lives
 * of seeded packs. A first argument multiplies the number of seeds, and a second skips so many.
 */
#include "support.h"

#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "analysis/estimate/limiting_cell.h"
#include "analysis/numbers.h"
#include "sim/battery.h"

#define RATED_AH 10.0
#define LOAD_A (-0.5 * RATED_AH)
#define CUT_OFF_SOC 0.03
#define TIE_AH (0.002 * RATED_AH)
#define STEP_S 20.0
#define NOISE_V 0.001

enum {
    CELLS_MAX = 8,
    STEPS_PER_CHECK = 5,
};

struct life {
    const char *model;
    int cells, spread_pct, seed;
    double soc;
    enum limit_cause fault; /* of one cell, on top of the spread */
};

static struct {
    struct life life;
    struct battery battery;
    struct estimator estimator;
    double short_ah[CELLS_MAX]; /* how much sooner each cell truly empties than the median one */
    double by_cause_ah[CELLS_MAX][LIMIT_CAUSES];
    size_t steps;
    struct pack_limit said;
} pack;

/* Of one test. */
static struct tally {
    int statements, wrong;
    int lives, cells_named, causes_named, joints_named,
        cleared; /* by the end of the last discharge */
} tally;

static int seed_factor = 1, first_seed = 1;

static void add_option(struct options *options, const char *name, int value)
{
    char text[16];

    snprintf(text, sizeof text, "%d", value);
    options_add(options, name, text, "test");
}

/* The cells are those of `bmsctl sim` with the same options. */
static void build_battery(struct battery *battery, const struct life *life)
{
    const struct battery_spec spec = {life->model, (size_t)life->cells, RATED_AH};
    struct options options = {0};
    struct error error;

    add_option(&options, "spread", life->spread_pct);
    add_option(&options, "seed", life->seed);
    assert_ok(battery_init(battery, &spec, &options, &error), error);
    options_free(&options);
    for (size_t i = 0; i < battery->count; i++) {
        double soc = clamp(life->soc + battery_vary(battery), 0, 1);
        enum limit_cause fault = i == (size_t)(life->seed % life->cells) ? life->fault : LIMIT_NONE;

        if (fault == LIMIT_CAPACITY) {
            battery->cells[i].capacity_ah *= 0.8;
            soc = 1 - (1 - soc) / 0.8;
        }
        if (fault == LIMIT_RESISTANCE)
            battery->cells[i].resistance *= 3;
        battery_set_soc(battery, i, fault == LIMIT_IMBALANCE ? soc - 0.2 : soc);
    }
}

static void subtract_median(double *values, size_t count)
{
    double sorted[CELLS_MAX];

    for (size_t i = 0; i < count; i++)
        sorted[i] = values[i];

    double middle = median(sorted, count);
    for (size_t i = 0; i < count; i++)
        values[i] -= middle;
}

/* Discharges a twin of the pack until every cell has passed the cut-off. */
static void find_truth(const struct life *life)
{
    static struct battery twin;
    double room_ah[CELLS_MAX], lack_ah[CELLS_MAX];

    build_battery(&twin, life);
    for (size_t i = 0; i < twin.count; i++) {
        room_ah[i] = (1 - twin.cells[i].state.soc) * twin.cells[i].capacity_ah;
        lack_ah[i] = -twin.cells[i].capacity_ah;
        pack.short_ah[i] = NAN;
    }

    double cut_off_v = battery_ocv(&twin, CUT_OFF_SOC), step_s = 10;
    for (size_t step = 0, left = twin.count; left > 0; step++) {
        battery_step(&twin, LOAD_A, step_s);
        for (size_t i = 0; i < twin.count; i++) {
            if (isnan(pack.short_ah[i]) && battery_cell_v(&twin, i, LOAD_A) < cut_off_v) {
                pack.short_ah[i] = LOAD_A * (double)step * step_s / SECONDS_PER_HOUR;
                left--;
            }
        }
    }
    subtract_median(pack.short_ah, twin.count);
    subtract_median(room_ah, twin.count);
    subtract_median(lack_ah, twin.count);
    for (size_t i = 0; i < twin.count; i++) {
        pack.by_cause_ah[i][LIMIT_IMBALANCE] = room_ah[i];
        pack.by_cause_ah[i][LIMIT_CAPACITY] = lack_ah[i];
        pack.by_cause_ah[i][LIMIT_RESISTANCE] = pack.short_ah[i] - room_ah[i] - lack_ah[i];
    }
    battery_free(&twin);
}

static bool names_a_joint(const struct pack_limit *said)
{
    return strstr(said->message, "its connections");
}

static bool is_true(const struct pack_limit *said)
{
    double worst_ah = 0;

    if (names_a_joint(said) && pack.life.fault != LIMIT_RESISTANCE)
        return false;
    for (size_t i = 0; i < pack.battery.count; i++)
        worst_ah = fmax(worst_ah, pack.short_ah[i]);
    if (said->cell == 0)
        return said->cause == LIMIT_UNKNOWN || worst_ah <= LIMIT_EVEN_SHARE * RATED_AH;

    const double *by_cause_ah = pack.by_cause_ah[said->cell - 1];
    for (int other = 0; said->cause != LIMIT_UNKNOWN && other < LIMIT_CAUSES; other++)
        if (by_cause_ah[other] > by_cause_ah[said->cause] + TIE_AH)
            return false;
    return pack.short_ah[said->cell - 1] > worst_ah - TIE_AH;
}

static void check(void)
{
    static int told_of = -1;

    assert_true(assess_limit(&pack.estimator, &pack.said));
    tally.statements++;
    if (is_true(&pack.said))
        return;
    tally.wrong++;
    if (told_of != pack.life.seed)
        print_error("%s, seed %d, after %.0f s: %s\n", pack.life.model, pack.life.seed,
                    (double)pack.steps * STEP_S, pack.said.message);
    told_of = pack.life.seed;
}

/* Returns the lowest cell's voltage. */
static double step(double current_a)
{
    static struct pack_reading reading;
    struct battery *battery = &pack.battery;
    double lowest_v = INFINITY;

    battery_step(battery, current_a, STEP_S);
    reading.current_a = current_a * (1 + 0.003 * random_normal(&battery->random)) + 0.005;
    reading.temp_c = battery->cells[0].temp_c;
    reading.cell_count = battery->count;
    for (size_t i = 0; i < battery->count; i++) {
        reading.cells_v[i] =
            battery_cell_v(battery, i, current_a) + NOISE_V * random_normal(&battery->random);
        lowest_v = fmin(lowest_v, reading.cells_v[i]);
    }
    assert_true(estimator_update(&pack.estimator, &reading, STEP_S));
    if (pack.steps++ % STEPS_PER_CHECK == 0)
        check();
    return lowest_v;
}

static void rest(void)
{
    for (int i = 0; i < 1800 / STEP_S; i++)
        step(0);
}

static void discharge(void)
{
    static const double shares[] = {1, 1, 0.6, 1.2, 1.2, 0.4, 1};
    double cut_off_v = battery_ocv(&pack.battery, 0.01);

    while (step(LOAD_A * shares[pack.steps % COUNT(shares)]) > cut_off_v)
        ;
    rest();
    check();
}

static void charge(void)
{
    const struct drive charger = {-LOAD_A, battery_ocv(&pack.battery, 1)};
    double current_a = 0;

    /* The current follows the voltage softly, as steps this long would make it swing. */
    do {
        current_a = linear(current_a, battery_current(&pack.battery, charger), 0.2);
        step(current_a);
    } while (current_a > 0.02 * RATED_AH);
    rest();
}

static void live(struct life life)
{
    pack.life = life;
    pack.steps = 0;
    find_truth(&life);
    build_battery(&pack.battery, &life);
    estimator_init(&pack.estimator, &(struct estimator_settings){
                                        .model = &pack.battery.model,
                                        .method = life.seed % 4 == 2 ? METHOD_COUNTING : METHOD_EKF,
                                        .initial_soc = NAN});
    discharge();
    charge();
    discharge();
    tally.lives++;
    tally.cells_named += pack.said.cell > 0;
    tally.causes_named += pack.said.cause < LIMIT_CAUSES;
    tally.joints_named += names_a_joint(&pack.said);
    tally.cleared += pack.said.cause == LIMIT_NONE;
    estimator_free(&pack.estimator);
    battery_free(&pack.battery);
}

static void live_many(struct life life, int seeds)
{
    static const char *const models[] = {"nca", "lfp", "nmc"};

    tally = (struct tally){0};
    for (size_t i = 0; i < COUNT(models); i++) {
        life.model = models[i];
        for (life.seed = first_seed; life.seed < first_seed + seeds * seed_factor; life.seed++)
            live(life);
    }
    print_message("%d of %d statements wrong; of %d packs, a cell named in %d, its cause in %d, "
                  "none in %d\n",
                  tally.wrong, tally.statements, tally.lives, tally.cells_named, tally.causes_named,
                  tally.cleared);
    assert_int_equal(tally.wrong, 0);
}

static void a_small_cell_is_not_blamed_on_resistance(void **state UNUSED)
{
    tally = (struct tally){0};
    live((struct life){"nca", 4, 12, 132, 0.6, LIMIT_NONE});
    assert_int_equal(tally.wrong, 0);
    assert_int_equal(pack.said.cell, 2);
    assert_int_equal(pack.said.cause, LIMIT_CAPACITY);
}

static void nothing_false_is_said_of_uneven_packs(void **state UNUSED)
{
    live_many((struct life){.cells = 8, .spread_pct = 8, .soc = 0.6, .fault = LIMIT_NONE}, 7);
}

/* Saying nothing is never wrong, so the rest see that plain cases are told. */
static void a_small_cell_is_named(void **state UNUSED)
{
    live_many((struct life){.cells = 4, .spread_pct = 2, .soc = 0.9, .fault = LIMIT_CAPACITY}, 3);
    assert_int_equal(tally.cells_named, tally.lives);
    assert_true(tally.causes_named > tally.lives / 2);
}

static void a_low_cell_is_named(void **state UNUSED)
{
    live_many((struct life){.cells = 4, .spread_pct = 2, .soc = 0.9, .fault = LIMIT_IMBALANCE}, 3);
    assert_int_equal(tally.cells_named, tally.lives);
}

static void a_bad_joint_is_named(void **state UNUSED)
{
    live_many((struct life){.cells = 4, .spread_pct = 2, .soc = 0.9, .fault = LIMIT_RESISTANCE}, 3);
    assert_int_equal(tally.joints_named, tally.lives);
}

static void an_even_pack_is_cleared(void **state UNUSED)
{
    live_many((struct life){.cells = 4, .spread_pct = 1, .soc = 0.9, .fault = LIMIT_NONE}, 3);
    assert_int_equal(tally.cleared, tally.lives);
}

int main(int argc, char **argv)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_small_cell_is_not_blamed_on_resistance),
        cmocka_unit_test(nothing_false_is_said_of_uneven_packs),
        cmocka_unit_test(a_small_cell_is_named),
        cmocka_unit_test(a_low_cell_is_named),
        cmocka_unit_test(a_bad_joint_is_named),
        cmocka_unit_test(an_even_pack_is_cleared),
    };

    if (argc > 1)
        seed_factor = (int)strtol(argv[1], NULL, 10);
    if (argc > 2)
        first_seed += (int)strtol(argv[2], NULL, 10);
    return cmocka_run_group_tests(tests, NULL, NULL);
}
