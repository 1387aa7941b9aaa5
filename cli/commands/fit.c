/* bmsctl fit: a cell model from test logs. */
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

#include "analysis/estimate/model_file.h"
#include "cli/command.h"
#include "cli/fit/review.h"
#include "cli/fit/tests.h"
#include "cli/history/new_file.h"
#include "core/memory.h"
#include "core/utf8.h"
#include "formats/logs/test_log.h"
#include "formats/text/json.h"

static bool read_settings(const struct invocation *call, struct fit_input *input,
                          struct error *error)
{
    double resistance_mohm = NAN, soc_pct = NAN;

    *input = (struct fit_input){.capacity_ah = NAN};
    if (!flag_given(call, "ocv") && !flag_given(call, "discharge"))
        return fail(error, ERROR_USAGE, "give the slow tests with --ocv, or one with --discharge");
    if (!flag_given(call, "output"))
        return fail(error, ERROR_USAGE, "give --output, the model file to write");
    if (!options_number(&call->flags, "capacity-ah", CAPACITY_MIN_AH, CAPACITY_MAX_AH,
                        &input->capacity_ah, error) ||
        !options_number(&call->flags, "resistance-mohm", 0, 1e7, &resistance_mohm, error) ||
        !options_number(&call->flags, "initial-soc", 0, 100, &soc_pct, error))
        return false;
    input->resistance_ohm = resistance_mohm / 1000;
    input->initial_soc = soc_pct / 100;
    return true;
}

static bool same_file(const char *a, const char *b)
{
    struct stat one, other;

    return strcmp(a, b) == 0 || (stat(a, &one) == 0 && stat(b, &other) == 0 &&
                                 one.st_dev == other.st_dev && one.st_ino == other.st_ino);
}

static bool check_outputs(const struct test_files *files, const char *model_path,
                          const char *plot_path, struct error *error)
{
    for (const struct cell_test *it = files->tests; it < files->tests + files->count; it++)
        if (same_file(it->name, model_path) || same_file(it->name, plot_path))
            return fail(error, ERROR_USAGE, "%s is a test, and would be overwritten", it->name);
    return !same_file(model_path, plot_path) ||
           fail(error, ERROR_USAGE, "the model and the plot would both be %s", plot_path);
}

/* The model's own, with .svg for its extension, unless it was given. To be freed. */
static char *plot_path_for(const struct options *flags, const char *model_path)
{
    const char *given = options_text(flags, "plot", NULL);
    const char *dot = strrchr(basename(model_path), '.');
    size_t stem = dot ? (size_t)(dot - model_path) : strlen(model_path);

    return given ? xstrdup(given) : xasprintf("%.*s.svg", (int)stem, model_path);
}

/* Reading it back catches what no cell could be, such as a voltage in the wrong unit. */
static bool save_model(const struct cell_model *model, const char *path, struct error *error)
{
    struct buffer text = {0};
    struct cell_model copy;
    struct new_file file;

    model_file_write(model, &text);

    bool ok = model_file_read(&copy, text_from_memory("the fitted model", text.data, text.length),
                              error) &&
              new_file_open(&file, path, 0666, error) &&
              new_file_close(&file, write_fully(file.fd, text.data, text.length, error), error);
    cell_model_free(&copy);
    buffer_free(&text);
    return ok;
}

static bool publish(const struct invocation *call, const struct cell_model *model,
                    const struct fit_input *input, const char *model_path, const char *plot_path,
                    struct error *error)
{
    if (!save_model(model, model_path, error))
        return false;

    struct plot *plot = plot_create(model->name, 2);
    json_t *review = review_fit(model, input, plot);
    bool ok = plot_save(plot, plot_path, error);

    if (call->json) {
        json_object_set_new(review, "model", json_text_or_null(model_path));
        json_object_set_new(review, "plot", json_text_or_null(ok ? plot_path : NULL));
        json_print(review);
    } else {
        review_print(review);
        printf("\nWrote %s%s%s.\n", model_path, ok ? " and " : "", ok ? plot_path : "");
    }
    json_decref(review);
    plot_free(plot);
    return ok;
}

static bool run(const struct invocation *call, struct error *error)
{
    const struct options *flags = &call->flags;
    struct test_files files = {0};
    struct cell_model model = {0};
    struct fit_input input;

    if (!read_settings(call, &input, error))
        return false;

    const char *model_path = options_text(flags, "output", NULL);
    char *plot_path = plot_path_for(flags, model_path);
    bool ok = test_files_read(&files, flags, "ocv", error) &&
              test_files_read(&files, flags, "discharge", error);

    input.slow = files.tests;
    input.slow_count = files.count;
    ok = ok && test_files_read(&files, flags, "dynamic", error);
    input.dynamic = files.tests + input.slow_count;
    input.dynamic_count = files.count - input.slow_count;

    ok = ok && check_outputs(&files, model_path, plot_path, error) &&
         model_fit(&model, &input, error);
    if (ok) {
        utf8_copy(model.name, options_text(flags, "name", basename(model_path)));
        utf8_copy(model.source, options_text(flags, "source", ""));
        ok = publish(call, &model, &input, model_path, plot_path, error);
    }
    cell_model_free(&model);
    test_files_free(&files);
    free(plot_path);
    return ok;
}

static const struct option_spec flags[] = {
    {"ocv", "FILE...", "slow tests: whole discharges and charges, at C/20 or so"},
    {"dynamic", "FILE...", "pulse tests or drive cycles, at one temperature or several"},
    {"discharge", "FILE", "in their place: one whole discharge at constant current"},
    {"capacity-ah", "N", "by default, what the longest discharge of --ocv delivered"},
    {"output", "MODEL", "the model file to write"},
    {"plot", "FILE", "the picture of the fit; by default the model's name with .svg"},
    {"name", "TEXT", "the cell's name, for the model"},
    {"source", "TEXT", "whose measurements these are"},
    {"resistance-mohm", "N", "for correcting a discharge that does not start from rest"},
    {"initial-soc", "N", "of the dynamic tests, in %; by default from their first voltage"},
    {"charge-efficiency-pct", "N", "the share of a charging current that counts; 100"},
    TEST_LOG_FLAGS,
    {0},
};

const struct command fit_command = {
    .name = "fit",
    .group = GROUP_LAB,
    .summary = "build a cell model from test logs",
    .synopsis = "(--ocv FILE... [--dynamic FILE...] | --discharge FILE) --output MODEL",
    .flags = flags,
    .help = "The files are CSV, as a tester or an electronic load exports them. It prints the\n"
            "model's error on each and draws the fit. Without dynamic tests the model has one\n"
            "resistance, and SOC is also printed as a polynomial in the OCV, for firmware.\n"
            "\n"
            "  bmsctl fit --ocv c20.csv --dynamic hppc_25c.csv hppc_0c.csv --capacity-ah 2.9 \\\n"
            "      --output cell.ini\n"
            "  bmsctl fit --discharge load.csv --output cell.ini\n",
    .run = run,
};
