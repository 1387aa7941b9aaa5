/* Plots of awkward data. */
#include "tests/unit/support.h"

#include <math.h>
#include <string.h>

#include "api/svg_plot.h"

static struct buffer svg;

/* Writes and frees it. */
static const char *drawn(struct plot *plot)
{
    buffer_clear(&svg);
    plot_write(plot, &svg);
    plot_free(plot);
    assert_null(strstr(svg.data, "nan"));
    assert_null(strstr(svg.data, "inf"));
    return svg.data;
}

static struct plot *with_line(const char *text)
{
    struct plot *plot = plot_create(text, 1);

    plot_add_panel(plot, text, text, text);
    plot_add_line(plot, text, PLOT_SOLID);
    return plot;
}

static void text_stays_text(UNUSED void **state)
{
    const char *text = drawn(with_line("<script>&\x01\xff"));

    assert_null(strstr(text, "<script"));
    assert_contains(text, "&#60;script&#62;&#38;??");
}

static void ticks_are_round_and_a_missing_value_breaks_the_line(UNUSED void **state)
{
    static const double volts[] = {3, 3.5, NAN, 3.5, 4};
    struct plot *plot = with_line("");

    for (size_t i = 0; i < COUNT(volts); i++)
        plot_add_point(plot, (double)i, volts[i]);
    assert_contains(drawn(plot), "d=\"M72.0 288.0L298.0 178.0M750.0 178.0L976.0 68.0\"");
    assert_contains(svg.data, ">3.6</text>");
}

static void a_flat_line_has_a_scale(UNUSED void **state)
{
    static const double levels[] = {0, -5, 1e-12, 1e15};

    for (size_t i = 0; i < COUNT(levels); i++) {
        struct plot *plot = with_line("");

        plot_add_point(plot, levels[i], levels[i]);
        assert_in_range(strlen(drawn(plot)), 1000, 10000);
    }
}

static void thinning_keeps_a_spike(UNUSED void **state)
{
    struct plot *plot = with_line("");

    for (int i = 0; i <= 100000; i++)
        plot_add_point(plot, i, i == 50003 ? 10 : i % 2);
    assert_contains(drawn(plot), "L524.0 68.0");
    assert_in_range(svg.length, 1, 100000);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(text_stays_text),
        cmocka_unit_test(ticks_are_round_and_a_missing_value_breaks_the_line),
        cmocka_unit_test(a_flat_line_has_a_scale),
        cmocka_unit_test(thinning_keeps_a_spike),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
