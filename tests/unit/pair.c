#include "tests/unit/support.h"

#include <stdlib.h>
#include <string.h>

#include "core/memory.h"
#include "tests/unit/pair.h"

#define PATIENCE (5 * MINUTE)

static void on_send_bytes(struct emulator_host *host, const void *bytes, size_t size)
{
    struct pair *pair = (struct pair *)host;
    struct buffer frame = {0};

    buffer_append(&frame, bytes, size);
    if (pair->spoil)
        pair->spoil(pair, &frame, pair->frames_sent);
    pair->frames_sent++;
    if (!pair->silent)
        buffer_append(&pair->bytes, buffer_text(&frame), frame.length);
    buffer_free(&frame);
}

static void on_send_frame(struct emulator_host *host, const struct can_message *frame)
{
    struct pair *pair = (struct pair *)host;

    assert_in_range(pair->frame_count, 0, BENCH_FRAMES_MAX - 1);
    if (!pair->silent)
        pair->frames[pair->frame_count++] = *frame;
}

static void on_written(struct emulator_host *host, const char *what)
{
    buffer_printf(&((struct pair *)host)->written, "%s\n", what);
}

struct pair *pair_join(struct bench *bench, const char *emulator, const char *options)
{
    struct pair *pair = xcalloc(1, sizeof *pair);
    struct options parsed = options_of(options);
    struct error error;

    options_add(&parsed, "noise", "0", NULL);
    options_add(&parsed, "speed", "0", NULL);
    pair->bench = bench;
    assert_ok(pair->emulator = emulator_find(emulator, &error), error);
    pair->host = (struct emulator_host){
        .interval = SECOND,
        .send_bytes = on_send_bytes,
        .send_frame = on_send_frame,
        .written = on_written,
    };
    assert_ok(pair->host.pack = pack_create(&pair->emulator->pack, &parsed, &error), error);
    assert_ok(pair->board = pair->emulator->create(&parsed, &pair->host, &error), error);
    options_free(&parsed);
    return pair;
}

struct pair *pair_open(const char *name, const char *emulator_options)
{
    return pair_join(bench_open(name, DRIVER_LIVE, ""), name, emulator_options);
}

void pair_close(struct pair *pair)
{
    bench_close(pair->bench);
    pair->emulator->destroy(pair->board);
    pack_destroy(pair->host.pack);
    buffer_free(&pair->written);
    buffer_free(&pair->bytes);
    free(pair);
}

void pair_set(struct pair *pair, const char *pairs)
{
    struct options held = options_of(pairs);
    struct error error;

    for (size_t i = 0; i < held.count; i++)
        assert_ok(
            pack_override(pair->host.pack, held.entries[i].name, held.entries[i].value, &error),
            error);
    options_free(&held);
}

void pair_control(struct pair *pair, const char *name)
{
    struct error error;
    size_t index = 0;

    while (strcmp(pair->emulator->controls[index].name, name) != 0)
        index++;
    assert_ok(pair->emulator->control(pair->board, index, "", pair->bench->now, &error), error);
}

static void carry_to_board(struct pair *pair)
{
    const struct emulator *emulator = pair->emulator;
    struct bench *bench = pair->bench;

    if (pair->echoes)
        buffer_append(&pair->bytes, buffer_text(&bench->sent), bench->sent.length);
    if (bench->sent.length > 0)
        emulator->receive_bytes(pair->board, (uint8_t *)bench->sent.data, bench->sent.length,
                                bench->now);
    for (size_t i = 0; i < bench->frame_count; i++)
        emulator->receive_frame(pair->board, &bench->frames[i], bench->now);
    buffer_clear(&bench->sent);
    bench->frame_count = 0;
    pair->board_deadline = emulator->tick ? emulator->tick(pair->board, bench->now) : NEVER;
}

/* False if there was nothing to carry. */
static bool carry_to_driver(struct pair *pair)
{
    size_t size = pair->bytes.length, chunk = pair->chunk > 0 ? pair->chunk : size;
    bool carried = size > 0 || pair->frame_count > 0;

    for (size_t at = 0; at < size; at += chunk)
        bench_bytes(pair->bench, pair->bytes.data + at, MIN(chunk, size - at));
    for (size_t i = 0; i < pair->frame_count; i++)
        bench_frame(pair->bench, &pair->frames[i]);
    buffer_clear(&pair->bytes);
    pair->frame_count = 0;
    return carried;
}

/* One exchange, or else a wait for the next deadline but not past `end`. */
static void step(struct pair *pair, int64_t end)
{
    struct bench *bench = pair->bench;

    carry_to_board(pair);
    if (!carry_to_driver(pair))
        bench_wait(bench, MIN(MIN(bench->deadline, pair->board_deadline), end) - bench->now);
}

void pair_run(struct pair *pair, int64_t ms)
{
    for (int64_t end = pair->bench->now + ms; pair->bench->now < end;)
        step(pair, end);
}

static void run_until(struct pair *pair, const size_t *count, size_t goal)
{
    for (int64_t end = pair->bench->now + PATIENCE; *count < goal; step(pair, end))
        if (pair->bench->now >= end)
            fail_msg("%s has given up", pair->bench->driver->name);
}

const struct sample *pair_sample(struct pair *pair)
{
    run_until(pair, &pair->bench->sample_count, pair->bench->sample_count + 2);
    return &pair->bench->sample;
}

void pair_command(struct pair *pair, const char *name)
{
    struct bench *bench = pair->bench;
    size_t index = 0;

    while (strcmp(bench->driver->commands[index].name, name) != 0)
        index++;
    bench->driver->run_command(bench->state, index, bench->now);
    bench_tick(bench);
    run_until(pair, &bench->done_count, bench->done_count + 1);
}

void pair_change(struct pair *pair, const char *pairs, struct transaction *transaction)
{
    struct bench *bench = pair->bench;
    struct options values = options_of(pairs);
    struct param_set change;
    struct error error;

    param_set_clear(&change);
    for (size_t i = 0; i < values.count; i++)
        assert_ok(param_assign(driver_param_table(bench->driver, bench->state), &change,
                               values.entries[i].name, values.entries[i].value, &error),
                  error);
    options_free(&values);

    transaction_begin(transaction, bench->driver, bench->state, &change, 0, bench->now);
    while (transaction->phase != TRANSACTION_ENDED) {
        size_t reports = bench->params_count, outcomes = bench->done_count;

        bench_tick(bench);
        step(pair, transaction->deadline);
        if (bench->params_count > reports)
            transaction_params(transaction, &bench->params);
        if (bench->done_count > outcomes)
            transaction_done(transaction,
                             &(struct outcome){bench->done_ok ? NULL : &bench->done_error});
        transaction_step(transaction, bench->now);
    }
}

const char *latest_json(const struct bench *bench)
{
    assert_true(bench->json.length > 0);

    const char *line_break = memrchr(bench->json.data, '\n', bench->json.length - 1);

    return line_break ? line_break + 1 : bench->json.data;
}
