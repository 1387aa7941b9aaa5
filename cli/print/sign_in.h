/* How to get to the page, from the answer to POST /sign-in-codes. */
#pragma once

#include <jansson.h>

void print_sign_in(const json_t *code);
