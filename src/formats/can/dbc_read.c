/*
 * Reads a DBC file in passes: first the messages and their signals, then what other statements
 * say about those. A message or signal that cannot be read is an error; the other oddities of real
 * files cost a warning.
 */
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "core/can_id.h"
#include "core/duration.h"
#include "core/memory.h"
#include "formats/can/dbc_scanner.h"

/* Editors keep the signals that belong to no message in one of this name. */
#define ORPHANAGE "VECTOR__INDEPENDENT_SIG_MSG"

struct parser {
    struct dbc *dbc;
    const char *file;
    struct scanner scanner;
    size_t line; /* of the statement */
    bool dropping_signals;
    struct error *error;
};

/* Tables of these end with {0}. */
struct statement {
    const char *keyword;
    bool (*read)(struct parser *parser);
};

static PRINTF(2, 3) void warn(struct parser *parser, const char *format, ...)
{
    char text[ERROR_MESSAGE_MAX];
    va_list args;

    if (parser->dbc->warning_count++ >= DBC_WARNINGS_KEPT)
        return;
    va_start(args, format);
    vsnprintf(text, sizeof text, format, args);
    va_end(args);
    buffer_printf(&parser->dbc->warnings, "%s:%zu: %s\n", parser->file, parser->line, text);
}

static uint32_t key_of_number(uint64_t number)
{
    return dbc_key((uint32_t)number & CAN_EXTENDED_ID_MAX, number > CAN_STANDARD_ID_MAX);
}

/* BO_ 592 CellVoltages: 8 BMS */
static bool read_message(struct parser *parser)
{
    struct scanner *scanner = &parser->scanner;
    struct dbc *dbc = parser->dbc;
    char name[DBC_NAME_MAX + 1];
    uint64_t number, size;

    if (!scanner_unsigned(scanner, &number) || number > UINT32_MAX ||
        !scanner_word(scanner, name) || !scanner_take(scanner, ':') ||
        !scanner_unsigned(scanner, &size))
        return fail(parser->error, ERROR_INPUT,
                    "expected a message such as: BO_ 592 CellVoltages: 8 BMS");
    parser->dropping_signals = strcmp(name, ORPHANAGE) == 0;
    if (parser->dropping_signals)
        return true;
    if (dbc->message_count == DBC_MESSAGES_MAX)
        return fail(parser->error, ERROR_LIMIT, "there are over %d messages", DBC_MESSAGES_MAX);
    if (number > CAN_STANDARD_ID_MAX && number != key_of_number(number))
        warn(parser, "%s is taken to have an identifier of 29 bits", name);

    dbc->messages = grow_array(dbc->messages, dbc->message_count, sizeof *dbc->messages);
    dbc->messages[dbc->message_count++] = (struct dbc_message){
        .id = (uint32_t)number & CAN_EXTENDED_ID_MAX,
        .extended = number > CAN_STANDARD_ID_MAX,
        .name = xstrdup(name),
        .size = (size_t)MIN(size, CAN_DATA_MAX),
        .line = parser->line,
    };
    return true;
}

static void add_range(struct dbc_signal *signal, struct dbc_range range)
{
    signal->ranges = grow_array(signal->ranges, signal->range_count, sizeof *signal->ranges);
    signal->ranges[signal->range_count++] = range;
}

/* Nothing, "M", "m3" or "m2M", and then the colon. */
static bool read_multiplexing(struct scanner *scanner, struct dbc_signal *signal, uint64_t *page)
{
    if (scanner_take(scanner, 'm')) {
        signal->multiplexed = scanner_unsigned(scanner, page);
        signal->is_selector = !signal->multiplexed; /* a lone m is a known slip for M */
    }
    signal->is_selector |= scanner_take(scanner, 'M');
    return scanner_take(scanner, ':');
}

/* 11|13@0+ (0.001,0) */
static bool read_coding(struct scanner *scanner, struct dbc_signal *signal, uint64_t *start,
                        uint64_t *bits)
{
    if (!scanner_unsigned(scanner, start) || !scanner_take(scanner, '|') ||
        !scanner_unsigned(scanner, bits) || !scanner_take(scanner, '@'))
        return false;
    signal->big_endian = scanner_take(scanner, '0');
    if (!signal->big_endian && !scanner_take(scanner, '1'))
        return false;
    signal->is_signed = scanner_take(scanner, '-');
    return (signal->is_signed || scanner_take(scanner, '+')) && scanner_take(scanner, '(') &&
           scanner_real(scanner, &signal->factor) && scanner_take(scanner, ',') &&
           scanner_real(scanner, &signal->offset) && scanner_take(scanner, ')');
}

/*
 * Bit p is bit p % 8 of byte p / 8. A little-endian signal starts at its least significant bit and
 * a big-endian one at its most significant. False if it does not fit in `size` bytes.
 */
static bool place(struct dbc_signal *signal, uint64_t start, uint64_t bits, size_t size)
{
    if (bits == 0 || bits > 64 || start >= 8 * size)
        return false;

    /* Where it ends, counting through each byte in the direction in which the signal runs. */
    unsigned last = (unsigned)((signal->big_endian ? start ^ 7 : start) + bits - 1);
    unsigned lowest = signal->big_endian ? last ^ 7 : (unsigned)start;

    signal->start = (unsigned)start;
    signal->bits = (uint8_t)bits;
    signal->low_byte = (uint8_t)(lowest / 8);
    signal->low_bit = lowest % 8;
    signal->bytes_needed = (uint8_t)(last / 8 + 1);
    return signal->bytes_needed <= size;
}

/* SG_ Cell4 m1 : 11|13@0+ (1,0) [0|8191] "mV" Logger; the range is often stale, and is not used. */
static bool read_signal(struct parser *parser)
{
    struct scanner *scanner = &parser->scanner;
    struct dbc_signal signal = {0};
    char name[DBC_NAME_MAX + 1];
    uint64_t page = 0, start, bits;

    if (parser->dropping_signals)
        return true;
    if (parser->dbc->message_count == 0)
        return fail(parser->error, ERROR_INPUT, "a signal comes before any message");
    if (!scanner_word(scanner, name) || !read_multiplexing(scanner, &signal, &page) ||
        !read_coding(scanner, &signal, &start, &bits))
        return fail(parser->error, ERROR_INPUT,
                    "expected a signal such as: SG_ Cell1 : 0|16@1+ (0.001,0) [0|5] \"V\" Logger");

    struct dbc_message *message = &parser->dbc->messages[parser->dbc->message_count - 1];
    if (message->signal_count == DBC_SIGNALS_MAX)
        return fail(parser->error, ERROR_LIMIT, "%s has over %d signals", message->name,
                    DBC_SIGNALS_MAX);
    if (!place(&signal, start, bits, message->size)) {
        warn(parser, "%s is left out: it is not 1 to 64 bits within the %zu bytes of %s", name,
             message->size, message->name);
        return true;
    }

    scanner->at += strcspn(scanner->at, "\"\n");
    signal.unit = scanner_string(scanner);
    if (scanner->line != parser->line) {
        free(signal.unit);
        return fail(parser->error, ERROR_INPUT, "the unit of %s has no closing quote", name);
    }
    signal.unit = signal.unit ? signal.unit : xstrdup("");
    signal.name = xstrdup(name);
    if (signal.multiplexed)
        add_range(&signal, (struct dbc_range){page, page});
    message->signals = grow_array(message->signals, message->signal_count, sizeof signal);
    message->signals[message->signal_count++] = signal;
    return true;
}

/* These two give NULL for what the file does not have, or what has been left out of it. */
static struct dbc_message *take_message(struct parser *parser)
{
    uint64_t number;

    return scanner_unsigned(&parser->scanner, &number)
               ? dbc_find(parser->dbc, key_of_number(number))
               : NULL;
}

static struct dbc_signal *take_signal(struct parser *parser, const struct dbc_message *message)
{
    char name[DBC_NAME_MAX + 1];

    return message && scanner_word(&parser->scanner, name) ? dbc_find_signal(message, name) : NULL;
}

/* VAL_ 592 State 0 "Off" 1 "On" ; */
static bool read_value_names(struct parser *parser)
{
    struct dbc_signal *signal = take_signal(parser, take_message(parser));
    struct dbc_value_name value;

    while (signal && scanner_signed(&parser->scanner, &value.raw) &&
           (value.name = scanner_string(&parser->scanner))) {
        signal->value_names =
            grow_array(signal->value_names, signal->value_name_count, sizeof value);
        signal->value_names[signal->value_name_count++] = value;
    }
    return true;
}

/* SIG_VALTYPE_ 592 Current : 1; files confuse single with double, so the width decides. */
static bool read_value_type(struct parser *parser)
{
    struct dbc_signal *signal = take_signal(parser, take_message(parser));
    uint64_t type;

    scanner_take(&parser->scanner, ':');
    if (!signal || !scanner_unsigned(&parser->scanner, &type) || type == 0)
        return true;
    signal->is_float = signal->bits == 32 || signal->bits == 64;
    if (!signal->is_float)
        warn(parser, "%s is read as an integer: no float has %d bits", signal->name, signal->bits);
    return true;
}

/* SG_MUL_VAL_ 592 Cell4 Page 0-0, 3-5; */
static bool read_selection(struct parser *parser)
{
    struct scanner *scanner = &parser->scanner;
    const struct dbc_message *message = take_message(parser);
    struct dbc_signal *signal = take_signal(parser, message);
    struct dbc_range range;

    if (!signal)
        return true;
    if (!signal->has_own_ranges)
        signal->range_count = 0;
    signal->multiplexed = signal->has_own_ranges = true;
    signal->selector = take_signal(parser, message);
    while (scanner_unsigned(scanner, &range.low) && scanner_take(scanner, '-') &&
           scanner_unsigned(scanner, &range.high)) {
        add_range(signal, range);
        scanner_take(scanner, ',');
    }
    return true;
}

/* Takes `"attribute" OBJECT id`, if that is what the statement starts with. */
static struct dbc_message *take_attribute(struct parser *parser, const char *attribute,
                                          const char *object)
{
    struct scanner rest = parser->scanner;
    char *name = scanner_string(&rest), word[DBC_NAME_MAX + 1];
    bool found = name && strcmp(name, attribute) == 0 && scanner_word(&rest, word) &&
                 strcmp(word, object) == 0;

    free(name);
    if (!found)
        return NULL;
    parser->scanner = rest;
    return take_message(parser);
}

/* BA_ "GenMsgCycleTime" BO_ 592 100; */
static bool read_cycle_time(struct parser *parser)
{
    struct dbc_message *message = take_attribute(parser, "GenMsgCycleTime", "BO_");
    uint64_t ms;

    if (message && scanner_unsigned(&parser->scanner, &ms))
        message->cycle_ms = (int64_t)MIN(ms, DAY);
    return true;
}

/* BA_ "SystemSignalLongSymbol" SG_ 592 NameCutAt32Characters "TheWholeName"; */
static bool read_long_name(struct parser *parser)
{
    struct dbc_message *message = take_attribute(parser, "SystemMessageLongSymbol", "BO_");
    struct dbc_signal *signal =
        take_signal(parser, take_attribute(parser, "SystemSignalLongSymbol", "SG_"));
    char **name = message ? &message->name : signal ? &signal->name : NULL;
    char *quoted = name ? scanner_string(&parser->scanner) : NULL, whole[DBC_NAME_MAX + 1];

    if (quoted && scanner_word(&(struct scanner){quoted}, whole)) {
        free(*name);
        *name = xstrdup(whole);
    }
    free(quoted);
    return true;
}

static bool ends_with_line(const char *keyword)
{
    static const char *const keywords[] = {"BO_", "SG_", "VERSION", "NS_", "BS_", "BU_"};

    for (size_t i = 0; i < COUNT(keywords); i++)
        if (strcmp(keyword, keywords[i]) == 0)
            return true;
    return false;
}

/* A word alone on its line is one of those that NS_ or BU_ lists, and starts no statement. */
static bool read_statement(struct parser *parser, const struct statement *statements)
{
    struct scanner *scanner = &parser->scanner;
    char keyword[DBC_NAME_MAX + 1];

    scanner->within_line = true;
    if (!scanner_word(scanner, keyword) || scanner_peek(scanner) == '\n') {
        scanner_skip_line(scanner);
        return true;
    }
    scanner->within_line = ends_with_line(keyword);
    for (; statements->keyword; statements++)
        if (strcmp(keyword, statements->keyword) == 0 && !statements->read(parser))
            return false;
    if (!scanner->within_line)
        return scanner_skip_statement(scanner) ||
               fail(parser->error, ERROR_INPUT, "a quote in this statement is never closed");
    scanner_skip_line(scanner);
    return true;
}

static bool read_pass(struct parser *parser, const char *content,
                      const struct statement *statements)
{
    struct scanner *scanner = &parser->scanner;

    for (*scanner = (struct scanner){content, 1}; scanner_peek(scanner);
         scanner->within_line = false) {
        parser->line = scanner->line;
        if (!read_statement(parser, statements))
            return fail_in(parser->error, "%s:%zu", parser->file, parser->line);
    }
    return true;
}

static void free_message(struct dbc_message *message)
{
    for (size_t i = 0; i < message->signal_count; i++) {
        struct dbc_signal *signal = &message->signals[i];

        for (size_t j = 0; j < signal->value_name_count; j++)
            free(signal->value_names[j].name);
        free(signal->value_names);
        free(signal->ranges);
        free(signal->name);
        free(signal->unit);
    }
    free(message->signals);
    free(message->name);
}

static int compare_messages(const void *left, const void *right)
{
    const struct dbc_message *a = left, *b = right;
    uint32_t a_key = dbc_key(a->id, a->extended), b_key = dbc_key(b->id, b->extended);

    if (a_key != b_key)
        return a_key < b_key ? -1 : 1;
    return (a->line > b->line) - (a->line < b->line);
}

/* Of messages that share an identifier, the first in the file stays. */
static void sort_messages(struct parser *parser)
{
    struct dbc *dbc = parser->dbc;
    struct dbc_message *kept = dbc->messages, *end = kept + dbc->message_count;

    qsort(dbc->messages, dbc->message_count, sizeof *dbc->messages, compare_messages);
    for (struct dbc_message *message = kept + 1; message < end; message++) {
        if (message->id != kept->id || message->extended != kept->extended) {
            *++kept = *message;
            continue;
        }
        parser->line = message->line;
        warn(parser, "%s is left out: %s has the same identifier", message->name, kept->name);
        free_message(message);
        dbc->message_count--;
    }
}

/* False for a selector that is missing, and for selectors that select each other. */
static bool is_reachable(const struct dbc_signal *signal)
{
    for (int depth = 0; signal && depth <= DBC_NESTING_MAX; depth++, signal = signal->selector)
        if (!signal->multiplexed)
            return true;
    return false;
}

static void link_selectors(struct parser *parser, struct dbc_message *message)
{
    struct dbc_signal *signals = message->signals;
    const struct dbc_signal *selector = NULL;
    size_t selectors = 0;

    for (size_t i = 0; i < message->signal_count; i++) {
        if (signals[i].is_selector && !signals[i].multiplexed) {
            selector = &signals[i];
            selectors++;
        }
    }
    for (size_t i = 0; i < message->signal_count; i++)
        if (signals[i].multiplexed && !signals[i].has_own_ranges && selectors == 1)
            signals[i].selector = selector;

    parser->line = message->line;
    for (size_t i = 0; i < message->signal_count; i++) {
        if (!is_reachable(&signals[i])) {
            warn(parser, "%s of %s is never decoded: it has no usable selector", signals[i].name,
                 message->name);
            signals[i].selector = NULL;
        }
    }
}

static bool parse(struct parser *parser, const char *content)
{
    static const struct statement layout[] = {{"BO_", read_message}, {"SG_", read_signal}, {0}};
    static const struct statement details[] = {
        {"VAL_", read_value_names},
        {"SIG_VALTYPE_", read_value_type},
        {"SG_MUL_VAL_", read_selection},
        {"BA_", read_cycle_time},
        {0},
    };
    /* Last, since the other statements know a signal by its short name. */
    static const struct statement names[] = {{"BA_", read_long_name}, {0}};

    if (!read_pass(parser, content, layout))
        return false;
    if (parser->dbc->message_count == 0)
        return fail(parser->error, ERROR_INPUT,
                    "%s is not a DBC file: it has no message, such as \"BO_ 592 Cells: 8 BMS\"",
                    parser->file);
    sort_messages(parser);
    if (!read_pass(parser, content, details) || !read_pass(parser, content, names))
        return false;
    for (size_t i = 0; i < parser->dbc->message_count; i++)
        link_selectors(parser, &parser->dbc->messages[i]);
    return true;
}

bool dbc_read(struct dbc *dbc, struct text *text, struct error *error)
{
    struct buffer content = {0};

    *dbc = (struct dbc){0};
    if (!text)
        return false;

    char *file = xstrdup(text_name(text));
    for (const char *line; (line = text_line(text, NULL));) {
        buffer_puts(&content, line);
        buffer_putc(&content, '\n');
    }
    bool ok = text_close(text, error) &&
              parse(&(struct parser){dbc, file, .error = error}, buffer_text(&content));
    if (!ok)
        dbc_free(dbc);
    buffer_free(&content);
    free(file);
    return ok;
}

bool dbc_load(struct dbc *dbc, const char *path, struct error *error)
{
    return dbc_read(dbc, text_open(path, DBC_FILE_MAX, error), error);
}

void dbc_free(struct dbc *dbc)
{
    for (size_t i = 0; i < dbc->message_count; i++)
        free_message(&dbc->messages[i]);
    free(dbc->messages);
    buffer_free(&dbc->warnings);
    *dbc = (struct dbc){0};
}
