#include "drivers/bq76pl455/recording.h"

#include <string.h>

#include "drivers/bq76pl455/limits.h"

enum {
    HIGHEST_ADDRESS = 0x1f, /* in the command register */
    CELLS_MIN = 6,          /* that the chip can run on */
    CHANNELS_SIZE = 4,
};

void bq_recording_end_poll(struct bq_recording *recording)
{
    struct bq_chain *chain = recording->chain;
    struct param_set limits;

    bq_chain_publish(chain);
    if (chain->boards[0].heard[BQ_LIMITS]) {
        bq_limits_read(chain, &limits);
        chain->host->params(chain->host, &limits);
    }
    bq_chain_begin_poll(chain);
}

static void note_registers(struct bq_recording *recording, int address, unsigned reg,
                           struct span data)
{
    memcpy(recording->chain->boards[address].registers + reg, data.data,
           MIN(data.size, BQ_REGISTERS - reg));
    if (reg <= BQ_CHANNELS && reg + data.size >= BQ_CHANNELS + CHANNELS_SIZE)
        recording->knows_channels[address] = true;
}

static void take_command(struct bq_recording *recording, const struct bq_command *command)
{
    bool for_all = command->board == BQ_ALL;
    int highest = command->data.size > 0 ? command->data.data[0] & HIGHEST_ADDRESS : 0;

    recording->has_commands = true;
    recording->reg = command->reg;
    recording->address = for_all ? highest : command->board;
    recording->responses_left = !command->wants_response ? 0 : for_all ? highest + 1 : 1;
    for (int i = 0; i < BQ_BOARDS_MAX; i++)
        if (!command->wants_response && (command->reg == BQ_CHANNELS || command->reg == BQ_NCHAN) &&
            (for_all || i == command->board))
            note_registers(recording, i, command->reg, command->data);
}

/* Where nothing has told the channels, they are those that we would select, or cells alone. */
static void guess_channels(struct bq_chain *chain, int address, size_t size)
{
    uint8_t *registers = chain->boards[address].registers;
    uint32_t channels = bq_wanted_channels(chain, address);
    size_t words = size / 2;

    if (size != bq_samples_size(channels) && words >= CELLS_MIN && words <= BQ_CELLS) {
        registers[BQ_NCHAN] = (uint8_t)words;
        channels = ((1U << words) - 1) << 16;
    }
    for (int i = 0; i < CHANNELS_SIZE; i++)
        registers[BQ_CHANNELS + i] = (uint8_t)(channels >> 8 * (CHANNELS_SIZE - 1 - i));
}

static void take_part(struct bq_recording *recording, int address, enum bq_part part,
                      struct span data)
{
    struct bq_chain *chain = recording->chain;

    if (part <= BQ_SAMPLES && chain->boards[address].heard[BQ_SAMPLES])
        bq_recording_end_poll(recording);
    if (part == BQ_SAMPLES && !recording->knows_channels[address])
        guess_channels(chain, address, data.size);
    if (bq_chain_take(chain, address, part, data) && part == BQ_SETTINGS)
        recording->knows_channels[address] = recording->has_settings = true;
}

static enum bq_part part_by_size(size_t size)
{
    for (enum bq_part part = 0; part < BQ_PART_COUNT; part++)
        if (bq_blocks[part].size == size)
            return part;
    return BQ_SAMPLES;
}

static void take_answer(struct bq_recording *recording, struct span data)
{
    enum bq_part part = recording->reg == BQ_COMMAND ? BQ_SAMPLES : part_by_size(data.size);
    int address = recording->address--;

    if (recording->responses_left == 0 || address >= BQ_BOARDS_MAX)
        recording->chain->host->reject(recording->chain->host, REJECT_UNEXPECTED);
    else if (recording->reg == (part == BQ_SAMPLES ? BQ_COMMAND : bq_blocks[part].first))
        take_part(recording, address, part, data);
    else
        note_registers(recording, address, recording->reg, data);
    recording->responses_left -= recording->responses_left > 0;
}

/* Settings name their board. Without them, samples come from the boards in turn, bottom first. */
static void take_unasked(struct bq_recording *recording, struct span data)
{
    struct bq_chain *chain = recording->chain;
    enum bq_part part = part_by_size(data.size);

    if (part == BQ_SETTINGS)
        recording->address = MAX(bq_settings_address(data), 0);
    else if (part == BQ_SAMPLES && !recording->has_settings &&
             chain->boards[recording->address].heard[BQ_SAMPLES])
        recording->address = (recording->address + 1) % chain->count;
    else if (part != BQ_SAMPLES && chain->boards[recording->address].heard[part])
        return; /* of a board whose settings were lost */
    take_part(recording, recording->address, part, data);
}

void bq_recording_take(struct bq_recording *recording, struct span frame)
{
    struct bq_command command;

    if (bq_command_parse(frame, &command))
        take_command(recording, &command);
    else if (recording->has_commands)
        take_answer(recording, bq_response_data(frame));
    else
        take_unasked(recording, bq_response_data(frame));
}
