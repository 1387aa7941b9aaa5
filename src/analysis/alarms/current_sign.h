/* Notices a board that counts current the other way round, by its SOC moving against it. */
#pragma once

#include "core/sample.h"

/* Start from {0}. */
struct current_sign {
    bool anchored;
    int32_t anchor_soc;
    int64_t latest;
    double net, gross; /* the charge since the anchor: with its sign, and without */
    int against;       /* stretches in a row in which the two disagreed */
    int along;
};

/* True at each sample that completes enough evidence. */
bool current_sign_is_suspect(struct current_sign *sign, const struct sample *sample, int64_t now);

/* Whether the SOC has lately kept moving with the current. */
bool current_sign_is_borne_out(const struct current_sign *sign);
