/* bmsctl check: the daemon's validator, for a board that holds its defaults. */
#include <stdio.h>

#include "cli/driver_flag.h"
#include "cli/param_file.h"
#include "cli/print/violations.h"
#include "formats/params_json.h"
#include "formats/text/json.h"
#include "protocol/instance.h"

/* The parameters that have no default and were not given. Only a board could tell their values. */
static param_mask find_unknown(const struct param_table *table, const struct param_set *set)
{
    param_mask unknown = 0;

    for (size_t i = 0; i < table->count; i++)
        if (set->values[i] == PARAM_NONE)
            unknown |= PARAM_BIT(i);
    return unknown;
}

static void drop_violations_of(param_mask params, struct violations *violations)
{
    size_t kept = 0;

    for (size_t i = 0; i < violations->count; i++)
        if (!(violations->items[i].params & params))
            violations->items[kept++] = violations->items[i];
    violations->count = kept;
}

/* The rules that bear on a given value, but cannot be judged without an unknown one. */
static json_t *unchecked_rules(const struct param_table *table, param_mask given,
                               param_mask unknown)
{
    json_t *rules = json_array();

    for (size_t i = 0; i < table->rule_count; i++) {
        const struct param_rule *rule = &table->rules[i];
        param_mask params = param_rule_params(table, rule);

        if ((params & given) && (params & unknown))
            json_array_append_new(
                rules, json_pack("{ss ss}", "rule", rule->id, "expression", rule->expression));
    }
    return rules;
}

static void print_verdict(const json_t *verdict)
{
    const json_t *rule;
    size_t i;

    violations_print(json_object_get(verdict, "violations"));
    json_array_foreach (json_object_get(verdict, "unchecked"), i, rule)
        fprintf(stderr, "%s: not checked, for want of a value: %s\n", json_text(rule, "rule"),
                json_text(rule, "expression"));
    if (json_is_true(json_object_get(verdict, "valid")))
        puts("valid");
}

static bool judge(const struct param_table *table, const struct param_set *change, bool json,
                  struct error *error)
{
    struct param_set defaults, wanted;
    struct violations violations;

    param_set_defaults(table, &defaults);
    wanted = defaults;
    param_set_merge(&wanted, change);

    param_mask unknown = find_unknown(table, &wanted);
    params_validate(table, &defaults, &wanted, &violations);
    drop_violations_of(unknown, &violations);

    json_t *verdict =
        json_pack("{sb so so so}", "valid", violations.count == 0, "changes",
                  param_changes_json(table, &(struct param_changes){&defaults, &wanted}),
                  "violations", violations_json(table, &wanted, &violations), "unchecked",
                  unchecked_rules(table, ~find_unknown(table, change), unknown));
    if (json)
        json_print(verdict);
    else
        print_verdict(verdict);
    json_decref(verdict);
    return violations.count == 0 || fail(error, ERROR_REFUSED, "refused: %zu violation%s",
                                         violations.count, violations.count == 1 ? "" : "s");
}

static bool check(const struct driver *driver, const struct param_table *table,
                  const struct invocation *call, struct error *error)
{
    struct options values = {0};
    struct param_set change;

    if (table->count == 0)
        return fail(error, ERROR_USAGE, "%s has no parameters", driver->name);

    bool ok = param_values_gather(call, &values, error) &&
              param_change_parse(table, &values, &change, error) &&
              judge(table, &change, call->json, error);
    options_free(&values);
    return ok;
}

static bool run(const struct invocation *call, struct error *error)
{
    const struct driver *driver = driver_from_flag(call, error);

    if (!driver)
        return false;

    struct driver_instance instance = driver_instance(driver, DRIVER_OFFLINE);

    if (!driver_open(&instance, &call->pairs, NULL, error))
        return false;

    bool ok = check(driver, driver_params(&instance), call, error);
    driver_close(&instance);
    return ok;
}

static const struct option_spec flags[] = {
    FLAG_DRIVER,
    {"file", "FILE", "values as `bmsctl get --params` prints them, or as the page saves them"},
    FLAG_PAIRS("a key of the driver, such as its profile"),
    {0},
};

const struct command check_command = {
    .name = "check",
    .group = GROUP_CONNECT,
    .summary = "validate parameters on top of a board's defaults, without the daemon",
    .synopsis = "--driver DRIVER [--file FILE] [NAME=VALUE]...",
    .max_args = ANY_NUMBER,
    .flags = flags,
    .help = "Names every range and rule that the values break, and then exits with 3. A rule that\n"
            "needs a value which has no default and was not given is reported as not checked.\n"
            "`bmsctl set --dry-run` validates on top of what a board holds now.\n"
            "\n"
            "  bmsctl check --driver autobms cell_max_v=4.15 cell_min_v=3100mV\n"
            "  bmsctl check --driver alhacena --file winter.ini\n",
    .run = run,
};
