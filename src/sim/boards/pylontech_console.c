/* The console of a Pylontech stack. All of its modules show the same cells. */
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "core/buffer.h"
#include "core/memory.h"
#include "sim/commercial/packet.h"
#include "sim/commercial/protection.h"

#define EOL "\r\r\n"

enum {
    SLOTS = 8,
    SLOTS_MAX = 16,
    TYPED_MAX = 64,
};

struct board {
    struct emulator_host *host;
    struct protection protection;
    int modules, page_lines;
    bool is_high_voltage;
    char typed[TYPED_MAX];
    struct buffer output; /* what the pager still holds back */
};

static const char *activity(const struct protection *protection)
{
    int32_t current = protection->readings[READING_CURRENT_A];

    return current > 0 ? "Charge" : current < 0 ? "Dischg" : "Idle";
}

/* Nobody has recorded the words of an alarm, so this one is made up. */
static const char *state_of(const struct protection *protection, enum flag flag, enum trip first,
                            enum trip last)
{
    bool tripped = set_has(&protection->flags, flag);

    for (enum trip trip = first; trip <= last; trip++)
        tripped |= protection->tripped[trip];
    return tripped ? "Alarm" : "Normal";
}

static void print_states(const struct protection *protection, struct buffer *out)
{
    buffer_printf(
        out, "%-8s %-8s %-8s %-8s ", activity(protection),
        state_of(protection, FLAG_VOLTAGE_FAULT, TRIP_CELL_HIGH, TRIP_PACK_LOW),
        state_of(protection, FLAG_CURRENT_FAULT, TRIP_CHARGE_CURRENT, TRIP_DISCHARGE_CURRENT),
        state_of(protection, FLAG_TEMPERATURE_FAULT, TRIP_CHARGE_HOT, TRIP_DISCHARGE_COLD));
}

static void print_numbers(struct buffer *out, const int64_t *numbers, size_t count)
{
    for (size_t i = 0; i < count; i++)
        buffer_printf(out, "%-6" PRId64 " ", numbers[i]);
}

#define PRINT_NUMBERS(out, ...)                                                                    \
    print_numbers(out, (int64_t[]){__VA_ARGS__}, COUNT(((int64_t[]){__VA_ARGS__})))

static void print_charge(const struct protection *protection, struct buffer *out, const char *unit)
{
    buffer_printf(out, "%3" PRId64 "%% ",
                  in_thousandths(protection->readings[READING_SOC_PCT], 1000));
    if (unit)
        buffer_printf(out, "%8d %s ", protection->readings[READING_REMAINING_AH], unit);
}

static void print_totals(const struct board *board, struct buffer *out)
{
    const struct protection *protection = &board->protection;
    int64_t pack = in_millivolts(protection->readings[READING_PACK_V], 1);
    bool fails = set_has(&protection->flags, FLAG_GENERAL_ALARM);

    PRINT_NUMBERS(out, pack, protection->readings[READING_CURRENT_A], protection->temp.highest,
                  protection->temp.lowest, protection->temp.highest,
                  in_millivolts(protection->cell.lowest, 1),
                  in_millivolts(protection->cell.highest, 1));
    if (board->is_high_voltage)
        PRINT_NUMBERS(out, protection->temp.lowest, protection->temp.highest, pack, pack);
    print_states(protection, out);
    print_charge(protection, out, board->is_high_voltage ? "mAH" : NULL);
    if (board->is_high_voltage)
        print_charge(protection, out, "WH");
    buffer_printf(out, "2024-01-01 12:00:00  Normal   Normal   %s" EOL,
                  board->is_high_voltage
                      ? (fails ? "Normal   Normal   0x40" : "Normal   Normal   0x0")
                  : fails ? "Alarm"
                          : "Normal");
}

static void print_pwr(const struct board *board, struct buffer *out)
{
    if (board->is_high_voltage) {
        buffer_puts(out, "AverageTempr   : 25000" EOL EOL
                         "Volt   Curr   Tempr  BTlow  BThigh BVlow  BVhigh UTlow  UThigh UVlow  "
                         "UVhigh Base.St  Volt.St  Curr.St  Temp.St  CoulombAH  CoulombWH  Time  "
                         "B.V.St   B.T.St   U.V.St   U.T.St   Err Code" EOL);
        print_totals(board, out);
        return;
    }
    buffer_puts(out, "Power  Volt   Curr   Tempr  Tlow   Thigh  Vlow   Vhigh  Base.St  Volt.St  "
                     "Curr.St  Temp.St  Coulomb  Time  B.V.St   B.T.St   SysAlarm.St" EOL);
    for (int slot = 1; slot <= MAX(board->modules, SLOTS); slot++) {
        PRINT_NUMBERS(out, slot);
        if (slot <= board->modules)
            print_totals(board, out);
        else
            buffer_puts(out, "-      -      -      -      -      -      -      Absent   -" EOL);
    }
}

static void print_bat(const struct board *board, struct buffer *out)
{
    const struct protection *protection = &board->protection;

    buffer_puts(out, board->is_high_voltage
                         ? "C.Curr : 37000   mA" EOL "D.Curr : -37000  mA" EOL
                           "Bat  Volt Curr Tempr V.State T.State AH(mAH) WH(mWH) Bal" EOL
                         : "Battery  Volt  Curr  Tempr  Base State  Volt. State  Curr. State  "
                           "Temp. State  SOC  Coulomb  BAL" EOL);
    for (size_t i = 0; i < protection->cells->count; i++) {
        PRINT_NUMBERS(out, (int64_t)i, in_millivolts(protection->cells->values[i], 1),
                      protection->readings[READING_CURRENT_A], protection_temp(protection, i));
        if (board->is_high_voltage) {
            buffer_puts(out, "Normal  Normal  ");
            print_charge(protection, out, "");
        } else {
            print_states(protection, out);
        }
        print_charge(protection, out, board->is_high_voltage ? "" : "mAH");
        buffer_printf(out, "%c" EOL, set_has(&protection->bleeding, i) ? 'Y' : 'N');
    }
}

static void print_info(const struct board *board, int module, struct buffer *out)
{
    buffer_printf(out,
                  "Device address      : %d" EOL "Manufacturer        : Pylon" EOL
                  "Device name         : EMULATED" EOL "Main Soft version   : B66.6" EOL
                  "Barcode             : BARCODE%09d" EOL "Specification       : 48V/%dAH" EOL
                  "Cell Number         : %zu" EOL,
                  module, module, board->protection.readings[READING_DESIGN_AH] / 1000,
                  board->protection.cells->count);
}

/* The module that a command names, or 0 if the line is not that command or there is none such. */
static int module_in(const struct board *board, const char *command)
{
    char line[TYPED_MAX];

    for (int module = 1; module <= board->modules; module++) {
        snprintf(line, sizeof line, board->is_high_voltage ? "%s" : "%s %d", command, module);
        if (strcmp(board->typed, line) == 0)
            return module;
    }
    return 0;
}

/* What a real console does with a command that is not known here could be anything. */
static bool may_change_something(const char *line)
{
    size_t letters = strspn(line, "abcdefghijklmnopqrstuvwxyz");

    return letters >= 2 && (line[letters] == '\0' || line[letters] == ' ') &&
           strncmp(line, "bat", 3) != 0 && strncmp(line, "info", 4) != 0;
}

static bool print_body(struct board *board, struct buffer *out)
{
    if (strcmp(board->typed, "pwr") == 0) {
        print_pwr(board, out);
    } else if (module_in(board, "bat")) {
        print_bat(board, out);
    } else if (module_in(board, "info")) {
        print_info(board, module_in(board, "info"), out);
    } else {
        if (may_change_something(board->typed))
            board->host->written(board->host, board->typed);
        return false;
    }
    return true;
}

static void send_page(struct board *board)
{
    struct buffer *output = &board->output, page = {0};
    size_t size = 0;

    for (int lines = 0; size < output->length && (lines < board->page_lines || !board->page_lines);)
        lines += output->data[size++] == '\n';
    buffer_append(&page, output->data, size);
    buffer_consume(output, size);
    if (output->length > 0)
        buffer_puts(&page, "Press [Enter] to be continued,other key to exit");
    board->host->send_bytes(board->host, page.data, page.length);
    buffer_free(&page);
}

static void run_line(struct board *board, int64_t now)
{
    struct buffer *out = &board->output;

    if (strcmp(board->typed, "pwr") == 0 && !protection_measure(&board->protection, now))
        return;
    buffer_printf(out, "%s\n\r@" EOL, board->typed);
    buffer_puts(out, print_body(board, out) ? "Command completed successfully"
                                            : "Invalid command or fail to excute.");
    buffer_puts(out, "\r\n\r$$\r\n\rpylon>");
    send_page(board);
}

static void receive_bytes(void *state, const uint8_t *bytes, size_t size, int64_t now)
{
    struct board *board = state;

    for (size_t i = 0; i < size; i++) {
        size_t length = strlen(board->typed);

        if (bytes[i] != '\r' && bytes[i] != '\n') {
            buffer_clear(&board->output);
            if (length < TYPED_MAX - 1)
                board->typed[length] = (char)bytes[i];
        } else if (board->output.length > 0) {
            send_page(board);
        } else {
            run_line(board, now);
            memset(board->typed, 0, TYPED_MAX);
        }
    }
}

static void destroy(void *state)
{
    buffer_free(&((struct board *)state)->output);
    free(state);
}

static void *create(const struct options *options, struct emulator_host *host, struct error *error)
{
    struct board board = {.host = host, .modules = 1};

    if (!protection_init(&board.protection, host->pack, LIST_MAX, LIST_MAX, options, error) ||
        !options_integer(options, "modules", 1, SLOTS_MAX, &board.modules, error) ||
        !options_integer(options, "page_lines", 0, 1000, &board.page_lines, error) ||
        !options_switch(options, "high_voltage", &board.is_high_voltage, error))
        return NULL;
    return memcpy(xcalloc(1, sizeof board), &board, sizeof board);
}

const struct emulator pylontech_console_emulator = {
    .name = "pylontech-console",
    .medium = MEDIUM_BYTES,
    .rate = 115200,
    .pack = {"lfp", 15, 15, .capacity_ah = 74, .current_a = 20, .bleed_a = 0.1},
    .options =
        (const struct option_spec[]){
            {"modules", "N", "in the stack, up to 16, all alike (1)"},
            {"high_voltage", "yes|no", "print as a high-voltage stack does"},
            {"page_lines", "N", "stop for the Enter key after so many lines"},
            PROTECTION_OPTION,
            {0},
        },
    .create = create,
    .destroy = destroy,
    .receive_bytes = receive_bytes,
};
