/* A saved set of parameters: `name = value` lines, or a flat JSON object, in any encoding. */
#pragma once

#include "core/options.h"
#include "formats/text/reader.h"

/* Adds its values, as text, and closes `text`. `name` is the file's, for errors. */
bool param_file_read(struct text *text, const char *name, struct options *values,
                     struct error *error);
