/* A Victron BMV-712 battery monitor. It only measures, so nothing ever switches its battery off. */
#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

#include "core/buffer.h"
#include "core/memory.h"
#include "sim/commercial/packet.h"
#include "sim/emulator.h"

enum aux {
    AUX_TEMPERATURE,
    AUX_STARTER,
    AUX_MIDPOINT,
    AUX_NONE,
};

struct board {
    struct emulator_host *host;
    int aux;
    bool sends_hex, synchronised;
    int64_t next_block;
    int64_t lowest_mv, highest_mv, deepest_mah;
};

static const enum flag alarm_reasons[] = {
    FLAG_PACK_UNDER_VOLTAGE, FLAG_PACK_OVER_VOLTAGE, FLAG_SOC_LOW,          FLAG_AUX_UNDER_VOLTAGE,
    FLAG_AUX_OVER_VOLTAGE,   FLAG_UNDER_TEMPERATURE, FLAG_OVER_TEMPERATURE, FLAG_CELL_IMBALANCE,
};

static void put_text(struct buffer *block, const char *label, const char *text)
{
    buffer_printf(block, "\r\n%s\t%s", label, text);
}

static void put_number(struct buffer *block, const char *label, int64_t number)
{
    buffer_printf(block, "\r\n%s\t%" PRId64, label, number);
}

static void put_if_known(struct buffer *block, const char *label, bool known, int64_t number)
{
    if (known)
        put_number(block, label, number);
    else
        put_text(block, label, "---");
}

/* A HEX message goes into the middle of the text, wherever that falls. */
static void send_block(const struct board *board, struct buffer *block)
{
    struct buffer sent = {0};

    put_text(block, "Checksum", "");
    buffer_putc(block, (char)-sum_of_bytes((const uint8_t *)block->data, block->length));

    size_t half = block->length / 2;

    buffer_append(&sent, block->data, half);
    if (board->sends_hex)
        buffer_puts(&sent, ":A0102000543\n");
    buffer_append(&sent, block->data + half, block->length - half);
    board->host->send_bytes(board->host, sent.data, sent.length);
    buffer_free(&sent);
    buffer_free(block);
}

static void put_aux(const struct board *board, const struct sample *sample, struct buffer *block)
{
    const struct value_list *cells = &sample->lists[LIST_CELLS_V];
    const struct value_list *temps = &sample->lists[LIST_TEMPS_C];
    int64_t whole = in_millivolts(sample->readings[READING_PACK_V], 1), lower = 0;

    for (size_t i = 0; i < cells->count / 2; i++)
        lower += in_millivolts(cells->values[i], 1);
    if (board->aux == AUX_TEMPERATURE) {
        put_if_known(block, "T", temps->count > 0,
                     temps->count > 0 ? in_thousandths(temps->values[0], 1000) : 0);
    } else if (board->aux == AUX_STARTER) {
        put_number(block, "VS", 12650);
    } else if (board->aux == AUX_MIDPOINT) {
        put_number(block, "VM", lower);
        put_if_known(block, "DM", whole > 0, 2000 * (whole - 2 * lower) / MAX(whole, 1));
    }
}

static int64_t consumed_mah(const struct sample *sample)
{
    return (int64_t)sample->readings[READING_REMAINING_AH] - sample->readings[READING_FULL_AH];
}

static void send_live(const struct board *board, const struct sample *sample)
{
    const int32_t *readings = sample->readings;
    int64_t millivolts = in_millivolts(readings[READING_PACK_V], 1);
    int64_t milliamps = readings[READING_CURRENT_A], reasons = 0;
    struct buffer block = {0};

    for (size_t i = 0; i < COUNT(alarm_reasons); i++)
        reasons |= set_has(&sample->flags, alarm_reasons[i]) << i;
    put_text(&block, "PID", "0xA381");
    put_number(&block, "V", millivolts);
    put_aux(board, sample, &block);
    put_number(&block, "I", milliamps);
    put_number(&block, "P", millivolts * milliamps / 1000000);
    put_if_known(&block, "CE", board->synchronised, consumed_mah(sample));
    put_if_known(&block, "SOC", board->synchronised,
                 in_thousandths(readings[READING_SOC_PCT], 100));
    put_if_known(&block, "TTG", board->synchronised,
                 milliamps < 0 ? INT64_C(60) * readings[READING_REMAINING_AH] / -milliamps : -1);
    put_text(&block, "Alarm", reasons ? "ON" : "OFF");
    put_text(&block, "Relay", "OFF");
    put_number(&block, "AR", reasons);
    put_text(&block, "BMV", "712 Smart");
    put_text(&block, "FW", "0413");
    put_number(&block, "MON", 0);
    send_block(board, &block);
}

static void send_history(struct board *board, const struct sample *sample)
{
    int64_t millivolts = in_millivolts(sample->readings[READING_PACK_V], 1);
    int64_t cycles = sample->readings[READING_CYCLES];
    int64_t drawn_mah = consumed_mah(sample) - cycles * sample->readings[READING_DESIGN_AH];
    struct buffer block = {0};

    board->lowest_mv = MIN(board->lowest_mv, millivolts);
    board->highest_mv = MAX(board->highest_mv, millivolts);
    board->deepest_mah = MIN(board->deepest_mah, consumed_mah(sample));
    put_number(&block, "H1", board->deepest_mah);
    put_number(&block, "H2", consumed_mah(sample));
    put_number(&block, "H4", cycles);
    put_number(&block, "H6", drawn_mah);
    put_number(&block, "H7", board->lowest_mv);
    put_number(&block, "H8", board->highest_mv);
    put_if_known(&block, "H9", board->synchronised, sample->time_ms / SECOND);
    send_block(board, &block);
}

static int64_t tick(void *state, int64_t now)
{
    struct board *board = state;

    if (now >= board->next_block) {
        const struct sample *sample = pack_measure(board->host->pack, now);

        if (sample) {
            send_live(board, sample);
            send_history(board, sample);
        }
        board->next_block = now + board->host->interval;
    }
    return board->next_block;
}

/* Even a request that only reads stops the text of older firmware. */
static void receive_bytes(void *state, const uint8_t *bytes, size_t size, int64_t now UNUSED)
{
    struct board *board = state;

    if (memchr(bytes, ':', size))
        board->host->written(board->host, "HEX message");
}

static void *create(const struct options *options, struct emulator_host *host, struct error *error)
{
    static const char *const inputs[] = {"temperature", "starter", "midpoint", "none", NULL};
    struct board board = {.host = host, .synchronised = true, .lowest_mv = INT64_MAX};

    if (!options_choice(options, "aux", inputs, &board.aux, error) ||
        !options_switch(options, "hex", &board.sends_hex, error) ||
        !options_switch(options, "synchronised", &board.synchronised, error))
        return NULL;
    return memcpy(xcalloc(1, sizeof board), &board, sizeof board);
}

const struct emulator vedirect_emulator = {
    .name = "vedirect",
    .medium = MEDIUM_BYTES,
    .rate = 19200,
    .interval = SECOND,
    .pack = {"lfp", 4, 1, .capacity_ah = 200, .current_a = 25},
    .options =
        (const struct option_spec[]){
            {"aux", "INPUT", "temperature (the default), starter, midpoint or none"},
            {"hex", "yes|no", "put a HEX message into the middle of each block"},
            {"synchronised", "yes|no", "with no, it does not know the state of charge yet"},
            {0},
        },
    .create = create,
    .destroy = free,
    .receive_bytes = receive_bytes,
    .tick = tick,
};
