/* bmsctl registers: reads or writes a Modbus board's registers, whatever its map says. */
#include <stdio.h>
#include <stdlib.h>
#include <strings.h>

#include "cli/client/remote_device.h"
#include "core/buffer.h"
#include "core/names.h"
#include "formats/text/json.h"
#include "protocol/modbus/source.h"

struct registers_arguments {
    struct register_range range;
    struct buffer data; /* in hexadecimal; empty for a read */
    const char *function;
};

static void print_values(const json_t *answer, bool are_bits)
{
    int first = (int)json_integer_value(json_object_get(answer, "register"));
    const json_t *item;
    size_t i;

    puts(are_bits ? "  bit         value" : "register      value     hex  signed");
    json_array_foreach (json_object_get(answer, "values"), i, item) {
        unsigned address = (unsigned)first + (unsigned)i,
                 value = (unsigned)json_integer_value(item);

        printf("%5u 0x%04X  %5u", address, address, value);
        if (!are_bits)
            printf("  0x%04X  %6d", value, (int16_t)value);
        putchar('\n');
    }
}

static bool may_write(const struct remote_device *remote, struct error *error)
{
    return remote_device_check_writable(remote, error) && remote_device_confirm_raw(remote, error);
}

static bool act(const struct remote_device *remote, const void *context, struct error *error)
{
    const struct registers_arguments *order = context;
    struct register_range range = order->range;
    bool writing = order->data.length > 0;

    if (!json_is_true(json_object_get(remote->device, "has_registers")))
        return fail(error, ERROR_USAGE, "the driver of %s gives no access to Modbus registers",
                    remote->name);
    if (writing && !may_write(remote, error))
        return false;

    json_t *body =
        json_pack("{ss si si ss* ss*}", "table",
                  register_table_names[range.table - MODBUS_READ_COILS], "register", range.first,
                  "count", range.count, "data", order->data.data, "function", order->function);
    json_t *answer = remote_device_call(
        remote,
        (struct client_request){"POST", "/registers", .json = body, .writes_to_board = writing},
        error);
    json_decref(body);
    if (!answer)
        return false;
    if (remote->call->json)
        json_print(answer);
    else if (writing)
        printf("Wrote %s of %s, and read the same back.\n", register_range_name(range).text,
               remote->name);
    else
        print_values(answer, modbus_counts_bits(range.table));
    json_decref(answer);
    return true;
}

static bool read_values(char *const *words, int count, struct registers_arguments *order,
                        struct error *error)
{
    if (order->range.count > 1 && order->range.count != (unsigned)count)
        return fail(error, ERROR_USAGE, "%s need %u values", register_range_name(order->range).text,
                    order->range.count);
    order->range.count = (unsigned)count;
    for (int i = 0; i < count; i++) {
        char *end;
        long value = strtol(words[i], &end, strncasecmp(words[i], "0x", 2) == 0 ? 16 : 10);

        if (end == words[i] || *end != '\0' || value < INT16_MIN || value > UINT16_MAX)
            return fail(error, ERROR_USAGE, "\"%s\" is not a whole number from %d to %d", words[i],
                        INT16_MIN, UINT16_MAX);
        buffer_printf(&order->data, "%04X", (uint16_t)value);
    }
    return true;
}

static bool run(const struct invocation *call, struct error *error)
{
    bool writing = name_equals(call->args[0], "write") && call->arg_count > 2;
    struct registers_arguments order = {{MODBUS_READ_HOLDING},
                                        .function = options_text(&call->flags, "function", NULL)};

    if (!writing && (!name_equals(call->args[0], "read") || call->arg_count != 2))
        return fail(error, ERROR_USAGE,
                    "usage: bmsctl registers read RANGE | write FIRST VALUE...");
    if (!register_range_parse(call->args[1], &order.range, error)) {
        error->kind = ERROR_USAGE;
        return false;
    }

    bool ok = key_table(&call->flags, &order.range.table, error) &&
              (!writing || read_values(call->args + 2, call->arg_count - 2, &order, error)) &&
              with_remote_device(call, act, &order, error);
    buffer_free(&order.data);
    return ok;
}

static const struct option_spec flags[] = {
    {"table", "holding|input|coils|discrete", "where the registers are (holding)"},
    {"function", "6|16", "that writes one register (as the map says)"},
    FLAG_YES,
    {0},
};

const struct command registers_command = {
    .name = "registers",
    .group = GROUP_ADMIN,
    .summary = "read or write a Modbus board's registers, without validation",
    .synopsis = "read RANGE | write FIRST VALUE...",
    .min_args = 2,
    .max_args = 2 + MODBUS_WRITE_MAX,
    .flags = flags,
    .help = "Registers count from 0, as on the wire, in decimal or after 0x in hexadecimal.\n"
            "Values are raw: no scale is applied. A write bypasses validation, is recorded as\n"
            "an event, and succeeds only if the registers then read the same.\n"
            "\n"
            "  bmsctl registers read 15-30\n"
            "  bmsctl registers read 0x1000-0x1010 --table input\n"
            "  bmsctl registers write 105 3400 30\n",
    .run = run,
};
