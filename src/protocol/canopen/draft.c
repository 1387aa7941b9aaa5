#include "protocol/canopen/draft.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "core/decimal.h"
#include "core/memory.h"
#include "core/units.h"
#include "formats/text/resource.h"
#include "protocol/canopen/guess.h"
#include "protocol/canopen/profile.h"

#define LIMIT_MAX 1e9

enum {
    DEVICE_TYPE_INDEX = 0x1000,
    ERROR_REGISTER_INDEX = 0x1001,
    STORE_INDEX = 0x1010,
    MAKERS_INDEX = 0x2000, /* below it, the objects are about the bus */
    BATTERY_PROFILE = 418,
};

struct draft {
    const struct eds *eds;
    struct buffer *out;
    struct draft_summary *summary;
    bool *used;          /* for each object */
    struct sample taken; /* the channels that have a section */
    char param_names[PARAM_MAX][GUESSED_NAME_MAX];
};

/* NULL unless a reading or a parameter can have that type. */
static const char *type_name(const struct eds_object *object)
{
    static const enum object_type types[] = {
        [EDS_BOOLEAN] = TYPE_U8,     [EDS_INTEGER8] = TYPE_I8,  [EDS_INTEGER16] = TYPE_I16,
        [EDS_INTEGER32] = TYPE_I32,  [EDS_UNSIGNED8] = TYPE_U8, [EDS_UNSIGNED16] = TYPE_U16,
        [EDS_UNSIGNED32] = TYPE_U32, [EDS_REAL32] = TYPE_F32,
    };

    if (object->type < EDS_BOOLEAN || object->type > EDS_REAL32)
        return NULL;
    return object_type_names[types[object->type]];
}

static bool is_open(const struct draft *draft, size_t i)
{
    const struct eds_object *object = &draft->eds->objects[i];

    return !draft->used[i] && object->index >= MAKERS_INDEX && object->readable &&
           type_name(object);
}

static void put_title(struct buffer *out, const struct eds_object *object)
{
    buffer_printf(out, "%s%s%s\n", object->parent, *object->parent ? ": " : "", object->name);
}

/* The low half of the device type; 0 if the data sheet does not give it. */
static unsigned device_profile(const struct eds *eds)
{
    const struct eds_object *type = eds_find(eds, DEVICE_TYPE_INDEX, 0);

    return type && type->standard >= 0 && type->standard <= UINT32_MAX
               ? (uint32_t)type->standard & UINT16_MAX
               : 0;
}

static void put_board(const struct draft *draft)
{
    const struct eds *eds = draft->eds;
    const struct eds_object *store = eds_find(eds, STORE_INDEX, 1);

    buffer_printf(draft->out,
                  "# A profile drafted from the data sheet of: %s %s\n"
                  "#\n"
                  "# The maker's own objects were matched by their names. Check each against the\n"
                  "# manual, with its scale and, for a current, its sign: charging is positive.\n"
                  "\n[board]\nnode = %d\n",
                  eds->vendor, eds->product, MAX(eds->node, 1));
    if (store && store->writable)
        buffer_puts(draft->out, "save = 1010:1\n");
}

/* Takes what a section of our own profile names, as far as the device has it. */
static size_t claim_objects(struct draft *draft, const struct objects *objects)
{
    size_t count = 0;

    for (const struct eds_object *object;
         count < objects->count &&
         (object = eds_find(draft->eds, objects->index, objects->sub + count));
         count++)
        draft->used[object - draft->eds->objects] = true;
    return count;
}

static void copy_section(struct draft *draft, const struct ini_section *section, bool is_battery)
{
    struct objects objects;
    struct channel channel;
    struct error ignored;

    if (!objects_parse(options_text(&section->options, "object", ""), &objects, &ignored))
        return;
    if (!is_battery && (objects.index >= MAKERS_INDEX || objects.index == DEVICE_TYPE_INDEX))
        return;
    /* Every device has an error register, whether or not its data sheet says so. */
    if (claim_objects(draft, &objects) == 0 && objects.index != ERROR_REGISTER_INDEX)
        return;

    buffer_printf(draft->out, "\n[%s%s%s]\n", section->kind, *section->name ? " " : "",
                  section->name);
    for (size_t i = 0; i < section->options.count; i++) {
        const struct option_entry *key = &section->options.entries[i];

        /* Each device profile has its own meaning for that bit of the error register. */
        if (is_battery || !strstr(key->value, flag_info[FLAG_TEMP_SENSOR_FAULT].name))
            buffer_printf(draft->out, "%s = %s\n", key->name, key->value);
    }
    if (channel_find(section->name, &channel)) {
        channel_put(&draft->taken, channel, 0);
        draft->summary->readings++;
    }
}

/* The standards' objects are as in the profile that we ship for CiA 418. */
static bool put_standard(struct draft *draft, struct error *error)
{
    struct ini_file file;

    if (!ini_file_read(&file, resource_open("profiles", "cia418", error), error))
        return false;
    for (size_t i = 0; i < file.count; i++)
        copy_section(draft, &file.sections[i], device_profile(draft->eds) == BATTERY_PROFILE);
    ini_file_free(&file);
    return true;
}

struct guess {
    struct channel channel;
    double scale; /* 0 if it is not known */
    bool assumed;
};

/* A scale is assumed only where a wrong one gives values that the driver refuses as implausible. */
static bool guess_reading(const struct draft *draft, size_t i, struct guess *guess)
{
    const struct eds_object *object = &draft->eds->objects[i];

    if (!is_open(draft, i) || object->writable || !guess_channel(object, &guess->channel))
        return false;

    struct channel_name name = channel_name(guess->channel);
    const char *unit = unit_of_name(name.text);
    guess->scale = *unit ? guess_scale(object, unit) : 1;
    guess->assumed = guess->scale == 0;
    if (guess->assumed && strcmp(name.text, "cell1_v") == 0)
        guess->scale = object->type == EDS_REAL32 ? 1 : 0.001;
    else if (guess->assumed && strcmp(unit, "%") == 0 && object->type == EDS_UNSIGNED8)
        guess->scale = 1;
    return true;
}

/* How many objects from the i-th are members of one array and alike, up to `room`. */
static size_t run_length(const struct draft *draft, size_t i, const struct guess *first,
                         size_t room)
{
    const struct eds_object *objects = &draft->eds->objects[i];
    struct guess next;
    size_t count = 1;

    while (count < room && i + count < draft->eds->count &&
           objects[count].index == objects->index && objects[count].sub == objects->sub + count &&
           objects[count].type == objects->type && guess_reading(draft, i + count, &next) &&
           next.channel.id == first->channel.id && next.channel.number == first->channel.number &&
           next.scale == first->scale)
        count++;
    return count;
}

static void put_reading(struct buffer *out, const struct eds_object *object, size_t count,
                        const struct guess *guess)
{
    const char *mark = guess->scale == 0 ? "# " : "";

    buffer_puts(out, "\n# ");
    put_title(out, object);
    if (guess->assumed)
        buffer_printf(out, "# The data sheet gives no unit%s\n",
                      *mark ? ": fill in the scale, and take away the # marks."
                            : ", so the scale is assumed.");
    buffer_printf(out, "%s[reading %s]\n%sobject = %s", mark, channel_name(guess->channel).text,
                  mark, object_name(object->index, object->sub).text);
    if (count > 1)
        buffer_printf(out, "-%zu", object->sub + count - 1);
    buffer_printf(out, "\n%stype = %s\n", mark, type_name(object));
    if (*mark)
        buffer_puts(out, "# scale = ?\n");
    else
        buffer_printf(out, "scale = %.9g\n", guess->scale);
}

static void put_readings(struct draft *draft)
{
    for (size_t i = 0; i < draft->eds->count; i++) {
        struct guess guess;
        size_t count = 1;

        if (!guess_reading(draft, i, &guess))
            continue;
        if (guess.channel.number > 0) {
            struct value_list *list = &draft->taken.lists[guess.channel.id];

            if (list->count == LIST_MAX || draft->summary->readings > PROFILE_OBJECT_MAX / 2)
                continue;
            count = run_length(draft, i, &guess, LIST_MAX - list->count);
            guess.channel.number = (uint16_t)(list->count + 1);
            list_put(list, list->count + count - 1, 0);
        } else if (value_known(channel_get(&draft->taken, guess.channel))) {
            continue;
        } else if (guess.scale != 0) {
            channel_put(&draft->taken, guess.channel, 0);
        }
        put_reading(draft->out, &draft->eds->objects[i], count, &guess);
        memset(&draft->used[i], true, count);
        *(guess.scale == 0 ? &draft->summary->unscaled : &draft->summary->readings) += count;
    }
}

static void put_limit(struct buffer *out, const char *key, double value)
{
    buffer_printf(out, "%s = %s\n", key,
                  decimal_text(llround(value * MICRO(1)), PARAM_DECIMALS).text);
}

static void put_limits(struct buffer *out, const struct eds_object *object, double scale)
{
    double low = object->low * scale, high = object->high * scale;
    double standard = object->standard * scale;

    if (!(low >= -LIMIT_MAX && low < high && high <= LIMIT_MAX))
        return;
    put_limit(out, "min", low);
    put_limit(out, "max", high);
    if (standard >= low && standard <= high)
        put_limit(out, "default", standard);
}

static double name_param(struct draft *draft, const struct eds_object *object, char *name)
{
    double scale = guess_param(object, false, name);

    for (size_t i = 0; i < draft->summary->params; i++)
        if (strcmp(name, draft->param_names[i]) == 0)
            return guess_param(object, true, name);
    return scale;
}

static void put_params(struct draft *draft)
{
    struct draft_summary *summary = draft->summary;

    for (size_t i = 0; i < draft->eds->count && summary->params < PARAM_MAX; i++) {
        const struct eds_object *object = &draft->eds->objects[i];
        char *name = draft->param_names[summary->params];

        if (!is_open(draft, i) || !object->writable)
            continue;
        if (summary->params == 0)
            buffer_puts(draft->out,
                        "\n# To let a parameter be changed, check its min and max, take away its\n"
                        "# read_only, and add a [rule] for each that it depends on.\n");

        double scale = name_param(draft, object, name);
        buffer_printf(draft->out, "\n[param %s]\nlabel = ", name);
        put_title(draft->out, object);
        buffer_printf(draft->out, "object = %s\ntype = %s\nscale = %.9g\n",
                      object_name(object->index, object->sub).text, type_name(object), scale);
        put_limits(draft->out, object, scale);
        buffer_puts(draft->out, "read_only = yes\n");
        draft->used[i] = true;
        summary->params++;
    }
}

static void put_unused(struct draft *draft)
{
    for (size_t i = 0; i < draft->eds->count; i++) {
        const struct eds_object *object = &draft->eds->objects[i];
        const char *type = object->type == EDS_VISIBLE_STRING ? "text" : type_name(object);

        if (draft->used[i] || object->index < MAKERS_INDEX)
            continue;
        if (draft->summary->unused++ == 0)
            buffer_puts(draft->out, "\n# The objects that were left over:\n");
        buffer_printf(draft->out, "#   %-8s  %-5s  %c%c  ",
                      object_name(object->index, object->sub).text, type ? type : "other",
                      object->readable ? 'r' : '-', object->writable ? 'w' : '-');
        put_title(draft->out, object);
    }
}

bool profile_draft(const struct eds *eds, struct buffer *out, struct draft_summary *summary,
                   struct error *error)
{
    struct draft draft = {eds, out, summary, .used = xcalloc(eds->count, sizeof(bool))};

    *summary = (struct draft_summary){0};
    sample_clear(&draft.taken);
    put_board(&draft);

    bool ok = put_standard(&draft, error);
    if (ok) {
        put_readings(&draft);
        put_params(&draft);
        put_unused(&draft);
    }
    free(draft.used);
    return ok;
}
