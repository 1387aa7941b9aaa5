/* Files through a driver. The driver is this test's own, so that only playback is judged. */
#include "tests/unit/support.h"

#include <inttypes.h>
#include <string.h>

#include "protocol/fields.h"
#include "runtime/playback.h"
#include "tests/unit/driver_bench.h"

enum {
    WANTED_ID = 0x100
};

/* Each byte, and the first of each wanted frame, is a sample of that many amperes. */
static void report_current(struct driver_host *host, int amperes)
{
    struct sample sample;

    sample_clear(&sample);
    sample.readings[READING_CURRENT_A] = amperes * AMPERE;
    host->sample(host, &sample);
}

static void *create(const struct options *options UNUSED, struct driver_host *host,
                    struct error *error UNUSED)
{
    return host;
}

static void destroy(void *host UNUSED)
{
}

static void restart(void *host UNUSED, int64_t now UNUSED)
{
}

static void receive_bytes(void *host, const uint8_t *bytes, size_t size, int64_t now UNUSED)
{
    for (size_t i = 0; i < size; i++)
        report_current(host, bytes[i]);
}

static void receive_frame(void *host, const struct can_message *frame, int64_t now UNUSED)
{
    report_current(host, frame->data[0]);
}

static int64_t tick(void *host UNUSED, int64_t now)
{
    return now + 1;
}

static size_t patterns(const void *host UNUSED, struct can_pattern wanted[DRIVER_PATTERN_MAX])
{
    wanted[0] = (struct can_pattern){WANTED_ID, 0x7ff};
    return 1;
}

#define METER                                                                                      \
    .name = "meter", .create = create, .destroy = destroy, .restart = restart, .tick = tick

static const struct driver serial_meter = {METER, .receive_bytes = receive_bytes};
static const struct driver can_meter = {METER, .medium = MEDIUM_CAN, .receive_frame = receive_frame,
                                        .patterns = patterns};

static struct playback_summary summary;
static struct buffer samples;

static bool keep_sample(void *context UNUSED, const struct sample *sample, struct error *error)
{
    int amperes = sample->readings[READING_CURRENT_A] / AMPERE;

    if (amperes == UINT8_MAX)
        return fail(error, ERROR_FAILED, "the disk is full");
    buffer_printf(&samples, "%d", amperes);
    if (sample->time_ms != TIME_UNKNOWN)
        buffer_printf(&samples, "@%" PRId64, sample->time_ms);
    buffer_putc(&samples, ' ');
    return true;
}

/* The samples as "AMPERES@TIME ", or else the error. */
static const char *play_from(int64_t start_ms, const struct driver *driver, const char *keys,
                             const char *content, size_t size)
{
    static struct error error;
    struct options options = options_of(keys);
    struct playback playback = {driver, &options, scratch_file("traffic", content, size), start_ms,
                                .sample = keep_sample};

    buffer_clear(&samples);
    bool ok = playback_run(&playback, &summary, &error) &&
              (summary.samples > 0 || playback_explain_nothing(&playback, &summary, &error));
    options_free(&options);
    return ok ? samples.data : error.message;
}

static const char *play(const struct driver *driver, const char *keys, const char *content)
{
    return play_from(TIME_UNKNOWN, driver, keys, content, strlen(content));
}

static void gives_raw_bytes_no_time(void **state UNUSED)
{
    assert_string_equal(play_from(5000, &serial_meter, "", "\0\r\n", 3), "0 13 10 ");
    assert_string_equal(play(&serial_meter, "invert_current=yes", "\7"), "-7 ");
}

static void follows_the_times_of_a_byte_log(void **state UNUSED)
{
    static const char log[] = "\xef\xbb\xbf# bmsd byte log, driver meter\r\n"
                              "(10.000000) tx 01\r\n(10.2) rx 0\r\n(10.250000) rx 0203\r\n";

    assert_string_equal(play(&serial_meter, "", log), "1@10000 2@10250 3@10250 ");
    assert_int_equal(summary.lines_skipped, 1);
    assert_int_equal(summary.first_skipped, 3);
    assert_string_equal(play_from(0, &serial_meter, "", log, strlen(log)), "1@0 2@250 3@250 ");
}

static void follows_each_of_candumps_clocks(void **state UNUSED)
{
    static const char since_start[] = "(000.0) a 100 [1] 01\n(000.5) a 100 [1] 02\n";
    static const char gaps[] = "(000.5) a 100 [1] 01\n(000.1) a 100 [1] 02\n(000.2) a 100 [1] 03\n";

    assert_string_equal(play(&can_meter, "", "a 100 [1] 01\na 100 [1] 02\n"), "1 2 ");
    assert_string_equal(play(&can_meter, "", since_start), "1 2 ");
    assert_string_equal(play_from(7000, &can_meter, "", since_start, strlen(since_start)),
                        "1@7000 2@7500 ");
    assert_string_equal(play_from(0, &can_meter, "", gaps, strlen(gaps)), "1@0 2@100 3@300 ");
}

/* With a tick due every millisecond, living through this gap would take days. */
static void steps_with_a_clock_that_is_set(void **state UNUSED)
{
    assert_string_equal(
        play(&can_meter, "", "(5.0) a 100#01\n(1767268800.0) a 100#02\n(6.0) a 100#03\n"),
        "1@5000 2@1767268800000 3@6000 ");
}

static void takes_the_wanted_frames_of_one_bus(void **state UNUSED)
{
    static const char log[] = "(1.0) can0 100#01\n(1.0) can0 101#02\n(1.0) can0 00000100#03\n"
                              "(1.0) can01 100#04\n";

    assert_string_equal(play(&can_meter, "", log), "1@1000 4@1000 ");
    assert_true(summary.several_interfaces);
    assert_string_equal(play(&can_meter, "interface=can01", log), "4@1000 ");
    assert_false(summary.several_interfaces);
    assert_int_equal(summary.frames, 4);
}

static void says_why_there_is_no_sample(void **state UNUSED)
{
    assert_contains(play(&serial_meter, "", ""), "no traffic");
    assert_contains(play(&can_meter, "", "time,volts\n"), "reads lines such as");
    assert_contains(play(&can_meter, "", "(1.0) can0 101#02\n"), "listens for");
    assert_contains(play(&can_meter, "interfase=can0", ""), "\"interface\"");
}

static void stops_at_a_sample_that_is_refused(void **state UNUSED)
{
    assert_string_equal(play(&serial_meter, "", "\1\xff\2"), "the disk is full");
    assert_string_equal(samples.data, "1 ");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(gives_raw_bytes_no_time),
        cmocka_unit_test(follows_the_times_of_a_byte_log),
        cmocka_unit_test(follows_each_of_candumps_clocks),
        cmocka_unit_test(steps_with_a_clock_that_is_set),
        cmocka_unit_test(takes_the_wanted_frames_of_one_bus),
        cmocka_unit_test(says_why_there_is_no_sample),
        cmocka_unit_test(stops_at_a_sample_that_is_refused),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
