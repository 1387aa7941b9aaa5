#include "formats/can/eds.h"

#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "core/hex.h"
#include "core/memory.h"
#include "core/names.h"
#include "core/utf8.h"
#include "formats/text/ini_file.h"

enum {
    INDEX_DIGITS = 4,
    SUB_DIGITS = 2,
    COMPACT_MAX = 254,
    NODE_ID_MAX = 127,
    NO_SUB = -1,
};

/* A section that describes an object: [2001], or [2001sub1A]. */
struct heading {
    uint16_t index;
    int sub;
    const struct options *keys;
};

/* Decimal or hexadecimal. NaN for anything else, such as a sum with $NODEID. */
static double number_of(const struct options *keys, const char *key)
{
    const char *text = options_text(keys, key, "");
    char *end;
    double number = strtod(text, &end);

    return end > text && *end == '\0' && isfinite(number) ? number : NAN;
}

/* A negative value is often written as its bits, as in 0xFF38. */
static double value_of_type(const struct options *keys, const char *key, int type)
{
    double number = number_of(keys, key);

    if (type < EDS_INTEGER8 || type > EDS_INTEGER32)
        return number;

    double span = ldexp(1, 8 << (type - EDS_INTEGER8));
    return number >= span / 2 ? number - span : number;
}

static int whole_of(const struct options *keys, const char *key, int max)
{
    double number = number_of(keys, key);

    return number >= 0 && number <= max ? (int)number : 0;
}

static bool parse_heading(const struct ini_section *section, struct heading *heading)
{
    const char *text = section->kind;
    uint32_t index, sub;

    if (hex_take_number(&text, INDEX_DIGITS, &index) != INDEX_DIGITS)
        return false;
    *heading = (struct heading){(uint16_t)index, NO_SUB, &section->options};
    if (strncasecmp(text, "sub", strlen("sub")) == 0) {
        text += strlen("sub");
        if (hex_take_number(&text, SUB_DIGITS, &sub) == 0)
            return false;
        heading->sub = (int)sub;
    }
    return *text == '\0';
}

static int compare_headings(const void *left, const void *right)
{
    const struct heading *a = left, *b = right;

    return a->index != b->index ? a->index - b->index : a->sub - b->sub;
}

static bool add_object(struct eds *eds, const struct heading *heading, const char *name,
                       const char *parent, struct error *error)
{
    const struct options *keys = heading->keys;
    const char *access = options_text(keys, "AccessType", "ro");
    int type = whole_of(keys, "DataType", UINT16_MAX);
    struct eds_object object = {
        .index = heading->index,
        .sub = (uint8_t)MAX(heading->sub, 0),
        .type = type,
        .readable = !name_equals(access, "wo"),
        /* rwr is an input that is merely allowed to be written. */
        .writable =
            name_equals(access, "wo") || name_equals(access, "rw") || name_equals(access, "rww"),
        .low = value_of_type(keys, "LowLimit", type),
        .high = value_of_type(keys, "HighLimit", type),
        .standard = value_of_type(keys, "DefaultValue", type),
        .factor = number_of(keys, "Factor"),
    };

    if (eds->count == EDS_OBJECT_MAX)
        return fail(error, ERROR_LIMIT, "a data sheet may have up to %d objects", EDS_OBJECT_MAX);
    utf8_copy(object.name, name);
    utf8_copy(object.parent, parent);
    utf8_copy(object.unit, options_text(keys, "Unit", ""));
    eds->objects = grow_array(eds->objects, eds->count, sizeof object);
    eds->objects[eds->count++] = object;
    return true;
}

static const char *name_of(const struct heading *heading)
{
    return options_text(heading->keys, "ParameterName", "");
}

/* One section stands for a variable, or with CompactSubObj for a whole array. */
static bool add_lone(struct eds *eds, struct heading heading, struct error *error)
{
    int members = whole_of(heading.keys, "CompactSubObj", COMPACT_MAX);

    if (members == 0)
        return add_object(eds, &heading, name_of(&heading), "", error);
    for (heading.sub = 1; heading.sub <= members; heading.sub++) {
        char number[16];

        snprintf(number, sizeof number, "%d", heading.sub);
        if (!add_object(eds, &heading, number, name_of(&heading), error))
            return false;
    }
    return true;
}

static bool add_objects(struct eds *eds, struct heading *headings, size_t count,
                        struct error *error)
{
    const struct heading *parent = NULL;
    bool ok = true;

    qsort(headings, count, sizeof *headings, compare_headings);
    for (const struct heading *heading = headings; ok && heading < headings + count; heading++) {
        bool is_last = heading + 1 == headings + count || heading[1].index != heading->index;

        if (!is_last && heading[1].sub == heading->sub)
            continue;
        if (heading->sub > 0)
            ok =
                add_object(eds, heading, name_of(heading),
                           parent && parent->index == heading->index ? name_of(parent) : "", error);
        else if (is_last)
            ok = add_lone(eds, *heading, error);
        else if (heading->sub == NO_SUB)
            parent = heading;
    }
    return ok;
}

static bool read_sections(struct eds *eds, const struct ini_file *file, struct error *error)
{
    struct heading *headings = xcalloc(file->count + 1, sizeof *headings);
    size_t count = 0;

    for (size_t i = 0; i < file->count; i++) {
        const struct ini_section *section = &file->sections[i];

        if (parse_heading(section, &headings[count])) {
            count++;
        } else if (name_equals(section->kind, "DeviceInfo")) {
            utf8_copy(eds->vendor, options_text(&section->options, "VendorName", ""));
            utf8_copy(eds->product, options_text(&section->options, "ProductName", ""));
        } else if (name_equals(section->kind, "DeviceComissioning")) { /* sic */
            eds->node = whole_of(&section->options, "NodeID", NODE_ID_MAX);
        }
    }

    bool ok = add_objects(eds, headings, count, error);
    free(headings);
    return ok && (eds->count > 0 || fail(error, ERROR_INPUT,
                                         "this is no EDS file: it has no section such as [1000]"));
}

bool eds_read(struct eds *eds, struct text *text, struct error *error)
{
    char *path = xasprintf("%s", text ? text_name(text) : "");
    struct ini_file file;

    *eds = (struct eds){0};

    bool ok = ini_file_read(&file, text, error) &&
              (read_sections(eds, &file, error) || fail_in(error, "%s", path));
    if (!ok)
        eds_free(eds);
    ini_file_free(&file);
    free(path);
    return ok;
}

void eds_free(struct eds *eds)
{
    free(eds->objects);
    *eds = (struct eds){0};
}

static int compare_objects(const void *left, const void *right)
{
    const struct eds_object *a = left, *b = right;

    return a->index != b->index ? a->index - b->index : a->sub - b->sub;
}

const struct eds_object *eds_find(const struct eds *eds, uint16_t index, uint8_t sub)
{
    const struct eds_object key = {.index = index, .sub = sub};

    return bsearch(&key, eds->objects, eds->count, sizeof key, compare_objects);
}
