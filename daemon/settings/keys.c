#include "daemon/settings/keys.h"

#include <string.h>

#include "daemon/configuration.h"
#include "drivers/list.h"
#include "formats/text/json.h"

static struct section_keys keys_of_device(const struct options *options)
{
    const char *name = options_text(options, "driver", "");
    struct error ignored;
    const struct driver *driver = driver_find(name, &ignored);

    return (struct section_keys){{device_keys, alarm_keys, estimator_keys,
                                  name_equals(name, BANK_DRIVER) ? bank_keys : link_keys,
                                  driver ? driver->options : NULL}};
}

struct section_keys section_keys(const struct ini_section *section)
{
    const struct output *output = output_find(section->kind);
    struct section_keys keys = {0};

    if (section_is_device(section))
        return keys_of_device(&section->options);
    if (name_equals(section->kind, "daemon"))
        keys.tables[0] = daemon_keys;
    for (size_t i = 0; output && i < KEY_TABLES_MAX && output->keys[i].keys; i++)
        keys.tables[i] = output->keys[i].keys;
    return keys;
}

const struct option_spec *section_key(const struct ini_section *section, const char *name)
{
    const struct section_keys keys = section_keys(section);
    const struct option_spec *spec = NULL;

    for (size_t i = 0; !spec && keys.tables[i]; i++)
        spec = option_spec_find(keys.tables[i], name);
    return spec;
}

static bool is_secret(const struct option_spec *spec)
{
    return spec->value && strcmp(spec->value, OPTION_SECRET) == 0;
}

bool key_is_secret(const struct ini_section *section, const char *name)
{
    const struct option_spec *spec = section_key(section, name);

    return !spec || is_secret(spec);
}

bool key_picks_board(const char *name)
{
    return name_equals(name, "driver") ||
           !(option_spec_find(device_keys, name) || option_spec_find(alarm_keys, name) ||
             option_spec_find(estimator_keys, name));
}

bool key_check_settable(const struct ini_section *section, const struct option_entry *entry,
                        struct error *error)
{
    const struct option_spec *spec = section_key(section, entry->name);

    if (!spec)
        return options_check(&(struct options){(struct option_entry[]){*entry}, 1},
                             section_keys(section).tables, error);
    return spec->help || fail(error, ERROR_FORBIDDEN,
                              "%s: this can be set only in the configuration file", spec->name);
}

/* "a|b" as ["a", "b"]. */
static json_t *words_json(const char *text)
{
    json_t *list = json_array();

    for (size_t length; *text; text += length + (text[length] == '|'))
        json_array_append_new(list, json_stringn(text, length = strcspn(text, "|")));
    return list;
}

static json_t *append_keys(json_t *list, const struct option_spec *spec, const char *kinds)
{
    for (; spec && spec->name; spec++) {
        const char *value = spec->value ? spec->value : "yes|no";

        if (spec->help)
            json_array_append_new(list,
                                  json_pack("{ss ss ss so? sb sb so?}", "name", spec->name, "value",
                                            value, "help", spec->help, "choices",
                                            strchr(value, '|') ? words_json(value) : NULL, "secret",
                                            is_secret(spec), "file", option_spec_names_file(spec),
                                            "kinds", kinds ? words_json(kinds) : NULL));
    }
    return list;
}

static json_t *table_json(const struct option_spec *table)
{
    return append_keys(json_array(), table, NULL);
}

static json_t *driver_json(const char *name, const char *summary, const char *medium,
                           const struct option_spec *keys)
{
    return json_pack("{ss ss ss? so}", "name", name, "summary", summary, "medium", medium, "keys",
                     table_json(keys));
}

static json_t *drivers_json(void)
{
    json_t *list = json_array();

    for (const struct driver *const *each = all_drivers; *each; each++)
        json_array_append_new(list, driver_json((*each)->name, (*each)->summary,
                                                medium_name((*each)->medium), (*each)->options));
    json_array_append_new(
        list, driver_json(BANK_DRIVER, "packs in parallel, seen as one battery", NULL, bank_keys));
    return list;
}

static json_t *preset_json(const char *name)
{
    json_t *limits = json_object();
    struct options options = {0};
    struct alarm_settings alarms = {0};
    struct error ignored;
    char key[64];

    options_add(&options, "alarm_preset", name, NULL);
    alarm_settings_read(&alarms, &options, false, &ignored);
    for (enum alarm_id id = 0; id < ALARM_COUNT; id++) {
        snprintf(key, sizeof key, "alarm_%s", alarm_rules[id].limit_name);
        if (value_known(alarms.levels[id].limit))
            json_object_set_new(limits, key,
                                json_decimal(alarms.levels[id].limit, alarm_rules[id].decimals));
    }
    options_free(&options);
    return json_pack("{ss so}", "name", name, "limits", limits);
}

static json_t *presets_json(void)
{
    json_t *list = words_json(option_spec_find(alarm_keys, "alarm_preset")->value);

    for (size_t i = 0; i < json_array_size(list); i++)
        json_array_set_new(list, i, preset_json(json_string_value(json_array_get(list, i))));
    return list;
}

static json_t *other_sections_json(void)
{
    json_t *sections = json_pack("{so}", "daemon", table_json(daemon_keys));

    for (const struct output *const *output = all_outputs; *output; output++) {
        json_t *list = json_array();

        for (const struct key_table *table = (*output)->keys; table->keys; table++)
            append_keys(list, table->keys, table->kinds);
        json_object_set_new(sections, (*output)->section, list);
    }
    return sections;
}

json_t *keys_json(void)
{
    return json_pack("{so s{so so so so} so so}", "drivers", drivers_json(), "device", "link",
                     table_json(link_keys), "general", table_json(device_keys), "alarms",
                     table_json(alarm_keys), "estimator", table_json(estimator_keys), "presets",
                     presets_json(), "sections", other_sections_json());
}
