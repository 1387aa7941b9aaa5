/* Counting energy: from one sample, through a day's result, up to what a database answers. */
#include "tests/unit/store_support.h"

#include <math.h>

#include "api/history/energy.h"
#include "api/history/energy_day.h"
#include "api/history/energy_periods.h"
#include "formats/text/json.h"
#include "store/daily/daily.h"
#include "store/db.h"
#include "store/write/retention.h"
#include "tests/unit/driver_bench.h"

#define PACK_V 50.0
#define assert_near(value, expected) assert_true(fabs((value) - (expected)) < 1e-3)

static struct sample *sample_at(int64_t time_ms, double current_a)
{
    static struct sample sample;

    sample_clear(&sample);
    sample.time_ms = time_ms;
    sample.readings[READING_CURRENT_A] =
        value_from_double(current_a, reading_info[READING_CURRENT_A].decimals);
    sample.readings[READING_PACK_V] = (int32_t)(PACK_V * VOLT);
    return &sample;
}

/* Samples from one time to another, both included. The current takes turns between two values. */
static void import(struct store *store, int64_t from, int64_t to, int64_t step, double even_a,
                   double odd_a)
{
    struct importer *importer = importer_open(store);
    struct import_counts counts;
    struct error error;

    for (int64_t at = from; at <= to; at += step)
        assert_ok(importer_add(importer, "pack",
                               sample_at(START_MS + at, at / step % 2 ? odd_a : even_a), &error),
                  error);
    assert_ok(importer_close(importer, &counts, &error), error);
}

static struct store *new_store(const char *name)
{
    struct store *store = must_open(scratch_path(name), STORE_WRITE);

    store_skip_syncs(store);
    return store;
}

static void update(struct store *store)
{
    struct error error;

    assert_ok(daily_update(store, &energy_kind, "pack", NEVER, &(bool){false}, &error), error);
}

static void prune_all(struct store *store)
{
    struct retention retention;
    struct error error;

    db_begin(store, DB_WRITE);
    retention_start(&retention, store, 0, START_MS + 100 * DAY);
    retention_apply(&retention, store, (struct retention_limits){0, 1, 1000}, 0,
                    START_MS + 100 * DAY);
    assert_int_equal(db_integer(store, -1, "SELECT count(*) FROM chunks"), 0);
    assert_ok(db_end(store, &error), error);
}

static struct energy total(struct store *store, int64_t from, int64_t to)
{
    struct energy energy;
    struct error error;

    assert_ok(energy_read_total(store, "pack", START_MS + from, START_MS + to, &energy, &error),
              error);
    return energy;
}

/* A member of one of the periods that some options ask for, at a time after START_MS. */
static double figure(struct store *store, const char *pairs, int64_t present, size_t index,
                     const char *name)
{
    struct options options = options_of(pairs);
    struct error error;
    struct buffer text = {0};

    assert_ok(
        history_write_energy(&text, store, "pack", &options, false, START_MS + present, &error),
        error);

    json_t *periods = json_parse(text.data, text.length, &error);
    assert_true(index < json_array_size(periods));

    double value = json_double(json_array_get(periods, index), name);
    json_decref(periods);
    buffer_free(&text);
    options_free(&options);
    return value;
}

static void power_comes_from_what_the_sample_has(void **state UNUSED)
{
    struct sample *sample = sample_at(0, -2);

    assert_near(flow_of(sample).power_w, -100);
    sample->readings[READING_PACK_V] = VALUE_ABSENT;
    assert_true(isnan(flow_of(sample).power_w));
    list_put(&sample->lists[LIST_CELLS_V], 0, 3 * VOLT);
    list_put(&sample->lists[LIST_CELLS_V], 1, 4 * VOLT);
    assert_near(flow_of(sample).power_w, -14);
    sample->readings[READING_CURRENT_A] = VALUE_ABSENT;
    assert_false(flow_is_known(flow_of(sample)));
    sample->readings[READING_POWER_W] =
        value_from_double(30, reading_info[READING_POWER_W].decimals);
    assert_near(flow_of(sample).power_w, 30);
}

static void a_slow_log_is_no_gap_but_a_silence_is(void **state UNUSED)
{
    assert_false(interval_is_gap(30 * SECOND, SECOND, SECOND));
    assert_true(interval_is_gap(31 * SECOND, SECOND, SECOND));
    assert_true(interval_is_gap(10 * MINUTE, SECOND, DAY));
    assert_false(interval_is_gap(10 * MINUTE, SECOND, 5 * MINUTE));
    assert_true(interval_is_gap(HOUR, 15 * MINUTE, 15 * MINUTE));
    assert_false(interval_is_gap(HOUR, 0, HOUR + SECOND));
    assert_true(interval_is_gap(2 * HOUR, 2 * HOUR, 2 * HOUR));
}

static void in_and_out_do_not_cancel_and_a_gap_counts_for_nothing(void **state UNUSED)
{
    struct store *store = new_store("gap.db");

    import(store, 0, 6 * HOUR, 10 * SECOND, 10, -4);
    import(store, 6 * HOUR + 10 * MINUTE, 12 * HOUR + 10 * MINUTE, 10 * SECOND, 10, -4);

    struct energy energy = total(store, 0, DAY);
    assert_near(energy.ah.charged, 60);
    assert_near(energy.ah.discharged, 24);
    assert_near(energy.wh.discharged, 24 * PACK_V);
    assert_int_equal(energy_covered(&energy), 12 * HOUR);
    assert_near(figure(store, "tz=UTC", 9 * DAY, 0, "coverage_pct"), 50);
    assert_true(isnan(figure(store, "tz=UTC;to=2026-01-03", 9 * DAY, 1, "charged_kwh")));
    store_close(store);
}

static void a_trickle_is_not_rounded_away(void **state UNUSED)
{
    struct store *store = new_store("trickle.db");

    import(store, 0, DAY, MINUTE, 0.001, 0);
    assert_true(fabs(total(store, 0, DAY).ah.charged - 0.012) < 1e-4);
    store_close(store);
}

/* Intervals cross midnight, and pieces end anywhere: at gaps, and inside a quarter hour. */
static void a_day_made_in_pieces_equals_one_made_at_once(void **state UNUSED)
{
    struct store *pieces = new_store("pieces.db"), *whole = new_store("whole.db");
    static const int64_t steps[] = {7 * SECOND, MINUTE, 13 * MINUTE, HOUR};
    struct random random = {1};

    for (int64_t at = 0; at < 8 * DAY;) {
        int64_t step = steps[random_between(&random, 0, COUNT(steps) - 1)];
        int64_t end = at + step * random_between(&random, 0, 12);

        import(pieces, at, end, step, 7, -3);
        import(whole, at, end, step, 7, -3);
        update(pieces);
        at = end + steps[random_between(&random, 0, COUNT(steps) - 1)];
    }
    for (int64_t day = 0; day < 8 * DAY; day += DAY) {
        struct energy a = total(pieces, day, day + DAY), b = total(whole, day, day + DAY);

        assert_true(a.wh.covered > 12 * HOUR);
        assert_int_equal(a.wh.covered, b.wh.covered);
        assert_true(fabs(a.wh.charged / b.wh.charged - 1) < 1e-4); /* each piece is rounded */
        assert_true(fabs(a.ah.discharged / b.ah.discharged - 1) < 1e-4);
    }
    store_close(pieces);
    store_close(whole);
}

static void totals_outlive_retention(void **state UNUSED)
{
    struct store *store = new_store("outlive.db");

    import(store, 0, 3 * DAY, MINUTE, 10, -10);
    update(store);
    prune_all(store);
    assert_near(figure(store, "tz=UTC;by=year", 400 * DAY, 0, "charged_ah"), 360);
    assert_near(figure(store, "tz=UTC;by=year", 400 * DAY, 0, "estimated_pct"), 0);
    store_close(store);
}

static void a_gap_that_was_seen_gets_no_estimate(void **state UNUSED)
{
    struct store *store = new_store("seen.db");

    import(store, 0, 12 * HOUR, MINUTE, 1, 1); /* the last is alone in its quarter hour */
    import(store, 3 * DAY + 5 * HOUR, 3 * DAY + 5 * HOUR, MINUTE, 1, 1);
    import(store, 6 * DAY, 7 * DAY, MINUTE, 1, 1);
    update(store);
    prune_all(store);
    assert_near(total(store, 0, 9 * DAY).ah.charged, 36);
    store_close(store);
}

static void what_was_deleted_before_it_was_counted_is_an_estimate(void **state UNUSED)
{
    struct store *store = new_store("estimate.db");

    import(store, 0, DAY - SECOND, 30 * SECOND, 10, -4);
    import(store, DAY, DAY + 12 * HOUR + 5 * MINUTE - SECOND, 30 * SECOND, -6, -6);
    prune_all(store);
    import(store, DAY + 18 * HOUR, 2 * DAY, 30 * SECOND, 1, 1);
    update(store);

    assert_near(figure(store, "tz=UTC", 9 * DAY, 0, "charged_ah"), 3 * 24); /* the net alone */
    assert_near(figure(store, "tz=UTC", 9 * DAY, 0, "estimated_pct"), 100);
    assert_near(figure(store, "tz=UTC", 9 * DAY, 1, "discharged_ah"), 72.5);
    assert_near(figure(store, "tz=UTC", 9 * DAY, 1, "charged_ah"), 6);
    assert_near(figure(store, "tz=UTC;from=2026-01-02", 9 * DAY, 0, "estimated_pct"), 50.35);
    assert_near(figure(store, "tz=UTC;from=2026-01-02", 9 * DAY, 0, "coverage_pct"), 75.35);
    store_close(store);
}

static void today_includes_the_samples_that_wait_for_their_commit(void **state UNUSED)
{
    const char *path = scratch_path("waiting.db");
    struct recorder *recorder = must_record(path, &(struct recorder_settings){HOUR});
    struct store *store = must_open(path, STORE_READ);

    recorder_share_waiting(recorder, store);
    for (int64_t minute = -30; minute <= 60; minute++) {
        recorder_add_sample(recorder, "pack", sample_at(START_MS + minute * MINUTE, 6));
        if (minute == 10)
            assert_near(total(store, 0, DAY).ah.charged, 1);
        if (minute == 20)
            must_flush(recorder);
    }
    assert_near(total(store, -DAY, 0).ah.charged, 3);
    assert_near(total(store, 0, DAY).ah.charged, 6);
    assert_near(figure(store, "tz=UTC;from=2026-01-01", HOUR, 0, "coverage_pct"), 100);
    store_close(store);
    must_close(recorder);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(power_comes_from_what_the_sample_has),
        cmocka_unit_test(a_slow_log_is_no_gap_but_a_silence_is),
        cmocka_unit_test(in_and_out_do_not_cancel_and_a_gap_counts_for_nothing),
        cmocka_unit_test(a_trickle_is_not_rounded_away),
        cmocka_unit_test(a_day_made_in_pieces_equals_one_made_at_once),
        cmocka_unit_test(totals_outlive_retention),
        cmocka_unit_test(a_gap_that_was_seen_gets_no_estimate),
        cmocka_unit_test(what_was_deleted_before_it_was_counted_is_an_estimate),
        cmocka_unit_test(today_includes_the_samples_that_wait_for_their_commit),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
