/* Targets for the files that users bring. What is accepted is then put to use. */
#include "tests/fuzz/targets.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "api/history/import.h"
#include "core/memory.h"
#include "drivers/list.h"
#include "formats/can/dbc.h"
#include "formats/logs/test_log.h"
#include "protocol/canopen/draft.h"
#include "protocol/canopen/profile.h"
#include "sim/replay.h"
#include "tests/unit/board_pair.h"

static struct text *text_of(struct input input)
{
    return text_from_memory("input", input.bytes, input.size);
}

static struct text *text_written(const struct buffer *buffer)
{
    return text_from_memory("output", buffer->data, buffer->length);
}

/* Runs a driver against a board for a while, unless it refuses the options. Frees them. */
static void try_driver(const char *name, char *pairs, const char *emulator)
{
    struct options options = options_of(pairs);
    struct error error = {0};
    const struct driver *driver = driver_find(name, &error);
    struct driver_instance instance = driver_instance(driver, DRIVER_LIVE);

    if (explained(driver_open(&instance, &options, NULL, &error), &error)) {
        struct pair *pair = pair_open(name, pairs, emulator, "");

        if (driver->read_params)
            driver->read_params(pair->bench->instance.state, pair->bench->now);
        pair_wait(pair, 4 * SECOND);
        if (pair->bench->sample_count > 0)
            check_sample(&pair->bench->sample);
        pair_close(pair);
        driver_close(&instance);
    }
    options_free(&options);
    free(pairs);
}

static void try_dbc_driver(const char *dbc, const char *mapping)
{
    static const char *example_dbc, *example_mapping;

    if (!example_dbc) {
        example_dbc = source_path("data/examples/example-bms.dbc");
        example_mapping = source_path("data/examples/example-bms.ini");
    }
    try_driver("dbc",
               xasprintf("dbc=%s;mapping=%s", dbc ? dbc : example_dbc,
                         mapping ? mapping : example_mapping),
               "dbc");
}

static void read_signals(const struct dbc_message *message, struct input data)
{
    struct can_message frame = {.length = (uint8_t)data.size};
    struct dbc_reader reader = {&frame};
    uint64_t bits;

    memcpy(frame.data, data.bytes, data.size);
    for (size_t i = 0; i < message->signal_count; i++) {
        if (dbc_extract(&reader, &message->signals[i], &bits)) {
            dbc_value(&message->signals[i], bits);
            dbc_value_name(&message->signals[i], bits);
        }
    }
}

static void fuzz_dbc_file(struct input input)
{
    struct input data = input;
    struct error error = {0};
    struct dbc dbc;

    if (!explained(dbc_read(&dbc, text_of(input), &error), &error))
        return;
    for (size_t i = 0; i < dbc.message_count; i++)
        read_signals(&dbc.messages[i], take_some(&data, MIN(dbc.messages[i].size, CAN_DATA_MAX)));
    dbc_free(&dbc);
    try_dbc_driver(input_path(input), NULL);
}

static void fuzz_mapping(struct input input)
{
    try_dbc_driver(NULL, input_path(input));
}

static void fuzz_profile(struct input input)
{
    bool is_standard = memmem(input.bytes, input.size, "418", 3);

    try_driver("canopen", xasprintf("profile=%s", input_path(input)),
               is_standard ? "cia418" : "alhacena");
}

static void fuzz_map(struct input input)
{
    bool is_seplos = memmem(input.bytes, input.size, "input", 5);

    try_driver("modbus", xasprintf("map=%s", input_path(input)),
               is_seplos ? "seplos-v3" : "eg4-ll");
}

/* Whatever the data sheet, its draft has to load. */
static void fuzz_eds(struct input input)
{
    struct draft_summary summary;
    struct buffer draft = {0};
    struct error error = {0};
    struct profile *profile;
    struct eds eds;

    if (!explained(eds_read(&eds, text_of(input), &error), &error))
        return;
    if (explained(profile_draft(&eds, &draft, &summary, &error), &error)) {
        assert_ok(profile = profile_read(text_written(&draft), &error), error);
        profile_free(profile);
    }
    buffer_free(&draft);
    eds_free(&eds);
}

static void fuzz_model(struct input input)
{
    const struct pack_spec spec = {"nca", .cells = 2, .temps = 1, .capacity_ah = 3, .current_a = 3};
    struct options options = {0};
    struct error error = {0};

    options_add(&options, "model", input_path(input), NULL);
    struct pack *pack = pack_create(&spec, &options, &error);
    if (explained(pack, &error)) {
        for (int64_t now = 0; now < 10 * SECOND; now += 5 * SECOND)
            check_sample(pack_measure(pack, now));
        pack_destroy(pack);
    }
    options_free(&options);
}

static bool add_sample(void *context UNUSED, const char *device UNUSED, const struct sample *sample,
                       struct error *error UNUSED)
{
    check_sample(sample);
    return true;
}

/* CSV or JSON Lines, as `bmsctl import` and `report` read them. */
static void fuzz_samples(struct input input)
{
    struct import_source source = {text_of(input),
                                   {DATE_ORDER_UNKNOWN, input_path(input)},
                                   .device = "pack",
                                   .add = add_sample};
    struct import_report report = {0};
    struct error error = {0};

    explained(import_read(&source, &report, &error), &error);
    buffer_free(&report.ignored);
}

/* A tester's export, as `bmsctl estimate` and `fit` read it. */
static void fuzz_test_log(struct input input)
{
    struct error error = {0};
    struct test_log *log = test_log_open(input_path(input), &(struct options){0}, &error);

    if (!explained(log, &error))
        return;
    for (const struct log_row *row; (row = test_log_next(log));)
        assert_true(isfinite(row->time_s));
    explained(test_log_close(log, &error), &error);
}

/* A recording for an emulated board. */
static void fuzz_replay(struct input input)
{
    struct error error = {0};
    struct replay *replay = replay_open(input_path(input), &error);

    if (!explained(replay, &error))
        return;
    do
        check_sample(replay_row(replay));
    while (replay_next(replay, &error));
    replay_close(replay);
}

const struct fuzz_target file_targets[] = {
    {"dbc-file", fuzz_dbc_file},
    {"mapping", fuzz_mapping},
    {"eds", fuzz_eds},
    {"profile", fuzz_profile},
    {"map", fuzz_map},
    {"model", fuzz_model},
    {"csv", fuzz_samples},
    {"jsonl", fuzz_samples},
    {"test-log", fuzz_test_log},
    {"replay", fuzz_replay},
    {0},
};
