/* Turns the objects that have been read into what the profile says that they mean. */
#pragma once

#include "protocol/canopen/dictionary.h"

struct object_decoder {
    struct driver_host *host;
    const struct profile *profile;
    const struct dictionary *dictionary;
    bool *noticed; /* for each entry: the user has been told what is wrong with it */
};

void decode_sample(const struct object_decoder *decoder, struct sample *sample);

/* False, with the reason, if one is outside its range: the profile's scale is then in doubt. */
bool decode_params(const struct object_decoder *decoder, struct param_set *set,
                   struct error *doubt);

enum likeness {
    LIKENESS_OPEN, /* a signature has not been read */
    LIKENESS_SAME,
    LIKENESS_OTHER,
};

/* Reports the board's names, and says whether it is the profile's kind of board. */
enum likeness decode_identity(const struct object_decoder *decoder);
