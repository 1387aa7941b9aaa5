/* Checks that the tests of the research boards and of the described ones share. */
#pragma once

#include "tests/unit/board_pair.h"

/* Asserts that the latest sample, as JSON, holds `part`. */
#define assert_sample(bench, part) assert_contains(last_line(&(bench)->json), part)
const char *last_line(const struct buffer *lines);

/* Asserts that the driver refuses these options, with a message that holds `part`. */
void assert_refused(const char *name, const char *options, const char *part);

/* Asserts that every way of cutting the bytes into equal reads gives the same samples. */
void assert_any_split(const char *driver, const char *options, const void *bytes, size_t size);

/* Asserts that floods of 0x00, of 0xFF and of random bytes give no sample. */
void assert_floods_give_nothing(const char *driver, const char *options);

/* Asserts that a probe with the driver finds its own emulator, no other, and changes none. */
void assert_probe_is_exact(const char *name, const char *options);

/* pair_press(), for a control that takes an argument. */
void pair_order(struct pair *pair, const char *name, const char *argument);

/* pair_hold() for each of "cell3_v=3.2;short_circuit=on". */
void pair_hold_all(struct pair *pair, const char *values);

/* Runs a change of parameters to its end. */
void pair_change(struct pair *pair, const char *values);
