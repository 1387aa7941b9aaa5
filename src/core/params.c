#include "core/params.h"

#include <inttypes.h>
#include <stdarg.h>
#include <stdio.h>
#include <string.h>

#include "core/buffer.h"
#include "core/decimal.h"
#include "core/names.h"
#include "core/units.h"
#include "core/utf8.h"

enum {
    WORD_MAX = 64
};

/* What reading a rule's expression against a set finds. */
struct verdict {
    bool well_formed;
    bool holds;
    param_mask params;
};

int param_find(const struct param_table *table, const char *name)
{
    for (size_t i = 0; i < table->count; i++) {
        const struct param *param = &table->params[i];

        if (name_equals(name, param->name) || (param->alias && name_equals(name, param->alias)))
            return (int)i;
    }
    return -1;
}

bool param_assign(const struct param_table *table, struct param_set *set, const char *name,
                  const char *text, struct error *error)
{
    int index = param_find(table, name);
    int64_t value;

    if (index < 0) {
        struct spelling spelling = {.typed = name};

        for (size_t i = 0; i < table->count; i++)
            spelling_offer(&spelling, table->params[i].name);
        spelling_report(&spelling, "parameter", error);
        return false;
    }

    name = table->params[index].name;
    if (!quantity_parse(text, unit_of_name(name), PARAM_DECIMALS, &value, error))
        return fail_in(error, "%s", name);
    if (set->values[index] != PARAM_NONE && set->values[index] != value)
        return fail(error, ERROR_USAGE, "%s is given twice, with different values", name);
    set->values[index] = value;
    return true;
}

struct param_text param_text(const struct param *param, int64_t value)
{
    const char *unit = unit_of_name(param->name);
    struct param_text result = {"unknown"};

    if (value != PARAM_NONE)
        snprintf(result.text, sizeof result.text, "%s%s%s",
                 decimal_text(value, PARAM_DECIMALS).text, *unit ? " " : "", unit);
    return result;
}

void param_set_clear(struct param_set *set)
{
    for (size_t i = 0; i < PARAM_MAX; i++)
        set->values[i] = PARAM_NONE;
}

void param_set_defaults(const struct param_table *table, struct param_set *set)
{
    param_set_clear(set);
    for (size_t i = 0; i < table->count; i++)
        if (!table->params[i].read_only)
            set->values[i] = table->params[i].standard;
}

void param_set_merge(struct param_set *set, const struct param_set *change)
{
    for (size_t i = 0; i < PARAM_MAX; i++)
        if (change->values[i] != PARAM_NONE)
            set->values[i] = change->values[i];
}

param_mask param_set_difference(const struct param_set *a, const struct param_set *b)
{
    param_mask difference = 0;

    for (size_t i = 0; i < PARAM_MAX; i++)
        if (a->values[i] != b->values[i])
            difference |= PARAM_BIT(i);
    return difference;
}

param_mask param_set_known(const struct param_set *set)
{
    struct param_set none;

    param_set_clear(&none);
    return param_set_difference(set, &none);
}

void param_set_copy(struct param_set *to, const struct param_set *from, param_mask which)
{
    for (size_t i = 0; i < PARAM_MAX; i++)
        if (which & PARAM_BIT(i))
            to->values[i] = from->values[i];
}

struct param_tag param_set_tag(const struct param_table *table, const struct param_set *set)
{
    uint64_t hash = UINT64_C(0xcbf29ce484222325); /* FNV-1a */
    struct param_tag tag;

    for (size_t i = 0; i < table->count; i++)
        for (int shift = 0; shift < 64; shift += 8)
            hash = (hash ^ ((uint64_t)set->values[i] >> shift & 0xff)) * UINT64_C(0x100000001b3);
    snprintf(tag.text, sizeof tag.text, "%016" PRIx64, hash);
    return tag;
}

param_mask param_table_writable(const struct param_table *table)
{
    param_mask writable = 0;

    for (size_t i = 0; i < table->count; i++)
        if (!table->params[i].read_only)
            writable |= PARAM_BIT(i);
    return writable;
}

/* Takes the next word of an expression; false at its end. */
static bool next_word(const char **text, char word[WORD_MAX])
{
    *text += strspn(*text, " \t");

    size_t length = strcspn(*text, " \t");
    utf8_clean(word, WORD_MAX, *text, length);
    *text += length;
    return length > 0;
}

static int64_t evaluate_term(const struct param_table *table, const struct param_set *set,
                             const char *word, struct verdict *verdict)
{
    int index = param_find(table, word);
    int64_t value = PARAM_NONE;

    if (index >= 0) {
        verdict->params |= PARAM_BIT(index);
        value = set->values[index];
    } else if (decimal_parse(word, PARAM_DECIMALS, &value, NULL) != DECIMAL_EXACT) {
        verdict->well_formed = false;
    }
    verdict->holds &= value != PARAM_NONE;
    return value;
}

static void evaluate_relation(int64_t left, const char *relation, int64_t right,
                              struct verdict *verdict)
{
    if (strcmp(relation, "<") == 0)
        verdict->holds &= left < right;
    else if (strcmp(relation, "<=") == 0)
        verdict->holds &= left <= right;
    else if (strcmp(relation, ">") == 0)
        verdict->holds &= left > right;
    else if (strcmp(relation, ">=") == 0)
        verdict->holds &= left >= right;
    else if (strcmp(relation, "!=") == 0)
        verdict->holds &= left != right;
    else
        verdict->well_formed = false;
}

static struct verdict evaluate(const struct param_table *table, const char *expression,
                               const struct param_set *set)
{
    struct verdict verdict = {.well_formed = true, .holds = true};
    char term[WORD_MAX], relation[WORD_MAX];
    size_t relations = 0;

    next_word(&expression, term);
    for (int64_t left = evaluate_term(table, set, term, &verdict); next_word(&expression, relation);
         relations++) {
        next_word(&expression, term);

        int64_t right = evaluate_term(table, set, term, &verdict);
        evaluate_relation(left, relation, right, &verdict);
        left = right;
    }
    verdict.well_formed &= relations > 0 && verdict.params != 0;
    verdict.holds &= verdict.well_formed;
    return verdict;
}

param_mask param_rule_params(const struct param_table *table, const struct param_rule *rule)
{
    return evaluate(table, rule->expression, &(struct param_set){0}).params;
}

bool param_rule_holds(const struct param_table *table, const struct param_rule *rule,
                      const struct param_set *set)
{
    return evaluate(table, rule->expression, set).holds;
}

static bool check_param(const struct param_table *table, size_t index, struct error *error)
{
    const struct param *param = &table->params[index];

    if (param_find(table, param->name) != (int)index)
        return fail(error, ERROR_INPUT, "parameter %s is defined twice", param->name);
    if (param->step <= 0 || param->min > param->max)
        return fail(error, ERROR_INPUT,
                    "parameter %s needs a positive step, and a minimum not above its maximum",
                    param->name);
    if (param->standard != PARAM_NONE &&
        (param->standard < param->min || param->standard > param->max))
        return fail(error, ERROR_INPUT, "the default of %s is outside its range", param->name);
    return true;
}

bool param_table_check(const struct param_table *table, struct error *error)
{
    if (table->count > PARAM_MAX || table->rule_count > PARAM_RULE_MAX)
        return fail(error, ERROR_LIMIT, "a board may have up to %d parameters and %d rules",
                    PARAM_MAX, PARAM_RULE_MAX);
    for (size_t i = 0; i < table->count; i++)
        if (!check_param(table, i, error))
            return false;
    for (size_t i = 0; i < table->rule_count; i++) {
        const struct param_rule *rule = &table->rules[i];

        if (!evaluate(table, rule->expression, &(struct param_set){0}).well_formed)
            return fail(error, ERROR_INPUT,
                        "rule %s: \"%s\" is not parameters and numbers joined by <, <=, >, >= or "
                        "!=, with spaces between",
                        rule->id, rule->expression);
    }
    return true;
}

static PRINTF(4, 5) void add_violation(struct violations *violations, const char *rule,
                                       param_mask params, const char *format, ...)
{
    struct violation *violation = &violations->items[violations->count++];
    char text[sizeof violation->message];
    va_list args;

    va_start(args, format);
    vsnprintf(text, sizeof text, format, args);
    va_end(args);
    violation->rule = rule;
    violation->params = params;
    utf8_copy(violation->message, text);
}

static void validate_value(const struct param *param, param_mask bit, int64_t held, int64_t value,
                           struct violations *violations)
{
    struct param_text shown = param_text(param, value);

    if (param->read_only) {
        if (value != held)
            add_violation(violations, "read_only", bit, "%s cannot be changed", param->name);
    } else if (value == PARAM_NONE) {
        add_violation(violations, "unknown_value", bit, "the value of %s is not known",
                      param->name);
    } else if (value < param->min || value > param->max) {
        add_violation(violations, "range", bit, "%s = %s is outside %s to %s", param->name,
                      shown.text, param_text(param, param->min).text,
                      param_text(param, param->max).text);
    } else if (value % param->step != 0) {
        int64_t below = value - value % param->step - (value < 0 ? param->step : 0);

        add_violation(violations, "step", bit,
                      "%s = %s is finer than the board's step of %s: use %s or %s", param->name,
                      shown.text, param_text(param, param->step).text,
                      param_text(param, below).text, param_text(param, below + param->step).text);
    }
}

static void validate_rule(const struct param_table *table, const struct param_rule *rule,
                          const struct param_set *set, struct violations *violations)
{
    struct verdict verdict = evaluate(table, rule->expression, set);
    const char *expression = rule->expression;
    struct buffer spelled = {0};
    char word[WORD_MAX];

    if (verdict.holds)
        return;
    while (next_word(&expression, word)) {
        int index = param_find(table, word);

        buffer_printf(&spelled, " %s", word);
        if (index >= 0)
            buffer_printf(&spelled, " (%s)",
                          param_text(&table->params[index], set->values[index]).text);
    }
    add_violation(violations, rule->id, verdict.params, "needs%s: %s", buffer_text(&spelled),
                  rule->why);
    buffer_free(&spelled);
}

bool params_validate(const struct param_table *table, const struct param_set *held,
                     const struct param_set *wanted, struct violations *violations)
{
    violations->count = 0;
    for (size_t i = 0; i < table->count; i++)
        validate_value(&table->params[i], PARAM_BIT(i), held->values[i], wanted->values[i],
                       violations);
    for (size_t i = 0; i < table->rule_count; i++)
        validate_rule(table, &table->rules[i], wanted, violations);
    return violations->count == 0;
}
