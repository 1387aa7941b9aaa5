/*
 * Short codes that a person types, or scans, to get a token. They are few, short-lived and
 * withdrawn after a few wrong guesses, which is what makes 40 bits enough. No I/O and no clock.
 */
#pragma once

#include "daemon/tokens.h"

enum {
    CODE_LENGTH = 8,
    CODE_LIFETIME = 10 * MINUTE,
    CODES_MAX = 8,
    CODE_GUESSES_MAX = 20, /* wrong ones, from all addresses together */
};

/* Start from {0}. */
struct sign_in_codes {
    struct sign_in_code {
        char symbols[CODE_LENGTH];
        enum role role;
        int64_t expires;
    } items[CODES_MAX];
    unsigned wrong_guesses;
};

struct code_text {
    char text[sizeof "ABCD-EFGH"];
};

enum code_verdict {
    CODE_GOOD,
    CODE_WRONG,     /* or used, or expired */
    CODE_WITHDRAWN, /* wrong, and the last guess that was allowed: no code works any more */
};

/* If there are too many, it takes the place of the oldest. */
struct code_text codes_issue(struct sign_in_codes *codes, enum role role, int64_t now);

/* Uses a code up, and gives its role. Letter case, dashes and spaces do not matter. */
enum code_verdict codes_redeem(struct sign_in_codes *codes, const char *typed, int64_t now,
                               enum role *role);
