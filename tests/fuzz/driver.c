/*
 * Any driver, talking to its emulator while the input plays a script of mischief. Random bytes
 * alone would hardly get a driver past its first request; this way it is deep in a poll, a write or
 * a command when a frame goes wrong. After a byte that picks the options, each step is a letter
 * from the table at the end, and the bytes that it takes.
 */
#include "tests/fuzz/targets.h"

#include <stdlib.h>
#include <string.h>

#include "core/can_id.h"
#include "core/decimal.h"
#include "core/memory.h"
#include "tests/fuzz/seal.h"
#include "tests/unit/board_pair.h"
#include "tests/unit/driver_setups.h"

enum {
    EDITS_MAX = 16,
    RUN_MAX = 30 * SECOND, /* of simulated time, which is what an input costs */
    WAIT_UNIT = 16,
};

enum edit_flag {
    EDIT_INSERTS = 1,
    EDIT_DELETES = 2,
    EDIT_REPEATS = 4, /* on each later frame like the first */
    EDIT_UNSEALED = 8,
    EDIT_IDENTIFIER = 16,
};

/* A change to a frame that the board has yet to send. */
struct edit {
    unsigned flags;
    int frames_before;
    size_t offset;
    struct input bytes;
    size_t likeness; /* the size or the identifier of the frame that it met */
};

struct play {
    struct input script;
    struct pair *pair;
    struct bench *bench;
    const struct driver *driver;
    const struct seal *seal;
    int64_t end;
    struct edit edits[EDITS_MAX];
    size_t edit_count;
    bool in_job; /* a command or a transfer has begun, when `done_before` had ended */
    size_t done_before;
};

static bool is_due(struct edit *edit, size_t likeness)
{
    if (edit->frames_before < 0)
        return edit->flags & EDIT_REPEATS && edit->likeness == likeness;
    edit->likeness = likeness;
    return edit->frames_before-- == 0;
}

static void apply(const struct edit *edit, struct buffer *frame)
{
    size_t at = edit->offset % (frame->length + 1);
    size_t size = edit->flags & EDIT_DELETES   ? edit->bytes.size * edit->bytes.size
                  : edit->flags & EDIT_INSERTS ? 0
                                               : edit->bytes.size;
    size_t rest = MIN(at + size, frame->length);
    struct buffer edited = {0};

    buffer_append(&edited, buffer_text(frame), at);
    if (!(edit->flags & EDIT_DELETES))
        buffer_append(&edited, edit->bytes.bytes, edit->bytes.size);
    buffer_append(&edited, buffer_text(frame) + rest, frame->length - rest);
    buffer_free(frame);
    *frame = edited;
}

static void spoil(struct pair *pair, struct buffer *frame, size_t number UNUSED)
{
    struct play *play = pair->context;
    size_t size = frame->length;

    for (struct edit *edit = play->edits; edit < play->edits + play->edit_count; edit++) {
        if (!is_due(edit, size))
            continue;
        apply(edit, frame);
        if (!(edit->flags & EDIT_UNSEALED))
            seal_frame(play->seal, frame);
    }
}

static void set_data(struct can_message *frame, const void *bytes, size_t size)
{
    frame->length = (uint8_t)MIN(size, CAN_DATA_MAX);
    memcpy(frame->data, bytes, frame->length);
}

static bool tamper(struct pair *pair, struct can_message *frame)
{
    struct play *play = pair->context;
    uint32_t id = frame->id;

    for (struct edit *edit = play->edits; edit < play->edits + play->edit_count; edit++) {
        struct buffer data = {0};

        if (!is_due(edit, id))
            continue;
        if (edit->flags & EDIT_IDENTIFIER)
            frame->id ^= edit->offset & CAN_STANDARD_ID_MAX;
        buffer_append(&data, frame->data, frame->length);
        apply(edit, &data);
        set_data(frame, buffer_text(&data), data.length);
        buffer_free(&data);
    }
    return true;
}

static unsigned take_word(struct input *script)
{
    unsigned low = take_byte(script);

    return low | (unsigned)take_byte(script) << 8;
}

static void pass_time(struct play *play, int64_t ms)
{
    pair_wait(play->pair, MIN(ms, play->end - play->bench->now));
    if (play->bench->json.length > 0)
        check_sample(&play->bench->sample);
    buffer_clear(&play->bench->json);
}

static void step_wait(struct play *play)
{
    pass_time(play, (int64_t)take_byte(&play->script) * WAIT_UNIT);
}

static void step_edit(struct play *play)
{
    struct edit edit = {.flags = take_byte(&play->script)};

    edit.frames_before = take_byte(&play->script) % 32;
    edit.offset = take_word(&play->script);
    edit.bytes = take_some(&play->script, take_byte(&play->script) % 16);
    if (play->edit_count < EDITS_MAX)
        play->edits[play->edit_count++] = edit;
}

static void step_say(struct play *play)
{
    unsigned head = take_word(&play->script);
    struct input said = take_some(&play->script, take_byte(&play->script));
    struct can_message frame = {.id = head & CAN_STANDARD_ID_MAX, .extended = head >> 15};
    struct buffer bytes = {0};

    if (play->driver->medium == MEDIUM_CAN) {
        set_data(&frame, said.bytes, said.size);
        bench_frame(play->bench, &frame);
        return;
    }
    buffer_append(&bytes, said.bytes, said.size);
    if (head % 2)
        seal_frame(play->seal, &bytes);
    if (bytes.length > 0)
        bench_bytes(play->bench, bytes.data, bytes.length);
    buffer_free(&bytes);
}

static void step_line(struct play *play)
{
    unsigned faults = take_byte(&play->script);

    play->pair->silent = faults & 1;
    play->pair->echoes = faults & 2;
    play->pair->host.ignore_writes = faults & 4;
    play->bench->line_busy = faults & 8;
    play->pair->chunk = faults >> 6;
}

static void step_restart(struct play *play)
{
    if (play->pair->transaction.phase != TRANSACTION_ENDED)
        transaction_abort(&play->pair->transaction, ERROR_UNREACHABLE, "the link is down");
    play->in_job = false;
    driver_restart(&play->bench->instance, play->bench->now);
}

static void step_read(struct play *play)
{
    if (play->driver->read_params)
        play->driver->read_params(play->bench->instance.state, play->bench->now);
}

/* As in the daemon, a board has one job at a time. */
static bool is_free(const struct play *play)
{
    return play->bench->instance.host.mode == DRIVER_LIVE &&
           play->pair->transaction.phase == TRANSACTION_ENDED &&
           (!play->in_job || play->bench->done_count > play->done_before);
}

static bool begin_job(struct play *play)
{
    if (!is_free(play))
        return false;
    play->in_job = true;
    play->done_before = play->bench->done_count;
    return true;
}

static void step_write(struct play *play)
{
    const struct param_table *table = driver_params(&play->bench->instance);
    size_t index = take_byte(&play->script);
    int steps = take_byte(&play->script) % 16 - 8;

    if (!play->driver->write_params || table->count == 0 || !is_free(play))
        return;

    const struct param *param = &table->params[index % table->count];
    int64_t held = play->bench->params.values[index % table->count];
    int64_t value = (held == PARAM_NONE ? param->min : held) + steps * param->step;
    char *change = xasprintf("%s=%s", param->name, decimal_text(value, PARAM_DECIMALS).text);

    pair_begin(play->pair, change, 5 * SECOND);
    free(change);
}

static void step_command(struct play *play)
{
    size_t index = take_byte(&play->script), count = 0;

    while (play->driver->commands && play->driver->commands[count].name)
        count++;
    if (count > 0 && begin_job(play))
        play->driver->run_command(play->bench->instance.state, index % count, play->bench->now);
}

static void step_transfer(struct play *play)
{
    struct sdo_request request = {.index = (uint16_t)take_word(&play->script)};

    request.sub = take_byte(&play->script) % 16;
    struct input data = take_some(&play->script, take_byte(&play->script) % 16);
    request.data = data.size > 0 ? data.bytes : NULL;
    request.size = data.size;
    if (play->driver->transfer_sdo && begin_job(play))
        play->driver->transfer_sdo(play->bench->instance.state, &request, play->bench->now);
}

static void step_control(struct play *play)
{
    const struct emulator *emulator = play->pair->emulator;
    size_t index = take_byte(&play->script), count = 0;
    struct error ignored;

    while (emulator->controls && emulator->controls[count].name)
        count++;
    if (count > 0)
        emulator->control(play->pair->board, index % count,
                          emulator->controls[index % count].value ? "1" : "", play->bench->now,
                          &ignored);
}

/* From 'a' on. Waiting is there several times, since nothing happens without it. */
static void (*const steps[])(struct play *play) = {
    step_wait,     /* a: time */
    step_edit,     /* b: flags, frames before, offset (2), size, bytes */
    step_say,      /* c: identifier (2), size, bytes */
    step_line,     /* d: faults */
    step_restart,  /* e */
    step_read,     /* f */
    step_write,    /* g: parameter, steps */
    step_command,  /* h: command */
    step_transfer, /* i: index (2), sub-index, size, bytes */
    step_control,  /* j: control */
    step_edit,     step_edit, step_wait,
};

/* The file is read once for all the inputs of a driver. */
static const struct setup *choose_setup(const struct driver *driver, uint8_t choice)
{
    static struct setup *setups;

    if (!setups || setups->driver != driver) {
        setups_free(setups);
        setups = NULL; /* in case reading fails the test */
        setups = setups_read(driver, "fuzz");
        assert_non_null(setups);
    }

    const struct setup *setup = setups;

    while (choice-- > 0)
        setup = setup->next ? setup->next : setups;
    return setup;
}

void fuzz_driver(const struct driver *driver, struct input input)
{
    struct play play = {.script = input, .driver = driver};
    uint8_t choice = take_byte(&play.script);
    const struct setup *setup = choose_setup(driver, choice);
    enum driver_mode mode = choice % 8 == 7 ? DRIVER_PROBE : DRIVER_LIVE;

    play.seal = seal_find(options_text(&setup->facts, "checksum", ""));
    play.pair =
        pair_join(bench_open(driver->name, mode, setup->device), setup->emulator, setup->board);
    play.pair->context = &play;
    play.pair->spoil = spoil;
    play.pair->tamper = tamper;
    play.bench = play.pair->bench;
    play.end = play.bench->now + RUN_MAX;

    while (play.script.size > 0 && play.bench->now < play.end) {
        steps[(uint8_t)(take_byte(&play.script) - 'a') % COUNT(steps)](&play);
        pass_time(&play, 0);
    }
    pass_time(&play, SECOND);
    if (play.bench->instance.host.mode == DRIVER_PROBE)
        assert_string_equal(buffer_text(&play.pair->writes), "");
    pair_close(play.pair);
}
