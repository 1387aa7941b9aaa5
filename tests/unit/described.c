#include "tests/unit/support.h"

#include <string.h>

#include "core/random.h"
#include "drivers/list.h"
#include "tests/unit/described.h"

const char *last_line(const struct buffer *lines)
{
    const char *end_of_previous =
        lines->length > 0 ? memrchr(lines->data, '\n', lines->length - 1) : NULL;

    return end_of_previous ? end_of_previous + 1 : buffer_text(lines);
}

void assert_refused(const char *name, const char *options, const char *part)
{
    struct options parsed = options_of(options);
    struct error error;
    const struct driver *driver = driver_find(name, &error);
    struct driver_instance instance = driver_instance(driver, DRIVER_LIVE);

    assert_false(driver_open(&instance, &parsed, NULL, &error));
    assert_contains(error.message, part);
    options_free(&parsed);
}

static struct bench *decode(const char *driver, const char *options, const char *bytes, size_t size,
                            size_t chunk)
{
    struct bench *bench = bench_open(driver, DRIVER_OFFLINE, options);

    for (size_t at = 0; at < size; at += chunk)
        bench_bytes(bench, bytes + at, MIN(chunk, size - at));
    driver_finish(&bench->instance);
    return bench;
}

void assert_any_split(const char *driver, const char *options, const void *bytes, size_t size)
{
    struct bench *whole = decode(driver, options, bytes, size, size);

    assert_true(whole->sample_count > 0);
    for (size_t chunk = 1; chunk < size; chunk++) {
        struct bench *split = decode(driver, options, bytes, size, chunk);

        assert_string_equal(buffer_text(&split->json), whole->json.data);
        bench_close(split);
    }
    bench_close(whole);
}

void assert_floods_give_nothing(const char *driver, const char *options)
{
    static char flood[40000];
    struct random random = {1};

    for (int kind = 0; kind < 3; kind++) {
        for (size_t i = 0; i < sizeof flood; i++)
            flood[i] = (char)(kind == 0 ? 0x00 : kind == 1 ? 0xff : random_next(&random));

        struct bench *bench = decode(driver, options, flood, sizeof flood, 1000);
        assert_int_equal(bench->sample_count, 0);
        bench_close(bench);
    }
}

void assert_probe_is_exact(const char *name, const char *options)
{
    struct error error;
    const struct driver *driver = driver_find(name, &error);

    for (const struct emulator *const *emulator = all_emulators; *emulator; emulator++) {
        if ((*emulator)->medium != driver->medium)
            continue;

        struct pair *pair =
            pair_join(bench_open(name, DRIVER_PROBE, options), (*emulator)->name, "");
        pair_wait(pair, 4 * SECOND);
        if ((pair->bench->sample_count > 0) != (strcmp(name, (*emulator)->name) == 0))
            fail_msg("%s has %zu samples of %s", name, pair->bench->sample_count,
                     (*emulator)->name);
        assert_string_equal(buffer_text(&pair->writes), "");
        pair_close(pair);
    }
}

void pair_order(struct pair *pair, const char *name, const char *argument)
{
    struct error error;
    size_t index = 0;

    while (strcmp(pair->emulator->controls[index].name, name) != 0)
        index++;
    assert_ok(pair->emulator->control(pair->board, index, argument, pair->bench->now, &error),
              error);
}

void pair_hold_all(struct pair *pair, const char *values)
{
    struct options held = options_of(values);

    for (size_t i = 0; i < held.count; i++)
        pair_hold(pair, held.entries[i].name, held.entries[i].value);
    options_free(&held);
}

void pair_change(struct pair *pair, const char *values)
{
    pair_begin(pair, values, 0);
    pair_finish(pair);
}
