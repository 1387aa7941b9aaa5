#include "tests/unit/support.h"

#include <stdlib.h>
#include <string.h>

#include "core/memory.h"
#include "formats/params_json.h"
#include "tests/unit/board_pair.h"

static void on_bytes(struct emulator_host *host, const void *bytes, size_t size)
{
    struct pair *pair = (struct pair *)host;
    struct buffer frame = {0};

    buffer_append(&frame, bytes, size);
    if (pair->spoil)
        pair->spoil(pair, &frame, pair->frames_sent);
    pair->frames_sent++;
    if (pair->tap)
        buffer_append(pair->tap, buffer_text(&frame), frame.length);
    if (!pair->silent)
        buffer_append(&pair->bytes, buffer_text(&frame), frame.length);
    buffer_free(&frame);
}

static void on_frame(struct emulator_host *host, const struct can_message *frame)
{
    struct pair *pair = (struct pair *)host;
    struct can_message copy = *frame;

    if (!pair->silent && (!pair->tamper || pair->tamper(pair, &copy)))
        buffer_append(&pair->frames, &copy, sizeof copy);
}

static void on_written(struct emulator_host *host, const char *what)
{
    buffer_printf(&((struct pair *)host)->writes, "%s\n", what);
}

static void *create_mute(const struct options *options UNUSED, struct emulator_host *host UNUSED,
                         struct error *error UNUSED)
{
    return xcalloc(1, 1);
}

/* It stands in for the emulator of a driver that has none. */
static const struct emulator mute_emulator = {.name = "mute",
                                              .pack = {"lfp", 4, 1, .capacity_ah = 100},
                                              .create = create_mute,
                                              .destroy = free};

void *start_emulator(const char *name, const char *pairs, struct emulator_host *host,
                     const struct emulator **emulator)
{
    struct options options = options_of(pairs);
    struct error error;
    void *state;

    options_add(&options, "noise", "0", NULL);
    *emulator = name ? emulator_find(name, &error) : &mute_emulator;
    if (!*emulator) {
        fail_msg("%s", error.message);
        return NULL;
    }
    host->interval = (*emulator)->interval;

    struct pack_spec spec = (*emulator)->pack;
    if ((*emulator)->choose_pack)
        assert_ok((*emulator)->choose_pack(&options, &spec, &error), error);
    assert_ok(host->pack = pack_create(&spec, &options, &error), error);
    assert_ok(state = (*emulator)->create(&options, host, &error), error);
    options_free(&options);
    return state;
}

struct pair *pair_join(struct bench *bench, const char *emulator, const char *board_options)
{
    struct pair *pair = xcalloc(1, sizeof *pair);

    pair->host = (struct emulator_host){
        .send_bytes = on_bytes, .send_frame = on_frame, .written = on_written};
    pair->board = start_emulator(emulator, board_options, &pair->host, &pair->emulator);
    pair->bench = bench;
    pair->transaction.phase = TRANSACTION_ENDED;
    pair->transaction.deadline = NEVER;
    return pair;
}

struct pair *pair_open(const char *driver, const char *driver_options, const char *emulator,
                       const char *board_options)
{
    return pair_join(bench_open(driver, DRIVER_LIVE, driver_options), emulator, board_options);
}

void pair_close(struct pair *pair)
{
    bench_close(pair->bench);
    pair->emulator->destroy(pair->board);
    pack_destroy(pair->host.pack);
    buffer_free(&pair->writes);
    buffer_free(&pair->bytes);
    buffer_free(&pair->frames);
    free(pair);
}

static void run_transaction(struct pair *pair)
{
    struct bench *bench = pair->bench;

    if (pair->transaction.phase == TRANSACTION_ENDED)
        return;
    if (bench->params_count != pair->params_seen)
        transaction_params(&pair->transaction, &bench->params);
    if (bench->done_count != pair->done_seen)
        transaction_done(&pair->transaction,
                         &(struct outcome){.error = bench->done_ok ? NULL : &bench->done_error});
    pair->params_seen = bench->params_count;
    pair->done_seen = bench->done_count;
    transaction_step(&pair->transaction, bench->now);
    if (pair->transaction.phase == TRANSACTION_RECORDING) {
        transaction_recorded(&pair->transaction);
        transaction_step(&pair->transaction, bench->now);
    }
}

static void run_board(struct pair *pair)
{
    struct bench *bench = pair->bench;
    const struct emulator *emulator = pair->emulator;

    if (pair->tap)
        buffer_append(pair->tap, buffer_text(&bench->sent), bench->sent.length);
    if (pair->echoes)
        buffer_append(&pair->bytes, buffer_text(&bench->sent), bench->sent.length);
    for (size_t i = 0; i < bench->frame_count && pair->echoes; i++)
        buffer_append(&pair->frames, &bench->frames[i], sizeof bench->frames[i]);
    if (bench->sent.length > 0 && emulator->receive_bytes)
        emulator->receive_bytes(pair->board, (const uint8_t *)bench->sent.data, bench->sent.length,
                                bench->now);
    for (size_t i = 0; i < bench->frame_count && emulator->receive_frame; i++)
        emulator->receive_frame(pair->board, &bench->frames[i], bench->now);
    pair->requests += bench->frame_count;
    buffer_clear(&bench->sent);
    bench->frame_count = 0;
    pair->board_deadline = emulator->tick ? emulator->tick(pair->board, bench->now) : NEVER;
}

/* False if there was nothing to deliver. */
static bool deliver(struct pair *pair)
{
    struct can_message frame;

    if (pair->bytes.length > 0) {
        size_t size = pair->chunk > 0 ? MIN(pair->chunk, pair->bytes.length) : pair->bytes.length;

        bench_bytes(pair->bench, pair->bytes.data, size);
        buffer_consume(&pair->bytes, size);
        return true;
    }
    if (pair->frames.length == 0)
        return false;
    memcpy(&frame, pair->frames.data, sizeof frame);
    buffer_consume(&pair->frames, sizeof frame);
    bench_frame(pair->bench, &frame);
    return true;
}

static bool has_news(const struct pair *pair)
{
    return pair->transaction.phase != TRANSACTION_ENDED &&
           (pair->bench->params_count != pair->params_seen ||
            pair->bench->done_count != pair->done_seen);
}

void pair_wait(struct pair *pair, int64_t ms)
{
    struct bench *bench = pair->bench;
    int64_t end = bench->now + ms;

    for (;;) {
        do {
            run_transaction(pair);
            bench_tick(bench);
            run_board(pair);
        } while (deliver(pair) || has_news(pair));
        if (bench->now == end)
            return;
        bench->now =
            MIN(MIN(end, bench->deadline), MIN(pair->board_deadline, pair->transaction.deadline));
    }
}

static void wait_for_count(struct pair *pair, const size_t *count, size_t goal)
{
    struct bench *bench = pair->bench;
    int64_t patience = bench->now + 5 * MINUTE;

    pair_wait(pair, 0);
    while (*count < goal) {
        int64_t next = MIN(bench->deadline, pair->board_deadline);

        assert_true(next < patience);
        pair_wait(pair, next - bench->now);
    }
}

const struct sample *pair_sample(struct pair *pair)
{
    wait_for_count(pair, &pair->bench->sample_count, pair->bench->sample_count + 2);
    return &pair->bench->sample;
}

bool pair_command(struct pair *pair, const char *name)
{
    struct bench *bench = pair->bench;
    size_t i = 0, done_before = bench->done_count;

    while (strcmp(bench->driver->commands[i].name, name) != 0)
        i++;
    bench->driver->run_command(bench->instance.state, i, bench->now);
    wait_for_count(pair, &bench->done_count, done_before + 1);
    return bench->done_ok;
}

void press_control(const struct emulator *emulator, void *state, const char *control, int64_t now)
{
    struct error error;
    size_t i = 0, length = strcspn(control, " ");
    const char *argument = control + length + (control[length] == ' ');

    while (strlen(emulator->controls[i].name) != length ||
           strncmp(emulator->controls[i].name, control, length) != 0)
        i++;
    assert_ok(emulator->control(state, i, argument, now, &error), error);
}

void pair_press(struct pair *pair, const char *control)
{
    press_control(pair->emulator, pair->board, control, pair->bench->now);
}

void pair_hold(struct pair *pair, const char *name, const char *value)
{
    struct error error;

    assert_ok(pack_override(pair->host.pack, name, value, &error), error);
}

struct param_set change_of(const struct param_table *table, const char *values)
{
    struct options options = options_of(values);
    struct param_set change;
    struct error error;

    assert_ok(param_change_parse(table, &options, &change, &error), error);
    options_free(&options);
    return change;
}

void pair_begin(struct pair *pair, const char *values, int64_t wait)
{
    struct bench *bench = pair->bench;
    struct change_request request = {change_of(driver_params(&bench->instance), values), wait};

    pair->params_seen = bench->params_count;
    pair->done_seen = bench->done_count;
    param_set_clear(&pair->unsaved);
    transaction_begin(&pair->transaction, &bench->instance, &request, &pair->unsaved, bench->now);
}

bool pair_finish(struct pair *pair)
{
    int64_t patience = pair->bench->now + 5 * MINUTE;

    while (pair->transaction.phase != TRANSACTION_ENDED) {
        assert_true(pair->bench->now < patience);
        pair_wait(pair, SECOND / 10);
    }
    return pair->transaction.succeeded;
}
