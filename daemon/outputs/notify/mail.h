/* The form of a mail, and of a header's text, which ntfy shares. */
#pragma once

#include <stdbool.h>

#include "core/buffer.h"

struct mail {
    const char *from, *to; /* checked addresses; `to` may have several with commas between */
    const char *subject, *text;
    int64_t time_ms;
    bool urgent;
};

/* Whether it is NAME@HOST, with nothing that could end a command or a header. */
bool mail_address_is_plain(const char *address);

/* Appends a header's value, encoded as in RFC 2047 unless it is plain ASCII. */
void mail_put_header_text(struct buffer *out, const char *text, bool may_fold);

void mail_write(struct buffer *out, const struct mail *mail);
