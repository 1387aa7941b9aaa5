/*
 * Flags, read into options by the same tables that print their help. getopt_long() cannot give a
 * flag several values, as in `--ocv a.csv b.csv`, or name the nearest spelling.
 */
#pragma once

#include <stdio.h>

#include "core/options.h"

/* "-d" and "--json" are flags; "-", "-5" and "-2h" are not. */
bool is_flag(const char *word);

/* Reads the flag at *words with its values, and moves past them. `tables` ends with NULL. */
bool flag_take(char ***words, const struct option_spec *const *tables, struct options *options,
               struct error *error);

void flags_print_help(FILE *out, const struct option_spec *flags);
