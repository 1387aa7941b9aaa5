/*
 * The text console of Pylontech and Pytes stacks; console/table.h has its tables. A reply is:
 *
 *   the command, echoed   @   the body   Command completed successfully   $$   the prompt, pylon>
 *
 * pwr gives the totals of all modules, bat N the cells of one, and info N its identity. A
 * high-voltage stack is a single battery, and takes no numbers. Current is positive when charging.
 *
 * Other commands change protections or shut the stack down. No text but these three is ever sent.
 */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "core/decimal.h"
#include "core/memory.h"
#include "core/utf8.h"
#include "drivers/console/table.h"
#include "formats/text/reader.h"
#include "protocol/lines.h"
#include "protocol/poller.h"

enum console_command {
    PWR,
    BAT,
    INFO,
    COMMAND_COUNT,
};

enum {
    MODULE_MAX = 16,
    NO_MODULE = 0,
    STATES_MAX = 160,
};

/* The one that is being printed. */
struct reply {
    enum {
        REPLY_NONE,
        REPLY_ECHOED,
        REPLY_IN_BODY,
        REPLY_ENDED, /* but for the prompt */
    } phase;
    int command, module; /* as echoed */
    struct table table;
    bool has_begun; /* to give what this device wants */
    bool is_damaged, lacks_module;
};

struct console {
    struct poller poller;
    struct lines lines;
    int module;
    struct reply reply;
    struct sample sample; /* of this poll */

    /* What has been learnt of the module. */
    bool is_high_voltage, shows_balancing;
    size_t cell_count;
    int32_t design_capacity;
};

static const char *const command_names[COMMAND_COUNT] = {"pwr", "bat", "info"};
static const char pager_start[] = "Press [Enter]", pager_end[] = "other key to exit";

static bool encode(void *state, struct poll_request *request)
{
    const struct console *console = state;
    bool takes_number = request->command != PWR && !console->is_high_voltage;

    request->size = (size_t)snprintf((char *)request->bytes, sizeof request->bytes,
                                     takes_number ? "%s %d\n" : "%s\n",
                                     command_names[request->command], console->module);
    return true;
}

static void reject_row(struct console *console)
{
    console->reply.is_damaged = true;
    poller_reject(&console->poller, REJECT_FORMAT);
}

/* Whether what is being printed is for this device. A recording may have several modules in it. */
static bool is_wanted(struct console *console, int command)
{
    struct reply *reply = &console->reply;
    bool is_ours = command == PWR || (reply->command == command &&
                                      (reply->module == console->module ||
                                       (reply->module == NO_MODULE && console->module == 1)));

    if (is_ours && !reply->has_begun)
        reply->has_begun = poller_accept_part(&console->poller, command, true);
    return is_ours && reply->has_begun;
}

static void report_absence(struct console *console)
{
    driver_notice(console->poller.host, SEVERITY_WARNING, "module_absent",
                  "The console answers, but it has no module %d.", console->module);
    console->reply.lacks_module = true;
}

static void report_states(const struct console *console, const struct sample *sample,
                          const char *states)
{
    struct driver_host *host = console->poller.host;
    char text[STATES_MAX];

    utf8_copy(text, states);
    if (text[0] == '\0')
        driver_end_notice(host, "console_state");
    else
        driver_notice(host, set_is_empty(&sample->flags) ? SEVERITY_INFO : SEVERITY_WARNING,
                      "console_state", "The console says: %s.", text);
}

static void take_totals(struct console *console, const struct row *row)
{
    const struct table *table = &console->reply.table;
    int module = table->kind == TABLE_STACK ? 1 : row_number(row);
    struct sample totals;
    char states[STATES_MAX];

    if (console->reply.has_begun || row_is_absent(row) ||
        (module >= 0 && module != console->module))
        return;
    if (module < 0 || !table_read_totals(table, row, &totals, states, sizeof states)) {
        reject_row(console);
    } else if (is_wanted(console, PWR)) {
        sample_copy(&console->sample, &totals);
        console->is_high_voltage = table->kind == TABLE_STACK;
        driver_end_notice(console->poller.host, "module_absent");
        report_states(console, &totals, states);
    }
}

static void take_cell(struct console *console, const struct row *row)
{
    if (is_wanted(console, BAT) && !table_read_cell(&console->reply.table, row, &console->sample))
        reject_row(console);
}

/* The size of a number that `unit` follows, whatever its sign. */
static int32_t number_before(const char *text, const char *unit, int decimals)
{
    const char *rest;
    int64_t number;

    if (!text || decimal_parse(text, decimals, &number, &rest) > DECIMAL_ROUNDED ||
        strcasecmp(rest + strspn(rest, " "), unit) != 0)
        return VALUE_UNKNOWN;
    return value_of(llabs(number));
}

/* The barcode is left out, since identities are logged. */
static void take_identity(struct console *console, const char *name, const char *value)
{
    struct span text = {(const uint8_t *)value, strlen(value)};
    const char *slash = strchr(value, '/');
    int32_t capacity = number_before(slash ? slash + 1 : NULL, "AH", MILLI_DECIMALS);

    if (strcmp(name, "Manufacturer") == 0)
        fields_identify(console->poller.host, "maker", text);
    else if (strcmp(name, "Device name") == 0)
        fields_identify(console->poller.host, "model", text);
    else if (strcmp(name, "Main Soft version") == 0)
        fields_identify(console->poller.host, "firmware", text);
    else if (strcmp(name, "Specification") == 0 && capacity > 0)
        console->design_capacity = capacity;
}

static void take_pair(struct console *console, const char *name, const char *value)
{
    int32_t *readings = console->sample.readings;

    if (console->reply.command == INFO && is_wanted(console, INFO))
        take_identity(console, name, value);
    else if (strcmp(name, "C.Curr") == 0 && is_wanted(console, BAT))
        readings[READING_CHARGE_LIMIT_A] = number_before(value, "mA", 0);
    else if (strcmp(name, "D.Curr") == 0 && is_wanted(console, BAT))
        readings[READING_DISCHARGE_LIMIT_A] = number_before(value, "mA", 0);
}

/* Only a whole table tells how many cells there are, and that none of the rest is balancing. */
static void end_cells(struct console *console, bool is_whole)
{
    struct sample *sample = &console->sample;

    console->shows_balancing = sample->balancing.presence != SET_ABSENT;
    if (is_whole) {
        console->cell_count = sample->lists[LIST_CELLS_V].count;
        return;
    }
    if (set_is_empty(&sample->balancing))
        sample->balancing.presence = SET_ABSENT;
    for (size_t i = 0; i < LIST_COUNT && console->cell_count == 0; i++)
        sample->lists[i].count = 0;
}

static void end_body(struct console *console, bool is_whole)
{
    struct reply *reply = &console->reply;
    bool lists_modules = reply->table.kind == TABLE_MODULES || reply->table.kind == TABLE_STACK;

    if (reply->phase != REPLY_IN_BODY)
        return;
    reply->phase = REPLY_ENDED;
    is_whole &= !reply->is_damaged;
    if (reply->has_begun && reply->table.kind == TABLE_CELLS)
        end_cells(console, is_whole);
    else if (!reply->has_begun && lists_modules && is_whole &&
             (poller_asked(&console->poller) == PWR || driver_only_listens(console->poller.host)))
        report_absence(console);
}

/* A pwr that fails is asked again: stray bytes may have gone before it in the line. */
static void take_prompt(struct console *console)
{
    struct reply *reply = &console->reply;
    struct poller *poller = &console->poller;
    int command = reply->command == NO_COMMAND ? PWR : reply->command;

    if (reply->phase == REPLY_ECHOED)
        return;
    end_body(console, false);
    if (reply->has_begun)
        poller_complete(poller, command);
    else if (reply->phase == REPLY_ENDED && command == poller_asked(poller))
        (command == PWR && !reply->lacks_module ? poller_defer : poller_refuse)(poller, command);
    *reply = (struct reply){.command = NO_COMMAND};
}

/* Noise, or the rest of a line that was cut, may stand before it. */
static bool take_echo(struct console *console, const char *line)
{
    size_t length = strlen(line), digits = length;

    while (digits > 0 && length - digits < 2 && line[digits - 1] >= '0' && line[digits - 1] <= '9')
        digits--;

    size_t end = digits < length && digits > 0 && line[digits - 1] == ' ' ? digits - 1 : length;

    for (int command = 0; command < COMMAND_COUNT; command++) {
        size_t size = strlen(command_names[command]);

        if (end < size || strncmp(line + end - size, command_names[command], size) != 0)
            continue;
        if (console->reply.phase == REPLY_ECHOED)
            poller_echo(&console->poller);
        end_body(console, false);
        console->reply = (struct reply){REPLY_ECHOED, command, (int)strtol(line + end, NULL, 10)};
        return true;
    }
    return false;
}

static void take_text(struct console *console, char *line)
{
    struct reply *reply = &console->reply;
    char *colon = strchr(line, ':');
    struct row row;

    if (colon && reply->phase == REPLY_IN_BODY && reply->table.kind == TABLE_NONE) {
        *colon = '\0';
        take_pair(console, text_trim(line), text_trim(colon + 1));
        return;
    }
    row_split(line, &row);
    if (table_begin(&reply->table, &row))
        reply->phase = REPLY_IN_BODY;
    else if (reply->phase != REPLY_IN_BODY)
        poller_reject(&console->poller, REJECT_NOISE);
    else if (reply->table.kind == TABLE_CELLS)
        take_cell(console, &row);
    else if (reply->table.kind != TABLE_NONE)
        take_totals(console, &row);
}

static void take_line(void *state, char *line)
{
    struct console *console = state;
    struct driver_host *host = console->poller.host;

    line = text_trim(line);
    if (*line == '\0' || take_echo(console, line))
        return;
    if (line[strlen(line) - 1] == '>') {
        take_prompt(console);
    } else if (strcmp(line, "@") == 0) {
        console->reply.phase = REPLY_IN_BODY;
    } else if (strcmp(line, "Command completed successfully") == 0 || strcmp(line, "$$") == 0) {
        end_body(console, true);
    } else if (!strstr(line, pager_start)) {
        take_text(console, line);
    } else if (poller_asked(&console->poller) != NO_COMMAND) {
        host->send_bytes(host, "\r", 1);
    }
}

/* The prompts have no line end. */
static bool awaits_input(const struct console *console)
{
    const struct lines *lines = &console->lines;
    size_t size = strlen(pager_end);

    if (lines->length > 0 && lines->text[lines->length - 1] == '>')
        return console->reply.phase != REPLY_IN_BODY;
    return lines->length >= size &&
           memcmp(lines->text + lines->length - size, pager_end, size) == 0;
}

static void receive_bytes(void *state, const uint8_t *bytes, size_t size, int64_t now)
{
    struct console *console = state;

    poller_hear(&console->poller, now);
    for (size_t i = 0; i < size; i++) {
        lines_feed(&console->lines, bytes + i, 1);
        if (awaits_input(console))
            lines_flush(&console->lines);
    }
}

static void publish(void *state)
{
    static const enum list lists[] = {LIST_CELLS_V, LIST_TEMPS_C, LIST_CELLS_SOC_PCT};
    struct console *console = state;
    struct sample *sample = &console->sample;

    if (console->reply.has_begun)
        end_body(console, false); /* if it has not ended, it was cut */
    if (sample->readings[READING_PACK_V] == VALUE_ABSENT && sample->lists[LIST_CELLS_V].count == 0)
        return;
    for (size_t i = 0; i < COUNT(lists); i++)
        if (sample->lists[lists[i]].count < console->cell_count)
            list_put(&sample->lists[lists[i]], console->cell_count - 1, VALUE_UNKNOWN);
    if (console->shows_balancing && sample->balancing.presence == SET_ABSENT)
        sample->balancing.presence = SET_UNKNOWN;
    sample->readings[READING_DESIGN_AH] = console->design_capacity;
    sample_drop_implausible(sample);
    console->poller.host->sample(console->poller.host, sample);
    sample_clear(sample);
}

static const struct poll_step steps[] = {{PWR}, {BAT}, {INFO, .rare = true}};

static const struct protocol protocol = {
    .steps = steps,
    .step_count = COUNT(steps),
    .pause = 20,
    .timeout = 750,
    .gap = 1500, /* the first module has to ask the others */
    .tries = 2,
    .encode = encode,
    .publish = publish,
};

static void finish(void *state)
{
    struct console *console = state;

    lines_flush(&console->lines);
    poller_finish(state);
}

static void restart(void *state, int64_t now)
{
    struct console *console = state;

    poller_restart(state, now);
    lines_clear(&console->lines);
    sample_clear(&console->sample);
    console->reply = (struct reply){.command = NO_COMMAND};
    console->cell_count = 0;
    console->design_capacity = VALUE_ABSENT;
}

static void *create(const struct options *options, struct driver_host *host, struct error *error)
{
    int module = 1;

    if (!options_integer(options, "address", 1, MODULE_MAX, &module, error) ||
        !options_integer(options, "pack", 1, MODULE_MAX, &module, error))
        return NULL;

    struct console *console = xcalloc(1, sizeof *console);

    poller_init(&console->poller, &protocol, host);
    console->lines = (struct lines){host, take_line, console};
    console->module = module;
    return console;
}

const struct driver pylontech_console_driver = {
    .name = "pylontech-console",
    .summary = "Pylontech and Pytes stacks, low or high voltage, on their RS232 console",
    .readings = "cells, their temperatures and charge, current, balancing, alarm states",
    .checked_against = "replies recorded by owners from five stacks, none of them with an alarm",
    .medium = MEDIUM_BYTES,
    .rates = {115200},
    .probe = {.usual_address = 1, .first_address = 1, .last_address = MODULE_MAX},
    .poll_interval = 2 * SECOND,
    .options =
        (const struct option_spec[]){
            {"address", "N", "the module's number in the stack, 1 to 16 (default 1)"},
            {"pack", "N", "another name for address"},
            {0},
        },
    .create = create,
    .destroy = free,
    .restart = restart,
    .receive_bytes = receive_bytes,
    .tick = poller_tick,
    .finish = finish,
};
