/* Cell models as INI files that people can read and edit. docs/fitting.md has the format. */
#pragma once

#include "analysis/estimate/cell_model.h"
#include "core/buffer.h"
#include "core/options.h"
#include "formats/text/reader.h"

#define CAPACITY_MIN_AH 0.0001
#define CAPACITY_MAX_AH 100000.0

/* Reads `text` and closes it. A NULL from a failed open passes through as a failure. */
bool model_file_read(struct cell_model *model, struct text *text, struct error *error);

/* One of those that we ship, such as "nca". */
bool model_file_builtin(struct cell_model *model, const char *name, struct error *error);

/* What an option names: one of ours, or the path of the user's own. */
bool model_file_open(struct cell_model *model, const struct options *options, const char *option,
                     struct error *error);

void model_file_write(const struct cell_model *model, struct buffer *out);
