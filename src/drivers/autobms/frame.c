#include "drivers/autobms/frame.h"

#include <stdlib.h>
#include <string.h>

#include "core/memory.h"
#include "core/names.h"
#include "core/plausible.h"
#include "formats/text/reader.h"

enum frame_field {
    FIELD_PARAMS,
    FIELD_CELLS,
    FIELD_FLAGS,
    FIELD_CONFIG_MODE,
    FIELD_BALANCING,
    FIELD_TEMPS,
    FIELD_CURRENT,
    FIELD_SOC,
    FIELD_SOH,
    FIELD_OUTPUT,
    FIELD_COUNTER,
    FIELD_OUTPUT_OR_COUNTER,
    FIELD_CHARGE,
    FIELD_SKIP,
    FIELD_COUNT
};

static const struct {
    const char *name;
    uint8_t width;
    bool required;
} fields[FIELD_COUNT] = {
    [FIELD_PARAMS] = {"params", AUTOBMS_PARAMS, .required = true},
    [FIELD_CELLS] = {"cells_v", AUTOBMS_CELLS, .required = true},
    [FIELD_FLAGS] = {"flags", AUTOBMS_FLAGS, .required = true},
    [FIELD_CONFIG_MODE] = {"config_mode", 1, .required = true},
    [FIELD_BALANCING] = {"balancing", 1},
    [FIELD_TEMPS] = {"temps_c", AUTOBMS_TEMPS},
    [FIELD_CURRENT] = {"current_a", 1},
    [FIELD_SOC] = {"soc_pct", 1},
    [FIELD_SOH] = {"soh_pct", 1},
    [FIELD_OUTPUT] = {"output_on", 1},
    [FIELD_COUNTER] = {"charge_counter_ah", 1},
    [FIELD_OUTPUT_OR_COUNTER] = {"output_or_counter", 1},
    [FIELD_CHARGE] = {"charge_auto", AUTOBMS_CHARGE_ELEMENTS},
    [FIELD_SKIP] = {"skip", 1},
};

#define FIRMWARE_ORDER(charge)                                                                     \
    "params balancing cells_v temps_c current_a " charge " flags config_mode"

/* `auto` tries the first two. */
static const struct {
    const char *name;
    const char *fields;
} known_orders[] = {
    {"firmware", FIRMWARE_ORDER("charge_auto")},
    {"gui", "params current_a temps_c soc_pct soh_pct output_on balancing cells_v flags "
            "config_mode"},
    {"counter-soc-soh", FIRMWARE_ORDER("charge_counter_ah soc_pct soh_pct")},
    {"soc-soh-counter", FIRMWARE_ORDER("soc_pct soh_pct charge_counter_ah")},
    {"soc-soh-output", FIRMWARE_ORDER("soc_pct soh_pct output_on")},
};

static const char usual_flags[] = "over_temperature under_temperature over_current "
                                  "cell_over_voltage cell_under_voltage charge_too_hot "
                                  "charge_too_cold";

static const char separators[] = ", \t";

static bool order_has(const struct autobms_order *order, enum frame_field field)
{
    for (size_t i = 0; i < order->count; i++)
        if (order->elements[i].field == field)
            return true;
    return false;
}

static bool add_field(struct autobms_order *order, const char *name, struct error *error)
{
    struct spelling spelling = {.typed = name};
    enum frame_field field = 0;

    while (field < FIELD_COUNT && !name_equals(name, fields[field].name))
        spelling_offer(&spelling, fields[field++].name);
    if (field == FIELD_COUNT) {
        for (size_t i = 0; i < COUNT(known_orders); i++)
            spelling_offer(&spelling, known_orders[i].name);
        spelling_report(&spelling, "order or element", error);
        return false;
    }

    if (field != FIELD_SKIP && order_has(order, field))
        return fail(error, ERROR_USAGE, "%s is listed twice", name);
    if (order->count + fields[field].width > AUTOBMS_ELEMENTS_MAX)
        return fail(error, ERROR_LIMIT, "a frame may have up to %d elements", AUTOBMS_ELEMENTS_MAX);
    for (uint8_t i = 0; i < fields[field].width; i++)
        order->elements[order->count++] = (struct autobms_element){field, i};
    return true;
}

static bool add_order(struct autobms_layout *layout, const char *list, struct error *error)
{
    struct autobms_order *order = &layout->orders[layout->order_count++];
    char *copy = xstrdup(list), *rest = copy;
    bool ok = true;

    for (const char *name; ok && (name = strtok_r(rest, separators, &rest));)
        ok = add_field(order, name, error);
    free(copy);

    for (enum frame_field field = 0; ok && field < FIELD_COUNT; field++)
        if (fields[field].required && !order_has(order, field))
            return fail(error, ERROR_USAGE, "the list needs %s", fields[field].name);
    return ok;
}

static bool read_orders(struct autobms_layout *layout, const char *choice, struct error *error)
{
    for (size_t i = 0; i < COUNT(known_orders); i++)
        if ((name_equals(choice, "auto") && i < COUNT(layout->orders)) ||
            name_equals(choice, known_orders[i].name))
            add_order(layout, known_orders[i].fields, error);
    return layout->order_count > 0 || add_order(layout, choice, error);
}

static bool read_flags(struct autobms_layout *layout, const char *list, struct error *error)
{
    char *copy = xstrdup(list), *rest = copy;
    size_t count = 0;
    bool ok = true;

    for (const char *name; ok && (name = strtok_r(rest, separators, &rest)); count++)
        if (count < AUTOBMS_FLAGS && !flag_find(name, &layout->flags[count]))
            ok = fail(error, ERROR_USAGE, "unknown flag \"%s\"; the usual ones are %s", name,
                      usual_flags);
    free(copy);
    if (ok && count != AUTOBMS_FLAGS)
        return fail(error, ERROR_USAGE, "list %d flags, not %zu", AUTOBMS_FLAGS, count);
    return ok;
}

bool autobms_layout_read(struct autobms_layout *layout, const struct options *options,
                         struct error *error)
{
    *layout = (struct autobms_layout){0};
    if (!read_orders(layout, options_text(options, "order", "auto"), error))
        return options_blame(options, "order", error);
    if (!read_flags(layout, options_text(options, "flag_order", usual_flags), error))
        return options_blame(options, "flag_order", error);
    return true;
}

/* Returns how many elements there are, which may be more than were kept. */
static size_t split(char *text, const char *elements[AUTOBMS_ELEMENTS_MAX])
{
    size_t count = 0;
    bool spaced = strpbrk(text, " \t\r\f\v"); /* which is rare, and trimming each is slow */

    text = text_trim(text);
    text += *text == ',';
    for (char *end; *text; text = end) {
        for (end = text; *end && *end != ','; end++)
            continue;
        if (*end)
            *end++ = '\0';
        if (count < AUTOBMS_ELEMENTS_MAX)
            elements[count] = spaced ? text_trim(text) : text;
        count++;
    }
    return count;
}

static bool parse_number(const char *text, int32_t *value)
{
    char *end;

    *value = value_of(strtoll(text, &end, 10));
    return end > text && *end == '\0';
}

static bool parse_bit(const char *text, int32_t *value)
{
    *value = *text == '1';
    return strcmp(text, "0") == 0 || strcmp(text, "1") == 0;
}

static bool parse_flag(const char *text, enum flag flag, struct set *flags)
{
    int32_t raised;

    if (!parse_bit(text, &raised))
        return false;
    set_put(flags, flag, raised || set_has(flags, flag));
    return true;
}

static bool parse_balancing(const char *text, struct set *balancing)
{
    if (strlen(text) != AUTOBMS_CELLS || strspn(text, "01") != AUTOBMS_CELLS)
        return false;
    for (size_t i = 0; i < AUTOBMS_CELLS; i++)
        set_put(balancing, i, text[i] == '1');
    return true;
}

static bool parse_element(const struct autobms_layout *layout, struct autobms_element element,
                          const char *text, struct autobms_frame *frame)
{
    switch (element.field) {
    case FIELD_PARAMS:
        return parse_number(text, &frame->params[element.index]);
    case FIELD_CELLS:
        return parse_number(text, &frame->cells[element.index]);
    case FIELD_FLAGS:
        return parse_flag(text, layout->flags[element.index], &frame->flags);
    case FIELD_CONFIG_MODE:
        return parse_bit(text, &frame->config_mode);
    case FIELD_BALANCING:
        return parse_balancing(text, &frame->balancing);
    case FIELD_TEMPS:
        return parse_number(text, &frame->temps[element.index]);
    case FIELD_CURRENT:
        return parse_number(text, &frame->current);
    case FIELD_SOC:
        return parse_number(text, &frame->soc);
    case FIELD_SOH:
        return parse_number(text, &frame->soh);
    case FIELD_OUTPUT:
        return parse_bit(text, &frame->output_on);
    case FIELD_COUNTER:
        return parse_number(text, &frame->charge_counter);
    case FIELD_CHARGE:
        return parse_number(text, &frame->charge[element.index]);
    case FIELD_OUTPUT_OR_COUNTER:
        if (parse_bit(text, &frame->output_on))
            return true;
        frame->output_on = VALUE_ABSENT;
        return parse_number(text, &frame->charge_counter);
    default:
        return true;
    }
}

static bool parse_in_order(const struct autobms_layout *layout, const struct autobms_order *order,
                           const char *const *elements, struct autobms_frame *frame)
{
    *frame = (struct autobms_frame){
        .temps = {VALUE_ABSENT, VALUE_ABSENT},
        .current = VALUE_ABSENT,
        .soc = VALUE_ABSENT,
        .soh = VALUE_ABSENT,
        .output_on = VALUE_ABSENT,
        .charge_counter = VALUE_ABSENT,
        .charge = {VALUE_ABSENT},
    };
    for (size_t i = 0; i < order->count; i++)
        if (!parse_element(layout, order->elements[i], elements[i], frame))
            return false;
    return true;
}

bool autobms_frame_parse(const struct autobms_layout *layout, char *text,
                         struct autobms_frame *frame, enum reject *reason)
{
    const char *elements[AUTOBMS_ELEMENTS_MAX];
    size_t count = split(text, elements);

    *reason = REJECT_LENGTH;
    for (size_t i = 0; i < layout->order_count; i++) {
        if (count != layout->orders[i].count)
            continue;
        if (parse_in_order(layout, &layout->orders[i], elements, frame))
            return true;
        *reason = REJECT_FORMAT;
    }
    return false;
}

size_t autobms_frame_cells(const struct autobms_frame *frame)
{
    int32_t count = autobms_count(frame->params[AUTOBMS_CELLS_SERIES]);

    return count >= 1 && count <= AUTOBMS_CELLS ? (size_t)count : AUTOBMS_CELLS;
}

bool autobms_frame_has_tripped(const struct autobms_frame *frame)
{
    return set_has(&frame->flags, FLAG_OVER_TEMPERATURE) ||
           set_has(&frame->flags, FLAG_UNDER_TEMPERATURE) ||
           set_has(&frame->flags, FLAG_OVER_CURRENT);
}

void autobms_frame_sample(const struct autobms_frame *frame, struct sample *sample)
{
    sample_clear(sample);
    for (size_t i = 0; i < autobms_frame_cells(frame); i++) {
        int32_t cell = frame->cells[i];

        list_put(&sample->lists[LIST_CELLS_V], i,
                 value_known(cell) ? value_of((int64_t)cell * MILLIVOLT) : cell);
        if (frame->balancing.presence == SET_KNOWN)
            set_put(&sample->balancing, i, set_has(&frame->balancing, i));
    }
    for (size_t i = 0; i < AUTOBMS_TEMPS && frame->temps[i] != VALUE_ABSENT; i++)
        list_put(&sample->lists[LIST_TEMPS_C], i, frame->temps[i]);

    sample->readings[READING_CURRENT_A] = frame->current;
    sample->readings[READING_SOC_PCT] = frame->soc;
    sample->readings[READING_SOH_PCT] = frame->soh;
    sample->readings[READING_OUTPUT_ON] = frame->output_on;
    sample->readings[READING_CHARGE_COUNTER_AH] = frame->charge_counter;
    sample->readings[READING_CONFIG_MODE] = frame->config_mode;
    sample->flags = frame->flags;
    sample_drop_implausible(sample);
}
