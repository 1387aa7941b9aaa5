/*
 * ANT BMS, which has had two protocols; ant/status.c has the layouts of their replies.
 *
 *   2019, big-endian      request   function twice  register  value (2)  sum of the last three
 *                         reply     AA 55 AA FF  134 bytes  their sum (2)
 *   2021, little-endian   both      7E A1  function  register (2)  n  data  CRC  AA 55
 *
 * In a 2021 request to read, n is the size wanted and there is no data. The CRC is Modbus's, from
 * A1 on. Only the requests to read are ever sent, and they need no password.
 */
#include <stdlib.h>
#include <string.h>

#include "core/memory.h"
#include "drivers/ant/status.h"
#include "protocol/modbus/frame.h"
#include "protocol/poller.h"

enum ant_function {
    STATUS = 0x01,
    SETTINGS = 0x02,
    STATUS_REPLY = 0x11,
    SETTINGS_REPLY = 0x12,
};

/* The newer comes first, since a board that answers both tells more in it. */
enum request_form {
    FORM_2021,
    FORM_2019,
    FORM_2019_5A,
    FORM_COUNT,
};

enum {
    REQUEST_2019_SIZE = 6,
    REPLY_2019_SIZE = 140,
    START_2021 = 0x7e,
    HEADER_2021_SIZE = 6,
    IDENTITY_REGISTER = 0x026c,
    IDENTITY_EXTRA = 6, /* bytes between that reply's CRC and its end */
    TEXT_SIZE = 16,
};

struct ant {
    struct poller poller;
    size_t probes; /* up to the last that has ever been plugged in */
};

static const struct span status_requests[FORM_COUNT] = {
    [FORM_2021] = {(const uint8_t *)"\x7e\xa1\x01\x00\x00\xbe\x18\x55\xaa\x55", 10},
    [FORM_2019] = {(const uint8_t *)"\xdb\xdb\x00\x00\x00\x00", 6},
    [FORM_2019_5A] = {(const uint8_t *)"\x5a\x5a\x00\x00\x01\x01", 6},
};

static const struct span identity_request = {
    (const uint8_t *)"\x7e\xa1\x02\x6c\x02\x20\x58\xc4\xaa\x55", 10};

/* As far as there are bytes. */
static bool starts_like(struct span bytes, const char *start)
{
    return bytes.size == 0 || memcmp(bytes.data, start, MIN(bytes.size, strlen(start))) == 0;
}

static bool is_identity(struct span frame)
{
    return frame.data[2] == SETTINGS_REPLY && span_number(frame, 3, U16_LE) == IDENTITY_REGISTER;
}

static struct scan scan_2021(struct span bytes)
{
    if (bytes.size < HEADER_2021_SIZE)
        return scan_short();

    bool reads = bytes.data[2] == STATUS || bytes.data[2] == SETTINGS;
    size_t size = HEADER_2021_SIZE + (reads ? 0 : bytes.data[5]) + 2;

    if (bytes.size < size)
        return scan_short();
    if (modbus_crc(span_part(bytes, 1, size - 1)) != 0)
        return scan_bad(REJECT_CHECKSUM);

    /* The CRC has decided. The end is taken along only so that it does not count as noise. */
    size_t end = size;

    if (is_identity(bytes) && !starts_like(span_from(bytes, end), "\xaa\x55"))
        end += IDENTITY_EXTRA;
    if (!starts_like(span_from(bytes, end), "\xaa\x55"))
        return scan_frame(size);
    return bytes.size < end + 2 ? scan_short() : scan_frame(end + 2);
}

static struct scan scan_reply_2019(struct span bytes)
{
    if (bytes.size < REPLY_2019_SIZE)
        return scan_short();
    if (span_sum(span_part(bytes, 4, REPLY_2019_SIZE - 6)) !=
        span_number(bytes, REPLY_2019_SIZE - 2, U16_BE))
        return scan_bad(REJECT_CHECKSUM);
    return scan_frame(REPLY_2019_SIZE);
}

static struct scan scan_request_2019(struct span bytes)
{
    if (bytes.size < REQUEST_2019_SIZE)
        return scan_short();
    if ((uint8_t)span_sum(span_part(bytes, 2, 3)) != bytes.data[5])
        return scan_bad(REJECT_NOISE);
    return scan_frame(REQUEST_2019_SIZE);
}

static struct scan scan(struct span bytes)
{
    if (starts_like(bytes, "\x7e\xa1"))
        return scan_2021(bytes);
    if (starts_like(bytes, "\xaa\x55\xaa\xff"))
        return scan_reply_2019(bytes);
    if (starts_like(bytes, "\xdb\xdb") || starts_like(bytes, "\x5a\x5a"))
        return scan_request_2019(bytes);
    return scan_bad(REJECT_NOISE);
}

static bool is_2021(struct span frame)
{
    return span_number(frame, 0, U8) == START_2021;
}

static bool encode(void *state, struct poll_request *request)
{
    struct span bytes =
        request->command == SETTINGS ? identity_request : status_requests[request->form];

    memcpy(request->bytes, bytes.data, bytes.size);
    request->size = bytes.size;
    return request->command == STATUS || is_2021(poller_reply(state, STATUS));
}

static bool read_status(struct span frame, struct sample *sample)
{
    sample_clear(sample);
    return frame.size > 0 && (is_2021(frame) ? ant_read_2021 : ant_read_2019)(frame, sample);
}

/* A broken sense wire moves the sum by a cell or two; another unit moves it tenfold. */
static void check_scale(struct driver_host *host, struct sample *sample)
{
    int32_t *pack = &sample->readings[READING_PACK_V];
    int64_t sum = list_sum(&sample->lists[LIST_CELLS_V]);

    if (!value_known(sum))
        return;
    if (!value_known(*pack) || (*pack >= sum / 3 && *pack <= sum * 3)) {
        driver_end_notice(host, "look_alike");
        return;
    }
    *pack = sample->readings[READING_CURRENT_A] = VALUE_UNKNOWN;
    driver_notice(host, SEVERITY_WARNING, "look_alike",
                  "The pack's voltage is far from the sum of its cells, so it and the current are "
                  "not shown. The board may use ANT's protocol with other units.");
}

static void publish(void *state)
{
    struct ant *ant = state;
    struct sample sample;
    struct value_list *probes = &sample.lists[LIST_TEMPS_C];

    if (!read_status(poller_reply(state, STATUS), &sample))
        return;
    while (probes->count > ant->probes && !value_known(probes->values[probes->count - 1]))
        probes->count--;
    ant->probes = probes->count;
    check_scale(ant->poller.host, &sample);
    ant->poller.host->sample(ant->poller.host, &sample);
}

/* Over Bluetooth it may come after the next request, and is none the worse for that. */
static void take_identity(struct poller *poller, struct span frame)
{
    struct span texts = span_part(frame, HEADER_2021_SIZE, frame.data[5]);

    fields_identify(poller->host, "model", span_part(texts, 0, TEXT_SIZE));
    fields_identify(poller->host, "firmware", span_part(texts, TEXT_SIZE, TEXT_SIZE));
    poller_complete(poller, SETTINGS);
}

static void take(void *state, struct span frame)
{
    int function = is_2021(frame)                  ? frame.data[2]
                   : frame.size == REPLY_2019_SIZE ? STATUS_REPLY
                                                   : STATUS;
    struct sample sample;

    if (function == STATUS || function == SETTINGS)
        poller_echo(state);
    else if (is_2021(frame) && is_identity(frame))
        take_identity(state, frame);
    else if (function != STATUS_REPLY)
        poller_reject(state, REJECT_UNEXPECTED);
    else if (!read_status(frame, &sample))
        poller_reject(state, REJECT_IMPLAUSIBLE);
    else
        poller_deliver(state, STATUS, frame);
}

static const struct poll_step steps[] = {{STATUS}, {SETTINGS, .rare = true}};

static const struct protocol protocol = {
    .steps = steps,
    .step_count = COUNT(steps),
    .timeout = 500,
    .tries = 2,
    .forms = FORM_COUNT,
    .scan = scan,
    .encode = encode,
    .take = take,
    .publish = publish,
};

static void *create(const struct options *options UNUSED, struct driver_host *host,
                    struct error *error UNUSED)
{
    struct ant *ant = xcalloc(1, sizeof *ant);

    poller_init(&ant->poller, &protocol, host);
    return ant;
}

const struct driver ant_driver = {
    .name = "ant",
    .summary = "ANT BMS, with the protocol of 2019 or of 2021",
    .readings = "cells, temperatures, current, charge, health, FETs, balancing, protections",
    .checked_against = "frames recorded by owners, and ANT's document of the older protocol",
    .medium = MEDIUM_BYTES,
    .rates = {19200},
    .probe = {.forms = FORM_COUNT},
    .poll_interval = SECOND,
    .can_listen = true,
    .create = create,
    .destroy = free,
    .restart = poller_restart,
    .receive_bytes = poller_receive,
    .tick = poller_tick,
    .finish = poller_finish,
};
