#include "tests/unit/store_support.h"

#include <sqlite3.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "core/memory.h"
#include "formats/logs/sample_json.h"
#include "os/clock.h"

void make_sample(struct sample *sample, int64_t second)
{
    struct random random = {(uint64_t)second};
    int32_t swing = (int32_t)llabs(second % 600 - 300);

    sample_clear(sample);
    sample->time_ms = START_MS + second * SECOND + random_between(&random, 0, 3);
    for (size_t i = 0; i < 4; i++)
        list_put(&sample->lists[LIST_CELLS_V], i,
                 (3600 + swing + (int32_t)random_between(&random, -2, 2)) * MILLIVOLT);
    list_put(&sample->lists[LIST_TEMPS_C], 0, second % 97 ? swing * 100 - 5000 : VALUE_UNKNOWN);
    sample->readings[READING_CURRENT_A] =
        swing * 20 - 3000 + (int32_t)random_between(&random, 0, 9);
    set_put(&sample->flags, FLAG_OPEN_WIRE, second % 1000 == 7);
    set_put(&sample->balancing, 2, swing > 290);
    sample_derive(sample);
    /* As in tests/data/history-v1.db, whose daemon did not derive these. */
    sample->readings[READING_LOWEST_TEMP_C] = VALUE_ABSENT;
    sample->readings[READING_HIGHEST_TEMP_C] = VALUE_ABSENT;
}

static int32_t wild_value(struct random *random)
{
    static const int32_t edges[] = {VALUE_UNKNOWN, VALUE_UNKNOWN + 1, INT32_MAX - 1, 0, -1};

    switch (random_between(random, 0, 9)) {
    case 0:
        return edges[random_between(random, 0, COUNT(edges) - 1)];
    case 1:
        return value_of(random_between(random, INT32_MIN, INT32_MAX));
    default:
        return (int32_t)random_between(random, 36990, 37010);
    }
}

static void make_wild_set(struct set *set, struct random *random, size_t size)
{
    set->presence = (enum presence)random_between(random, SET_ABSENT, SET_KNOWN);
    while (set->presence == SET_KNOWN && random_between(random, 0, 1))
        set_put(set, (size_t)random_between(random, 0, (int64_t)size - 1), true);
}

void make_wild_sample(struct sample *sample, struct random *random, int64_t time_ms, size_t width)
{
    sample_clear(sample);
    sample->time_ms = time_ms;
    for (size_t list = 0; list < LIST_COUNT; list++) {
        size_t count = MIN((size_t)random_between(random, 0, 2 * (int64_t)width), width);

        for (size_t i = 0; i < count; i++)
            list_put(&sample->lists[list], i, wild_value(random));
    }
    for (size_t i = 0; i < READING_COUNT; i++) {
        int32_t value = wild_value(random);

        if (random_between(random, 0, 3) == 0)
            sample->readings[i] =
                reading_info[i].is_switch && value_known(value) ? value & 1 : value;
    }
    make_wild_set(&sample->flags, random, FLAG_COUNT);
    make_wild_set(&sample->balancing, random, width);
    if (random_between(random, 0, 1))
        sample_derive(sample);
}

void describe(struct buffer *out, const struct sample *sample)
{
    sample_write_json(out, "pack", sample);
    buffer_putc(out, '\n');
}

struct buffer content_of(const char *path)
{
    struct buffer content = {0};
    FILE *file = fopen(path, "rb");
    size_t size;

    assert_non_null(file);
    while ((size = fread(buffer_reserve(&content, BUFSIZ), 1, BUFSIZ, file)) > 0)
        buffer_commit(&content, size);
    fclose(file);
    return content;
}

void write_file(const char *path, const struct buffer *content)
{
    unlink(path); /* some file systems wait for the disk when a file is overwritten */

    FILE *file = fopen(path, "wb");
    assert_non_null(file);
    assert_int_equal(fwrite(content->data, 1, content->length, file), content->length);
    fclose(file);
}

void remove_database(const char *path)
{
    static const char *const suffixes[] = {"", "-wal", "-shm", "-journal"};

    for (size_t i = 0; i < COUNT(suffixes); i++) {
        char *name = xasprintf("%s%s", path, suffixes[i]);

        unlink(name);
        free(name);
    }
}

struct store *must_open(const char *path, enum store_mode mode)
{
    struct error error;
    struct store *store = store_open(path, mode, &error);

    assert_ok(store, error);
    return store;
}

static void visit_all(const char *path, const char *device,
                      bool (*visit)(void *, const struct sample *), void *context)
{
    struct store *store = must_open(path, STORE_READ);
    struct error error;

    assert_ok(store_read_samples(store, device, INT64_MIN, INT64_MAX, visit, context, &error),
              error);
    store_close(store);
}

static bool describe_next(void *context, const struct sample *sample)
{
    describe(context, sample);
    return true;
}

char *describe_stored(const char *path, const char *device)
{
    struct buffer out = {0};

    buffer_puts(&out, "");
    visit_all(path, device, describe_next, &out);
    return out.data;
}

void assert_same_samples(char *stored, struct buffer *expected)
{
    const char *wanted = buffer_text(expected);
    size_t same = 0;

    while (stored[same] && stored[same] == wanted[same])
        same++;
    if (stored[same] != wanted[same]) {
        same -= MIN(same, 60);
        fail_msg("got ...%.200s\nnot ...%.200s", stored + same, wanted + same);
    }
    free(stored);
    buffer_free(expected);
}

struct recorder *must_record(const char *path, const struct recorder_settings *settings)
{
    static const struct recorder_settings usual = {.commit_interval = MINUTE};
    struct error error;
    struct recorder *recorder =
        recorder_open(path, settings ? settings : &usual, NULL, NULL, &error);

    assert_ok(recorder, error);
    return recorder;
}

void must_flush(struct recorder *recorder)
{
    struct error error;

    assert_ok(recorder_flush(recorder, &error), error);
}

void must_close(struct recorder *recorder)
{
    struct error error;

    assert_ok(recorder_close(recorder, &error), error);
}

void record_seconds(struct recorder *recorder, const char *device, int64_t begin, int64_t end)
{
    struct sample sample;

    for (int64_t second = begin; second < end; second++) {
        make_sample(&sample, second);
        recorder_add_sample(recorder, device, &sample);
    }
}

struct import_counts import_seconds(const char *path, const char *device, int64_t begin,
                                    int64_t end)
{
    struct store *store = must_open(path, STORE_WRITE);
    struct importer *importer = importer_open(store);
    struct import_counts counts;
    struct sample sample;
    struct error error;

    for (int64_t second = begin; second < end; second++) {
        make_sample(&sample, second);
        assert_ok(importer_add(importer, device, &sample, &error), error);
    }
    assert_ok(importer_close(importer, &counts, &error), error);
    store_close(store);
    return counts;
}

static bool check_second(void *context, const struct sample *sample)
{
    int64_t *second = context;
    struct sample expected;

    make_sample(&expected, (*second)++);
    assert_int_equal(sample->time_ms, expected.time_ms);
    assert_true(memcmp(sample->readings, expected.readings, sizeof expected.readings) == 0);
    return true;
}

int64_t count_seconds(const char *path, const char *device)
{
    int64_t count = 0;

    visit_all(path, device, check_second, &count);
    return count;
}

static int keep_integer(void *context, int count UNUSED, char **values, char **names UNUSED)
{
    *(int64_t *)context = values[0] ? strtoll(values[0], NULL, 10) : 0;
    return 0;
}

int64_t run_sql(const char *path, const char *sql)
{
    int64_t result = 0;
    sqlite3 *db;

    assert_int_equal(sqlite3_open(path, &db), SQLITE_OK);
    sqlite3_busy_timeout(db, 10000);
    if (sqlite3_exec(db, sql, keep_integer, &result, NULL) != SQLITE_OK)
        fail_msg("%s: %s", sql, sqlite3_errmsg(db));
    sqlite3_close(db);
    return result;
}

void wait_for_sql(const char *path, const char *sql)
{
    for (int64_t deadline = monotonic_ms() + MINUTE; run_sql(path, sql) == 0; usleep(2000))
        if (monotonic_ms() > deadline)
            fail_msg("gave up waiting for %s", sql);
}
