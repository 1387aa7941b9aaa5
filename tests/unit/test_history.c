/* Buckets, whichever summaries they come from, against a plain count of the samples. */
#include "tests/unit/store_support.h"

#include <stdlib.h>

#include "core/memory.h"
#include "store/query/history.h"

enum {
    SAMPLES = 20000,
    IMPORTED = 15000, /* the rest is recorded, and partly not sealed */
};

static const struct channel cell = {LIST_CELLS_V, 1};
static int64_t times[SAMPLES];
static int32_t values[SAMPLES];

/* About ten days either side of 1970, with spikes, unknowns, gaps and a clock that steps back. */
static struct recorder *fill(const char *path)
{
    struct recorder *recorder = must_record(path, NULL);
    struct store *store = must_open(path, STORE_JOIN);
    struct importer *importer = importer_open(store);
    struct random random = {6};
    struct import_counts counts;
    struct sample sample;
    struct error error;
    int64_t time_ms = -10 * DAY;

    for (int i = 0; i < SAMPLES; i++) {
        time_ms += i % 3001 == 3000 ? random_between(&random, -DAY, 2 * DAY)
                                    : random_between(&random, 1, 3 * MINUTE);
        times[i] = time_ms;
        values[i] =
            i % 11 ? (int32_t)random_between(&random, -20, i % 997 ? 20 : 50000) : VALUE_UNKNOWN;
        sample_clear(&sample);
        sample.time_ms = time_ms;
        channel_put(&sample, cell, values[i]);
        if (i < IMPORTED)
            assert_ok(importer_add(importer, "pack", &sample, &error), error);
        else
            recorder_add_sample(recorder, "pack", &sample);
    }
    assert_ok(importer_close(importer, &counts, &error), error);
    store_close(store);
    must_flush(recorder);
    return recorder;
}

static void check_buckets(const struct history *history, const struct history_request *request)
{
    struct tally *expected = xcalloc(history->count, sizeof *expected);
    const struct tally *buckets = history_buckets(history, cell);

    for (int i = 0; i < SAMPLES; i++) {
        if (times[i] < request->from_ms || times[i] >= request->to_ms || !value_known(values[i]))
            continue;

        size_t bucket = (size_t)((times[i] - history->times[0]) / history->bucket_ms);
        assert_true(times[i] >= history->times[0] && bucket < history->count);

        struct tally *tally = &expected[bucket];
        tally->min = tally->count ? MIN(tally->min, values[i]) : values[i];
        tally->max = tally->count ? MAX(tally->max, values[i]) : values[i];
        tally->sum += values[i];
        tally->count++;
    }
    for (size_t i = 0; i < history->count; i++) {
        struct tally got = buckets ? buckets[i] : (struct tally){0};

        assert_true(got.count == expected[i].count && got.sum == expected[i].sum &&
                    got.min == expected[i].min && got.max == expected[i].max);
    }
    free(expected);
}

static void any_range_is_exact(void **state UNUSED)
{
    const char *path = scratch_path("ranges.db");
    struct recorder *recorder = fill(path);
    struct store *store = must_open(path, STORE_READ);
    struct random random = {7};
    struct error error;

    assert_true(run_sql(path, "SELECT count(*) FROM recent") > 0);
    for (int round = 0; round < 400; round++) {
        struct history_request request = {"pack", random_between(&random, -12 * DAY, 14 * DAY)};
        int64_t length = random_between(&random, 1, INT64_C(1) << (20 + round % 13));

        request.to_ms = request.from_ms + length;
        request.points = (size_t)random_between(&random, 1, round % 2 ? 8 : 1000);

        struct history *history = store_read_history(store, &request, &error);
        assert_ok(history, error);
        assert_in_range(history->count, MIN((int64_t)request.points, length) / 2, request.points);
        check_buckets(history, &request);
        history_free(history);
    }
    store_close(store);
    must_close(recorder);
}

static void few_samples_come_singly_and_too_many_values_are_refused(void **state UNUSED)
{
    const char *path = scratch_path("singly.db");
    struct history_request request = {"pack", START_MS, START_MS + DAY, 10, .samples_max = 50};
    struct sample sample;
    struct error error;

    import_seconds(path, "pack", 0, 50);

    struct store *store = must_open(path, STORE_READ);
    struct history *history = store_read_history(store, &request, &error);
    make_sample(&sample, 49);
    assert_true(history->bucket_ms == 0 && history->count == 50);
    assert_int_equal(history->times[49], sample.time_ms);
    assert_int_equal(history_buckets(history, cell)[49].max, channel_get(&sample, cell));
    history_free(history);

    request.samples_max = 49;
    history = store_read_history(store, &request, &error);
    assert_true(history->bucket_ms > 0 && history_buckets(history, cell)[0].count == 50);
    history_free(history);

    request.points = HISTORY_POINTS_MAX;
    assert_null(store_read_history(store, &request, &error));
    assert_int_equal(error.kind, ERROR_LIMIT);
    store_close(store);
}

static bool runs_out(void *patience)
{
    return --*(int *)patience < 0;
}

static void a_query_can_be_called_off(void **state UNUSED)
{
    const char *path = scratch_path("unwanted.db");
    struct history_request request = {"pack", START_MS, START_MS + DAY, 10};
    struct error error;
    int patience = 10;

    import_seconds(path, "pack", 0, 50);

    struct store *store = must_open(path, STORE_READ);
    store_give_up_when(store, runs_out, &patience);
    assert_null(store_read_history(store, &request, &error));
    assert_contains(error.message, "called off");
    store_close(store);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(any_range_is_exact),
        cmocka_unit_test(few_samples_come_singly_and_too_many_values_are_refused),
        cmocka_unit_test(a_query_can_be_called_off),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
