/* What one reading of the cells says of their chemistry, for a person who is to choose a preset. */
#pragma once

#include "core/sample.h"

struct chemistry_guess {
    const char *preset; /* NULL where the voltage cannot tell */
    char reason[256];   /* in sentences, with the doubt that remains */
};

struct chemistry_guess guess_chemistry(const struct sample *sample);
