#include "daemon/sign_in_codes.h"

#include <ctype.h>
#include <sodium.h>
#include <stdio.h>
#include <string.h>

/* Crockford's base 32, which leaves out the letters that look like digits. */
static const char alphabet[] = "0123456789ABCDEFGHJKMNPQRSTVWXYZ";

static bool any_is_open(const struct sign_in_codes *codes, int64_t now)
{
    for (size_t i = 0; i < CODES_MAX; i++)
        if (codes->items[i].expires > now)
            return true;
    return false;
}

struct code_text codes_issue(struct sign_in_codes *codes, enum role role, int64_t now)
{
    struct sign_in_code *code = codes->items;
    struct code_text result;

    if (!any_is_open(codes, now))
        codes->wrong_guesses = 0;
    for (size_t i = 1; i < CODES_MAX; i++)
        if (codes->items[i].expires < code->expires)
            code = &codes->items[i];

    *code = (struct sign_in_code){.role = role, .expires = now + CODE_LIFETIME};
    for (size_t i = 0; i < CODE_LENGTH; i++)
        code->symbols[i] = alphabet[randombytes_uniform(sizeof alphabet - 1)];
    snprintf(result.text, sizeof result.text, "%.4s-%.4s", code->symbols, code->symbols + 4);
    return result;
}

static bool read_symbols(const char *typed, char symbols[static CODE_LENGTH])
{
    size_t count = 0;

    for (; *typed; typed++) {
        int symbol = toupper((unsigned char)*typed);

        if (symbol == '-' || isspace(symbol))
            continue;
        if (count == CODE_LENGTH)
            return false;
        symbols[count++] = (char)(symbol == 'O' ? '0' : strchr("IL", symbol) ? '1' : symbol);
    }
    return count == CODE_LENGTH;
}

enum code_verdict codes_redeem(struct sign_in_codes *codes, const char *typed, int64_t now,
                               enum role *role)
{
    char symbols[CODE_LENGTH];

    if (!read_symbols(typed, symbols) || !any_is_open(codes, now))
        return CODE_WRONG;
    for (struct sign_in_code *code = codes->items; code < codes->items + CODES_MAX; code++) {
        if (code->expires > now && sodium_memcmp(code->symbols, symbols, CODE_LENGTH) == 0) {
            *role = code->role;
            *code = (struct sign_in_code){0};
            return CODE_GOOD;
        }
    }
    if (++codes->wrong_guesses < CODE_GUESSES_MAX)
        return CODE_WRONG;
    *codes = (struct sign_in_codes){0};
    return CODE_WITHDRAWN;
}
