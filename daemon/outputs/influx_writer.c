#include "daemon/outputs/influx_writer.h"

#define ZLIB_CONST

#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <zlib.h>

#include "api/line_protocol.h"
#include "core/memory.h"

enum {
    /* Enough to find a dozen bad lines in a batch. One that is bad throughout goes in lumps. */
    SPLITS_MAX = 128,

    GZIP_WINDOW = MAX_WBITS + 16,
    GZIP_MEMORY = 8,

    HTTP_BAD_REQUEST = 400,
    HTTP_UNAUTHORIZED = 401,
    HTTP_TOO_LARGE = 413,
    HTTP_UNPROCESSABLE = 422,
    HTTP_BAD_GATEWAY = 502,
    HTTP_GATEWAY_TIMEOUT = 504,
};

static void gzip(struct buffer *out, const char *text, size_t length)
{
    z_stream stream = {.next_in = (const Bytef *)text, .avail_in = (uInt)length};

    if (deflateInit2(&stream, Z_DEFAULT_COMPRESSION, Z_DEFLATED, GZIP_WINDOW, GZIP_MEMORY,
                     Z_DEFAULT_STRATEGY) != Z_OK)
        abort(); /* out of memory */
    stream.avail_out = (uInt)deflateBound(&stream, length);
    stream.next_out = (Bytef *)buffer_reserve(out, stream.avail_out);
    deflate(&stream, Z_FINISH);
    buffer_commit(out, stream.total_out);
    deflateEnd(&stream);
}

/* At its root, a server answers with words about itself, whatever it was sent. */
static void refuse_pages(struct influx_writer *writer)
{
    struct remote_answer *answer = &writer->answer;
    bool at_root = strcmp(writer->remote->path, "/") == 0;

    if (!answer->taken || !(answer->page || (at_root && remote_client_reply(writer->client)[0])))
        return;
    answer->taken = false;
    snprintf(answer->text, sizeof answer->text,
             "HTTP %ld with a web page, so nothing was stored; the url needs the path for "
             "writing, such as /write or /api/v2/write",
             answer->status);
}

static void post_once(struct influx_writer *writer, const char *lines, size_t length)
{
    const struct remote *remote = writer->remote;
    struct remote_request request = {0};

    remote_request_add_header(&request, "Content-Type", "text/plain; charset=utf-8");
    remote_request_add_header(&request, "Content-Encoding", "gzip");
    if (remote->token) {
        bool version_2 = strstr(remote->path, "/api/v2/write");
        char *value = xasprintf("%s %s", version_2 != writer->other_scheme ? "Token" : "Bearer",
                                remote->token);

        remote_request_add_header(&request, "Authorization", value);
        free(value);
    }
    gzip(&request.body, lines, length);
    remote_client_send(writer->client, &request, &writer->answer);
    remote_request_free(&request);
    refuse_pages(writer);
    writer->server_suspect |= writer->answer.broken;
}

/* The status, or 0 without an answer. */
static long post(struct influx_writer *writer, const char *lines, size_t length)
{
    struct remote_answer *answer = &writer->answer;

    post_once(writer, lines, length);

    /* At /write, InfluxDB 2 wants the scheme Token and other servers Bearer. Only trying tells. */
    if (writer->remote->token && answer->status == HTTP_UNAUTHORIZED) {
        writer->other_scheme = !writer->other_scheme;
        post_once(writer, lines, length);
        writer->other_scheme ^= answer->status == HTTP_UNAUTHORIZED;
    }
    if (answer->status == 0 ||
        (answer->status >= HTTP_BAD_GATEWAY && answer->status <= HTTP_GATEWAY_TIMEOUT))
        writer->server_suspect = true;
    return answer->status;
}

/* A wrong path or a missing database is a 400 too, and must not cost the whole history. */
static bool takes_a_good_line(struct influx_writer *writer)
{
    struct buffer line = {0};

    buffer_puts(&line, "bmsd_probe,site=");
    line_protocol_escape(&line, writer->remote->site);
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
    struct remote_answer refusal = writer->answer;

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
    writer->answer = writer->rejection = (struct remote_answer){0};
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
