#include "formats/params_json.h"

#include "core/units.h"
#include "formats/text/json.h"

json_t *param_value_json(int64_t value)
{
    return value == PARAM_NONE ? json_null() : json_decimal(value, PARAM_DECIMALS);
}

static json_t *param_json(const struct param *param, int64_t value)
{
    json_t *json = json_object();

    json_object_set_new(json, "name", json_string(param->name));
    json_object_set_new(json, "label", json_string(param->label ? param->label : param->name));
    json_object_set_new(json, "group", json_string(param->group ? param->group : "General"));
    json_object_set_new(json, "unit", json_string(unit_of_name(param->name)));
    json_object_set_new(json, "value", param_value_json(value));
    json_object_set_new(json, "min", param_value_json(param->min));
    json_object_set_new(json, "max", param_value_json(param->max));
    json_object_set_new(json, "step", param_value_json(param->step));
    json_object_set_new(json, "default", param_value_json(param->standard));
    json_object_set_new(json, "read_only", json_boolean(param->read_only));
    json_object_set_new(json, "alias", json_text_or_null(param->alias));
    return json;
}

json_t *param_values_json(const struct param_table *table, const struct param_set *set)
{
    json_t *values = json_object();

    for (size_t i = 0; i < table->count; i++)
        if (set->values[i] != PARAM_NONE)
            json_object_set_new(values, table->params[i].name, param_value_json(set->values[i]));
    return values;
}

json_t *param_table_json(const struct param_table *table, const struct param_set *set)
{
    json_t *params = json_array(), *rules = json_array();

    for (size_t i = 0; i < table->count; i++)
        json_array_append_new(params,
                              param_json(&table->params[i], set ? set->values[i] : PARAM_NONE));
    for (size_t i = 0; i < table->rule_count; i++) {
        const struct param_rule *rule = &table->rules[i];

        json_array_append_new(rules, json_pack("{ss ss ss}", "id", rule->id, "expression",
                                               rule->expression, "why", rule->why));
    }
    return json_pack("{so so}", "params", params, "rules", rules);
}

void param_values_from_json(const struct param_table *table, json_t *json, struct param_set *set)
{
    struct options values = {0};
    struct error ignored;

    param_set_clear(set);
    if (json && json_to_options(json, &values, &ignored))
        for (size_t i = 0; i < values.count; i++)
            param_assign(table, set, values.entries[i].name, values.entries[i].value, &ignored);
    options_free(&values);
}

json_t *param_names_json(const struct param_table *table, param_mask which)
{
    json_t *names = json_array();

    for (size_t i = 0; i < table->count; i++)
        if (which & PARAM_BIT(i))
            json_array_append_new(names, json_string(table->params[i].name));
    return names;
}

json_t *param_changes_json(const struct param_table *table, const struct param_changes *changes)
{
    const struct param_set *before = changes->before, *held = changes->held;
    param_mask listed = changes->writes | param_set_difference(before, changes->wanted);
    json_t *list = json_array();

    if (held)
        listed |= param_set_difference(before, held) & param_table_writable(table);
    for (size_t i = 0; i < table->count; i++) {
        const char *name = table->params[i].name;

        if (!(listed & PARAM_BIT(i)))
            continue;

        json_t *change = json_pack("{ss ss so so}", "name", name, "unit", unit_of_name(name), "old",
                                   param_value_json(before->values[i]), "new",
                                   param_value_json(changes->wanted->values[i]));
        if (held)
            json_object_set_new(change, "read_back", param_value_json(held->values[i]));
        if (changes->unsaved & PARAM_BIT(i))
            json_object_set_new(change, "unsaved", json_true());
        json_array_append_new(list, change);
    }
    return list;
}

json_t *violations_json(const struct param_table *table, const struct param_set *wanted,
                        const struct violations *violations)
{
    json_t *list = json_array();

    for (size_t i = 0; i < violations->count; i++) {
        const struct violation *violation = &violations->items[i];
        json_t *values = json_object();

        for (size_t j = 0; j < table->count; j++)
            if (violation->params & PARAM_BIT(j))
                json_object_set_new(values, table->params[j].name,
                                    param_value_json(wanted->values[j]));
        json_array_append_new(list, json_pack("{ss so ss}", "rule", violation->rule, "values",
                                              values, "message", violation->message));
    }
    return list;
}

bool param_change_parse(const struct param_table *table, const struct options *values,
                        struct param_set *change, struct error *error)
{
    param_set_clear(change);
    for (size_t i = 0; i < values->count; i++) {
        const struct option_entry *entry = &values->entries[i];

        if (!param_assign(table, change, entry->name, entry->value, error))
            return entry->origin && fail_in(error, "%s", entry->origin);
    }
    return true;
}
