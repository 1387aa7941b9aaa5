/* Each of our parsers as a function of arbitrary bytes, which fails an assertion at a fault. */
#pragma once

#include "tests/unit/support.h"

#include "protocol/driver.h"

struct input {
    const uint8_t *bytes;
    size_t size;
};

/* Tables of these end with {0}. */
struct fuzz_target {
    const char *name;
    void (*run)(struct input input);
};

extern const struct fuzz_target file_targets[], wire_targets[], daemon_targets[];

/* The name of each target in turn, then NULL. Every driver is one. */
const char *fuzz_name(size_t index);

/* The folder below tests/fuzz/seeds that a target starts from. */
const char *fuzz_seeds(const char *name);

void fuzz_run(const char *name, struct input input);

void fuzz_driver(const struct driver *driver, struct input input);

/* These take from the front, and give less or zeros once the input has run out. */
uint8_t take_byte(struct input *input);
struct input take_some(struct input *input, size_t size);
char *take_line(struct input *input); /* to be freed */

/* The folder in which relative paths start. */
const char *scratch_folder(void);

/* Saves the input for a parser that wants a path. Each call replaces the file. */
const char *input_path(struct input input);

/* Passes `ok` on, after asserting that a failure has a message which is fit to print. */
bool explained(bool ok, const struct error *error);

/* Asserts that a sample is one that can be written as JSON and read again. */
void check_sample(const struct sample *sample);

/* Whether checking these would read a file outside the scratch folder. Links are never opened. */
bool names_other_files(const struct options *options);
