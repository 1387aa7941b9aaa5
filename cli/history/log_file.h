/* One device's samples from the file that a command is given, within its --from and --to. */
#pragma once

#include "cli/command.h"
#include "core/names.h"
#include "core/sample.h"

struct log_file {
    /* What the command needs of a sample: its name, for errors, and whether one has it. */
    const char *needed;
    bool (*has_needed)(const struct sample *sample);

    bool (*visit)(void *context, const struct sample *sample); /* false to stop early */
    void *context;

    /* Of the samples that were visited. */
    char device[DEVICE_NAME_MAX];
    int64_t first_ms, last_ms;
    size_t count;
    bool elapsed; /* their times count from the start of the log */
};

/* Reads the command's first argument. It fails if no sample is visited, or if time goes back. */
bool log_file_read(struct log_file *log, const struct invocation *call, struct error *error);
