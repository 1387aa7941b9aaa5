/* When the background work runs, and what health's findings then raise. */
#include "tests/unit/store_support.h"

#include <stdio.h>

#include "core/timestamp.h"
#include "runtime/daily_worker.h"
#include "runtime/health_cache.h"
#include "tests/unit/runtime_bench.h"

#define ROUND (15 * MINUTE)

static int days_made;

static void *begin_day(int64_t day_ms UNUSED)
{
    return &days_made;
}

static void add_nothing(void *state UNUSED, const struct sample *sample UNUSED)
{
}

static void finish_day(void *state UNUSED, struct buffer *out)
{
    days_made++;
    buffer_putc(out, 'x');
}

static const struct daily_kind kind = {"test", 1, 0, begin_day, NULL, add_nothing, finish_day};

/* Each device gets a sample before each round. Returns how many days were made. */
static int run_rounds(struct runtime_bench *bench, int64_t time_of_day, int devices, int rounds)
{
    struct daily_client client = {&kind};
    struct clock *clock = &bench->time.clock;
    struct sample sample;
    struct error error;
    sd_event *loop;

    runtime_start(bench, "");
    runtime_wait(bench, time_of_day);
    assert_true(sd_event_new(&loop) >= 0);

    struct mailbox *mailbox = mailbox_open(loop, &error);
    struct daily_worker *worker = daily_worker_open(&bench->services, mailbox, bench->db_path,
                                                    (struct daily_client *const[]){&client, NULL});
    days_made = 0;
    make_sample(&sample, 0);
    for (int round = 0; round < rounds; round++) {
        for (int device = 0; device < devices; device++) {
            char name[16];

            snprintf(name, sizeof name, "pack%d", device);
            sample.time_ms = clock->wall(clock);
            recorder_add_sample(bench->services.recorder, name, &sample);
        }
        must_flush(bench->services.recorder);
        runtime_wait(bench, round == 0 ? 1 : ROUND);
        mailbox_wait(mailbox);
    }
    daily_worker_close(worker);
    mailbox_close(mailbox);
    sd_event_unref(loop);
    return days_made;
}

static void the_present_day_is_made_once_an_hour(void **state)
{
    assert_int_equal(run_rounds(*state, HOUR, 1, 24), 6);
}

static void many_devices_take_turns_until_the_day_is_over(void **state)
{
    /* Nine rounds come before midnight, and one after it that makes every device's day. */
    assert_int_equal(run_rounds(*state, DAY - 8 * ROUND - MINUTE, 30, 10), 9 + 30);
}

static void report(struct runtime_bench *bench, int64_t day, const char *severity)
{
    json_t *findings = severity ? json_pack("[{si ss ss ss}]", "cell", 1, "cause", "leak",
                                            "severity", severity, "message", "It leaks.")
                                : json_array();
    json_t *health =
        json_pack("{ss ss so s[{}]}", "device", "pack", "to",
                  timestamp_text(START_MS + day * DAY).text, "findings", findings, "cells");

    bench->services.health = health_cache_create();
    health_cache_update(&bench->registry, health);
    health_cache_destroy(bench->services.health);
    bench->services.health = NULL;
    json_decref(health);
}

static void a_finding_is_news_when_it_is_new_worse_or_long_gone(void **state)
{
    static const struct {
        int64_t day;
        const char *severity;
        size_t events;
    } steps[] = {
        {0, NULL, 0},       {1, "warning", 1},   {2, NULL, 1},       {20, "warning", 1},
        {60, "warning", 1}, {61, "critical", 2}, {62, "warning", 2}, {63, "critical", 2},
        {100, NULL, 2},     {101, "warning", 3},
    };
    struct runtime_bench *bench = *state;

    for (size_t i = 0; i < COUNT(steps); i++) {
        runtime_start(bench, "[device pack]\ndriver = autobms\nlink = /dev/ttyUSB0\n");
        report(bench, steps[i].day, steps[i].severity);
        runtime_stop(bench);
        assert_int_equal(runtime_count(bench, "pack " HEALTH_FINDING_EVENT), steps[i].events);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        runtime_test(the_present_day_is_made_once_an_hour),
        runtime_test(many_devices_take_turns_until_the_day_is_over),
        runtime_test(a_finding_is_news_when_it_is_new_worse_or_long_gone),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
