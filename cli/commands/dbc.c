/* bmsctl dbc: what a DBC file describes, what a log holds by it, and what a mapping makes of it. */
#include <inttypes.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>

#include "cli/command.h"
#include "core/can_id.h"
#include "core/timestamp.h"
#include "drivers/dbc/mapping.h"
#include "drivers/dbc/pattern.h"
#include "formats/can/candump.h"
#include "formats/text/json.h"
#include "formats/text/resource.h"

/* Without matches, it shows every signal. */
struct signal_filter {
    const struct dbc *dbc;
    struct matches matches;
    bool json;
};

static bool is_shown(const struct signal_filter *view, const struct dbc_signal *signal)
{
    for (size_t i = 0; i < view->matches.count; i++)
        if (view->matches.items[i].signal == signal)
            return true;
    return view->matches.count == 0;
}

static int id_digits(const struct dbc_message *message)
{
    return message->extended ? CAN_EXTENDED_ID_DIGITS : CAN_STANDARD_ID_DIGITS;
}

/* "Page = 0, 3-5", or nothing. */
static void put_selection(struct buffer *out, const struct dbc_signal *signal)
{
    for (size_t i = 0; signal->selector && i < signal->range_count; i++) {
        const struct dbc_range *range = &signal->ranges[i];

        buffer_printf(out, "%s%s%" PRIu64, i ? "" : signal->selector->name, i ? ", " : " = ",
                      range->low);
        if (range->high != range->low)
            buffer_printf(out, "-%" PRIu64, range->high);
    }
}

static const char *type_of(const struct dbc_signal *signal)
{
    return signal->is_float ? "float" : signal->is_signed ? "signed" : "unsigned";
}

static json_t *signal_json(const struct dbc_signal *signal, const char *selection)
{
    json_t *values = json_array();

    for (size_t i = 0; i < signal->value_name_count; i++)
        json_array_append_new(values, json_pack("[I, s]", (json_int_t)signal->value_names[i].raw,
                                                signal->value_names[i].name));
    return json_pack("{s:s, s:i, s:i, s:s, s:s, s:f, s:f, s:s, s:o, s:o}", "name", signal->name,
                     "start", signal->start, "bits", signal->bits, "byte_order",
                     signal->big_endian ? "big" : "little", "type", type_of(signal), "factor",
                     signal->factor, "offset", signal->offset, "unit", signal->unit, "when",
                     json_text_or_null(selection), "values", values);
}

static void print_signal(const struct dbc_signal *signal, const char *selection)
{
    printf("  %-34s %3u|%-2d %-6s %-8s x %g", signal->name, signal->start, signal->bits,
           signal->big_endian ? "big" : "little", type_of(signal), signal->factor);
    if (signal->offset != 0)
        printf(" %c %g", signal->offset < 0 ? '-' : '+', fabs(signal->offset));
    printf("%s%s%s%s", *signal->unit ? " " : "", signal->unit, *selection ? ", when " : "",
           selection);
    for (size_t i = 0; i < signal->value_name_count; i++)
        printf("%s%" PRId64 " %s", i ? ", " : "; ", signal->value_names[i].raw,
               signal->value_names[i].name);
    putchar('\n');
}

static void print_heading(const struct dbc_message *message)
{
    printf("%0*X %s, %zu bytes", id_digits(message), message->id, message->name, message->size);
    if (message->cycle_ms > 0)
        printf(", every %" PRId64 " ms", message->cycle_ms);
    putchar('\n');
}

static void list_message(const struct signal_filter *view, const struct dbc_message *message,
                         json_t *all)
{
    struct buffer selection = {0};
    json_t *signals = json_array();
    bool wanted = view->matches.count == 0;

    for (size_t i = 0; i < view->matches.count; i++)
        wanted |= view->matches.items[i].message == message;
    if (wanted && !view->json)
        print_heading(message);
    for (size_t i = 0; i < message->signal_count; i++) {
        const struct dbc_signal *signal = &message->signals[i];

        if (!is_shown(view, signal))
            continue;
        buffer_clear(&selection);
        put_selection(&selection, signal);
        if (view->json)
            json_array_append_new(signals, signal_json(signal, buffer_text(&selection)));
        else
            print_signal(signal, buffer_text(&selection));
    }
    if (wanted)
        json_array_append_new(all, json_pack("{s:i, s:b, s:s, s:i, s:i, s:O}", "id", message->id,
                                             "extended", message->extended, "name", message->name,
                                             "bytes", (int)message->size, "cycle_ms",
                                             (int)message->cycle_ms, "signals", signals));
    json_decref(signals);
    buffer_free(&selection);
}

static bool list_signals(const struct signal_filter *view)
{
    json_t *messages = json_array();

    for (size_t i = 0; i < view->dbc->message_count; i++)
        list_message(view, &view->dbc->messages[i], messages);
    if (view->json)
        json_print(messages);
    json_decref(messages);
    return true;
}

/* Names have no character that JSON would have to escape. */
static void put_name(struct buffer *out, const char *name, bool json)
{
    buffer_puts(out, json ? "\"" : "");
    buffer_puts(out, name);
    buffer_puts(out, json ? "\"" : "");
}

/* Fifteen digits hide the binary fractions of factors such as 0.1; counters stay whole. */
static void put_value(struct buffer *out, const struct dbc_signal *signal, uint64_t bits)
{
    enum {
        NUMBER_MAX = 32
    };
    double value = dbc_value(signal, bits);
    bool plain = !signal->is_float && signal->factor == 1 && signal->offset == 0;

    if (plain && (signal->is_signed || bits <= INT64_MAX))
        buffer_put_decimal(out, dbc_raw(signal, bits), 0);
    else if (plain)
        buffer_printf(out, "%" PRIu64, bits);
    else if (isfinite(value))
        buffer_commit(out, (size_t)strfromd(buffer_reserve(out, NUMBER_MAX), NUMBER_MAX, "%.15g",
                                            value + 0.0));
    else
        buffer_puts(out, "null");
}

/* Returns how many the frame holds. */
static size_t put_signals(struct buffer *out, const struct signal_filter *view,
                          const struct dbc_message *message, const struct can_message *frame)
{
    struct dbc_reader reader = {frame};
    size_t count = 0;
    uint64_t bits;

    for (size_t i = 0; i < message->signal_count; i++) {
        const struct dbc_signal *signal = &message->signals[i];

        if (!dbc_extract(&reader, signal, &bits) || !is_shown(view, signal))
            continue;
        buffer_puts(out, !view->json ? " " : count > 0 ? "," : "");
        put_name(out, signal->name, view->json);
        buffer_putc(out, view->json ? ':' : '=');
        put_value(out, signal, bits);
        count++;
    }
    return count;
}

static void print_frame(const struct signal_filter *view, const struct dbc_message *message,
                        const struct candump_entry *entry, struct buffer *line)
{
    bool timed = entry->clock == CANDUMP_EPOCH;

    buffer_clear(line);
    buffer_puts(line, view->json ? "{\"time\":" : "");
    if (timed)
        put_name(line, timestamp_text(entry->time_us / 1000).text, view->json);
    else
        buffer_puts(line, view->json ? "null" : "-");
    buffer_puts(line, view->json ? ",\"message\":" : " ");
    put_name(line, message->name, view->json);
    buffer_puts(line, view->json ? ",\"signals\":{" : "");
    if (put_signals(line, view, message, &entry->frame) > 0 || view->matches.count == 0) {
        buffer_puts(line, view->json ? "}}\n" : "\n");
        fwrite(line->data, line->length, 1, stdout);
    }
}

static bool decode_log(const struct signal_filter *view, const char *path, struct error *error)
{
    struct text *log = text_open(path, TEXT_ANY_SIZE, error);
    size_t described = 0, others = 0, unreadable = 0;
    struct candump_entry entry;
    struct buffer line = {0};

    if (!log)
        return false;
    if (text_progress(log) < 0)
        setvbuf(stdout, NULL, _IOLBF, 0); /* a pipe: the frames are wanted as they come */
    for (const char *text; !ferror(stdout) && (text = text_line(log, NULL));) {
        enum candump_line kind = candump_read(text, &entry);

        unreadable += kind == CANDUMP_INVALID;
        if (kind != CANDUMP_FRAME)
            continue;

        const struct dbc_message *message =
            dbc_find(view->dbc, dbc_key(entry.frame.id, entry.frame.extended));
        ++*(message ? &described : &others);
        if (message)
            print_frame(view, message, &entry, &line);
    }
    buffer_free(&line);
    if (!text_close(log, error))
        return false;
    if (fflush(stdout) != 0 || ferror(stdout))
        return fail(error, ERROR_FAILED, "cannot write the output: %m");
    if (others + unreadable > 0)
        fprintf(stderr, "frames that the file does not describe: %zu; unreadable lines: %zu\n",
                others, unreadable);
    return described > 0 ||
           fail(error, ERROR_INPUT, "%s has no candump line of a message in the DBC file", path);
}

static const char *name_of(const struct dbc_signal *signal)
{
    return signal ? signal->name : NULL;
}

static void show_binding(const struct mapping *mapping, const struct binding *binding, json_t *all)
{
    struct channel_name name =
        map_target_name(mapping->slots[binding->rule->first_slot + binding->item]);
    const char *roles[] = {"index", "valid", "when"};
    const char *companions[] = {name_of(binding->index), name_of(binding->valid),
                                name_of(binding->when)};

    if (all) {
        json_array_append_new(all,
                              json_pack("{s:s, s:s, s:s, s:f, s:f, s:s?, s:s?, s:s?}", "reading",
                                        name.text, "message", binding->message->name, "signal",
                                        binding->signal->name, "scale", binding->scale.factor,
                                        "offset", binding->scale.offset, roles[0], companions[0],
                                        roles[1], companions[1], roles[2], companions[2]));
        return;
    }
    printf("%-32s %s.%s", name.text, binding->message->name, binding->signal->name);
    if (binding->scale.factor != 1)
        printf(" x %g", binding->scale.factor);
    if (binding->scale.offset != 0)
        printf(" %+g", binding->scale.offset);
    for (size_t i = 0; i < COUNT(roles); i++)
        if (companions[i])
            printf(", %s %s", roles[i], companions[i]);
    putchar('\n');
}

static bool show_mapping(const struct signal_filter *view, const struct options *flags,
                         struct error *error)
{
    struct mapping mapping;

    if (!mapping_read(&mapping, view->dbc,
                      resource_open_option("mappings", flags, "mapping", error), error))
        return false;

    json_t *all = view->json ? json_array() : NULL;
    for (size_t i = 0; i < mapping.binding_count; i++)
        if (is_shown(view, mapping.bindings[i].signal))
            show_binding(&mapping, &mapping.bindings[i], all);
    if (all)
        json_print(all);
    json_decref(all);
    mapping_free(&mapping);
    return true;
}

static bool show(const struct invocation *call, struct signal_filter *view, struct error *error)
{
    const char *log = options_text(&call->flags, "decode", NULL);
    bool mapping = options_text(&call->flags, "mapping", NULL) != NULL;

    if (log && mapping)
        return fail(error, ERROR_USAGE,
                    "to decode by a mapping: bmsctl decode --driver dbc -o dbc=FILE "
                    "-o mapping=FILE LOG");
    if (call->arg_count > 1 && !pattern_find(view->dbc, call->args[1], &view->matches, error))
        return false;
    if (log)
        return decode_log(view, log, error);
    return mapping ? show_mapping(view, &call->flags, error) : list_signals(view);
}

static bool run(const struct invocation *call, struct error *error)
{
    struct dbc dbc;
    struct signal_filter view = {&dbc, .json = call->json};

    if (!dbc_load(&dbc, call->args[0], error))
        return false;
    fputs(buffer_text(&dbc.warnings), stderr);
    if (dbc.warning_count > DBC_WARNINGS_KEPT)
        fprintf(stderr, "and %zu more warnings\n", dbc.warning_count - DBC_WARNINGS_KEPT);

    bool ok = show(call, &view, error);
    free(view.matches.items);
    dbc_free(&dbc);
    return ok;
}

static const struct option_spec flags[] = {
    {"decode", "LOG", "print the signals in each frame of candump's output; - is standard input"},
    {"mapping", "FILE", "check a mapping, and show which signal feeds which reading"},
    {0},
};

const struct command dbc_command = {
    .name = "dbc",
    .group = GROUP_CONNECT,
    .summary = "list the signals of a DBC file, or decode CAN traffic into them",
    .synopsis = "FILE [PATTERN] [--decode LOG | --mapping FILE]",
    .min_args = 1,
    .max_args = 2,
    .flags = flags,
    .help = "It helps to write the mapping that the dbc driver needs. PATTERN is as in a mapping:\n"
            "SIGNAL or MESSAGE.SIGNAL, where # stands for a number and * for anything.\n"
            "\n"
            "  bmsctl dbc bms.dbc\n"
            "  bmsctl dbc bms.dbc 'Cell#'\n"
            "  candump -L can0 | bmsctl dbc bms.dbc '*Current*' --decode -\n"
            "  bmsctl dbc foxbms.dbc --mapping foxbms\n",
    .run = run,
};
