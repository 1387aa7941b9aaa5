#include "sim/commercial/ascii_rack.h"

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

struct ascii_rack {
    const struct rack_maker *maker;
    struct emulator_host *host;
    struct protection protection;
    struct inbox inbox;
    int address;
    int extra_bytes;
};

const struct option_spec ascii_rack_options[] = {
    {"address", "N,...", "the addresses of the packs on the line"},
    {"extra_bytes", "N", "add these to the values and the alarms, as some firmware does"},
    PROTECTION_OPTION,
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

static void send_reply(const struct ascii_rack *rack, enum result result, const struct packet *info)
{
    unsigned characters = 2 * (unsigned)info->size;
    struct buffer text = {0};

    buffer_printf(&text, "~%02X%02X46%02X%X%03X", rack->maker->version, rack->address, result,
                  length_check(characters), characters);
    for (size_t i = 0; i < info->size; i++)
        buffer_printf(&text, "%02X", info->bytes[i]);
    buffer_printf(&text, "%04X\r", text_check(text.data + 1, text.length - 1));
    rack->host->send_bytes(rack->host, text.data, text.length);
    buffer_free(&text);
}

static void put_values(const struct ascii_rack *rack, struct packet *info)
{
    const struct protection *protection = &rack->protection;

    packet_put(info, 1, (int64_t)protection->cells->count);
    for (size_t i = 0; i < protection->cells->count; i++)
        packet_put(info, 2, in_millivolts(protection->cells->values[i], 1));
    packet_put(info, 1, (int64_t)protection->temps->count);
    for (size_t i = 0; i < protection->temps->count; i++)
        packet_put(info, 2,
                   in_thousandths(protection_temp(protection, i), 100) + rack->maker->zero_celsius);
    rack->maker->put_values(protection, info);
}

/* A value is marked once it is past a release level, on its way to the trip. */
static void put_codes(const struct protection *protection, const struct value_list *list,
                      enum trip low, enum trip high, struct packet *info)
{
    packet_put(info, 1, (int64_t)list->count);
    for (size_t i = 0; i < list->count; i++) {
        bool too_low = list->values[i] < protection->levels[low].release;
        bool too_high = list->values[i] > protection->levels[high].release;

        packet_put(info, 1, protection->protects ? too_low + 2 * too_high : 0);
    }
}

static void put_alarms(const struct ascii_rack *rack, struct packet *info)
{
    const struct protection *protection = &rack->protection;

    put_codes(protection, protection->cells, TRIP_CELL_LOW, TRIP_CELL_HIGH, info);
    put_codes(protection, protection->temps, TRIP_CHARGE_COLD, TRIP_CHARGE_HOT, info);
    rack->maker->put_alarms(protection, info);
}

static void answer(struct ascii_rack *rack, int command, bool for_every_pack, int64_t now)
{
    struct packet info = {0};
    enum result result = SUCCESS;

    if (command == 0x42 && !protection_measure(&rack->protection, now))
        return;
    if (command == 0x42 || command == 0x44) {
        packet_put(&info, 1, 0); /* nothing has changed */
        packet_put(&info, 1, for_every_pack ? 1 : MAX(rack->address, 1));
        (command == 0x42 ? put_values : put_alarms)(rack, &info);
        packet_put_text(&info, rack->extra_bytes, "", '\0');
    } else if (!rack->maker->put_other(&rack->protection, command, rack->address, &info)) {
        result = UNKNOWN_COMMAND;
    }
    send_reply(rack, result, &info);
}

static unsigned number_at(const char *text, size_t characters)
{
    char digits[SUM_CHARACTERS + 1] = "";

    return (unsigned)strtoul(memcpy(digits, text, characters), NULL, 16);
}

/* `text` is what lies between the tilde and the carriage return. */
static void take_request(struct ascii_rack *rack, const char *text, size_t size, int64_t now)
{
    const struct packet nothing = {0};
    unsigned command = number_at(text + 6, 2), characters = number_at(text + 9, 3);
    char what[40];

    if (number_at(text + 2, 2) != (unsigned)rack->address)
        return;
    if (!memchr(reading_commands, (int)command, sizeof reading_commands)) {
        snprintf(what, sizeof what, "command %02X", command);
        rack->host->written(rack->host, what);
    }

    if (number_at(text + size - SUM_CHARACTERS, SUM_CHARACTERS) !=
        text_check(text, size - SUM_CHARACTERS))
        send_reply(rack, BAD_CHECKSUM, &nothing);
    else if (number_at(text + 8, 1) != length_check(characters) ||
             size != HEADER_CHARACTERS + characters + SUM_CHARACTERS)
        send_reply(rack, BAD_LENGTH, &nothing);
    else if (number_at(text, 2) != (unsigned)rack->maker->version)
        send_reply(rack, BAD_VERSION, &nothing);
    else
        answer(rack, (int)command,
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

void ascii_rack_receive(void *state, const uint8_t *bytes, size_t size, int64_t now)
{
    inbox_receive(&((struct ascii_rack *)state)->inbox, bytes, size, now, serve, state);
}

void *ascii_rack_create(const struct rack_maker *maker, const struct options *options,
                        struct emulator_host *host, struct error *error)
{
    struct ascii_rack rack = {maker, host, .address = maker->usual_address};

    if (!protection_init(&rack.protection, host->pack, maker->cells_max, 16, options, error) ||
        !options_integer(options, "address", maker->first_address, maker->last_address,
                         &rack.address, error) ||
        !options_integer(options, "extra_bytes", 0, 64, &rack.extra_bytes, error))
        return NULL;
    return memcpy(xcalloc(1, sizeof rack), &rack, sizeof rack);
}

void ascii_rack_put_code(const struct protection *protection, enum flag low, enum flag high,
                         struct packet *info)
{
    packet_put(info, 1, set_has(&protection->flags, high) ? 2 : set_has(&protection->flags, low));
}

void ascii_rack_put_three_codes(const struct protection *protection, struct packet *info)
{
    ascii_rack_put_code(protection, NO_FLAG, FLAG_CHARGE_OVER_CURRENT_WARNING, info);
    ascii_rack_put_code(protection, FLAG_PACK_UNDER_VOLTAGE_WARNING, FLAG_PACK_OVER_VOLTAGE_WARNING,
                        info);
    ascii_rack_put_code(protection, NO_FLAG, FLAG_DISCHARGE_OVER_CURRENT_WARNING, info);
}

void ascii_rack_put_names(const char *model, const char *maker, char padding, struct packet *info)
{
    packet_put_text(info, 10, model, '\0');
    packet_put(info, 2, 0x0100);
    packet_put_text(info, 20, maker, padding);
}
