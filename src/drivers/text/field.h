/* One field of a line, read the way that its column says. */
#pragma once

#include "drivers/text/columns.h"

/* Without blanks, quotes, or a label such as "V1=" or "T:". It cuts in place. */
char *field_strip(char *field);

/* False if the field is not what its column should hold. */
bool field_read(const struct text_columns *columns, const struct text_column *column,
                const char *field, struct sample *sample);
