/* Targets for what comes from CAN adapters, recordings, the database and bmsctl's uploads. */
#include "tests/fuzz/targets.h"

#include <stdlib.h>
#include <string.h>

#include "api/history/columns.h"
#include "core/memory.h"
#include "drivers/list.h"
#include "formats/can/candump.h"
#include "links/can_text.h"
#include "runtime/playback.h"
#include "store/codec/chunk.h"

static void check_frame(const struct can_message *frame)
{
    assert_in_range(frame->length, 0, CAN_DATA_MAX);
    assert_in_range(frame->id, 0, frame->extended ? CAN_EXTENDED_ID_MAX : CAN_STANDARD_ID_MAX);
}

static void assert_same_frame(const struct can_message *a, const struct can_message *b)
{
    assert_true(a->id == b->id && a->extended == b->extended && a->length == b->length);
    assert_memory_equal(a->data, b->data, a->length);
}

static void read_adapter(struct input input, const char *ends,
                         enum can_line (*read)(const char *line, struct can_message *frame),
                         struct can_line_text (*write)(const struct can_message *frame))
{
    struct line_splitter splitter = {0};
    struct can_message frame;

    while (input.size > 0) {
        if (!line_splitter_put(&splitter, take_byte(&input), ends))
            continue;

        char *line = xstrdup(splitter.line); /* so that ASan sees a read past its end */
        if (read(line, &frame) == CAN_LINE_FRAME) {
            check_frame(&frame);
            assert_in_range(strlen(write(&frame).text), 1, CAN_LINE_MAX - 1);
        }
        free(line);
    }
}

static void fuzz_slcan(struct input input)
{
    read_adapter(input, SLCAN_LINE_ENDS, slcan_read, slcan_write);
    read_adapter(input, I7565_LINE_ENDS, i7565_read, i7565_write);
}

static void fuzz_socketcand(struct input input)
{
    read_adapter(input, SOCKETCAND_LINE_ENDS, socketcand_read, socketcand_write);
}

static void fuzz_candump(struct input input)
{
    while (input.size > 0) {
        char *line = take_line(&input);
        struct candump_entry entry, again;
        struct buffer written = {0};

        if (candump_read(line, &entry) == CANDUMP_FRAME) {
            check_frame(&entry.frame);
            candump_write(&written, 0, "can0", &entry.frame, false);
            written.data[written.length - 1] = '\0';
            assert_int_equal(candump_read(written.data, &again), CANDUMP_FRAME);
            assert_same_frame(&entry.frame, &again.frame);
        }
        buffer_free(&written);
        free(line);
    }
}

static bool take_sample(void *context UNUSED, const struct sample *sample,
                        struct error *error UNUSED)
{
    check_sample(sample);
    return true;
}

/* "DRIVER;KEY=VALUE;...", then a file for `bmsctl decode`. */
static void fuzz_playback(struct input input)
{
    char *line = take_line(&input), *rest = line;
    struct options options = {.directory = xstrdup(scratch_folder())};
    struct playback_summary summary;
    struct error error = {0};
    struct playback playback = {.driver = driver_find(strsep(&rest, ";"), &error),
                                .options = &options,
                                .path = input_path(input),
                                .start_ms = TIME_UNKNOWN,
                                .sample = take_sample};

    while (rest)
        options_add_pair(&options, strsep(&rest, ";"), &error);
    error.message[0] = '\0';
    if (playback.driver && !names_other_files(&options) &&
        explained(playback_run(&playback, &summary, &error), &error) && summary.samples == 0)
        explained(playback_explain_nothing(&playback, &summary, &error), &error);
    options_free(&options);
    free(line);
}

static void check_block(const struct block *block)
{
    struct sample sample;

    assert_in_range(block->rows, 1, BLOCK_ROWS_MAX);
    block_get_sample(block, block->rows - 1, &sample);
    check_sample(&sample);
}

/* A chunk without its checksum, in a database that numbers every field and a few unknown ones. */
static void fuzz_chunk(struct input input)
{
    static struct channel_ids ids;
    static struct outline outline;
    struct bytes in = {input.bytes, input.bytes + input.size};
    struct block block = {0}, again = {0};
    struct buffer chunk = {0};

    for (unsigned field = ids.last_id; field < FIELD_COUNT + 8; field++) {
        ids.id_of_field[field] = (uint16_t)++ids.last_id;
        ids.field_of_id[ids.last_id] = (uint16_t)field;
    }
    chunk_outline(in, &ids, &outline);
    if (chunk_decode(in, &ids, &block)) {
        check_block(&block);
        chunk_encode(&chunk, &block, &ids);
        assert_true(chunk_decode(checked_bytes(chunk.data, chunk.length), &ids, &again));
        assert_int_equal(again.rows, block.rows);
        assert_memory_equal(again.times, block.times, block.rows * sizeof *block.times);
    }
    buffer_free(&chunk);
    block_free(&block);
    block_free(&again);
}

static void fuzz_columns(struct input input)
{
    struct block block = {0};
    struct error error = {0};

    if (explained(columns_read(input.bytes, input.size, &block, &error), &error))
        check_block(&block);
    block_free(&block);
}

const struct fuzz_target wire_targets[] = {
    {"slcan", fuzz_slcan},
    {"socketcand", fuzz_socketcand},
    {"candump", fuzz_candump},
    {"playback", fuzz_playback},
    {"chunk", fuzz_chunk},
    {"columns", fuzz_columns},
    {0},
};
