/* Deleting samples and joining histories: the file must be as if it had always been so. */
#include "tests/unit/store_support.h"

#include <stdlib.h>

#include "core/memory.h"
#include "store/catalog.h"
#include "store/daily/daily.h"
#include "store/devices.h"
#include "store/query/feed.h"
#include "store/rescue/repair.h"
#include "store/rescue/verify.h"
#include "store/write/erase.h"
#include "store/write/retention.h"

enum {
    STEP_S = 97, /* between samples, so that they fall unevenly into quarter hours */
    SLOTS = 4000,
    IMPORTS = 3,
};

static int64_t time_of(int64_t slot)
{
    return START_MS + slot * STEP_S * SECOND;
}

static void *begin_count(int64_t day_ms UNUSED)
{
    return xcalloc(1, sizeof(int64_t));
}

static void add_one(void *count, const struct sample *sample UNUSED)
{
    ++*(int64_t *)count;
}

static void finish_count(void *count, struct buffer *out)
{
    if (*(int64_t *)count > 0)
        buffer_printf(out, "%d", (int)*(int64_t *)count);
    free(count);
}

static const struct daily_kind counting = {"count", 1,       HOUR,        begin_count,
                                           NULL,    add_one, finish_count};

static struct store *create(const char *name)
{
    remove_database(scratch_path(name));

    struct store *store = must_open(scratch_path(name), STORE_WRITE);
    store_skip_syncs(store);
    return store;
}

/* The slots from `begin` up to `end` whose owner is `owner`, or any but 0 if that is -1. */
static int64_t import(struct store *store, const char *device, const int *owners, int owner,
                      int64_t begin, int64_t end)
{
    struct importer *importer = importer_open(store);
    struct import_counts counts;
    struct sample sample;
    struct error error;

    importer_list_as(importer, &(struct import_origin){0, START_MS, "log.csv", "user pi"});
    for (int64_t slot = begin; slot < end; slot++) {
        if (owners && (owner < 0 ? owners[slot] == 0 : owners[slot] != owner))
            continue;
        make_sample(&sample, slot * STEP_S);
        assert_ok(importer_add(importer, device, &sample, &error), error);
    }
    assert_ok(importer_close(importer, &counts, &error), error);
    store_skip_syncs(store);
    return counts.id;
}

static void update_days(struct store *store, const char *device)
{
    struct error error;

    assert_ok(daily_update(store, &counting, device, NEVER, &(bool){false}, &error), error);
}

static struct erased erase(struct store *store, struct erasure erasure)
{
    struct erased foretold, erased;
    struct error error;

    erasure.dry_run = true;
    assert_ok(store_erase(store, &erasure, &foretold, &error), error);
    erasure.dry_run = false;
    assert_ok(store_erase(store, &erasure, &erased, &error), error);
    assert_int_equal(foretold.samples, erased.samples);
    return erased;
}

static void note_day(void *text, const struct daily_result *result)
{
    buffer_printf(text, "day %d: %.*s\n", (int)((result->day_ms - START_MS) / DAY),
                  (int)result->size, (const char *)result->bytes);
}

static bool note_sample(void *text, const struct sample *sample)
{
    describe(text, sample);
    return true;
}

/* Its samples, summaries and daily results. */
static struct buffer describe_all(struct store *store)
{
    struct store_contents contents;
    struct buffer text = {0};
    struct error error;

    assert_ok(store_verify(store, &contents, &error), error);
    assert_ok(store_read_samples(store, "pack", START_MS, NEVER, note_sample, &text, &error),
              error);
    assert_ok(daily_read(store, &counting, "pack", INT64_MIN, NEVER, note_day, &text, &error),
              error);

    sqlite3_stmt *row = db_query(store, "SELECT printf('%s %s %d %s %d %f %f %f', device, channel,"
                                        " period_s, time, count, min, mean, max) FROM summaries"
                                        " WHERE channel IN ('cell1_v', 'power_w') ORDER BY 1");
    while (db_row(store, row))
        buffer_printf(&text, "%s\n", db_text(row, 0));
    assert_ok(db_end(store, &error), error);
    return text;
}

/* Closes the second. */
static void assert_same(struct store *store, struct store *expected)
{
    struct buffer ours = describe_all(store), theirs = describe_all(expected);

    assert_same_samples(xstrdup(buffer_text(&ours)), &theirs);
    buffer_free(&ours);
    store_close(expected);
}

static struct store *only(const int *owners, int64_t begin, int64_t end)
{
    struct store *store = create("expected.db");

    import(store, "pack", owners, -1, begin, end);
    return store;
}

static void erase_at_random(struct store *store, struct random *random, int *owners, int import)
{
    int64_t begin = random_between(random, 0, SLOTS - 1), count = 0;
    int64_t end = begin + random_between(random, 1, random_between(random, 1, 1200));

    for (int64_t slot = 0; slot < SLOTS; slot++) {
        if (owners[slot] != 0 && (import ? owners[slot] == import : slot >= begin && slot < end)) {
            owners[slot] = 0;
            count++;
        }
    }
    assert_int_equal(
        erase(store, (struct erasure){"pack", time_of(begin), time_of(end), import}).samples,
        count);
}

static void what_is_left_is_as_if_nothing_else_had_been_stored(void **state UNUSED)
{
    for (uint64_t seed = 1; seed <= 3; seed++) {
        struct store *store = create("erased.db");
        struct random random = {seed};
        int owners[SLOTS];

        for (int slot = 0; slot < SLOTS; slot++)
            owners[slot] = slot % 50 == 0 || slot < 300 ? (int)random_between(&random, 1, IMPORTS)
                                                        : owners[slot - 1];
        for (int id = 1; id <= IMPORTS; id++)
            assert_int_equal(import(store, "pack", owners, id, 0, SLOTS), id);
        for (int step = 0; step < 5; step++) {
            update_days(store, "pack");
            erase_at_random(store, &random, owners, step == 2 ? (int)seed : 0);
            assert_same(store, only(owners, 0, SLOTS));
        }
        store_close(store);
    }
}

static void undoing_leaves_what_was_there_and_its_id_is_spent(void **state UNUSED)
{
    struct store *store = create("undone.db");
    struct erased erased;
    struct error error;

    import(store, "pack", NULL, 0, 100, 200);
    assert_int_equal(import(store, "pack", NULL, 0, 100, 200), 0);
    assert_int_equal(import(store, "pack", NULL, 0, 0, 300), 2);
    assert_int_equal(erase(store, (struct erasure){"pack", .import = 2}).samples, 200);
    assert_same(store, only(NULL, 100, 200));

    assert_int_equal(import(store, "typo", NULL, 0, 0, 10), 3);
    assert_false(store_erase(store, &(struct erasure){"pack", .import = 3}, &erased, &error));
    assert_int_equal(error.kind, ERROR_NOT_FOUND);
    erase(store, (struct erasure){"typo", .import = 3});
    assert_int_equal(catalog_find_device(store, "typo"), 0);
    assert_int_equal(import(store, "other", NULL, 0, 0, 10), 4);
    assert_int_equal(catalog_find_device(store, "other"), 3);
    store_close(store);
}

static void a_damaged_list_of_imports_deletes_nothing_and_is_repaired(void **state UNUSED)
{
    struct store *store = create("damaged.db");
    struct damage_list lost = {0};
    struct erased erased;
    struct error error;

    import(store, "pack", NULL, 0, 0, 100);
    import(store, "pack", NULL, 0, 100, 200);
    store_close(store);
    run_sql(scratch_path("damaged.db"),
            "UPDATE import_spans SET end_number = 228 WHERE import = 1");
    store = must_open(scratch_path("damaged.db"), STORE_WRITE);
    assert_false(store_erase(store, &(struct erasure){"pack", .import = 1}, &erased, &error));
    assert_int_equal(error.kind, ERROR_DAMAGED);
    store_close(store);

    store = store_repair(scratch_path("damaged.db"), NULL, &lost, &error);
    assert_int_equal(erase(store, (struct erasure){"pack", .import = 2}).samples, 100);
    assert_same(store, only(NULL, 0, 100));
    damage_list_free(&lost);
    store_close(store);
}

/* Has retention delete that many of the oldest chunks. */
static void prune(struct store *store, int chunks)
{
    struct retention retention;
    struct error error;

    db_begin(store, DB_WRITE);
    retention_start(&retention, store, 0, time_of(SLOTS));
    retention_apply(&retention, store, (struct retention_limits){0, 1, chunks}, 0, time_of(SLOTS));
    assert_ok(db_end(store, &error), error);
}

static int64_t summarised(struct store *store, int period_s)
{
    return db_integer(store, 0,
                      "SELECT sum(count) FROM summaries WHERE channel = 'cell1_v' AND period_s = ?",
                      DB_INT(period_s));
}

static void summaries_that_outlived_their_samples_go_only_with_their_range(void **state UNUSED)
{
    struct store *store = create("pruned.db");
    int owners[1000];

    for (int slot = 0; slot < 1000; slot++)
        owners[slot] = 1 + slot % 2;
    import(store, "pack", owners, 1, 0, 1000);
    prune(store, 9);
    import(store, "pack", owners, 2, 0, 1000);
    erase(store, (struct erasure){"pack", .import = 2});
    assert_int_equal(summarised(store, 900), 500);
    assert_int_equal(summarised(store, 86400), 500);

    /* Of that range only the second quarter hour is whole, and it has the slots 10 to 18. */
    assert_int_equal(
        erase(store, (struct erasure){"pack", START_MS + 1, START_MS + 40 * MINUTE}).quarter_hours,
        1);
    assert_int_equal(summarised(store, 86400), 495);

    /* The last quarter hour has a sample after the range, which retention has not deleted. */
    import(store, "pack", NULL, 0, 1000, 1001);
    assert_true(erase(store, (struct erasure){"pack", START_MS, time_of(999)}).last_ms <
                time_of(999));
    assert_same(store, only(NULL, 1000, 1001));
    store_close(store);
}

static struct store *eraser;

static void add_and_erase(void *count, const struct sample *sample)
{
    add_one(count, sample);
    if (eraser)
        erase(eraser, (struct erasure){"pack", time_of(50), time_of(100)});
    store_close(eraser);
    eraser = NULL;
}

static void a_day_that_is_being_made_does_not_bring_them_back(void **state UNUSED)
{
    struct store *store = create("racing.db");
    struct daily_kind kind = counting;
    struct error error;

    import(store, "pack", NULL, 0, 40, 100);
    kind.add = add_and_erase;
    eraser = must_open(scratch_path("racing.db"), STORE_JOIN);
    assert_ok(daily_update(store, &kind, "pack", NEVER, &(bool){false}, &error), error);
    assert_same(store, only(NULL, 40, 50));
    store_close(store);
}

static bool note_name(void *text, const char *device, const struct sample *sample UNUSED)
{
    buffer_putc(text, device[0]);
    return true;
}

static void assert_forwards(struct feed *feed, const char *initials)
{
    struct buffer text = {0};
    struct error error;

    assert_ok(feed_read(feed, note_name, &text, &error) && feed_acknowledge(feed, &error), error);
    assert_string_equal(buffer_text(&text), initials);
    buffer_free(&text);
}

static void a_feed_follows_and_repeats_nothing(void **state UNUSED)
{
    struct store *store = create("fed.db");
    struct error error;
    struct feed *feed = feed_open(store, "push", FEED_FROM_OLDEST, &error);

    import(store, "pack", NULL, 0, 0, 5);
    assert_forwards(feed, "ppppp");
    import(store, "pack", NULL, 0, 5, 9);
    erase(store, (struct erasure){"pack", time_of(2), time_of(3)});
    erase(store, (struct erasure){"pack", time_of(6), time_of(7)});
    devices_rename(store, "pack", "house");
    assert_forwards(feed, "hhh");

    devices_purge(store, "house");
    import(store, "van", NULL, 0, 0, 2);
    assert_forwards(feed, "vv");
    feed_close(feed);
    store_close(store);
}

static void two_histories_become_one_unless_they_overlap(void **state UNUSED)
{
    for (int64_t middle = 500; middle < 2000; middle += 1000) {
        struct store *store = create("joined.db");
        struct error error;

        import(store, "old", NULL, 0, 0, middle);
        import(store, "pack", NULL, 0, middle, 2000);
        import(store, "twin", NULL, 0, middle - 1, middle + 1);
        assert_ok(store_check_rename(store, "old", "free", false, &error), error);
        assert_false(store_check_rename(store, "old", "pack", false, &error));
        assert_false(store_check_rename(store, "old", "twin", true, &error));
        assert_false(store_check_rename(store, "pack", "twin", true, &error));
        assert_ok(store_check_rename(store, "old", "pack", true, &error), error);

        update_days(store, "old");
        update_days(store, "pack");
        devices_purge(store, "twin");
        devices_rename(store, "old", "pack");
        assert_same(store, only(NULL, 0, 2000));
        erase(store, (struct erasure){"pack", .import = 1});
        assert_same(store, only(NULL, middle, 2000));
        store_close(store);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(what_is_left_is_as_if_nothing_else_had_been_stored),
        cmocka_unit_test(undoing_leaves_what_was_there_and_its_id_is_spent),
        cmocka_unit_test(a_damaged_list_of_imports_deletes_nothing_and_is_repaired),
        cmocka_unit_test(summaries_that_outlived_their_samples_go_only_with_their_range),
        cmocka_unit_test(a_day_that_is_being_made_does_not_bring_them_back),
        cmocka_unit_test(a_feed_follows_and_repeats_nothing),
        cmocka_unit_test(two_histories_become_one_unless_they_overlap),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
