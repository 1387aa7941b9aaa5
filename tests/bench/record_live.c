/*
 * record_live DB < TRACE: gives the recorder a trace as a 1 Hz board would, but without the
 * waiting. Times jitter, values are derived, and ten samples make a commit. It then waits for a
 * signal, so that whoever started it can see how much it wrote.
 */
#include <stdio.h>
#include <unistd.h>

#include "api/history/import.h"
#include "core/duration.h"
#include "core/random.h"
#include "store/write/recorder.h"

enum {
    SAMPLES_PER_COMMIT = 10,
    JITTER_MS = 20,
};

struct board {
    struct recorder *recorder;
    struct random random;
    uint64_t samples;
};

static bool record(void *context, const char *device, const struct sample *sample,
                   struct error *error)
{
    struct board *board = context;
    struct sample live;

    sample_copy(&live, sample);
    live.time_ms += random_between(&board->random, -JITTER_MS, JITTER_MS);
    sample_derive(&live);
    recorder_add_sample(board->recorder, device, &live);
    return ++board->samples % SAMPLES_PER_COMMIT != 0 || recorder_flush(board->recorder, error);
}

static bool run(const char *path, struct error *error)
{
    struct board board = {
        recorder_open(path, &(struct recorder_settings){HOUR}, NULL, NULL, error)};
    struct import_source source = {.device = "pack", .add = record, .context = &board};
    struct import_report report = {0};

    if (!board.recorder)
        return false;
    source.text = text_open("-", TEXT_ANY_SIZE, error);

    bool ok = source.text && import_read(&source, &report, error);
    buffer_free(&report.ignored);
    return recorder_close(board.recorder, error) && ok;
}

int main(int argc, char **argv)
{
    struct error error = {.message = "usage: record_live DB < TRACE"};

    if (argc != 2 || !run(argv[1], &error)) {
        fprintf(stderr, "%s\n", error.message);
        return 1;
    }
    puts("done");
    fflush(stdout);
    return pause();
}
