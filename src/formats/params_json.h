/* Parameters in the shapes that the API and `bmsctl --json` give. */
#pragma once

#include <jansson.h>

#include "core/options.h"
#include "core/params.h"

json_t *param_value_json(int64_t value);

/* {"cell_max_v": 4.2}, of those that have a value. */
json_t *param_values_json(const struct param_table *table, const struct param_set *set);

/* {"params": [...], "rules": [...]}; `set` may be NULL, for no values. */
json_t *param_table_json(const struct param_table *table, const struct param_set *set);

/* The reverse of param_values_json(). A name that the table does not have is left out. */
void param_values_from_json(const struct param_table *table, json_t *json, struct param_set *set);

/* ["cell_max_v"] */
json_t *param_names_json(const struct param_table *table, param_mask which);

struct param_changes {
    const struct param_set *before, *wanted;
    const struct param_set *held; /* what was read back, or NULL */
    param_mask writes;            /* these are listed even if they do not differ */
    param_mask unsaved;
};

/* Each value that differs. */
json_t *param_changes_json(const struct param_table *table, const struct param_changes *changes);

json_t *violations_json(const struct param_table *table, const struct param_set *wanted,
                        const struct violations *violations);

/* Reads named values into a change, which starts empty. An error names the value's origin. */
bool param_change_parse(const struct param_table *table, const struct options *values,
                        struct param_set *change, struct error *error);
