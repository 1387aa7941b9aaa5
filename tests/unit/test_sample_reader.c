/* Samples as CSV and JSON Lines: ours, and other people's. */
#include "tests/unit/store_support.h"

#include <stdlib.h>
#include <string.h>

#include "api/history/import.h"
#include "formats/logs/sample_table.h"

static bool describe_next(void *context, const char *device UNUSED, const struct sample *sample,
                          struct error *error UNUSED)
{
    describe(context, sample);
    return true;
}

/* The samples as describe() has them, then any error, then any ignored names. To be freed. */
static char *read_back(const char *content)
{
    const char *path = scratch_file("input", content, strlen(content));
    struct import_report report = {0};
    struct buffer out = {0};
    struct error error;
    struct import_source source = {text_open(path, TEXT_ANY_SIZE, &error),
                                   {DATE_ORDER_UNKNOWN, path, START_MS},
                                   .add = describe_next,
                                   .context = &out};

    if (!import_read(&source, &report, &error))
        buffer_puts(&out, error.message);
    buffer_puts(&out, buffer_text(&report.ignored));
    buffer_free(&report.ignored);
    return out.data;
}

static void both_formats_give_back_any_sample(void **state UNUSED)
{
    struct buffer csv = {0}, expected = {0}, json = {0};
    struct sample_table table = {.names_absent = true};
    struct sample sample;

    for (int pass = 0; pass < 2; pass++) {
        struct random random = {8};

        for (int i = 0; i < 300; i++) {
            make_wild_sample(&sample, &random, (i - 9) * 999999937LL, 5);
            if (pass == 0) {
                sample_table_add_all(&table, &sample);
                describe(&expected, &sample);
            } else {
                sample_table_write_row(&csv, &table, &sample);
            }
        }
        if (pass == 0)
            sample_table_write_header(&csv, &table);
    }
    buffer_puts(&json, expected.data);
    assert_same_samples(read_back(csv.data), &expected);
    assert_same_samples(read_back(json.data), &json);
    sample_table_free(&table);
    buffer_free(&csv);
}

static void understands_other_peoples_files_or_says_why_not(void **state UNUSED)
{
    static const char *const cases[][2] = {
        {"Date: today\nDate;Time;Cell1_V;note\n31.01.2026;12:00:01;3,701;x\n",
         "\"2026-01-31T12:00:01.000Z\",\"cells_v\":[3.701]}\nnote"},
        {"time,current_a\n01/02/2026 10:00,1\n01/13/2026 10:00,2\n", "2026-01-02T10:00"},
        {"time,current_a\n01/02/2026 10:00,1\n", "--date-order"},
        {"time_s,voltage_v,temp_c\n1.5,3.7,\n", "00:01.500Z\",\"temps_c\":[null],\"pack_v\":3.7}"},
        {"time_s,charge_fet\n1767225660,True\n", "2026-01-01T00:01:00.000Z\",\"charge_fet\":true"},
        {"\n{\"time\":1767225660,\"cell2_v\":3.7,\"x\":1}\n", "\"cells_v\":[null,3.7]}\nx"},
        {"time,cell1_v\n2026-01-01,3.7\n2026-01-02,high\n",
         ":3: cell1_v: \"high\" is not a number"},
        {"time,cell1_v\n2026-01-01,1e9\n", "1e9 is too large"},
        {"time,cell513_v,cell1_v\n", "past the limit of 512"},
        {"time,cell1_v,CELL1_V\n", "two columns"},
        {"time,flags\n2026-01-01,open_wyre\n", "open_wire"},
        {"time,balancing\n2026-01-01,0\n", "from 1 to 512"},
        {"time,device,pack_v\n2026-01-01,../x,1\n", ":2: device"},
        {"when,volts\n1,2\n", "found no header"},
        {"{\"cells_v\":[3.7]}\n", ":1: the sample has no time"},
        {"{\"time\":\"2026-01-01\",\"cells_v\":3.7}\n", "cells_v: expected a list"},
        {"{\"time\":\"2026-01-01\"}\n{\"time\":", ":2: "},
        {"", "is empty"},
    };

    for (size_t i = 0; i < COUNT(cases); i++) {
        char *outcome = read_back(cases[i][0]);

        assert_contains(outcome, cases[i][1]);
        free(outcome);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(both_formats_give_back_any_sample),
        cmocka_unit_test(understands_other_peoples_files_or_says_why_not),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
