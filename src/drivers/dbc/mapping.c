#include "drivers/dbc/mapping.h"

#include <stdlib.h>
#include <string.h>
#include <strings.h>

#include "core/duration.h"
#include "core/memory.h"
#include "core/names.h"
#include "drivers/dbc/pattern.h"
#include "formats/text/ini_file.h"

static const struct option_spec rule_keys[] = {
    {"signal"}, {"unit"},  {"scale"}, {"offset"},     {"unknown"},
    {"valid"},  {"when"},  {"index"}, {"index_from"}, {"stride"},
    {"first"},  {"count"}, {"bits"},  {"timeout"},    {0},
};

/* "PATTERN", "PATTERN = 1, 2" or "PATTERN != 0", taken apart. */
struct test {
    char pattern[2 * DBC_NAME_MAX + 2];
    struct condition condition;
    bool has_values;
};

/* A section while it is being read. */
struct draft {
    struct mapping *mapping;
    const struct dbc *dbc;
    const struct options *keys;
    struct rule *rule;
    struct map_target target;
    struct test signal, valid, when;
    const char *index;
    struct scale scale;
    int first, count, bits; /* 0 where they were not given */
    struct matches matches;
};

bool condition_holds(const struct condition *condition, int64_t raw)
{
    for (size_t i = 0; i < condition->count; i++)
        if (condition->values[i] == raw)
            return !condition->negated;
    return condition->negated;
}

static bool parse_values(const char *text, struct condition *condition, struct error *error)
{
    char *end;

    condition->count = 0;
    do {
        text += strspn(text, " \t");
        if (condition->count == CONDITION_VALUES_MAX)
            return fail(error, ERROR_LIMIT, "give %d values at most", CONDITION_VALUES_MAX);
        condition->values[condition->count++] =
            (int64_t)strtoull(text, &end, strncasecmp(text, "0x", 2) == 0 ? 16 : 10);
        if (end == text || !strchr(", \t", *end))
            return fail(error, ERROR_USAGE, "expected raw values, such as \"0, 3, 0xFF\"");
        text = end + strspn(end, ", \t");
    } while (*text);
    return true;
}

/* Without values, a test is of whether the signal is other than 0. */
static bool read_test(const struct options *keys, const char *key, struct test *test,
                      struct error *error)
{
    const char *text = options_text(keys, key, "");
    size_t length = strcspn(text, " \t!=");
    const char *rest = text + length + strspn(text + length, " \t");
    size_t operator_length = strspn(rest, "!=");

    *test = (struct test){.condition = {true, 1}, .has_values = *rest != '\0'};
    memcpy(test->pattern, text, MIN(length, sizeof test->pattern - 1));
    if (!test->has_values)
        return true;
    test->condition.negated = *rest == '!';
    if (operator_length == 0 || rest[operator_length - 1] != '=')
        error_set(error, ERROR_USAGE, "after a signal's name, only = or != and values can follow");
    else if (parse_values(rest + operator_length, &test->condition, error))
        return true;
    return options_blame(keys, key, error);
}

static bool read_number(const struct options *keys, const char *key, double *number,
                        struct error *error)
{
    const char *text = options_text(keys, key, NULL);

    if (!text || scale_parse_number(text, number, NULL))
        return true;
    error_set(error, ERROR_USAGE, "\"%s\" is not a number", text);
    return options_blame(keys, key, error);
}

static bool read_placeholders(const struct options *keys, struct rule *rule, struct error *error)
{
    const char *text = options_text(keys, "unknown", NULL);

    rule->has_placeholders = text != NULL;
    return !text || name_equals(text, "none") || parse_values(text, &rule->unknown, error) ||
           options_blame(keys, "unknown", error);
}

static bool read_keys(struct draft *draft, struct error *error)
{
    const struct options *keys = draft->keys;
    struct rule *rule = draft->rule;

    draft->index = options_text(keys, "index", NULL);
    draft->scale = SCALE_ONE;
    if (!options_check(keys, (const struct option_spec *[]){rule_keys, NULL}, error) ||
        !read_test(keys, "signal", &draft->signal, error) ||
        !read_test(keys, "valid", &draft->valid, error) ||
        !read_test(keys, "when", &draft->when, error) ||
        !read_number(keys, "scale", &draft->scale.factor, error) ||
        !read_number(keys, "offset", &draft->scale.offset, error) ||
        !read_placeholders(keys, rule, error) ||
        !options_integer(keys, "index_from", 0, INT32_MAX, &rule->index_from, error) ||
        !options_integer(keys, "stride", 1, LIST_MAX, &rule->stride, error) ||
        !options_integer(keys, "first", 1, LIST_MAX, &draft->first, error) ||
        !options_integer(keys, "count", 1, LIST_MAX, &draft->count, error) ||
        !options_integer(keys, "bits", 1, 64, &draft->bits, error) ||
        !options_duration(keys, "timeout", 1, DAY, &rule->timeout, error))
        return false;
    rule->on = draft->signal.condition;
    rule->valid = draft->valid.condition;
    rule->when = draft->when.condition;
    return true;
}

static bool is_single(struct map_target target)
{
    return target.kind == MAP_READING || target.number > 0;
}

static bool check_draft(const struct draft *draft, struct error *error)
{
    const struct match *matches = draft->matches.items;

    if (is_single(draft->target) && draft->matches.count > 1)
        return fail(error, ERROR_USAGE, "it needs one signal, but %s.%s and %s.%s both match",
                    matches[0].message->name, matches[0].signal->name, matches[1].message->name,
                    matches[1].signal->name);
    if (is_single(draft->target) && (draft->index || draft->count || draft->bits))
        return fail(error, ERROR_USAGE, "index, count and bits are for lists such as cells_v");
    if (draft->first && (is_single(draft->target) || draft->target.kind == MAP_FLAG))
        return fail(error, ERROR_USAGE, "first is for lists such as cells_v");
    if (draft->bits && draft->target.kind != MAP_BALANCING)
        return fail(error, ERROR_USAGE, "bits is for balancing");
    if (draft->index && !draft->count)
        return fail(error, ERROR_USAGE, "with an index, say how many there are: count = 96");
    if (draft->signal.has_values && !map_target_is_switch(draft->target))
        return fail(error, ERROR_USAGE, "only a flag or a switch is compared with values");
    return draft->scale.factor != 0 || fail(error, ERROR_USAGE, "a scale cannot be 0");
}

/* A list goes on from where the sections before have left it. */
static size_t next_number(const struct mapping *mapping, struct map_target target)
{
    size_t highest = 0;

    for (size_t i = 0; i < mapping->slot_count; i++)
        if (mapping->slots[i].kind == target.kind && mapping->slots[i].id == target.id)
            highest = MAX(highest, mapping->slots[i].number);
    return highest + 1;
}

static bool add_slot(struct mapping *mapping, struct map_target target, struct error *error)
{
    if (mapping->slot_count == SLOTS_MAX || target.number > LIST_MAX)
        return fail(error, ERROR_LIMIT, "a list can have %d values, and a mapping %d in all",
                    LIST_MAX, SLOTS_MAX);
    for (size_t i = 0; target.kind != MAP_FLAG && i < mapping->slot_count; i++)
        if (map_target_equals(mapping->slots[i], target))
            return fail(error, ERROR_USAGE, "%s is mapped twice", map_target_name(target).text);
    mapping->slots = grow_array(mapping->slots, mapping->slot_count, sizeof target);
    mapping->slots[mapping->slot_count++] = target;
    return true;
}

static size_t items_per_signal(const struct draft *draft)
{
    return (size_t)MAX(draft->bits, 1);
}

static bool add_slots(struct draft *draft, struct error *error)
{
    struct map_target target = draft->target;
    struct rule *rule = draft->rule;
    size_t matched = draft->matches.count * items_per_signal(draft);

    rule->first_slot = draft->mapping->slot_count;
    rule->slot_count = draft->count ? (size_t)draft->count : matched;
    if (!draft->index && rule->slot_count > matched)
        return fail(error, ERROR_USAGE, "count is %d, but the signals give %zu values",
                    draft->count, matched);
    if (map_target_is_numbered(target) && target.number == 0)
        target.number = draft->first ? (size_t)draft->first : next_number(draft->mapping, target);
    for (size_t i = 0; i < rule->slot_count; i++, target.number += map_target_is_numbered(target))
        if (!add_slot(draft->mapping, target, error))
            return false;
    return true;
}

static bool find_companion(const struct draft *draft, struct match match, const char *key,
                           const char *pattern, const struct dbc_signal **signal,
                           struct error *error)
{
    if (!pattern || *pattern == '\0')
        return true;
    *signal = pattern_companion(draft->signal.pattern, match, pattern, error);
    return *signal || fail_in(error, "%s", key);
}

/* A unit in the file that makes no sense for the reading is taken for a slip. */
static bool choose_scale(const struct draft *draft, struct binding *binding, struct error *error)
{
    const char *given = options_text(draft->keys, "unit", NULL);
    struct scale unit = SCALE_ONE;

    if (!given)
        map_target_scale_from(draft->target, binding->signal->unit, &unit);
    else if (!map_target_parse_unit(draft->target, given, &unit, error))
        return false;
    binding->scale = scale_then(unit, draft->scale);
    return true;
}

static bool bind_signal(struct draft *draft, struct match match, size_t item, struct error *error)
{
    struct mapping *mapping = draft->mapping;
    struct binding binding = {match.signal, .message = match.message, .rule = draft->rule};

    if (draft->bits > match.signal->bits)
        return fail(error, ERROR_USAGE, "%s has only %d bits", match.signal->name,
                    match.signal->bits);
    if (!find_companion(draft, match, "valid", draft->valid.pattern, &binding.valid, error) ||
        !find_companion(draft, match, "when", draft->when.pattern, &binding.when, error) ||
        !find_companion(draft, match, "index", draft->index, &binding.index, error) ||
        !choose_scale(draft, &binding, error))
        return false;

    for (size_t i = 0; i < items_per_signal(draft) && item + i < draft->rule->slot_count; i++) {
        binding.item = item + i;
        binding.bit = draft->bits ? (int)i : -1;
        mapping->bindings = grow_array(mapping->bindings, mapping->binding_count, sizeof binding);
        mapping->bindings[mapping->binding_count++] = binding;
    }
    return true;
}

/* With an index, each message carries the same few items, and the index says where they start. */
static bool bind_signals(struct draft *draft, struct error *error)
{
    const struct match *matches = draft->matches.items;
    size_t item = 0, widest = 0;

    if (draft->index)
        matches_sort_by_message(&draft->matches);
    for (size_t i = 0; i < draft->matches.count; i++) {
        if (draft->index && i > 0 && matches[i].message != matches[i - 1].message)
            item = 0;
        if (!bind_signal(draft, matches[i], item, error))
            return false;
        item += items_per_signal(draft);
        widest = MAX(widest, item);
    }
    if (draft->rule->stride == 0)
        draft->rule->stride = (int)widest;
    return draft->mapping->binding_count <= SLOTS_MAX ||
           fail(error, ERROR_LIMIT, "a mapping can use %d signals at most", SLOTS_MAX);
}

static bool add_rule(struct draft draft, const char *name, const char *origin, struct error *error)
{
    if (!map_target_parse(name, &draft.target, error))
        return fail_in(error, "%s", origin);
    if (!read_keys(&draft, error))
        return false;
    if (*draft.signal.pattern == '\0')
        return fail(error, ERROR_USAGE, "%s: %s names no signal", origin, name);

    bool ok = pattern_find(draft.dbc, draft.signal.pattern, &draft.matches, error) &&
              check_draft(&draft, error) && add_slots(&draft, error) && bind_signals(&draft, error);
    free(draft.matches.items);
    return ok || fail_in(error, "%s: %s", origin, name);
}

/* "pack_v = Voltage" stands for a section [pack_v] with that signal and nothing else. */
static bool add_short_rule(struct draft draft, const struct option_entry *entry,
                           struct error *error)
{
    struct options keys = {0};

    options_add(&keys, "signal", entry->value, entry->origin);
    draft.keys = &keys;

    bool ok = add_rule(draft, entry->name, entry->origin, error);
    options_free(&keys);
    return ok;
}

static bool is_shorthand(const struct ini_section *section)
{
    return *section->kind == '\0' || name_equals(section->kind, "readings") ||
           name_equals(section->kind, "flags");
}

static bool add_rules(struct mapping *mapping, const struct dbc *dbc, const struct ini_file *file,
                      struct error *error)
{
    size_t count = 0;

    for (size_t i = 0; i < file->count; i++)
        count += is_shorthand(&file->sections[i]) ? file->sections[i].options.count : 1;
    mapping->rules = xcalloc(MAX(count, 1), sizeof *mapping->rules);

    struct draft draft = {mapping, dbc, .rule = mapping->rules};
    for (size_t i = 0; i < file->count; i++) {
        const struct ini_section *section = &file->sections[i];

        draft.keys = &section->options;
        count = is_shorthand(section) ? draft.keys->count : 1;
        for (size_t j = 0; j < count; j++, draft.rule++)
            if (is_shorthand(section) ? !add_short_rule(draft, &draft.keys->entries[j], error)
                                      : !add_rule(draft, section->kind, section->origin, error))
                return false;
    }
    return true;
}

static int compare_bindings(const void *left, const void *right)
{
    const struct binding *a = left, *b = right;
    size_t a_slot = a->rule->first_slot + a->item, b_slot = b->rule->first_slot + b->item;

    if (a->message != b->message)
        return a->message < b->message ? -1 : 1;
    return (a_slot > b_slot) - (a_slot < b_slot);
}

bool mapping_read(struct mapping *mapping, const struct dbc *dbc, struct text *text,
                  struct error *error)
{
    char *name = xstrdup(text ? text_name(text) : "");
    struct ini_file file;

    *mapping = (struct mapping){0};
    bool ok = ini_file_read(&file, text, error) && add_rules(mapping, dbc, &file, error) &&
              (mapping->binding_count > 0 ||
               fail(error, ERROR_INPUT, "%s maps nothing; try \"pack_v = SIGNAL\"", name));
    if (ok)
        qsort(mapping->bindings, mapping->binding_count, sizeof *mapping->bindings,
              compare_bindings);
    else
        mapping_free(mapping);
    ini_file_free(&file);
    free(name);
    return ok;
}

void mapping_free(struct mapping *mapping)
{
    free(mapping->rules);
    free(mapping->bindings);
    free(mapping->slots);
    *mapping = (struct mapping){0};
}
