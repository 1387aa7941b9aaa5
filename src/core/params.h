/* A board's parameters, and the one validator that every way of changing them goes through. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "core/error.h"

enum {
    PARAM_MAX = 64,
    PARAM_RULE_MAX = 32,
    PARAM_DECIMALS = 6, /* every value counts millionths of its parameter's unit */
};

#define PARAM_NONE INT64_MIN
#define MICRO(number) ((int64_t)((number)*1e6 + ((number) < 0 ? -0.5 : 0.5)))

/*
 * Boards share a name where they share a meaning, since alarms take their limits from these:
 * cell_min_v, cell_max_v, pack_min_v, pack_max_v, temp_min_c, temp_max_c, current_max_a,
 * charge_current_max_a, discharge_current_max_a (of either sign) and soc_min_pct.
 */
struct param {
    const char *name; /* ends in its unit: see unit_of_name() */
    const char *label;
    const char *group; /* "Voltage", "Temperature" */
    int64_t min, max;
    int64_t step;      /* values are whole multiples of it */
    int64_t standard;  /* the default, or PARAM_NONE */
    const char *alias; /* the firmware's own name, or NULL */
    bool read_only;
};

struct param_rule {
    const char *id;
    /* Names and numbers in a chain of < <= > >= and !=, with spaces between: "a < b <= 4.2". */
    const char *expression;
    const char *why;
};

struct param_table {
    const struct param *params;
    size_t count;
    const struct param_rule *rules;
    size_t rule_count;
    bool needs_saving; /* a write ends in a step that saves all values, or a power cycle loses it */
};

/* Values in the table's order. PARAM_NONE is "unknown" on a board, and "leave it" in a change. */
struct param_set {
    int64_t values[PARAM_MAX];
};

/* Some of a table's parameters, a bit each. */
typedef uint64_t param_mask;

#define PARAM_BIT(index) ((param_mask)1 << (index))

struct violation {
    const char *rule; /* a rule's id, or "range", "step", "read_only" or "unknown_value" */
    param_mask params;
    char message[320];
};

struct violations {
    size_t count;
    struct violation items[PARAM_MAX + PARAM_RULE_MAX];
};

/* For tables that come from a file: are the limits sane and the rules well-formed? */
bool param_table_check(const struct param_table *table, struct error *error);

/* The index of a parameter by its name or alias, or -1. */
int param_find(const struct param_table *table, const char *name);

/* Puts a value, as a person typed it, into a set. */
bool param_assign(const struct param_table *table, struct param_set *set, const char *name,
                  const char *text, struct error *error);

/* "4.15 V", or "unknown". */
struct param_text {
    char text[40];
};
struct param_text param_text(const struct param *param, int64_t value);

void param_set_clear(struct param_set *set);

/* A change that puts back every default that can be written. */
void param_set_defaults(const struct param_table *table, struct param_set *set);

/* Lays a change over a set. */
void param_set_merge(struct param_set *set, const struct param_set *change);

param_mask param_set_difference(const struct param_set *a, const struct param_set *b);

/* Those that have a value. */
param_mask param_set_known(const struct param_set *set);

void param_set_copy(struct param_set *to, const struct param_set *from, param_mask which);

/* A hash of the values in hexadecimal, by which a client names the set that it has seen. */
struct param_tag {
    char text[17];
};
struct param_tag param_set_tag(const struct param_table *table, const struct param_set *set);

param_mask param_table_writable(const struct param_table *table);

/* The parameters that a rule speaks of. */
param_mask param_rule_params(const struct param_table *table, const struct param_rule *rule);

/* Whether the set keeps a rule. An unknown value keeps none. */
bool param_rule_holds(const struct param_table *table, const struct param_rule *rule,
                      const struct param_set *set);

/* Names all that is wrong with `wanted` for a board that holds `held`; true if nothing is. */
bool params_validate(const struct param_table *table, const struct param_set *held,
                     const struct param_set *wanted, struct violations *violations);
