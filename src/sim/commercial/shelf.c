#include "sim/commercial/shelf.h"

#include <ctype.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "core/buffer.h"
#include "core/memory.h"

enum {
    HEADER_CHARACTERS = 12,
    SUM_CHARACTERS = 4,
    EVERY_PACK = 0xff,
};

enum result {
    SUCCESS = 0x00,
    BAD_VERSION = 0x01,
    BAD_CHECKSUM = 0x02,
    BAD_LENGTH = 0x03,
    UNKNOWN_COMMAND = 0x04,
};

struct shelf {
    const struct maker *maker;
    struct emulator_host *host;
    struct guard guard;
    struct inbox inbox;
    int address;
    int extra_bytes;
};

const struct option_spec shelf_options[] = {
    {"address", "N,...", "the addresses of the packs on the line"},
    {"extra_bytes", "N", "add these to the values and the alarms, as some firmware does"},
    GUARD_OPTION,
    {0},
};

/* Commands that only read, on the boards of any of the makers. */
static const uint8_t reading_commands[] = {0x42, 0x44, 0x47, 0x4f, 0x51,
                                           0x90, 0x92, 0x93, 0xc1, 0xc2};

static unsigned length_check(unsigned characters)
{
    return (48 - characters % 16 - characters / 16 % 16 - characters / 256) % 16;
}

static unsigned text_check(const void *text, size_t size)
{
    return (0x10000 - sum_of_bytes(text, size) % 0x10000) % 0x10000;
}

static void send_reply(const struct shelf *shelf, enum result result, const struct packet *info)
{
    unsigned characters = 2 * (unsigned)info->size;
    struct buffer text = {0};

    buffer_printf(&text, "~%02X%02X46%02X%X%03X", shelf->maker->version, shelf->address, result,
                  length_check(characters), characters);
    for (size_t i = 0; i < info->size; i++)
        buffer_printf(&text, "%02X", info->bytes[i]);
    buffer_printf(&text, "%04X\r", text_check(text.data + 1, text.length - 1));
    shelf->host->send_bytes(shelf->host, text.data, text.length);
    buffer_free(&text);
}

static void put_values(const struct shelf *shelf, struct packet *info)
{
    const struct guard *guard = &shelf->guard;

    packet_put(info, 1, (int64_t)guard->cells->count);
    for (size_t i = 0; i < guard->cells->count; i++)
        packet_put(info, 2, in_millivolts(guard->cells->values[i], 1));
    packet_put(info, 1, (int64_t)guard->temps->count);
    for (size_t i = 0; i < guard->temps->count; i++)
        packet_put(info, 2, in_thousandths(guard_temp(guard, i), 100) + shelf->maker->zero_celsius);
    shelf->maker->put_values(guard, info);
}

/* A value is marked once it is past a release level, on its way to the trip. */
static void put_codes(const struct guard *guard, const struct value_list *list, enum trip low,
                      enum trip high, struct packet *info)
{
    packet_put(info, 1, (int64_t)list->count);
    for (size_t i = 0; i < list->count; i++) {
        bool too_low = list->values[i] < guard->levels[low].release;
        bool too_high = list->values[i] > guard->levels[high].release;

        packet_put(info, 1, guard->protects ? too_low + 2 * too_high : 0);
    }
}

static void put_alarms(const struct shelf *shelf, struct packet *info)
{
    const struct guard *guard = &shelf->guard;

    put_codes(guard, guard->cells, TRIP_CELL_LOW, TRIP_CELL_HIGH, info);
    put_codes(guard, guard->temps, TRIP_CHARGE_COLD, TRIP_CHARGE_HOT, info);
    shelf->maker->put_alarms(guard, info);
}

static void answer(struct shelf *shelf, int command, bool for_every_pack, int64_t now)
{
    struct packet info = {0};
    enum result result = SUCCESS;

    if (command == 0x42 && !guard_measure(&shelf->guard, now))
        return;
    if (command == 0x42 || command == 0x44) {
        packet_put(&info, 1, 0); /* nothing has changed */
        packet_put(&info, 1, for_every_pack ? 1 : MAX(shelf->address, 1));
        (command == 0x42 ? put_values : put_alarms)(shelf, &info);
        packet_put_text(&info, shelf->extra_bytes, "", '\0');
    } else if (!shelf->maker->put_other(&shelf->guard, command, shelf->address, &info)) {
        result = UNKNOWN_COMMAND;
    }
    send_reply(shelf, result, &info);
}

static unsigned number_at(const char *text, size_t characters)
{
    char digits[SUM_CHARACTERS + 1] = "";

    return (unsigned)strtoul(memcpy(digits, text, characters), NULL, 16);
}

/* `text` is what lies between the tilde and the carriage return. */
static void take_request(struct shelf *shelf, const char *text, size_t size, int64_t now)
{
    const struct packet nothing = {0};
    unsigned command = number_at(text + 6, 2), characters = number_at(text + 9, 3);
    char what[40];

    if (number_at(text + 2, 2) != (unsigned)shelf->address)
        return;
    if (!memchr(reading_commands, (int)command, sizeof reading_commands)) {
        snprintf(what, sizeof what, "command %02X", command);
        shelf->host->written(shelf->host, what);
    }

    if (number_at(text + size - SUM_CHARACTERS, SUM_CHARACTERS) !=
        text_check(text, size - SUM_CHARACTERS))
        send_reply(shelf, BAD_CHECKSUM, &nothing);
    else if (number_at(text + 8, 1) != length_check(characters) ||
             size != HEADER_CHARACTERS + characters + SUM_CHARACTERS)
        send_reply(shelf, BAD_LENGTH, &nothing);
    else if (number_at(text, 2) != (unsigned)shelf->maker->version)
        send_reply(shelf, BAD_VERSION, &nothing);
    else
        answer(shelf, (int)command,
               characters > 0 && number_at(text + HEADER_CHARACTERS, 2) == EVERY_PACK, now);
}

static int serve(void *state, const struct packet *held, int64_t now)
{
    size_t end = 1;

    if (held->bytes[0] != '~')
        return REQUEST_NONE;
    while (end < held->size && isxdigit(held->bytes[end]))
        end++;
    if (end == held->size)
        return REQUEST_INCOMPLETE;
    if (held->bytes[end] != '\r' || end - 1 < HEADER_CHARACTERS + SUM_CHARACTERS)
        return REQUEST_NONE;
    take_request(state, (const char *)held->bytes + 1, end - 1, now);
    return (int)end + 1;
}

void shelf_receive(void *state, const uint8_t *bytes, size_t size, int64_t now)
{
    inbox_receive(&((struct shelf *)state)->inbox, bytes, size, now, serve, state);
}

void *shelf_create(const struct maker *maker, const struct options *options,
                   struct emulator_host *host, struct error *error)
{
    struct shelf shelf = {maker, host, .address = maker->usual_address};

    if (!guard_init(&shelf.guard, host->pack, maker->cells_max, 16, options, error) ||
        !options_integer(options, "address", maker->first_address, maker->last_address,
                         &shelf.address, error) ||
        !options_integer(options, "extra_bytes", 0, 64, &shelf.extra_bytes, error))
        return NULL;
    return memcpy(xcalloc(1, sizeof shelf), &shelf, sizeof shelf);
}

void shelf_put_code(const struct guard *guard, enum flag low, enum flag high, struct packet *info)
{
    packet_put(info, 1, set_has(&guard->flags, high) ? 2 : set_has(&guard->flags, low));
}

void shelf_put_three_codes(const struct guard *guard, struct packet *info)
{
    shelf_put_code(guard, NO_FLAG, FLAG_CHARGE_OVER_CURRENT_WARNING, info);
    shelf_put_code(guard, FLAG_PACK_UNDER_VOLTAGE_WARNING, FLAG_PACK_OVER_VOLTAGE_WARNING, info);
    shelf_put_code(guard, NO_FLAG, FLAG_DISCHARGE_OVER_CURRENT_WARNING, info);
}

void shelf_put_names(const char *model, const char *maker, char padding, struct packet *info)
{
    packet_put_text(info, 10, model, '\0');
    packet_put(info, 2, 0x0100);
    packet_put_text(info, 20, maker, padding);
}
