#include "cli/sim/balance.h"

#include <stdio.h>
#include <stdlib.h>

#include "api/report_json.h"
#include "api/svg_plot.h"
#include "core/memory.h"
#include "sim/balance_trial.h"

struct policy_result {
    struct balance_trial_result result;
    struct balance_trial_point *points;
    size_t count;
};

static void keep_point(void *context, const struct balance_trial_point *point)
{
    struct policy_result *outcome = context;

    outcome->points = grow_array(outcome->points, outcome->count, sizeof *point);
    outcome->points[outcome->count++] = *point;
}

static char *describe(const struct balance_trial *trial)
{
    const struct battery *battery = &trial->battery;

    return xasprintf("%zu cells of %g Ah (%s), spread %g %%, bleeding %g mA", battery->count,
                     battery->model.capacity_ah, battery->model.name, battery->spread_pct,
                     1000 * battery->bleed_a);
}

static bool save_plot(const char *title, const struct policy_result *outcomes, const char *path,
                      struct error *error)
{
    static const char *const panels[][2] = {
        {"Highest less lowest state of charge", "SOC points"},
        {"Standard deviation of the cells' voltages", "mV"},
        {"Charge bled, all cells together", "Ah"},
    };
    struct plot *plot = plot_create(title, 1);

    for (size_t panel = 0; panel < COUNT(panels); panel++) {
        plot_add_panel(plot, panels[panel][0], "hours of charge, rest and discharge",
                       panels[panel][1]);
        for (size_t policy = 0; policy < BALANCING_POLICY_COUNT; policy++) {
            /* Policies often agree, and dashes let one line show through another. */
            plot_add_line(plot, balancing_policy_names[policy],
                          policy >= BALANCING_MEAN ? PLOT_DASHED : PLOT_SOLID);
            for (size_t i = 0; i < outcomes[policy].count; i++) {
                const struct balance_trial_point *point = &outcomes[policy].points[i];
                const double values[] = {point->soc_spread_pct, point->sigma_mv, point->bled_ah};

                plot_add_point(plot, point->seconds / SECONDS_PER_HOUR, values[panel]);
            }
        }
    }

    bool ok = plot_save(plot, path, error);
    plot_free(plot);
    return ok;
}

static void print_table(const struct balance_trial *trial, const char *title,
                        const struct policy_result *outcomes)
{
    printf("%s\n%d cycle%s of %g A up to %.4g V and %g A down to %.4g V\n\n", title, trial->cycles,
           trial->cycles == 1 ? "" : "s", trial->charge_a, trial->cell_max_v, trial->discharge_a,
           trial->cell_min_v);
    puts("               delivered         bled in all     at the end of the last charge\n"
         "policy          Ah       Wh       Ah       Wh    sigma mV  spread mV  SOC points");
    for (size_t policy = 0; policy < BALANCING_POLICY_COUNT; policy++) {
        const struct balance_trial_result *result = &outcomes[policy].result;

        printf("%-10s %7.2f %8.1f %8.2f %8.2f %11.2f %10.1f %11.2f\n",
               balancing_policy_names[policy], result->delivered_ah, result->delivered_wh,
               result->bled_ah, result->bled_wh, result->sigma_mv, result->spread_mv,
               result->soc_spread_pct);
    }
}

static void print_json(const struct policy_result *outcomes)
{
    json_t *list = json_array();

    for (size_t policy = 0; policy < BALANCING_POLICY_COUNT; policy++) {
        const struct balance_trial_result *result = &outcomes[policy].result;
        json_t *entry = json_pack("{s:s}", "policy", balancing_policy_names[policy]);

        json_object_set_new(entry, "delivered_ah", json_figure(result->delivered_ah, 4));
        json_object_set_new(entry, "delivered_wh", json_figure(result->delivered_wh, 3));
        json_object_set_new(entry, "bled_ah", json_figure(result->bled_ah, 4));
        json_object_set_new(entry, "bled_wh", json_figure(result->bled_wh, 3));
        json_object_set_new(entry, "charge_s", json_figure(result->charge_s, 0));
        json_object_set_new(entry, "sigma_mv", json_figure(result->sigma_mv, 2));
        json_object_set_new(entry, "spread_mv", json_figure(result->spread_mv, 1));
        json_object_set_new(entry, "soc_spread_pct", json_figure(result->soc_spread_pct, 2));
        json_array_append_new(list, entry);
    }
    json_print(list);
    json_decref(list);
}

static bool compare(const struct balance_trial *trial, const struct invocation *call,
                    struct error *error)
{
    const char *svg = options_text(&call->flags, "svg", NULL);
    struct policy_result outcomes[BALANCING_POLICY_COUNT] = {0};
    char *title = describe(trial);
    bool ok = true;

    for (enum balancing_policy policy = 0; ok && policy < BALANCING_POLICY_COUNT; policy++)
        ok = balance_trial_run(trial, policy, svg ? keep_point : NULL, &outcomes[policy],
                               &outcomes[policy].result, error);
    if (ok && call->json)
        print_json(outcomes);
    else if (ok)
        print_table(trial, title, outcomes);
    ok = ok && (!svg || save_plot(title, outcomes, svg, error));

    for (size_t i = 0; i < COUNT(outcomes); i++)
        free(outcomes[i].points);
    free(title);
    return ok;
}

bool sim_balance(const struct invocation *call, struct error *error)
{
    struct balance_trial *trial = xcalloc(1, sizeof *trial);
    bool ok = balance_trial_init(trial, &call->pairs, error) && compare(trial, call, error);

    balance_trial_free(trial);
    free(trial);
    return ok;
}
