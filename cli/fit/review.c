#include "cli/fit/review.h"

#include <math.h>
#include <stdio.h>
#include <string.h>

#include "analysis/fit/polynomial.h"
#include "analysis/fit/prediction.h"
#include "cli/print/table.h"
#include "formats/text/json.h"

enum {
    CURVE_POINTS = 200
};

static double rounded(double number, double per_unit)
{
    return (double)llround(number * per_unit) / per_unit;
}

static void plot_tables(struct plot *plot, const struct cell_model *model, bool resistance)
{
    plot_add_panel(plot, resistance ? "Resistance to a small, steady current" : "Rest voltage",
                   "SOC (%)", resistance ? "R0 + R1 + R2 (mΩ)" : "OCV (V)");
    for (const struct model_table *it = model->tables; it < model->tables + model->table_count;
         it++) {
        char label[32];

        snprintf(label, sizeof label, "%g °C", it->temp_c);
        plot_add_line(plot, label, PLOT_SOLID);
        for (const struct circuit *row = it->rows; row < it->rows + it->count; row++)
            plot_add_point(plot, 100 * row->soc,
                           resistance ? 1000 * circuit_resistance(row) : row->ocv_v);
    }
}

static void plot_test(struct plot *plot, const struct cell_test *test,
                      const struct prediction *prediction)
{
    static const char *const labels[] = {"measured", "model", NULL};
    const char *name = basename(test->name);
    char time_label[100];

    /* Panels share the scale of axes that have the same label, and tests differ in length. */
    snprintf(time_label, sizeof time_label, "Hours into %.60s", name);
    for (size_t line = 0; line < COUNT(labels); line++) {
        double hours = 0;

        if (line == 0)
            plot_add_panel(plot, name, time_label, "Voltage (V)");
        else if (!labels[line])
            plot_add_panel(plot, "Measured less model", time_label, "Error (mV)");
        plot_add_line(plot, labels[line], PLOT_SOLID);
        for (size_t i = 0; i < test->count; i++) {
            double measured_v = test->points[i].voltage_v, model_v = prediction->voltages_v[i];
            const double values[] = {measured_v, model_v, 1000 * (measured_v - model_v)};

            hours += test->points[i].seconds / SECONDS_PER_HOUR;
            plot_add_point(plot, hours, values[line]);
        }
    }
}

static json_t *review_test(const struct cell_model *model, const struct cell_test *test,
                           struct cell_state start, struct plot *plot)
{
    struct prediction prediction;

    prediction_run(&prediction, model, test, start);
    plot_test(plot, test, &prediction);

    json_t *json = json_pack(
        "{s:o, s:f, s:f, s:f, s:o, s:o, s:o}", "file", json_text_or_null(test->name), "temp_c",
        rounded(cell_test_temp_c(test), 10), "from_soc_pct", rounded(100 * start.soc, 10),
        "to_soc_pct", rounded(100 * prediction.socs[test->count - 1], 10), "median_error_mv",
        json_number_or_null(rounded(1000 * prediction.median_v, 10)), "rms_error_mv",
        json_number_or_null(rounded(1000 * prediction.rms_v, 10)), "worst_error_mv",
        json_number_or_null(rounded(1000 * prediction.worst_v, 10)));
    prediction_free(&prediction);
    return json;
}

/* Only the leg that gave the curve: the rest of the file may be anything. */
static json_t *review_leg(const struct cell_model *model, const struct cell_test *test,
                          struct plot *plot)
{
    struct leg down = cell_test_leg(test, -1), up = cell_test_leg(test, 1);
    struct leg leg = -down.charge_ah > up.charge_ah / 2 ? down : up;
    struct cell_test part = {test->name, test->points + leg.first, leg.last - leg.first + 1};
    struct cell_model own = *model;
    double direction = copysign(1, leg.charge_ah);

    own.capacity_ah = fabs(leg.charge_ah);
    return review_test(&own, &part, (struct cell_state){direction < 0, {0}, direction}, plot);
}

static json_t *review_polynomial(const struct cell_model *model, struct plot *plot)
{
    double temp_c = model->tables[model->table_count - 1].temp_c;
    struct soc_polynomial polynomial;

    if (!soc_polynomial_fit(&polynomial, model, temp_c))
        return json_null();

    plot_add_panel(plot, "SOC from the rest voltage", "OCV (V)", "SOC (%)");
    for (int line = 0; line < 2; line++) {
        plot_add_line(plot, line ? "polynomial" : "curve", line ? PLOT_DASHED : PLOT_SOLID);
        for (int i = 0; i <= CURVE_POINTS; i++) {
            struct circuit at = cell_model_at(model, (double)i / CURVE_POINTS, temp_c);

            plot_add_point(plot, at.ocv_v,
                           100 * (line ? soc_polynomial_at(&polynomial, at.ocv_v) : at.soc));
        }
    }

    json_t *coefficients = json_array();
    for (int power = 0; power <= POLYNOMIAL_DEGREE; power++)
        json_array_append_new(coefficients, json_real(polynomial.coefficients[power]));
    return json_pack("{s:f, s:f, s:o, s:f, s:f}", "centre_v", polynomial.centre_v, "scale_v",
                     polynomial.scale_v, "coefficients", coefficients, "rms_error_pct",
                     rounded(100 * polynomial.rms, 100), "worst_error_pct",
                     rounded(100 * polynomial.worst, 100));
}

json_t *review_fit(const struct cell_model *model, const struct fit_input *input, struct plot *plot)
{
    struct circuit middle = cell_model_at(model, 0.5, model->tables[model->table_count - 1].temp_c);
    json_t *tests = json_array();

    plot_tables(plot, model, false);
    plot_tables(plot, model, true);
    for (size_t i = 0; i < input->slow_count; i++)
        json_array_append_new(tests, review_leg(model, &input->slow[i], plot));
    for (const struct cell_test *it = input->dynamic; it < input->dynamic + input->dynamic_count;
         it++)
        json_array_append_new(
            tests, review_test(model, it, test_start(model, it, input->initial_soc), plot));
    return json_pack("{s:f, s:f, s:o, s:o}", "capacity_ah", rounded(model->capacity_ah, 1e5),
                     "r0_mohm", rounded(1000 * middle.r0_ohm, 1000), "tests", tests, "polynomial",
                     input->dynamic_count ? json_null() : review_polynomial(model, plot));
}

static void print_polynomial(const json_t *polynomial)
{
    const json_t *coefficients = json_object_get(polynomial, "coefficients");

    printf("\nSOC from 0 to 1 is c0 + c1 x + ... + c%d x^%d, where\n"
           "  x = (OCV - %.17g) / %.17g, kept within -1 to 1\n",
           POLYNOMIAL_DEGREE, POLYNOMIAL_DEGREE, json_double(polynomial, "centre_v"),
           json_double(polynomial, "scale_v"));
    for (size_t power = 0; power < json_array_size(coefficients); power++)
        printf("  c%zu = % .17g\n", power, json_number_value(json_array_get(coefficients, power)));
    printf("Its error is %.2f SOC points RMS, and %.2f at worst.\n",
           json_double(polynomial, "rms_error_pct"), json_double(polynomial, "worst_error_pct"));
}

void review_print(const json_t *review)
{
    static const char *const keys[] = {"temp_c",          "from_soc_pct", "to_soc_pct",
                                       "median_error_mv", "rms_error_mv", "worst_error_mv"};
    const json_t *tests = json_object_get(review, "tests");
    const json_t *polynomial = json_object_get(review, "polynomial");
    struct table table = {.columns = 1 + COUNT(keys), .right = ~1U};

    printf("Capacity %.5g Ah; R0 at half charge %.4g mΩ.\n\n", json_double(review, "capacity_ah"),
           json_double(review, "r0_mohm"));
    table_add_heading(&table, "FILE TEMP_C FROM_SOC TO_SOC MEDIAN_ERROR_MV RMS_MV WORST_MV");
    for (size_t i = 0; i < json_array_size(tests); i++) {
        table_add(&table, "%s", basename(json_text(json_array_get(tests, i), "file")));
        for (size_t key = 0; key < COUNT(keys); key++)
            table_add_number(&table, json_double(json_array_get(tests, i), keys[key]), 1);
    }
    table_print(&table);
    if (json_is_object(polynomial))
        print_polynomial(polynomial);
}
