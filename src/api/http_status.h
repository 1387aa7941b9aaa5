/* How a kind of error travels over HTTP, and back. */
#pragma once

#include "core/error.h"

struct http_status {
    unsigned number;
    const char *code;
};

struct http_status http_status_of(enum error_kind kind);
enum error_kind error_kind_of_status(unsigned number);
