#include "daemon/outputs/influx_writer.h"

#include <string.h>

#include "api/line_protocol.h"

enum {
    /* Enough to find a dozen bad lines in a batch. One that is bad throughout goes in lumps. */
    SPLITS_MAX = 128,

    HTTP_BAD_REQUEST = 400,
    HTTP_TOO_LARGE = 413,
    HTTP_UNPROCESSABLE = 422,
    HTTP_BAD_GATEWAY = 502,
    HTTP_GATEWAY_TIMEOUT = 504,
};

/* The status, or 0 without an answer. */
static long post(struct influx_writer *writer, const char *lines, size_t length)
{
    struct http_result *answer = &writer->answer;

    http_client_post(writer->client, lines, length, answer);
    if (answer->broken || answer->status == 0 ||
        (answer->status >= HTTP_BAD_GATEWAY && answer->status <= HTTP_GATEWAY_TIMEOUT))
        writer->server_suspect = true;
    return answer->status;
}

/* A wrong path or a missing database is a 400 too, and must not cost the whole history. */
static bool takes_a_good_line(struct influx_writer *writer)
{
    struct buffer line = {0};

    buffer_puts(&line, "bmsd_probe,site=");
    line_protocol_escape(&line, writer->site);
    buffer_puts(&line, " value=1\n");

    post(writer, line.data, line.length);
    buffer_free(&line);
    return writer->answer.taken;
}

/* The length of about half of the lines; 0 if there is only one. */
static size_t first_half(const char *lines, size_t length)
{
    const char *end = memrchr(lines, '\n', length / 2);

    if (!end)
        end = memchr(lines, '\n', length - 1);
    return end ? (size_t)(end + 1 - lines) : 0;
}

static size_t count_lines(const char *lines, size_t length)
{
    size_t count = 0;

    for (size_t i = 0; i < length; i++)
        count += lines[i] == '\n';
    return count;
}

/* Halves what is refused until the bad lines stand alone. */
static bool deliver(struct influx_writer *writer, const char *lines, size_t length,
                    bool url_is_good)
{
    long status = post(writer, lines, length);
    struct http_result refusal = writer->answer;

    if (status != HTTP_BAD_REQUEST && status != HTTP_UNPROCESSABLE && status != HTTP_TOO_LARGE)
        return writer->answer.taken;
    if (!url_is_good && !takes_a_good_line(writer))
        return false;

    size_t half = first_half(lines, length);
    writer->too_large |= status == HTTP_TOO_LARGE && half > 0;
    if (half > 0 && (status == HTTP_TOO_LARGE || writer->splits_left-- > 0))
        return deliver(writer, lines, half, true) &&
               deliver(writer, lines + half, length - half, true);

    writer->rejected += count_lines(lines, length);
    writer->rejection = refusal;
    return true;
}

/* `client` is left unwritten, because another thread reads it to cancel a delivery. */
static void begin(struct influx_writer *writer)
{
    writer->answer = writer->rejection = (struct http_result){0};
    writer->server_suspect = writer->too_large = false;
    writer->rejected = 0;
    writer->splits_left = SPLITS_MAX;
}

bool influx_writer_send(struct influx_writer *writer, const char *lines, size_t length)
{
    begin(writer);
    return deliver(writer, lines, length, false);
}

/* Some servers object to an empty write, which shows that they are there all the same. */
bool influx_writer_ping(struct influx_writer *writer)
{
    begin(writer);

    long status = post(writer, "", 0);
    return writer->answer.taken || status == HTTP_BAD_REQUEST;
}
