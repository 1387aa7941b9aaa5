/* Turns the objects that have been read into what the profile says that they mean. */
#pragma once

#include "protocol/canopen/dictionary.h"

struct meaning {
    struct driver_host *host;
    const struct profile *profile;
    const struct dictionary *dictionary;
    bool *noticed; /* for each entry: the user has been told what is wrong with it */
};

void meaning_sample(const struct meaning *meaning, struct sample *sample);

/* False, with the reason, if one is outside its range: the profile's scale is then in doubt. */
bool meaning_params(const struct meaning *meaning, struct param_set *set, struct error *doubt);

/* Reports the board's names. False if it does not bear the profile's signatures. */
bool meaning_identify(const struct meaning *meaning);
