/* Time zones, against the C library's reading of the same files and rules. */
#include "tests/unit/store_support.h"

#include <libgen.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

#include "core/timestamp.h"
#include "os/time_zone.h"

/* It ends beyond the files' tables, where time_t allows. The step visits every time of day. */
#define LAST_MS (sizeof(time_t) > 4 ? START_MS + 20 * 365 * DAY : START_MS + 10 * 365 * DAY)
#define STEP (23 * DAY + 7 * HOUR + 13 * MINUTE)

static int64_t library_offset(int64_t time_ms)
{
    time_t time_s = (time_t)(time_ms / SECOND);
    struct tm local;

    return localtime_r(&time_s, &local)->tm_gmtoff * SECOND;
}

/* A local time that comes twice gives the earlier moment. */
static bool comes_back(const struct time_zone *zone, int64_t time_ms)
{
    int64_t local_ms = time_ms + library_offset(time_ms), back = time_zone_to_utc(zone, local_ms);

    return back <= time_ms && back + library_offset(back) == local_ms;
}

/* Also finds the very second of each change, and the local times on both sides of it. */
static void compare_with_library(const char *setting)
{
    struct error error;

    setenv("TZ", setting, 1);
    tzset();

    struct time_zone *zone = time_zone_open(NULL, &error);
    assert_ok(zone, error);
    for (int64_t at = DAY; at < LAST_MS; at += STEP) {
        int64_t low = at, high = at + STEP, before = library_offset(at);

        while (high - low > SECOND && library_offset(high) != before) {
            int64_t middle = (low + high) / 2 / SECOND * SECOND;

            *(library_offset(middle) == before ? &low : &high) = middle;
        }

        int64_t after = library_offset(high);
        if (time_zone_offset(zone, low) != before || time_zone_offset(zone, high) != after ||
            !comes_back(zone, low) || !comes_back(zone, high) ||
            (after > before && time_zone_to_utc(zone, high + (before + after) / 2) != high))
            fail_msg("%s at %s", setting, timestamp_text(high).text);
    }
    time_zone_close(zone);
}

static void every_zone_agrees_with_the_c_library(void **state UNUSED)
{
    FILE *list = fopen("/usr/share/zoneinfo/zone1970.tab", "r");
    char line[512], name[64];
    int count = 0;

    assert_non_null(list);
    while (fgets(line, sizeof line, list)) {
        if (line[0] != '#' && sscanf(line, "%*s %*s %63s", name) == 1) {
            compare_with_library(name);
            count++;
        }
    }
    fclose(list);
    assert_true(count > 300);
}

static void so_does_every_form_of_rule(void **state UNUSED)
{
    compare_with_library("");
    compare_with_library(":/usr/share/zoneinfo/Asia/Kathmandu");
    compare_with_library("<+0545>-5:45");
    compare_with_library("AAA3BBB,J60/-1,J300/26:30");
    compare_with_library("AAA-10:30BBB-11,280,59");
}

static void what_is_no_zone_is_an_error(void **state UNUSED)
{
    static const char *const names[] = {"Mars/Olympus", "Europe",          "",
                                        "leapseconds",  "../zoneinfo/CET", "right/Europe/Madrid",
                                        "CET-1"};
    struct error error;

    for (size_t i = 0; i < COUNT(names); i++) {
        assert_null(time_zone_open(names[i], &error));
        assert_contains(error.message, "is not a known time zone");
    }
}

static void a_file_that_is_cut_short_is_an_error(void **state UNUSED)
{
    struct buffer file = content_of("/usr/share/zoneinfo/Europe/Madrid");
    struct error error;

    for (size_t size = 0; size < file.length - 30; size += 37) {
        setenv("TZ", scratch_file("zone", file.data, size), 1);
        assert_null(time_zone_open(NULL, &error));
    }
    buffer_free(&file);
}

static void a_former_name_needs_no_file_of_its_own(void **state UNUSED)
{
    static const char links[] = "# version 2025b\nL Kolkata Calcutta\n";
    struct buffer file = content_of("/usr/share/zoneinfo/Asia/Kolkata");
    char *folder = strdup(scratch_file("Kolkata", file.data, file.length));
    struct error error;

    scratch_file("tzdata.zi", links, sizeof links - 1);
    setenv("TZDIR", dirname(folder), 1);

    struct time_zone *zone = time_zone_open("Calcutta", &error);
    unsetenv("TZDIR");
    assert_ok(zone, error);
    assert_int_equal(time_zone_offset(zone, START_MS), 5 * HOUR + 30 * MINUTE);
    time_zone_close(zone);
    free(folder);
    buffer_free(&file);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(every_zone_agrees_with_the_c_library),
        cmocka_unit_test(so_does_every_form_of_rule),
        cmocka_unit_test(what_is_no_zone_is_an_error),
        cmocka_unit_test(a_file_that_is_cut_short_is_an_error),
        cmocka_unit_test(a_former_name_needs_no_file_of_its_own),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
