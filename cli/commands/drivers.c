/* bmsctl drivers: what each driver is for, and what it takes and gives. */
#include <stdio.h>
#include <string.h>

#include "cli/driver_flag.h"
#include "drivers/list.h"
#include "formats/params_json.h"
#include "formats/text/json.h"
#include "links/link.h"
#include "protocol/instance.h"

enum {
    NAME_WIDTH = 26
};

/* A driver that needs a file to describe its board has no parameters until it is given one. */
static json_t *params_of(const struct driver *driver, const struct options *options,
                         struct error *error)
{
    struct driver_instance instance = driver_instance(driver, DRIVER_OFFLINE);

    if (!driver_open(&instance, options, NULL, error))
        return options->count > 0 ? NULL : param_table_json(&(struct param_table){0}, NULL);

    json_t *params = param_table_json(driver_params(&instance), NULL);
    driver_close(&instance);
    return params;
}

/* A built-in profile may have no parameters, though its driver could write some. */
static bool writes_params(const struct driver *driver, const struct options *options)
{
    struct driver_instance instance = driver_instance(driver, DRIVER_OFFLINE);
    struct error error;

    if (!driver->write_params || !driver_open(&instance, options, NULL, &error))
        return driver->write_params != NULL;

    bool has_params = driver_params(&instance)->count > 0;
    driver_close(&instance);
    return has_params;
}

static json_t *describe(const struct driver *driver, const struct options *options,
                        struct error *error)
{
    json_t *params = params_of(driver, options, error);

    if (!params)
        return NULL;

    json_t *rates = json_array(), *keys = json_array(), *commands = json_array();
    for (size_t i = 0; i < COUNT(driver->rates) && driver->rates[i]; i++)
        json_array_append_new(rates, json_integer(driver->rates[i]));
    for (const struct option_spec *key = driver->options; key && key->name; key++)
        json_array_append_new(keys,
                              json_pack("{ss ss ss}", "name", key->name, "value",
                                        key->value ? key->value : "yes|no", "help", key->help));
    for (const struct driver_command *item = driver->commands; item && item->name; item++)
        json_array_append_new(commands,
                              json_pack("{ss ss}", "name", item->name, "summary", item->summary));

    json_t *json =
        json_pack("{ss ss ss so ss ss sb so so}", "name", driver->name, "summary", driver->summary,
                  "medium", medium_name(driver->medium), "rates", rates, "readings",
                  driver->readings, "checked_against", driver->checked_against, "writes_params",
                  writes_params(driver, options), "keys", keys, "commands", commands);
    json_object_update_new(json, params);
    return json;
}

static void print_param(const json_t *param)
{
    printf("  %-*s ", NAME_WIDTH, json_text(param, "name"));
    if (json_is_true(json_object_get(param, "read_only")))
        printf("read-only");
    else
        printf("%.12g to %.12g", json_double(param, "min"), json_double(param, "max"));
    if (json_is_number(json_object_get(param, "default")))
        printf(", default %.12g", json_double(param, "default"));
    putchar('\n');
}

static void print_key(const json_t *key)
{
    const char *name = json_text(key, "name");

    printf("  %s = %-*s %s\n", name, MAX(NAME_WIDTH - (int)strlen(name) - 3, 0),
           json_text(key, "value"), json_text(key, "help"));
}

static void print_rule(const json_t *rule)
{
    printf("  %-*s %s\n", NAME_WIDTH, json_text(rule, "id"), json_text(rule, "expression"));
}

static void print_command(const json_t *command)
{
    printf("  %-*s %s\n", NAME_WIDTH, json_text(command, "name"), json_text(command, "summary"));
}

static void print_section(const char *title, const json_t *items, void (*print)(const json_t *))
{
    if (json_array_size(items) > 0)
        printf("\n%s:\n", title);
    for (size_t i = 0; i < json_array_size(items); i++)
        print(json_array_get(items, i));
}

static void print_driver(const struct driver *driver, const json_t *json)
{
    printf("%s: %s\n\n", driver->name, driver->summary);
    printf("Link:             %s", driver->medium == MEDIUM_CAN ? "CAN" : "serial");
    for (size_t i = 0; i < COUNT(driver->rates) && driver->rates[i]; i++)
        printf("%s%d", i == 0 ? " at " : i == 1 ? ", or else " : ", ", driver->rates[i]);
    printf("\nReadings:         %s\nChecked against:  %s\n", driver->readings,
           driver->checked_against);
    print_section("Keys", json_object_get(json, "keys"), print_key);
    print_section("Parameters", json_object_get(json, "params"), print_param);
    print_section("Rules", json_object_get(json, "rules"), print_rule);
    print_section("Commands", json_object_get(json, "commands"), print_command);
}

static bool show_one(const struct invocation *call, struct error *error)
{
    const struct driver *driver = driver_find(call->args[0], error);
    json_t *json = driver ? describe(driver, &call->pairs, error) : NULL;

    if (!json)
        return false;
    if (call->json)
        json_print(json);
    else
        print_driver(driver, json);
    json_decref(json);
    return true;
}

static void print_row(const struct driver *driver)
{
    printf("%-18s %-7s %-7s %s\n", driver->name, driver->medium == MEDIUM_CAN ? "CAN" : "serial",
           writes_params(driver, &(struct options){0}) ? "yes" : "no", driver->summary);
}

static bool run(const struct invocation *call, struct error *error)
{
    if (call->arg_count > 0)
        return show_one(call, error);

    if (call->json) {
        json_t *list = json_array();

        for (const struct driver *const *driver = all_drivers; *driver; driver++)
            json_array_append_new(list, describe(*driver, &(struct options){0}, error));
        json_print(list);
        json_decref(list);
    } else {
        puts("DRIVER             LINK    WRITES  FOR");
        for (const struct driver *const *driver = all_drivers; *driver; driver++)
            print_row(*driver);
    }
    return true;
}

static const struct option_spec flags[] = {
    FLAG_PAIRS("a key of the driver, such as the profile whose parameters to show"),
    {0},
};

const struct command drivers_command = {
    .name = "drivers",
    .group = GROUP_CONNECT,
    .summary = "list the drivers, or show what one supports",
    .synopsis = "[DRIVER] [-o KEY=VALUE]...",
    .max_args = 1,
    .flags = flags,
    .help = "With a name, shows the driver's rates, readings, configuration keys, parameters,\n"
            "rules and commands, and what it has been checked against.\n"
            "\n"
            "  bmsctl drivers\n"
            "  bmsctl drivers autobms\n"
            "  bmsctl drivers canopen -o profile=my-board.ini\n",
    .run = run,
};
