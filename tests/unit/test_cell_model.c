/* Cell models, and their files. */
#include "support.h"

#include <math.h>
#include <string.h>

#include "analysis/estimate/model_file.h"

#define CELL "[cell]\ncapacity_ah = 2\n"
#define TABLE "[temperature 25]\n0 = 3 0 10 0 10 0 300 5\n"

static bool read_text(struct cell_model *model, const char *text, struct error *error)
{
    return model_file_read(model, text_from_memory("m.ini", text, strlen(text)), error);
}

static double loaded_voltage(const struct cell_model *model, double c_rate, double temp_c)
{
    struct cell_state state = {.soc = 0.7};
    struct cell_reading step = {100, -c_rate * model->capacity_ah, NAN, temp_c};
    struct circuit circuit = cell_model_advance(model, &state, model->capacity_ah, &step);

    return circuit_voltage(&circuit, &state, step.current_a);
}

static void a_scaled_model_gives_the_same_voltage_at_the_same_c_rate(void **state UNUSED)
{
    struct cell_model model;
    struct error error;

    assert_ok(model_file_builtin(&model, "lfp", &error), error);

    double small_v = loaded_voltage(&model, 3, 10);
    cell_model_scale(&model, 280);
    assert_float_equal(loaded_voltage(&model, 3, 10), small_v, 1e-6);
    assert_true(loaded_voltage(&model, 3, -20) < small_v);
    cell_model_free(&model);
}

static void lead_acid_follows_ceraolo(void **state UNUSED)
{
    struct cell_model model;
    struct error error;

    assert_ok(model_file_builtin(&model, "lead-acid", &error), error);

    struct circuit circuit = cell_model_at(&model, 0.4, 30);
    assert_float_equal(circuit.ocv_v, 2.135 - 0.00058 * 303 * 0.6, 1e-5);
    assert_float_equal(circuit.r0_ohm, 0.002 * (1 - 0.3 * 0.6) + 0.007811, 1e-6);
    assert_float_equal(cell_model_soc(&model, circuit.ocv_v, 0, 30), 0.4, 1e-5);
    cell_model_free(&model);
}

static void a_written_model_reads_back(void **state UNUSED)
{
    struct cell_model model, copy;
    struct buffer text = {0};
    struct error error;

    assert_ok(model_file_builtin(&model, "nca", &error), error);
    strcpy(model.name, "two\nlines ; and no comment");
    model_file_write(&model, &text);
    assert_ok(read_text(&copy, text.data, &error), error);
    assert_contains(copy.name, "no comment");
    assert_float_equal(loaded_voltage(&copy, 2, 5), loaded_voltage(&model, 2, 5), 1e-6);
    cell_model_free(&model);
    cell_model_free(&copy);
    buffer_free(&text);
}

static void a_bad_model_is_refused_with_its_line(void **state UNUSED)
{
    static const char *const cases[][2] = {
        {CELL TABLE "100 = 4 0 10 0 10 0 300\n", "m.ini:5: error_mv is missing"},
        {CELL TABLE "100 = 2 0 10 0 10 0 300 5\n", "m.ini:5: ocv_v must not fall"},
        {CELL TABLE "100 = 4 0 -1 0 10 0 300 5\n", "r0_mohm is -1"},
        {CELL TABLE, "2 to 1001 rows"},
        {TABLE "100 = 4 0 10 0 10 0 300 5\n", "needs capacity_ah"},
    };

    for (size_t i = 0; i < COUNT(cases); i++) {
        struct cell_model model;
        struct error error;

        assert_false(read_text(&model, cases[i][0], &error));
        assert_contains(error.message, cases[i][1]);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_scaled_model_gives_the_same_voltage_at_the_same_c_rate),
        cmocka_unit_test(lead_acid_follows_ceraolo),
        cmocka_unit_test(a_written_model_reads_back),
        cmocka_unit_test(a_bad_model_is_refused_with_its_line),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
