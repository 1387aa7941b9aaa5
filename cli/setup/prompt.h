/* Questions on the terminal. Each is false, with the error set, once the input has ended. */
#pragma once

#include "core/error.h"

struct answer {
    char text[1024]; /* trimmed, and valid UTF-8 */
};

/* Enter alone gives `fallback`, which may be "". */
bool prompt_text(const char *question, const char *fallback, struct answer *answer,
                 struct error *error);

/* The same without showing what is typed. */
bool prompt_secret(const char *question, struct answer *answer, struct error *error);

/* Asks until it gets one of `choices`, which ends with NULL. With *index at -1, Enter is none. */
bool prompt_choice(const char *question, const char *const *choices, int *index,
                   struct error *error);

/* Enter leaves *yes as it is. */
bool prompt_yes(bool *yes, struct error *error, const char *format, ...) PRINTF(3, 4);
