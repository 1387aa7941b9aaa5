#include "tests/unit/support.h"

#include <ctype.h>
#include <stdlib.h>
#include <string.h>

#include "core/memory.h"
#include "drivers/list.h"
#include "formats/logs/sample_json.h"
#include "tests/unit/driver_bench.h"

static struct bench *bench_of(struct driver_host *host)
{
    return driver_owner(host);
}

static void on_sample(void *owner, struct sample *sample)
{
    struct bench *bench = owner;

    sample->time_ms = TIME_UNKNOWN;
    sample_copy(&bench->sample, sample);
    sample_write_json(&bench->json, "pack", sample);
    buffer_putc(&bench->json, '\n');
    bench->sample_count++;
}

static void on_params(struct driver_host *host, const struct param_set *set)
{
    bench_of(host)->params = *set;
    bench_of(host)->params_count++;
}

static void on_identity(struct driver_host *host, const char *key, const char *bytes, size_t size)
{
    buffer_printf(&bench_of(host)->identity, "%s=%.*s\n", key, (int)size, bytes);
}

static void on_notice(struct driver_host *host, enum severity severity UNUSED, const char *name,
                      const char *message)
{
    buffer_printf(&bench_of(host)->notices, "%s: %s\n", name, message);
}

static void on_reject(struct driver_host *host, enum reject reason)
{
    bench_of(host)->rejects[reason]++;
}

static void on_done(struct driver_host *host, const struct outcome *outcome)
{
    struct bench *bench = bench_of(host);

    bench->done_count++;
    bench->done_ok = !outcome->error;
    if (outcome->error)
        bench->done_error = *outcome->error;
    buffer_clear(&bench->done_data);
    buffer_append(&bench->done_data, outcome->data, outcome->size);
}

static void on_send_bytes(struct driver_host *host, const void *bytes, size_t size)
{
    assert_int_not_equal(host->mode, DRIVER_OFFLINE);
    buffer_append(&bench_of(host)->sent, bytes, size);
}

static void on_send_frame(struct driver_host *host, const struct can_message *frame)
{
    struct bench *bench = bench_of(host);

    assert_int_not_equal(host->mode, DRIVER_OFFLINE);
    assert_in_range(bench->frame_count, 0, BENCH_FRAMES_MAX - 1);
    bench->frames[bench->frame_count++] = *frame;
}

static bool on_claim(struct driver_host *host)
{
    return bench_of(host)->line_claimed = !bench_of(host)->line_busy;
}

static void on_release(struct driver_host *host)
{
    bench_of(host)->line_claimed = false;
}

struct options options_of(const char *pairs)
{
    struct options options = {0};
    struct error error;
    char *copy = xstrdup(pairs), *rest = copy;

    for (char *pair; (pair = strsep(&rest, ";"));)
        if (*pair)
            assert_ok(options_add_pair(&options, pair, &error), error);
    free(copy);
    return options;
}

struct bench *bench_open(const char *driver, enum driver_mode mode, const char *options)
{
    struct bench *bench = xcalloc(1, sizeof *bench);
    struct options parsed = options_of(options);
    struct error error;

    assert_ok(bench->driver = driver_find(driver, &error), error);
    bench->instance = driver_instance(bench->driver, mode);
    bench->instance.owner = bench;
    bench->instance.take_sample = on_sample;
    bench->instance.host.params = on_params;
    bench->instance.host.identity = on_identity;
    bench->instance.host.notice = on_notice;
    bench->instance.host.reject = on_reject;
    bench->instance.host.done = on_done;
    bench->instance.host.send_bytes = on_send_bytes;
    bench->instance.host.send_frame = on_send_frame;
    bench->instance.host.claim_line = on_claim;
    bench->instance.host.release_line = on_release;
    assert_ok(driver_open(&bench->instance, &parsed, NULL, &error), error);
    options_free(&parsed);

    bench->now = HOUR;
    driver_restart(&bench->instance, bench->now);
    bench_tick(bench);
    return bench;
}

void bench_close(struct bench *bench)
{
    driver_close(&bench->instance);
    buffer_free(&bench->json);
    buffer_free(&bench->identity);
    buffer_free(&bench->notices);
    buffer_free(&bench->done_data);
    buffer_free(&bench->sent);
    free(bench);
}

void bench_tick(struct bench *bench)
{
    bench->deadline = driver_tick(&bench->instance, bench->now);
    assert_true(bench->deadline > bench->now); /* or the daemon would spin */
}

void bench_wait(struct bench *bench, int64_t ms)
{
    int64_t end = bench->now + ms;

    while (bench->deadline <= end) {
        bench->now = bench->deadline;
        bench_tick(bench);
    }
    bench->now = end;
}

void bench_bytes(struct bench *bench, const void *bytes, size_t size)
{
    driver_feed_bytes(&bench->instance, bytes, size, bench->now);
    bench_tick(bench);
}

void bench_text(struct bench *bench, const char *text)
{
    bench_bytes(bench, text, strlen(text));
}

size_t hex_bytes(const char *hex, uint8_t *bytes, size_t size)
{
    size_t count = 0;

    for (hex += strspn(hex, " "); *hex; hex += 2 + strspn(hex + 2, " ")) {
        assert_true(count < size && isxdigit(hex[0]) && isxdigit(hex[1]));
        bytes[count++] = (uint8_t)strtoul((char[]){hex[0], hex[1], '\0'}, NULL, 16);
    }
    return count;
}

void bench_hex(struct bench *bench, const char *hex)
{
    uint8_t bytes[4096];

    bench_bytes(bench, bytes, hex_bytes(hex, bytes, sizeof bytes));
}

void bench_frame(struct bench *bench, const struct can_message *frame)
{
    driver_feed_frame(&bench->instance, frame, bench->now);
    bench_tick(bench);
}

void bench_frame_hex(struct bench *bench, uint32_t id, const char *hex)
{
    struct can_message frame = {.id = id, .extended = id > 0x7ff};

    frame.length = (uint8_t)hex_bytes(hex, frame.data, sizeof frame.data);
    bench_frame(bench, &frame);
}

size_t bench_reject_total(const struct bench *bench)
{
    size_t total = 0;

    for (size_t i = 0; i < REJECT_COUNT; i++)
        total += bench->rejects[i];
    return total;
}
