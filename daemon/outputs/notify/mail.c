#include "daemon/outputs/notify/mail.h"

#include <inttypes.h>
#include <sodium.h>
#include <string.h>
#include <time.h>

#include "core/duration.h"

enum {
    ADDRESS_MAX = 254,
    WORD_BYTES = 39, /* so that "Subject: " and an encoded word fit in 76 columns */
    LINE_BYTES = 57, /* 76 columns of base64 */
    MAIL_LINE_MAX = 998,
};

bool mail_address_is_plain(const char *address)
{
    const char *at = strchr(address, '@');

    for (const unsigned char *c = (const unsigned char *)address; *c; c++)
        if (*c <= ' ' || *c > '~' || strchr("<>()[],;:\\\"", *c))
            return false;
    return at && at > address && at[1] && !strchr(at + 1, '@') && strlen(address) <= ADDRESS_MAX;
}

static bool is_ascii(const char *text, bool may_have_lines)
{
    size_t column = 0;

    for (const unsigned char *c = (const unsigned char *)text; *c; c++) {
        if (*c == '\n' && may_have_lines)
            column = 0;
        else if (*c < ' ' || *c > '~' || ++column > MAIL_LINE_MAX)
            return false;
    }
    return true;
}

static void put_base64(struct buffer *out, const char *bytes, size_t size)
{
    size_t room = sodium_base64_encoded_len(size, sodium_base64_VARIANT_ORIGINAL);

    sodium_bin2base64(buffer_reserve(out, room), room, (const unsigned char *)bytes, size,
                      sodium_base64_VARIANT_ORIGINAL);
    buffer_commit(out, room - 1);
}

void mail_put_header_text(struct buffer *out, const char *text, bool may_fold)
{
    if (is_ascii(text, false) && !strstr(text, "=?")) {
        buffer_puts(out, text);
        return;
    }
    while (*text) {
        size_t length = strnlen(text, WORD_BYTES);

        while (length > 1 && (text[length] & 0xC0) == 0x80) /* a word holds whole characters */
            length--;
        buffer_puts(out, "=?UTF-8?B?");
        put_base64(out, text, length);
        text += length;
        buffer_puts(out, !*text ? "?=" : may_fold ? "?=\r\n " : "?= ");
    }
}

static void put_body(struct buffer *out, const char *text)
{
    bool plain = is_ascii(text, true);
    struct buffer lines = {0};

    for (; *text; text++) {
        if (*text == '\n')
            buffer_putc(&lines, '\r');
        buffer_putc(&lines, *text);
    }
    buffer_puts(&lines, "\r\n");

    buffer_printf(out, "Content-Transfer-Encoding: %s\r\n\r\n", plain ? "7bit" : "base64");
    if (plain)
        buffer_puts(out, lines.data);
    for (size_t at = 0; !plain && at < lines.length; at += LINE_BYTES) {
        put_base64(out, lines.data + at, MIN(lines.length - at, LINE_BYTES));
        buffer_puts(out, "\r\n");
    }
    buffer_free(&lines);
}

/* It is the same at each attempt, so a reader that gets the mail twice can tell. */
static void put_message_id(struct buffer *out, const struct mail *mail)
{
    unsigned char hash[crypto_hash_sha256_BYTES];
    uint32_t mark;

    crypto_hash_sha256(hash, (const unsigned char *)mail->subject, strlen(mail->subject));
    memcpy(&mark, hash, sizeof mark);
    buffer_printf(out, "Message-ID: <bmsd.%" PRId64 ".%08" PRIx32 "%s>\r\n", mail->time_ms, mark,
                  strchr(mail->from, '@'));
}

void mail_write(struct buffer *out, const struct mail *mail)
{
    time_t seconds = (time_t)(mail->time_ms / SECOND);
    struct tm parts = {0};
    char date[64];

    localtime_r(&seconds, &parts);
    strftime(date, sizeof date, "%a, %d %b %Y %H:%M:%S %z", &parts);
    buffer_printf(out, "Date: %s\r\nFrom: bmsd <%s>\r\nTo: %s\r\nSubject: ", date, mail->from,
                  mail->to);
    mail_put_header_text(out, mail->subject, true);
    buffer_puts(out, "\r\n");
    put_message_id(out, mail);
    if (mail->urgent)
        buffer_puts(out, "Importance: high\r\n");
    buffer_puts(out, "Auto-Submitted: auto-generated\r\n"
                     "MIME-Version: 1.0\r\n"
                     "Content-Type: text/plain; charset=utf-8\r\n");
    put_body(out, mail->text);
}
