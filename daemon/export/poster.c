#include "daemon/export/poster.h"

#define ZLIB_CONST

#include <curl/curl.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <string.h>
#include <zlib.h>

#include "config.h"
#include "core/buffer.h"
#include "core/clock.h"
#include "core/memory.h"
#include "core/utf8.h"

enum {
    CONNECT_TIMEOUT_S = 20,
    STALL_TIMEOUT_S = 60, /* a slow link may take as long as it needs, while it moves */
    REPLY_MAX = 2 * SECRET_MAX,
    GZIP_WINDOW = MAX_WBITS + 16,
    GZIP_MEMORY = 8,
};

struct poster {
    const struct remote *remote;
    const char *token;
    CURLM *multi; /* unlike an easy handle alone, it can be woken */
    CURL *curl;
    struct curl_slist *headers;
    atomic_bool cancelled;
    bool connected; /* the latest answer left the connection open */
    struct buffer body, reply;
    char cause[CURL_ERROR_SIZE];
};

static size_t on_reply(const char *bytes, size_t size, size_t count, void *context)
{
    struct buffer *reply = context;

    buffer_append(reply, bytes, MIN(size * count, REPLY_MAX - reply->length));
    return size * count;
}

static void add_header(struct poster *poster, const char *name, const char *value)
{
    char *line = xasprintf("%s%s", name, value);

    poster->headers = curl_slist_append(poster->headers, line);
    free(line);
}

static void configure(struct poster *poster)
{
    const struct remote *remote = poster->remote;
    CURL *curl = poster->curl;

    add_header(poster, "Content-Type: ", "text/plain; charset=utf-8");
    add_header(poster, "Content-Encoding: ", "gzip");
    add_header(poster, "Expect:", "");
    /* InfluxDB 2 calls its scheme Token, and the other servers Bearer. */
    if (poster->token && strstr(remote->url, "/api/v2/write"))
        add_header(poster, "Authorization: Token ", poster->token);
    else if (poster->token)
        add_header(poster, "Authorization: Bearer ", poster->token);

    curl_easy_setopt(curl, CURLOPT_URL, remote->url);
    curl_easy_setopt(curl, CURLOPT_HTTPHEADER, poster->headers);
    curl_easy_setopt(curl, CURLOPT_USERAGENT, "bmsd/" PACKAGE_VERSION);
    curl_easy_setopt(curl, CURLOPT_USERNAME, remote->username);
    curl_easy_setopt(curl, CURLOPT_PASSWORD, remote->password);
    if (remote->ca_file) {
        curl_easy_setopt(curl, CURLOPT_CAINFO, remote->ca_file);
        curl_easy_setopt(curl, CURLOPT_CAPATH, NULL);
    }
    curl_easy_setopt(curl, CURLOPT_NOSIGNAL, 1L);
    curl_easy_setopt(curl, CURLOPT_CONNECTTIMEOUT, (long)CONNECT_TIMEOUT_S);
    curl_easy_setopt(curl, CURLOPT_LOW_SPEED_LIMIT, 1L);
    curl_easy_setopt(curl, CURLOPT_LOW_SPEED_TIME, (long)STALL_TIMEOUT_S);
    curl_easy_setopt(curl, CURLOPT_WRITEFUNCTION, on_reply);
    curl_easy_setopt(curl, CURLOPT_WRITEDATA, &poster->reply);
    curl_easy_setopt(curl, CURLOPT_ERRORBUFFER, poster->cause);
#if CURL_AT_LEAST_VERSION(7, 87, 0)
    curl_easy_setopt(curl, CURLOPT_QUICK_EXIT, 1L); /* or a cancel waits for the name server */
#endif
}

struct poster *poster_open(const struct remote *remote, const char *token)
{
    if (curl_global_init(CURL_GLOBAL_DEFAULT) != CURLE_OK)
        return NULL;

    struct poster *poster = xcalloc(1, sizeof *poster);
    poster->remote = remote;
    poster->token = token;
    poster->multi = curl_multi_init();
    poster->curl = curl_easy_init();
    if (!poster->multi || !poster->curl) {
        poster_close(poster);
        return NULL;
    }
    configure(poster);
    return poster;
}

void poster_close(struct poster *poster)
{
    curl_easy_cleanup(poster->curl);
    curl_multi_cleanup(poster->multi);
    curl_slist_free_all(poster->headers);
    buffer_free(&poster->body);
    buffer_free(&poster->reply);
    free(poster);
    curl_global_cleanup();
}

static void gzip(struct buffer *out, const char *text, size_t length)
{
    z_stream stream = {.next_in = (const Bytef *)text, .avail_in = (uInt)length};

    if (deflateInit2(&stream, Z_DEFAULT_COMPRESSION, Z_DEFLATED, GZIP_WINDOW, GZIP_MEMORY,
                     Z_DEFAULT_STRATEGY) != Z_OK)
        abort(); /* out of memory */
    buffer_clear(out);
    stream.avail_out = (uInt)deflateBound(&stream, length);
    stream.next_out = (Bytef *)buffer_reserve(out, stream.avail_out);
    deflate(&stream, Z_FINISH);
    buffer_commit(out, stream.total_out);
    deflateEnd(&stream);
}

static void blank(char *text, const char *secret, size_t length)
{
    for (char *found; length > 0 && (found = memmem(text, strlen(text), secret, length));
         text = found + length)
        memset(found, '*', length);
}

/* Servers quote the request in their complaints. InfluxDB 1 takes a password as "p=". */
static void blank_secrets(const struct poster *poster, char *text)
{
    const char *secrets[] = {poster->remote->query, poster->remote->password, poster->token};

    for (size_t i = 0; i < COUNT(secrets); i++)
        if (secrets[i])
            blank(text, secrets[i], strlen(secrets[i]));
    for (const char *pair = poster->remote->query; pair; pair = strchr(pair, '&')) {
        pair += *pair == '&';
        if (strncmp(pair, "p=", 2) == 0)
            blank(text, pair + 2, strcspn(pair + 2, "&"));
    }
}

static void describe(struct poster *poster, CURLcode result, struct answer *answer)
{
    struct buffer words = {0};
    const char *reply = buffer_text(&poster->reply);

    if (result != CURLE_OK)
        buffer_puts(&words, poster->cause[0] ? poster->cause : curl_easy_strerror(result));
    else if (answer->status == 401 || answer->status == 403)
        buffer_printf(&words, "HTTP %ld: the login is refused", answer->status);
    else if (reply[0] == '\0' || reply[0] == '<') /* a proxy's page says no more */
        buffer_printf(&words, "HTTP %ld", answer->status);
    else
        buffer_printf(&words, "HTTP %ld: %s", answer->status, reply);
    blank_secrets(poster, words.data);
    utf8_clean(answer->text, sizeof answer->text, words.data, strcspn(words.data, "\r\n"));
    buffer_free(&words);
}

static void take_answer(struct poster *poster, CURLcode result, struct answer *answer)
{
    curl_socket_t socket = CURL_SOCKET_BAD;
    curl_off_t seconds = 0;
    long connections = 0;

    if (result == CURLE_OK) {
        curl_easy_getinfo(poster->curl, CURLINFO_RESPONSE_CODE, &answer->status);
        curl_easy_getinfo(poster->curl, CURLINFO_RETRY_AFTER, &seconds);
        curl_easy_getinfo(poster->curl, CURLINFO_NUM_CONNECTS, &connections);
        curl_easy_getinfo(poster->curl, CURLINFO_ACTIVESOCKET, &socket);
    }
    answer->retry_after = MIN(MAX(seconds, 0), DAY / SECOND) * SECOND;
    answer->broken = poster->connected && connections > 0;
    poster->connected = socket != CURL_SOCKET_BAD;
    describe(poster, result, answer);
}

bool poster_send(struct poster *poster, const char *text, size_t length, struct answer *answer)
{
    int running = 1, queued;

    *answer = (struct answer){0};
    poster->cause[0] = '\0';
    buffer_clear(&poster->reply);
    gzip(&poster->body, text, length);
    curl_easy_setopt(poster->curl, CURLOPT_POSTFIELDSIZE, (long)poster->body.length);
    curl_easy_setopt(poster->curl, CURLOPT_POSTFIELDS, poster->body.data);

    curl_multi_add_handle(poster->multi, poster->curl);
    while (!poster->cancelled && curl_multi_perform(poster->multi, &running) == CURLM_OK && running)
        curl_multi_poll(poster->multi, NULL, 0, SECOND, NULL);

    const CURLMsg *end = curl_multi_info_read(poster->multi, &queued);
    take_answer(poster, end ? end->data.result : CURLE_ABORTED_BY_CALLBACK, answer);
    curl_multi_remove_handle(poster->multi, poster->curl);
    return !poster->cancelled;
}

bool poster_sleep(struct poster *poster, int64_t deadline)
{
    for (int64_t left; !poster->cancelled && (left = deadline - monotonic_ms()) > 0;)
        curl_multi_poll(poster->multi, NULL, 0, (int)MIN(left, HOUR), NULL);
    return !poster->cancelled;
}

void poster_cancel(struct poster *poster)
{
    poster->cancelled = true;
    curl_multi_wakeup(poster->multi);
}
