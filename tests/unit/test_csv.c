/* Tables and dates as people save them. */
#include "tests/unit/support.h"

#include <string.h>

#include "core/timestamp.h"
#include "formats/text/csv.h"
#include "formats/text/dates.h"

static bool starts_with_time(UNUSED void *context, const struct csv_row *row)
{
    return strcmp(row->fields[0], "time") == 0;
}

/* The rows as "a|b/c|d/", with the second column as a number of thousandths; or the error. */
static const char *digest(const char *content)
{
    static struct error error;
    const struct csv_header_rule rule = {starts_with_time, NULL, "a time column"};
    struct text *text = text_from_memory("log", content, strlen(content));
    struct csv *csv = csv_open(text, &rule, &error);
    struct buffer out = {0};
    bool ok = csv != NULL;

    for (const struct csv_row *row; ok && (row = csv_next(csv));) {
        int64_t value = 0;

        ok = csv_is_blank(row->fields[1]) || csv_decimal(csv, 1, 3, &value, &error);
        buffer_printf(&out, "%s|%lld/", row->fields[0], (long long)value);
    }
    if (csv && csv_close(csv, &error) && ok)
        error_set(&error, ERROR_INPUT, "%s", buffer_text(&out));
    assert_true(text_close(text, &error));
    buffer_free(&out);
    return error.message;
}

static void reads_every_dialect_alike(UNUSED void **state)
{
    static const char *const files[] = {
        "time,v\na,3.701\nb,-1200.5\n",
        "time;v\r\na;3,701\r\nb;-1.200,5",
        "Title, with; marks\n\n,,\ntime\tv\t\n\na\t3,701\t\n\t\t\nb\t-1200,5\n",
        "\"time\", \"v\"\n\"a\" , \"3.701\"\ntime,v\nb,\"-1,200.5\",,\n",
        "time,v,note\na,3701e-3,\"two\nlines, \"\"quoted\"\"\"\nb,-1200.50004\n",
    };

    for (size_t i = 0; i < COUNT(files); i++)
        assert_string_equal(digest(files[i]), "a|3701/b|-1200500/");
    assert_string_equal(digest("time,v\n\"a\"\"b\",NaN\nc\n"), "a\"b|0/c|0/");
}

static void names_what_is_wrong(UNUSED void **state)
{
    assert_contains(digest(""), "log is empty");
    assert_contains(digest("a,b\n1,2\n"), "no header with a time column");
    assert_contains(digest("time,v\na,3,7\n"), "log:2: the row has more fields");
    assert_contains(digest("time,v\na,\"3\nb,4\n"), "log:2: a quote is opened");
    assert_contains(digest("time,v\na,1\nb,3.7x\n"), "log:3: v: \"3.7x\" is not a number");
    assert_contains(digest("time,v\na,1.2.3\n"), "not a number");
    assert_contains(digest("time,v\na,1e30\n"), "too large");
    assert_contains(digest("time,v\na,0.5\nb,\"1,234\"\n"), "ambiguous");
}

static void keeps_text_from_becoming_a_formula(UNUSED void **state)
{
    static const char *const cases[][2] = {
        {"plain", "plain"}, {"", ""}, {"=1+1", "'=1+1"}, {"@a,\"b\"", "\"'@a,\"\"b\"\"\""}};

    for (size_t i = 0; i < COUNT(cases); i++) {
        struct buffer out = {0};

        csv_put_text(&out, cases[i][0]);
        assert_string_equal(buffer_text(&out), cases[i][1]);
        buffer_free(&out);
    }
}

static void reads_every_date_spelling_alike(UNUSED void **state)
{
    static const char *const spellings[] = {
        "2026-01-31T13:05:00Z", "2026/01/31 13:05",         "31.01.2026 13:05:00",
        "31/01/26 13:05",       "1/31/2026 1:05:00 PM",     "31 Jan 2026 14:05+01:00",
        "1769864700",           "January 31, 2026 1:05 pm", "2026-01-31 13:05:00 UTC",
        "1769864700000",        "1769864700000000000",
    };
    struct error error;

    for (size_t i = 0; i < COUNT(spellings); i++) {
        enum date_order order = DATE_ORDER_UNKNOWN;
        int64_t time_ms;

        assert_ok(date_parse(spellings[i], &order, &time_ms, &error), error);
        assert_string_equal(timestamp_text(time_ms).text, "2026-01-31T13:05:00.000Z");
    }
}

static void does_not_guess_the_order_of_a_date(UNUSED void **state)
{
    enum date_order order = DATE_ORDER_UNKNOWN;
    struct error error;
    int64_t time_ms;

    assert_false(date_parse("01/02/2026", &order, &time_ms, &error));
    assert_contains(error.message, "--date-order");
    assert_false(date_parse("12.5", &order, &time_ms, &error));
    assert_ok(date_parse("31/01/2026", &order, &time_ms, &error), error);
    assert_ok(date_parse("01/02/2026", &order, &time_ms, &error), error);
    assert_string_equal(timestamp_text(time_ms).text, "2026-02-01T00:00:00.000Z");
    assert_false(date_parse("02/13/2026", &order, &time_ms, &error));
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(reads_every_dialect_alike),
        cmocka_unit_test(names_what_is_wrong),
        cmocka_unit_test(keeps_text_from_becoming_a_formula),
        cmocka_unit_test(reads_every_date_spelling_alike),
        cmocka_unit_test(does_not_guess_the_order_of_a_date),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
