#include "drivers/fsull/pack.h"

#include <stdlib.h>
#include <string.h>
#include <strings.h>

#include "core/can_id.h"
#include "core/plausible.h"
#include "protocol/fields.h"

enum {
    UNCONVERTED = 0xffff, /* what the LTC6804 reads before its first conversion */
    HOTTEST = 200,        /* in °C; a byte above it is a frost */
};

static int compare_modules(const void *left, const void *right)
{
    const struct fsull_module *a = left, *b = right;

    return (a->id > b->id) - (a->id < b->id);
}

static bool parse_ids(struct fsull_pack *pack, const char *text, struct error *error)
{
    pack->wanted = 0;
    do {
        char *end;
        unsigned long id = strtoul(text, &end, strncasecmp(text, "0x", 2) == 0 ? 16 : 10);

        if (end == text || id > CAN_STANDARD_ID_MAX || fsull_pack_module(pack, (uint32_t)id))
            return fail(error, ERROR_USAGE, "expected different 11-bit identifiers: 1, 2, 0x105");
        if (pack->wanted == FSULL_MODULES_MAX)
            return fail(error, ERROR_LIMIT, "a pack has %d modules at most", FSULL_MODULES_MAX);
        pack->modules[pack->wanted++].id = (uint32_t)id;
        text = end + strspn(end, ", \t");
    } while (*text);
    pack->count = pack->wanted;
    qsort(pack->modules, pack->count, sizeof *pack->modules, compare_modules);
    return true;
}

bool fsull_pack_configure(struct fsull_pack *pack, const struct options *options,
                          struct error *error)
{
    const char *ids = options_text(options, "ids", NULL);
    int count = 0;

    pack->cells = FSULL_CELLS;
    pack->temps = FSULL_TEMPS;
    if (!options_integer(options, "modules", 1, FSULL_MODULES_MAX, &count, error) ||
        !options_integer(options, "module_cells", 1, FSULL_CELLS, &pack->cells, error) ||
        !options_integer(options, "module_temps", 0, FSULL_TEMPS, &pack->temps, error) ||
        !options_number(options, "scale_v", 1e-6, 1, &pack->scale_v, error) ||
        !options_number(options, "offset_v", -6, 6, &pack->offset_v, error))
        return false;
    if (pack->offset_v != 0 && pack->scale_v == 0) {
        error_set(error, ERROR_USAGE, "it needs scale_v too");
        return options_blame(options, "offset_v", error);
    }

    pack->count = (size_t)count;
    pack->wanted = count ? pack->count : FSULL_MODULES_MAX;
    for (size_t i = 0; i < pack->wanted; i++)
        pack->modules[i].id = (uint32_t)i + 1;
    if (!ids)
        return true;
    return (parse_ids(pack, ids, error) &&
            (count == 0 || pack->count == (size_t)count ||
             fail(error, ERROR_USAGE, "it lists %zu, but modules is %d", pack->count, count))) ||
           options_blame(options, "ids", error);
}

void fsull_pack_clear(struct fsull_pack *pack)
{
    for (size_t i = 0; i < pack->wanted; i++)
        pack->modules[i] = (struct fsull_module){pack->modules[i].id};
    pack->told_of_low_byte = false;
}

bool fsull_pack_disown(struct fsull_pack *pack, struct fsull_module *module)
{
    bool set_the_count = pack->count < pack->wanted && module->expires != 0 &&
                         module + 1 == pack->modules + pack->count;
    size_t heard = pack->count;

    *module = (struct fsull_module){module->id};
    while (heard > 0 && pack->modules[heard - 1].expires == 0)
        heard--;
    if (set_the_count)
        pack->count = heard;
    return heard > 0;
}

struct fsull_module *fsull_pack_module(struct fsull_pack *pack, uint32_t id)
{
    for (size_t i = 0; i < pack->wanted; i++)
        if (pack->modules[i].id == id)
            return &pack->modules[i];
    return NULL;
}

bool fsull_report_is_sound(const struct fsull_report *report)
{
    return report->kind == FSULL_CELL
               ? report->position <= FSULL_CELLS
               : report->kind == FSULL_TEMPERATURE && report->position < FSULL_TEMPS;
}

struct heard *fsull_pack_place(struct fsull_pack *pack, const struct fsull_report *report)
{
    struct fsull_module *module = fsull_pack_module(pack, report->id);

    if (report->kind == FSULL_CELL)
        return report->position < (unsigned)pack->cells ? &module->cells[report->position] : NULL;
    return report->position < (unsigned)pack->temps ? &module->temps[report->position] : NULL;
}

static int32_t voltage_of(struct fsull_pack *pack, const struct fsull_report *report)
{
    int32_t value = VALUE_UNKNOWN;

    if (report->has_high_byte) {
        value = report->value == UNCONVERTED ? VALUE_UNKNOWN : report->value;
    } else if (pack->scale_v != 0) {
        value = value_from_double(report->value * pack->scale_v + pack->offset_v, VOLT_DECIMALS);
    } else if (!pack->told_of_low_byte) {
        pack->told_of_low_byte = true;
        driver_notice(pack->host, SEVERITY_WARNING, "no_cell_voltages",
                      "Cell voltages are unknown: the published firmware sends only the low 8 bits "
                      "of each 16-bit count. Send the high byte as a fifth byte or, if yours "
                      "scales the voltage to fit, set scale_v and offset_v.");
    }
    return report->value >= 0 ? plausible_value((struct channel){LIST_CELLS_V, 1}, value)
                              : VALUE_UNKNOWN;
}

/* Read as plainly signed, the 130 °C of a cell that is running away would be a deep frost. */
static int32_t temperature_of(const struct fsull_report *report)
{
    if (report->value < 0 || report->value > UINT8_MAX)
        return VALUE_UNKNOWN;
    return (report->value > HOTTEST ? report->value - (UINT8_MAX + 1) : report->value) * DEGREE;
}

void fsull_pack_take(struct fsull_pack *pack, const struct fsull_report *report, int64_t expires)
{
    struct fsull_module *module = fsull_pack_module(pack, report->id);
    struct heard *place = fsull_pack_place(pack, report);

    module->expires = expires;
    pack->count = MAX(pack->count, (size_t)(module - pack->modules) + 1);
    if (place && report->kind == FSULL_CELL) {
        *place = (struct heard){voltage_of(pack, report), expires};
        module->balancing[report->position] = report->balancing;
    } else if (place) {
        *place = (struct heard){temperature_of(report), expires};
    }
}

static bool all_heard(const struct heard *values, int count)
{
    while (count > 0 && values[count - 1].expires != 0)
        count--;
    return count == 0;
}

bool fsull_pack_is_whole(const struct fsull_pack *pack)
{
    for (size_t i = 0; i < pack->wanted; i++)
        if (!all_heard(pack->modules[i].cells, pack->cells) ||
            !all_heard(pack->modules[i].temps, pack->temps))
            return false;
    return true;
}

static void add_module(const struct fsull_pack *pack, const struct fsull_module *module,
                       int64_t now, struct sample *sample)
{
    struct value_list *cells = &sample->lists[LIST_CELLS_V], *temps = &sample->lists[LIST_TEMPS_C];

    for (int i = 0; i < pack->cells; i++) {
        if (now < module->cells[i].expires)
            set_put(&sample->balancing, cells->count, module->balancing[i]);
        list_put(cells, cells->count, heard_value(&module->cells[i], now));
    }
    for (int i = 0; i < pack->temps; i++)
        list_put(temps, temps->count, heard_value(&module->temps[i], now));
}

void fsull_pack_sample(const struct fsull_pack *pack, int64_t now, bool overdue,
                       struct sample *sample)
{
    int32_t online = 0;

    sample_clear(sample);
    sample->balancing.presence = SET_UNKNOWN;
    sample->flags.presence = SET_KNOWN;
    for (size_t i = 0; i < pack->count; i++) {
        const struct fsull_module *module = &pack->modules[i];

        add_module(pack, module, now, sample);
        if (now < module->expires)
            online++;
        else if (overdue || module->expires != 0)
            set_put(&sample->flags, FLAG_MODULE_MISSING, true);
    }
    sample->readings[READING_MODULES] = (int32_t)pack->count;
    sample->readings[READING_MODULES_ONLINE] = online;
}
