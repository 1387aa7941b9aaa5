/* Daily results: that each sample counts once, whatever arrives, fails or is deleted. */
#include "tests/unit/store_support.h"

#include <stdlib.h>
#include <string.h>

#include "core/memory.h"
#include "store/catalog.h"
#include "store/daily/daily.h"
#include "store/damage.h"
#include "store/rescue/repair.h"
#include "store/rescue/verify.h"
#include "store/write/append.h"
#include "store/write/retention.h"

enum {
    DAYS_MAX = 64,
    PER_DAY = 24, /* samples, one an hour */
};

static int64_t samples_read;

static void *begin_count(int64_t day_ms UNUSED)
{
    return xcalloc(1, sizeof(int64_t));
}

static void *resume_count(const struct daily_result *result)
{
    return memcpy(begin_count(result->day_ms), result->bytes, sizeof(int64_t));
}

static void add_one(void *count, const struct sample *sample UNUSED)
{
    ++*(int64_t *)count;
    samples_read++;
}

static void finish_count(void *count, struct buffer *out)
{
    buffer_append(out, count, sizeof(int64_t));
    free(count);
}

static const struct daily_kind whole = {"count", 1, 0, begin_count, NULL, add_one, finish_count};
static const struct daily_kind resuming = {"count",      1,       0,           begin_count,
                                           resume_count, add_one, finish_count};

static void add_hours(struct store *store, int64_t begin, int64_t end, int64_t offset_ms, bool live)
{
    struct sample sample;
    struct error error;

    db_begin(store, DB_WRITE);
    for (int64_t hour = begin; hour < end; hour++) {
        struct block block = {0};

        make_sample(&sample, hour);
        sample.time_ms = START_MS + hour * HOUR + offset_ms;
        block_add_sample(&block, &sample);
        if (live)
            append_recent(store, catalog_device(store, "pack"), &block);
        else
            append_sealed(store, catalog_device(store, "pack"), &block);
        block_free(&block);
    }
    assert_ok(db_end(store, &error), error);
}

static struct store *with_days(const char *name, int64_t days)
{
    struct store *store = must_open(scratch_path(name), STORE_WRITE);

    store_skip_syncs(store);
    add_hours(store, 0, days * PER_DAY, 0, false);
    return store;
}

/* These two return how many samples they had to read. */
static int64_t update(struct store *store, const struct daily_kind *kind, int64_t skip_ms)
{
    struct error error;
    bool changed = false;

    samples_read = 0;
    assert_ok(daily_update(store, kind, "pack", skip_ms, &changed, &error), error);
    assert_int_equal(changed, samples_read > 0);
    return samples_read;
}

static void note_count(void *counts, const struct daily_result *result)
{
    int64_t *count = &((int64_t *)counts)[(result->day_ms - START_MS) / DAY];

    assert_int_equal(*count, 0);
    memcpy(count, result->bytes, sizeof *count);
}

static int64_t expect(struct store *store, const struct daily_kind *kind,
                      const int64_t expected[DAYS_MAX])
{
    int64_t counts[DAYS_MAX] = {0};
    struct error error;

    samples_read = 0;
    assert_ok(daily_read(store, kind, "pack", START_MS, INT64_MAX, note_count, counts, &error),
              error);
    for (int day = 0; day < DAYS_MAX; day++)
        assert_int_equal(counts[day], expected[day]);
    return samples_read;
}

#define COUNTS(...) ((const int64_t[DAYS_MAX]){__VA_ARGS__})

static void delete_oldest(struct store *store, int chunks)
{
    struct retention retention = {0};
    struct error error;

    db_begin(store, DB_WRITE);
    retention_apply(&retention, store, (struct retention_limits){0, 1, chunks}, 0,
                    START_MS + DAYS_MAX * DAY);
    assert_ok(db_end(store, &error), error);
}

static void reading_makes_what_is_not_stored(void **state UNUSED)
{
    struct store *store = with_days("read.db", 3);

    assert_int_equal(expect(store, &whole, COUNTS(24, 24, 24)), 72);
    assert_int_equal(update(store, &whole, START_MS + 2 * DAY + HOUR), 48);
    assert_int_equal(expect(store, &whole, COUNTS(24, 24, 24)), 24);
    assert_int_equal(update(store, &whole, NEVER), 24);
    assert_int_equal(update(store, &whole, NEVER), 0);
    assert_int_equal(expect(store, &whole, COUNTS(24, 24, 24)), 0);
    store_close(store);
}

static void add_up(void *total, const struct daily_result *result)
{
    int64_t count;

    memcpy(&count, result->bytes, sizeof count);
    *(int64_t *)total += count;
}

static void a_file_of_format_1_is_read_whole(void **state UNUSED)
{
    struct buffer content = content_of(source_path("tests/data/history-v1.db"));
    const char *path = scratch_file("v1.db", content.data, content.length);
    struct store *store = must_open(path, STORE_READ);
    struct error error;
    int64_t total = 0;

    assert_ok(daily_read(store, &whole, "pack", INT64_MIN, INT64_MAX, add_up, &total, &error),
              error);
    store_close(store);
    assert_true(total > 0);
    assert_int_equal(total, run_sql(path, "SELECT sum(samples) FROM (SELECT device, samples"
                                          " FROM chunks UNION ALL SELECT device, samples"
                                          " FROM recent) JOIN devices ON id = device"
                                          " WHERE name = 'pack'"));
    buffer_free(&content);
}

static void an_import_makes_only_its_own_days_again(void **state UNUSED)
{
    struct store *store = with_days("import.db", 4);

    update(store, &resuming, NEVER);
    add_hours(store, 30, 32, MINUTE, false);
    assert_int_equal(update(store, &resuming, NEVER), 26);
    add_hours(store, 95, 97, MINUTE, true);
    assert_int_equal(update(store, &resuming, NEVER), 2);
    expect(store, &resuming, COUNTS(24, 26, 24, 25, 1));
    store_close(store);
}

static void a_margin_reaches_into_the_next_days(void **state UNUSED)
{
    struct daily_kind wide = resuming;
    struct store *store = must_open(scratch_path("margin.db"), STORE_WRITE);

    wide.margin = 90 * MINUTE;
    add_hours(store, 30, 46, 0, true);
    update(store, &wide, NEVER);
    add_hours(store, 46, 52, 0, true);
    update(store, &wide, NEVER);
    expect(store, &wide, COUNTS(0, 20, 5));
    store_close(store);
}

static void retention_spoils_no_result(void **state UNUSED)
{
    struct daily_kind newer = whole;
    struct store *store = with_days("pruned.db", 3);

    update(store, &whole, NEVER);
    delete_oldest(store, PER_DAY + 10);
    add_hours(store, 40, 41, MINUTE, false);
    newer.version++;
    assert_int_equal(update(store, &newer, NEVER), 15 + 24);
    assert_int_equal(expect(store, &newer, COUNTS(24, 24, 24)), 0);

    /* What follows a result can still be added to it. */
    delete_oldest(store, 20);
    add_hours(store, 71, 72, MINUTE, false);
    update(store, &resuming, NEVER);
    expect(store, &resuming, COUNTS(24, 24, 25));
    store_close(store);
}

static bool has_read_enough(void *limit)
{
    return samples_read >= *(int64_t *)limit;
}

static void any_order_and_any_interruption_give_the_same(void **state UNUSED)
{
    for (uint64_t seed = 1; seed <= 6; seed++) {
        const struct daily_kind *kind = seed % 2 ? &resuming : &whole;
        struct store *store = with_days("random.db", 0);
        struct random random = {seed};
        int64_t counts[DAYS_MAX] = {0};
        struct error error;

        for (int64_t step = 0; step < 40; step++) {
            int64_t begin = random_between(&random, 0, 40 * PER_DAY);
            int64_t end = begin + random_between(&random, 0, 40);
            int64_t limit = random_between(&random, 0, 600);

            add_hours(store, begin, end, step % 3, random_between(&random, 0, 1));
            for (int64_t hour = begin; hour < end; hour++)
                counts[hour / PER_DAY]++;
            if (random_between(&random, 0, 2) > 0)
                continue;
            samples_read = 0;
            store_give_up_when(store, has_read_enough, &limit);
            daily_update(store, kind, "pack", START_MS + begin * HOUR, &(bool){false}, &error);
            store_give_up_when(store, NULL, NULL);
            expect(store, kind, counts);
        }
        update(store, kind, NEVER);
        assert_int_equal(expect(store, kind, counts), 0);
        store_close(store);
        remove_database(scratch_path("random.db"));
    }
}

static void damage_is_found_and_repair_keeps_the_rest(void **state UNUSED)
{
    const char *path = scratch_path("damaged.db");
    struct store *store = with_days("damaged.db", 4);
    struct damage_list lost = {0};
    struct store_contents contents;
    struct error error;

    update(store, &whole, NEVER);
    delete_oldest(store, 2 * PER_DAY);
    run_sql(path, "UPDATE days SET data = x'0700000000000000' WHERE rowid = 4");
    assert_int_equal(expect(store, &whole, COUNTS(24, 24, 24, 24)), 24);
    assert_false(store_verify(store, &contents, &error));

    run_sql(path, "UPDATE days SET data = x'0700000000000000' WHERE rowid = 2");
    assert_false(daily_read(store, &whole, "pack", 0, INT64_MAX, add_up, &(int64_t){0}, &error));
    assert_contains(error.message, "2026-01-02");
    store_close(store);

    store = store_repair(path, scratch_path("repaired.db"), &lost, &error);
    assert_ok(store, error);
    assert_int_equal(lost.count, 1);
    assert_int_equal(update(store, &whole, NEVER), 24);
    expect(store, &whole, COUNTS(24, 0, 24, 24));
    damage_list_free(&lost);
    store_close(store);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(reading_makes_what_is_not_stored),
        cmocka_unit_test(a_file_of_format_1_is_read_whole),
        cmocka_unit_test(an_import_makes_only_its_own_days_again),
        cmocka_unit_test(a_margin_reaches_into_the_next_days),
        cmocka_unit_test(retention_spoils_no_result),
        cmocka_unit_test(any_order_and_any_interruption_give_the_same),
        cmocka_unit_test(damage_is_found_and_repair_keeps_the_rest),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
