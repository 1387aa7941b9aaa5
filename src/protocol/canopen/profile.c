#include "protocol/canopen/profile.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "core/memory.h"
#include "core/names.h"
#include "core/plausible.h"
#include "core/units.h"

#define ANY_VALUE 1e10

enum {
    USUAL_TIMEOUT_MS = 300,
    SUB_INDICES = 256,
    DEVICE_NAME_INDEX = 0x1008,
    SOFTWARE_VERSION_INDEX = 0x100a,
};

/* A profile on its way in. */
struct reader {
    struct profile *profile;
    struct sample taken; /* the channels that have a section */
};

static bool key_objects(const struct options *keys, const char *key, size_t count_max,
                        struct objects *objects, struct error *error)
{
    const char *text = options_text(keys, key, NULL);

    if (text && !objects_parse(text, objects, error))
        return options_blame(keys, key, error);
    if (objects->count <= count_max)
        return true;
    error_set(error, ERROR_INPUT, "%s is %zu objects, and there is room for %zu", text,
              objects->count, count_max);
    return options_blame(keys, key, error);
}

static bool read_board(void *context, const struct ini_section *section, struct error *error)
{
    struct reader *reader = context;
    const struct options *keys = &section->options;
    struct profile *profile = reader->profile;
    struct sdo_quirks *quirks = &profile->quirks;

    return options_integer(keys, "node", 1, NODE_MAX, &profile->node, error) &&
           options_duration(keys, "timeout", 10, 2 * SECOND, &quirks->timeout, error) &&
           options_switch(keys, "echoes_reads", &quirks->echoes_reads, error) &&
           options_switch(keys, "four_byte_writes", &quirks->four_byte_writes, error) &&
           options_switch(keys, "silent_writes", &quirks->silent_writes, error) &&
           options_switch(keys, "no_aborts", &quirks->no_aborts, error) &&
           key_objects(keys, "save", 1, &profile->save, error);
}

/* Reads what all sections with objects share. NULL on failure. */
static struct profile_entry *add_entry(struct profile *profile, const struct ini_section *section,
                                       enum entry_kind kind, size_t count_max, struct error *error)
{
    const struct options *keys = &section->options;
    struct profile_entry entry = {
        .kind = kind, .name = section->name, .min = -ANY_VALUE, .max = ANY_VALUE, .bit = NO_BIT};
    struct scale scale;
    int type = 0;

    if (!key_required(keys, "object", error) || !key_required(keys, "type", error) ||
        !key_objects(keys, "object", count_max, &entry.source, error) ||
        !options_choice(keys, "type", object_type_names, &type, error) ||
        !options_switch(keys, "optional", &entry.optional, error) ||
        !key_scale(keys, &scale, error))
        return NULL;
    if (type == TYPE_TEXT && kind != ENTRY_IDENTITY) {
        error_set(error, ERROR_INPUT, "only an identity can be of the type text");
        return NULL;
    }
    entry.source.type = type;
    entry.scaling = (struct scaling){scale.factor, scale.offset};

    profile->object_count += entry.source.count;
    if (profile->object_count > PROFILE_OBJECT_MAX) {
        error_set(error, ERROR_LIMIT, "a profile may name up to %d objects", PROFILE_OBJECT_MAX);
        return NULL;
    }
    profile->entries = grow_array(profile->entries, profile->entry_count, sizeof entry);
    profile->entries[profile->entry_count] = entry;
    return &profile->entries[profile->entry_count++];
}

/* A list's name stands for its first channel. */
static bool find_channel(const char *name, struct channel *channel, struct error *error)
{
    for (enum list list = 0; list < LIST_COUNT; list++) {
        *channel = (struct channel){list, 1};
        if (name_equals(name, list_info[list].name))
            return true;
    }
    return channel_parse(name, channel, error);
}

/* If every cell is below this, the scale is more likely wrong than the pack is dead. */
#define WORKING_CELL_MIN_V 0.6

/* For a profile that does not say. */
static void assume_range(struct profile_entry *entry)
{
    int decimals = channel_decimals(entry->channel);
    struct value_range range;

    if (!plausible_range(entry->channel, &range))
        return;
    entry->min = value_to_double(range.min, decimals);
    entry->max = value_to_double(range.max, decimals);
    if (entry->channel.number > 0 && entry->channel.id == LIST_CELLS_V) {
        entry->lowest_shown = entry->min;
        entry->min = WORKING_CELL_MIN_V;
    }
}

static bool read_direction(const struct options *keys, struct direction *direction,
                           struct error *error)
{
    *direction = (struct direction){{.type = TYPE_U8}, .charging = -1, .idle = -1};
    if (!key_objects(keys, "direction", 1, &direction->source, error))
        return false;
    return direction->source.count == 0 ||
           (key_required(keys, "charging", error) && key_required(keys, "discharging", error) &&
            options_integer(keys, "charging", 0, UINT8_MAX, &direction->charging, error) &&
            options_integer(keys, "discharging", 0, UINT8_MAX, &direction->discharging, error) &&
            options_integer(keys, "idle", 0, UINT8_MAX, &direction->idle, error));
}

static bool read_reading(void *context, const struct ini_section *section, struct error *error)
{
    struct reader *reader = context;
    const struct options *keys = &section->options;
    struct channel channel;

    if (!find_channel(section->name, &channel, error))
        return false;

    size_t room = channel.number > 0 ? LIST_MAX + 1 - channel.number : 1;
    struct profile_entry *entry = add_entry(reader->profile, section, ENTRY_READING, room, error);
    if (!entry)
        return false;
    entry->channel = channel;
    entry->has_invalid = options_text(keys, "invalid", NULL) != NULL;
    assume_range(entry);
    return map_take_channels(&reader->taken, entry->channel, entry->source.count, error) &&
           key_range(keys, channel_name(channel).text, &entry->min, &entry->max, error) &&
           key_bits(keys, "invalid", &entry->invalid, error) &&
           options_integer(keys, "bit", 0, 8 * (int)object_width(entry->source.type) - 1,
                           &entry->bit, error) &&
           key_objects(keys, "count", 1, &entry->fitted, error) &&
           read_direction(keys, &entry->direction, error);
}

/* "3 temperature_fault" */
static bool name_bit(struct profile_entry *entry, const char *text, struct error *error)
{
    char *name;
    unsigned long bit = strtoul(text, &name, 10);

    if (name == text || bit >= 8 * object_width(entry->source.type))
        return fail(error, ERROR_INPUT, "\"%s\" is not a bit of the object and then a flag", text);
    return map_flag_parse(name + strspn(name, " \t"), &entry->flags[bit], error);
}

static bool read_flags(void *context, const struct ini_section *section, struct error *error)
{
    struct reader *reader = context;
    const struct options *keys = &section->options;
    struct profile_entry *entry = add_entry(reader->profile, section, ENTRY_FLAGS, 1, error);
    size_t cursor = 0;

    if (!entry)
        return false;
    for (int bit = 0; bit < REGISTER_BITS; bit++)
        entry->flags[bit] = FLAG_ALARM_BIT_0 + bit;
    for (const char *text; (text = options_next(keys, "bit", &cursor));)
        if (!name_bit(entry, text, error))
            return false;
    return options_integer(keys, "summary_bit", 0, REGISTER_BITS - 1, &entry->bit, error);
}

static bool read_balancing(void *context, const struct ini_section *section, struct error *error)
{
    struct reader *reader = context;

    return add_entry(reader->profile, section, ENTRY_BALANCING, LIST_MAX / REGISTER_BITS, error);
}

static bool read_identity(void *context, const struct ini_section *section, struct error *error)
{
    struct reader *reader = context;

    return map_name_check(section->name, error) &&
           add_entry(reader->profile, section, ENTRY_IDENTITY, SUB_INDICES, error);
}

static bool read_signature(void *context, const struct ini_section *section, struct error *error)
{
    struct reader *reader = context;
    struct profile_entry *entry = add_entry(reader->profile, section, ENTRY_SIGNATURE, 1, error);

    return entry && key_range(&section->options, "", &entry->min, &entry->max, error);
}

/*
 * One raw count, where that is a round number. Otherwise, as with 1/1024, the next power of ten:
 * each multiple of that comes back from the board as itself.
 */
static int64_t step_of(const struct profile_entry *entry)
{
    double count = fabs(entry->scaling.scale) * MICRO(1);
    int64_t step = llround(count);

    if (entry->source.type == TYPE_F32)
        count /= 2000;
    else if (step > 0 && fabs(count - (double)step) < 1e-6 &&
             llround(entry->scaling.offset * MICRO(1)) % step == 0)
        return step;
    for (step = 1; (double)step <= count;)
        step *= 10;
    return step;
}

int64_t profile_param_value(const struct profile *profile, const struct profile_entry *entry,
                            double raw)
{
    int64_t step = profile->params[entry->param].step;
    double value = raw * entry->scaling.scale + entry->scaling.offset;

    return fabs(value) <= ANY_VALUE ? llround(value * MICRO(1) / (double)step) * step : PARAM_NONE;
}

bool profile_param_bits(const struct profile_entry *entry, int64_t value, uint32_t *bits)
{
    double raw = ((double)value / MICRO(1) - entry->scaling.offset) / entry->scaling.scale;

    return object_encode(entry->source.type, raw, bits);
}

static bool read_limits(const struct options *keys, struct profile_entry *entry,
                        struct param *param, struct error *error)
{
    uint32_t bits;

    if (!param->read_only &&
        !(key_required(keys, "min", error) && key_required(keys, "max", error)))
        return false;
    if (!key_range(keys, param->name, &entry->min, &entry->max, error) ||
        !key_quantity(keys, "default", param->name, &param->standard, error))
        return false;
    param->min = llround(entry->min * MICRO(1));
    param->max = llround(entry->max * MICRO(1));
    if (param->read_only || (profile_param_bits(entry, param->min, &bits) &&
                             profile_param_bits(entry, param->max, &bits)))
        return true;
    return fail(error, ERROR_INPUT, "%g to %g does not fit the type %s at a scale of %g",
                entry->min, entry->max, object_type_names[entry->source.type],
                entry->scaling.scale);
}

/* A write to one of two such parameters would change the other unchecked. */
static bool check_unshared(const struct profile *profile, const struct profile_entry *entry,
                           struct error *error)
{
    for (const struct profile_entry *other = profile->entries; other < entry; other++)
        if (other->kind == ENTRY_PARAM && other->source.index == entry->source.index &&
            other->source.sub == entry->source.sub)
            return fail(error, ERROR_INPUT, "its object is already that of %s", other->name);
    return true;
}

static bool read_param(void *context, const struct ini_section *section, struct error *error)
{
    struct reader *reader = context;
    const struct options *keys = &section->options;
    struct profile *profile = reader->profile;

    if (profile->table.count == PARAM_MAX)
        return fail(error, ERROR_LIMIT, "a profile may have up to %d parameters", PARAM_MAX);

    struct profile_entry *entry = add_entry(profile, section, ENTRY_PARAM, 1, error);
    if (!entry || !map_name_check(section->name, error) || !check_unshared(profile, entry, error))
        return false;
    entry->param = profile->table.count++;

    struct param *param = &profile->params[entry->param];
    *param = (struct param){
        .name = section->name,
        .label = options_text(keys, "label", section->name),
        .group = options_text(keys, "group", "Settings"),
        .step = step_of(entry),
        .standard = PARAM_NONE,
    };
    return options_switch(keys, "read_only", &param->read_only, error) &&
           read_limits(keys, entry, param, error);
}

static bool read_rule(void *context, const struct ini_section *section, struct error *error)
{
    struct reader *reader = context;
    const struct options *keys = &section->options;
    struct profile *profile = reader->profile;

    if (profile->table.rule_count == PARAM_RULE_MAX)
        return fail(error, ERROR_LIMIT, "a profile may have up to %d rules", PARAM_RULE_MAX);
    profile->rules[profile->table.rule_count++] = (struct param_rule){
        .id = section->name,
        .expression = options_text(keys, "needs", ""),
        .why = options_text(keys, "why", "the profile says so"),
    };
    return map_name_check(section->name, error) && key_required(keys, "needs", error);
}

/* clang-format off */
static const struct section_kind section_kinds[] = {
    {"board", read_board, KEYS({"node"}, {"timeout"}, {"save"}, {"echoes_reads"},
                               {"four_byte_writes"}, {"silent_writes"}, {"no_aborts"})},
    {"reading", read_reading, KEYS({"object"}, {"type"}, {"optional"}, {"scale"}, {"offset"},
                                   {"min"}, {"max"}, {"invalid"}, {"bit"}, {"direction"},
                                   {"charging"}, {"discharging"}, {"idle"}, {"count"})},
    {"flags", read_flags, KEYS({"object"}, {"type"}, {"optional"}, {"bit"}, {"summary_bit"})},
    {"balancing", read_balancing, KEYS({"object"}, {"type"}, {"optional"})},
    {"identity", read_identity, KEYS({"object"}, {"type"}, {"optional"})},
    {"signature", read_signature, KEYS({"object"}, {"type"}, {"min"}, {"max"})},
    {"param", read_param, KEYS({"object"}, {"type"}, {"scale"}, {"offset"}, {"min"}, {"max"},
                               {"default"}, {"label"}, {"group"}, {"read_only"})},
    {"rule", read_rule, KEYS({"needs"}, {"why"})},
    {0},
};
/* clang-format on */

static bool has_readings(const struct profile *profile)
{
    for (size_t i = 0; i < profile->entry_count; i++)
        if (profile->entries[i].kind == ENTRY_READING || profile->entries[i].kind == ENTRY_FLAGS)
            return true;
    return false;
}

static bool read_sections(struct profile *profile, const char *path, struct error *error)
{
    struct reader reader = {.profile = profile};

    sample_clear(&reader.taken);
    for (size_t i = 0; i < profile->file.count; i++) {
        const struct ini_section *section = &profile->file.sections[i];
        const struct section_kind *kind = section_kind_of(section_kinds, section, error);

        if (!kind || !kind->read(&reader, section, error))
            return section_blame(section, path, error);
    }
    if (!has_readings(profile))
        return fail(error, ERROR_INPUT, "%s: a profile needs a [reading] or [flags] section", path);
    profile->table.needs_saving = profile->save.count > 0;
    return param_table_check(&profile->table, error) || fail_in(error, "%s", path);
}

struct profile *profile_read(struct text *text, struct error *error)
{
    struct profile *profile = xcalloc(1, sizeof *profile);
    char *path = xasprintf("%s", text ? text_name(text) : "");

    profile->node = 1;
    profile->quirks.timeout = USUAL_TIMEOUT_MS;
    profile->table = (struct param_table){.params = profile->params, .rules = profile->rules};
    if (!ini_file_read(&profile->file, text, error) || !read_sections(profile, path, error)) {
        profile_free(profile);
        profile = NULL;
    }
    free(path);
    return profile;
}

const char *profile_type_name(const struct profile *profile, uint16_t index, uint8_t sub)
{
    for (size_t i = 0; i < profile->entry_count; i++) {
        const struct objects *source = &profile->entries[i].source;

        /* A signature may look at only a part of its object. */
        if (profile->entries[i].kind != ENTRY_SIGNATURE && source->index == index &&
            sub >= source->sub && sub < source->sub + source->count)
            return object_type_names[source->type];
    }
    return index >= DEVICE_NAME_INDEX && index <= SOFTWARE_VERSION_INDEX
               ? object_type_names[TYPE_TEXT]
               : NULL;
}

void profile_free(struct profile *profile)
{
    ini_file_free(&profile->file);
    free(profile->entries);
    free(profile);
}
