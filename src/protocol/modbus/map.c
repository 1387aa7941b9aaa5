#include "protocol/modbus/map.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "core/memory.h"
#include "core/names.h"
#include "protocol/map_file.h"

#define SEPARATORS ", \t"

enum {
    ADDRESS_MAX = 255,
    CODE_BITS_MAX = 4,
};

/* The file is read once for each dialect, and each time in passes, so that order does not matter.
 */
enum pass {
    PASS_BOARD,
    PASS_DIALECT,
    PASS_BLOCKS,
    PASS_ENTRIES,
    PASS_COUNT
};

struct reader {
    struct register_map *map;
    struct dialect *dialect;
    enum pass pass;
    struct sample taken; /* the channels that have a section */
};

static bool read_board(void *context, const struct ini_section *section, struct error *error)
{
    static const char *const write_functions[] = {"16", "6", NULL};
    struct dialect *dialect = ((struct reader *)context)->dialect;
    const struct options *keys = &section->options;
    int writes_one = dialect->write_function == MODBUS_WRITE_REGISTER;

    if (!options_choice(keys, "write_function", write_functions, &writes_one, error))
        return false;
    dialect->write_function = writes_one ? MODBUS_WRITE_REGISTER : MODBUS_WRITE_REGISTERS;
    return options_integer(keys, "address", 0, ADDRESS_MAX, &dialect->address, error) &&
           options_integer(keys, "reply_offset", -ADDRESS_MAX, ADDRESS_MAX, &dialect->reply_offset,
                           error) &&
           options_duration(keys, "pause", 1, 5 * SECOND, &dialect->pause, error) &&
           options_duration(keys, "timeout", 10, 5 * SECOND, &dialect->timeout, error) &&
           options_switch(keys, "automatic", &dialect->automatic, error) &&
           options_switch(keys, "unasked_replies", &dialect->unasked_replies, error) &&
           options_number(keys, "cell_step_v", 0, 1, &dialect->cell_step_v, error) &&
           key_table(keys, &dialect->table, error);
}

static bool check_block(const struct dialect *dialect, const struct map_block *block,
                        struct error *error)
{
    unsigned most = modbus_counts_bits(block->range.table) ? MODBUS_BITS_MAX : MODBUS_READ_MAX;

    if (block->range.count > most)
        return fail(error, ERROR_LIMIT, "%s are more than the %u that one request can read",
                    register_range_name(block->range).text, most);
    if (block == dialect->blocks && (block->rare || block->optional))
        return fail(error, ERROR_INPUT,
                    "the first block shows whether the board is there, so it cannot be rare or "
                    "optional");
    for (const struct map_block *other = dialect->blocks; other < block; other++)
        if (register_ranges_overlap(block->range, other->range))
            return fail(error, ERROR_INPUT, "it overlaps the block of %s",
                        register_range_name(other->range).text);
    return true;
}

static bool read_block(void *context, const struct ini_section *section, struct error *error)
{
    struct dialect *dialect = ((struct reader *)context)->dialect;
    const struct options *keys = &section->options;
    struct register_source source;

    if (dialect->block_count == MAP_BLOCK_MAX)
        return fail(error, ERROR_LIMIT, "a map may have up to %d blocks", MAP_BLOCK_MAX);
    if (!source_read(keys, dialect->table, &source, error))
        return false;

    struct map_block *block = &dialect->blocks[dialect->block_count++];
    block->range = source.range;
    return options_switch(keys, "rare", &block->rare, error) &&
           options_switch(keys, "optional", &block->optional, error) &&
           options_integer(keys, "other_count", 1, MODBUS_BITS_MAX, &block->other_count, error) &&
           check_block(dialect, block, error);
}

const struct map_block *dialect_block(const struct dialect *dialect, enum modbus_function table,
                                      unsigned address)
{
    for (size_t i = 0; i < dialect->block_count; i++)
        if (register_ranges_overlap(dialect->blocks[i].range,
                                    (struct register_range){table, address, 1}))
            return &dialect->blocks[i];
    return NULL;
}

static bool check_read(const struct dialect *dialect, struct register_range range,
                       const struct options *keys, const char *key, struct error *error)
{
    for (unsigned address = range.first; address < range.first + range.count; address++) {
        if (dialect_block(dialect, range.table, address))
            continue;
        error_set(error, ERROR_INPUT, "no [block] of the table %s has %s%s%s",
                  register_table_names[range.table - MODBUS_READ_COILS],
                  register_range_name((struct register_range){range.table, address, 1}).text,
                  *dialect->name ? " in the dialect " : "", dialect->name);
        return options_blame(keys, key, error);
    }
    return true;
}

static bool read_code(const struct options *keys, const char *key, struct raw_code *code,
                      struct error *error)
{
    code->given = options_text(keys, key, NULL) != NULL;
    return key_bits(keys, key, &code->bits, error);
}

/* Reads what all sections with registers share. NULL on failure. */
static struct map_entry *add_entry(struct reader *reader, const struct ini_section *section,
                                   enum map_entry_kind kind, struct error *error)
{
    struct dialect *dialect = reader->dialect;
    const struct options *keys = &section->options;
    struct map_entry entry = {kind, section, .min = -INFINITY, .max = INFINITY};

    if (!source_read(keys, dialect->table, &entry.source, error) ||
        (kind != MAP_ENTRY_SECRET &&
         !check_read(dialect, entry.source.range, keys, "register", error)) ||
        !key_scale(keys, &entry.scale, error) || !read_code(keys, "invalid", &entry.invalid, error))
        return NULL;
    if (entry.source.kind == REGISTER_TEXT && kind != MAP_ENTRY_IDENTITY &&
        kind != MAP_ENTRY_SIGNATURE) {
        error_set(error, ERROR_INPUT, "only an identity or a signature can be of the type text");
        return NULL;
    }
    dialect->entries = grow_array(dialect->entries, dialect->entry_count, sizeof entry);
    dialect->entries[dialect->entry_count] = entry;
    return &dialect->entries[dialect->entry_count++];
}

/* A key that names where one more number is, in the entry's table and of the type of `like`. */
static bool read_other(const struct reader *reader, struct map_entry *entry, const char *key,
                       struct register_source like, struct error *error)
{
    const struct options *keys = &entry->section->options;
    struct register_range *range = &entry->other.range;

    if (!options_text(keys, key, NULL))
        return true;
    entry->other = like;
    entry->other.count = 1;
    range->table = entry->source.range.table;
    if (!register_range_parse(options_text(keys, key, ""), range, error))
        return options_blame(keys, key, error);
    range->count = modbus_counts_bits(range->table) ? like.width : (like.width + 15) / 16;
    return check_read(reader->dialect, *range, keys, key, error);
}

static const struct register_source one_word = {.width = 16, .bit_count = 16};

static bool read_bits(struct map_entry *entry, struct error *error)
{
    const struct options *keys = &entry->section->options;
    const char *text = options_text(keys, "bit", NULL);
    struct register_source *source = &entry->source;

    return !text ||
           bit_range_parse(text, source->width, &source->first_bit, &source->bit_count, NULL,
                           error) ||
           options_blame(keys, "bit", error);
}

static bool take_channels(struct reader *reader, const struct map_entry *entry, struct error *error)
{
    struct channel channel = {(uint16_t)entry->target.id, (uint16_t)entry->target.number};

    if (channel.number == 0 && entry->source.count > 1)
        return fail(error, ERROR_INPUT,
                    "it is one number, but %s hold %zu; for half a register, give bit = 0-7 or "
                    "bit = 8-15",
                    register_range_name(entry->source.range).text, entry->source.count);
    if (channel.number + entry->source.count > LIST_MAX + 1)
        return fail(error, ERROR_LIMIT, "a list has up to %d values", LIST_MAX);
    return map_take_channels(&reader->taken, channel, entry->source.count, error);
}

static bool refuse_key(const struct options *keys, const char *key, const char *why,
                       struct error *error)
{
    if (!options_text(keys, key, NULL))
        return true;
    error_set(error, ERROR_INPUT, "%s", why);
    return options_blame(keys, key, error);
}

static bool read_reading(void *context, const struct ini_section *section, struct error *error)
{
    static const char *const for_lists = "this is for a list, such as cells_v";
    const struct options *keys = &section->options;
    struct map_entry *entry = add_entry(context, section, MAP_ENTRY_READING, error);

    if (!entry || !map_target_parse(section->name, &entry->target, error) ||
        !read_bits(entry, error) ||
        !key_range(keys, section->name, &entry->min, &entry->max, error))
        return false;
    if (entry->target.kind == MAP_READING)
        return take_channels(context, entry, error) &&
               refuse_key(keys, "count_register", for_lists, error) &&
               refuse_key(keys, "unused", for_lists, error) &&
               read_other(context, entry, "divisor_register", entry->source, error);
    if (entry->target.kind != MAP_LIST)
        return fail(error, ERROR_INPUT, "%s belongs in a [flags] or [balancing] section",
                    section->name);
    entry->target.number = MAX(entry->target.number, 1);
    return take_channels(context, entry, error) &&
           refuse_key(keys, "divisor_register", "a list cannot have this", error) &&
           read_other(context, entry, "count_register", one_word, error) &&
           read_code(keys, "unused", &entry->unused, error) &&
           options_integer(keys, "least", 0, (int)entry->source.count, &entry->least, error);
}

/* "3 short_circuit", "8-15 ignore" */
static bool name_flags(struct map_entry *entry, const char *key, size_t count, struct error *error)
{
    const struct options *keys = &entry->section->options;
    size_t cursor = 0;

    for (const char *name, *text; (text = options_next(keys, key, &cursor));) {
        unsigned first, named;
        int flag;

        if (!bit_range_parse(text, count, &first, &named, &name, error) ||
            !map_flag_parse(name, &flag, error))
            return fail_in(error, "%s: %s", keys->entries[cursor - 1].origin, key);
        while (named-- > 0)
            entry->flags[first + named] = flag;
    }
    return true;
}

static bool read_flags(void *context, const struct ini_section *section, struct error *error)
{
    const struct options *keys = &section->options;
    struct map_entry *entry = add_entry(context, section, MAP_ENTRY_FLAGS, error);

    if (!entry || !options_integer(keys, "code_bits", 2, CODE_BITS_MAX, &entry->code_bits, error))
        return false;

    size_t bits = entry->source.count * entry->source.width;
    if (bits > MAP_FLAG_BITS)
        return fail(error, ERROR_LIMIT, "one section takes up to %d bits", MAP_FLAG_BITS);
    for (int bit = 0; bit < MAP_FLAG_BITS; bit++)
        entry->flags[bit] = FLAG_ALARM_BIT_0 + bit % (FLAG_COUNT - FLAG_ALARM_BIT_0);
    if (entry->code_bits == 0)
        return refuse_key(keys, "code", "this needs code_bits", error) &&
               name_flags(entry, "bit", bits, error);
    entry->flags[0] = MAP_NO_FLAG;
    return refuse_key(keys, "bit", "with code_bits, give code instead", error) &&
           name_flags(entry, "code", (size_t)1 << entry->code_bits, error);
}

static bool read_balancing(void *context, const struct ini_section *section, struct error *error)
{
    const struct map_entry *entry = add_entry(context, section, MAP_ENTRY_BALANCING, error);

    return entry && (entry->source.count * entry->source.width <= LIST_MAX ||
                     fail(error, ERROR_LIMIT, "a pack has up to %d cells", LIST_MAX));
}

static bool read_identity(void *context, const struct ini_section *section, struct error *error)
{
    return map_name_check(section->name, error) &&
           add_entry(context, section, MAP_ENTRY_IDENTITY, error);
}

static bool read_signature(void *context, const struct ini_section *section, struct error *error)
{
    const struct options *keys = &section->options;
    struct map_entry *entry = add_entry(context, section, MAP_ENTRY_SIGNATURE, error);

    if (!entry)
        return false;
    entry->within_pct = 2;
    entry->prefix = options_text(keys, "starts_with", NULL);
    if (entry->source.kind == REGISTER_TEXT)
        return key_required(keys, "starts_with", error);
    if (!refuse_key(keys, "starts_with", "this needs type = text", error) ||
        !read_bits(entry, error) || !key_range(keys, "", &entry->min, &entry->max, error) ||
        !read_other(context, entry, "total_register", one_word, error) ||
        !options_number(keys, "within_pct", 0, 100, &entry->within_pct, error))
        return false;
    return entry->other.count > 0 || isfinite(entry->min) || isfinite(entry->max) ||
           fail(error, ERROR_INPUT, "it needs min, max, total_register or starts_with");
}

static bool read_secret(void *context, const struct ini_section *section, struct error *error)
{
    return add_entry(context, section, MAP_ENTRY_SECRET, error);
}

/* clang-format off */
#define BOARD_KEYS {"address"}, {"reply_offset"}, {"pause"}, {"timeout"}, {"table"},               \
                   {"write_function"}, {"unasked_replies"}, {"cell_step_v"}
#define PLACE_KEYS {"dialect"}, {"table"}, {"register"}
#define NUMBER_KEYS PLACE_KEYS, {"type"}, {"word_order"}

/* The first three are in the order of their passes. */
static const struct section_kind section_kinds[] = {
    {"board", read_board, KEYS(BOARD_KEYS)},
    {"dialect", read_board, KEYS(BOARD_KEYS, {"automatic"})},
    {"block", read_block, KEYS(PLACE_KEYS, {"rare"}, {"optional"}, {"other_count"})},
    {"reading", read_reading, KEYS(NUMBER_KEYS, {"scale"}, {"offset"}, {"invalid"}, {"bit"},
                                   {"min"}, {"max"}, {"count_register"}, {"unused"}, {"least"},
                                   {"divisor_register"})},
    {"flags", read_flags, KEYS(NUMBER_KEYS, {"bit"}, {"code_bits"}, {"code"})},
    {"balancing", read_balancing, KEYS(NUMBER_KEYS)},
    {"identity", read_identity, KEYS(NUMBER_KEYS)},
    {"signature", read_signature, KEYS(NUMBER_KEYS, {"scale"}, {"offset"}, {"invalid"}, {"bit"},
                                       {"min"}, {"max"}, {"total_register"}, {"within_pct"},
                                       {"starts_with"})},
    {"secret", read_secret, KEYS(PLACE_KEYS)},
    {0},
};
/* clang-format on */

static bool is_dialect(const struct ini_section *section)
{
    return name_equals(section->kind, "dialect");
}

/* Whether the key `dialect` of a section lets it apply to the one that is being read. */
static bool applies(const struct reader *reader, const struct ini_section *section, bool *does,
                    struct error *error)
{
    char *names = xstrdup(options_text(&section->options, "dialect", "")), *rest = names;
    bool known = true;

    *does = is_dialect(section) ? section->name == reader->dialect->name : *names == '\0';
    for (const char *name; known && (name = strtok_r(rest, SEPARATORS, &rest));) {
        known = false;
        for (size_t i = 0; i < reader->map->count; i++)
            known |= name_equals(name, reader->map->dialects[i].name);
        if (!known)
            error_set(error, ERROR_INPUT, "there is no section [dialect %s]", name);
        *does |= name_equals(name, reader->dialect->name);
    }
    free(names);
    return known || options_blame(&section->options, "dialect", error);
}

static bool read_section(struct reader *reader, const struct ini_section *section,
                         struct error *error)
{
    const struct section_kind *kind = section_kind_of(section_kinds, section, error);
    bool wanted;

    if (!kind || !applies(reader, section, &wanted, error))
        return false;
    return !wanted || MIN(kind - section_kinds, PASS_ENTRIES) != reader->pass ||
           kind->read(reader, section, error);
}

static bool has_readings(const struct dialect *dialect)
{
    for (size_t i = 0; i < dialect->entry_count; i++)
        if (dialect->entries[i].kind == MAP_ENTRY_READING ||
            dialect->entries[i].kind == MAP_ENTRY_FLAGS)
            return true;
    return false;
}

static bool read_dialect(struct register_map *map, struct dialect *dialect, const char *path,
                         struct error *error)
{
    struct reader reader = {map, dialect};

    *dialect = (struct dialect){
        .name = dialect->name,
        .automatic = true,
        .address = 1,
        .pause = 100,
        .timeout = 500,
        .table = MODBUS_READ_HOLDING,
        .write_function = MODBUS_WRITE_REGISTERS,
    };
    sample_clear(&reader.taken);
    for (; reader.pass < PASS_COUNT; reader.pass++)
        for (size_t i = 0; i < map->file.count; i++)
            if (!read_section(&reader, &map->file.sections[i], error))
                return section_blame(&map->file.sections[i], path, error);
    return has_readings(dialect) ||
           fail(error, ERROR_INPUT, "%s: %s%s needs a [reading] or [flags] section", path,
                *dialect->name ? "the dialect " : "a map", dialect->name);
}

static bool add_dialect(struct register_map *map, const char *name, struct error *error)
{
    if (map->count == MAP_DIALECT_MAX)
        return fail(error, ERROR_LIMIT, "a map may have up to %d dialects", MAP_DIALECT_MAX);
    if (*name == '\0' || strpbrk(name, SEPARATORS))
        return fail(error, ERROR_INPUT, "it needs a name of one word");
    for (size_t i = 0; i < map->count; i++)
        if (name_equals(name, map->dialects[i].name))
            return fail(error, ERROR_INPUT, "it is there twice");
    map->dialects[map->count++].name = name;
    return true;
}

static bool read_dialects(struct register_map *map, const char *path, struct error *error)
{
    const struct ini_file *file = &map->file;

    if (file->count > MAP_SECTION_MAX)
        return fail(error, ERROR_LIMIT, "%s: a map may have up to %d sections",
                    file->sections[MAP_SECTION_MAX].origin, MAP_SECTION_MAX);
    for (size_t i = 0; i < file->count; i++)
        if (is_dialect(&file->sections[i]) && !add_dialect(map, file->sections[i].name, error))
            return section_blame(&file->sections[i], path, error);
    if (map->count == 0)
        map->dialects[map->count++].name = "";
    for (size_t i = 0; i < map->count; i++)
        if (!read_dialect(map, &map->dialects[i], path, error))
            return false;
    return true;
}

struct register_map *register_map_read(struct text *text, struct error *error)
{
    struct register_map *map = xcalloc(1, sizeof *map);
    char *path = xstrdup(text ? text_name(text) : "");

    if (!ini_file_read(&map->file, text, error) || !read_dialects(map, path, error)) {
        register_map_free(map);
        map = NULL;
    }
    free(path);
    return map;
}

void register_map_free(struct register_map *map)
{
    if (!map)
        return;
    for (size_t i = 0; i < map->count; i++)
        free(map->dialects[i].entries);
    ini_file_free(&map->file);
    free(map);
}

bool register_map_has_secret(const struct register_map *map, const struct register_range *range)
{
    for (const struct dialect *each = map->dialects; each < map->dialects + map->count; each++)
        for (size_t i = 0; i < each->entry_count; i++)
            if (each->entries[i].kind == MAP_ENTRY_SECRET &&
                (!range || register_ranges_overlap(each->entries[i].source.range, *range)))
                return true;
    return false;
}
