#include "daemon/outputs/http_client.h"

#define ZLIB_CONST

#include <curl/curl.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <string.h>
#include <zlib.h>

#include "config.h"
#include "core/buffer.h"
#include "core/memory.h"
#include "core/utf8.h"
#include "os/clock.h"

enum {
    CONNECT_TIMEOUT_S = 20,
    STALL_TIMEOUT_S = 60, /* a slow link may take as long as it needs, while it moves */
    REPLY_MAX = 2 * SECRET_MAX,
    GZIP_WINDOW = MAX_WBITS + 16,
    GZIP_MEMORY = 8,
};

struct http_client {
    const struct remote *remote;
    const char *token;
    CURLM *multi; /* unlike an easy handle alone, it can be woken */
    CURL *curl;
    struct curl_slist *headers;
    bool bearer; /* the token's scheme is that, and not Token */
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

static void add_header(struct http_client *client, const char *name, const char *value)
{
    char *line = xasprintf("%s%s", name, value);

    client->headers = curl_slist_append(client->headers, line);
    free(line);
}

static void set_headers(struct http_client *client)
{
    curl_slist_free_all(client->headers);
    client->headers = NULL;
    add_header(client, "Content-Type: ", "text/plain; charset=utf-8");
    add_header(client, "Content-Encoding: ", "gzip");
    add_header(client, "Expect:", "");
    if (client->token)
        add_header(client, client->bearer ? "Authorization: Bearer " : "Authorization: Token ",
                   client->token);
    curl_easy_setopt(client->curl, CURLOPT_HTTPHEADER, client->headers);
}

static void configure(struct http_client *client)
{
    const struct remote *remote = client->remote;
    CURL *curl = client->curl;

    client->bearer = !strstr(remote->url, "/api/v2/write");
    set_headers(client);
    curl_easy_setopt(curl, CURLOPT_URL, remote->url);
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
    curl_easy_setopt(curl, CURLOPT_WRITEDATA, &client->reply);
    curl_easy_setopt(curl, CURLOPT_ERRORBUFFER, client->cause);
#if CURL_AT_LEAST_VERSION(7, 87, 0)
    curl_easy_setopt(curl, CURLOPT_QUICK_EXIT, 1L); /* or a cancel waits for the name server */
#endif
}

struct http_client *http_client_open(const struct remote *remote, const char *token)
{
    if (curl_global_init(CURL_GLOBAL_DEFAULT) != CURLE_OK)
        return NULL;

    struct http_client *client = xcalloc(1, sizeof *client);
    client->remote = remote;
    client->token = token;
    client->multi = curl_multi_init();
    client->curl = curl_easy_init();
    if (!client->multi || !client->curl) {
        http_client_close(client);
        return NULL;
    }
    configure(client);
    return client;
}

void http_client_close(struct http_client *client)
{
    curl_easy_cleanup(client->curl);
    curl_multi_cleanup(client->multi);
    curl_slist_free_all(client->headers);
    buffer_free(&client->body);
    buffer_free(&client->reply);
    free(client);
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
static void blank_secrets(const struct http_client *client, char *text)
{
    const char *secrets[] = {client->remote->query, client->remote->password, client->token};

    for (size_t i = 0; i < COUNT(secrets); i++)
        if (secrets[i])
            blank(text, secrets[i], strlen(secrets[i]));
    for (const char *pair = client->remote->query; pair; pair = strchr(pair, '&')) {
        pair += *pair == '&';
        if (strncmp(pair, "p=", 2) == 0)
            blank(text, pair + 2, strcspn(pair + 2, "&"));
    }
}

static bool url_has_path(const char *url)
{
    const char *host = strstr(url, "://") + strlen("://"), *rest = host + strcspn(host, "/?#");

    return strcspn(rest, "?#") > strlen("/");
}

/* At its root, a server answers with words about itself, whatever it was sent. */
static bool is_page(const struct http_client *client)
{
    const char *reply = buffer_text(&client->reply);
    char *type = NULL;

    reply += strspn(reply, " \t\r\n");
    curl_easy_getinfo(client->curl, CURLINFO_CONTENT_TYPE, &type);
    return reply[0] != '\0' && (reply[0] == '<' || (type && strcasestr(type, "html")) ||
                                !url_has_path(client->remote->url));
}

static void describe(struct http_client *client, CURLcode result, struct http_result *answer)
{
    struct buffer words = {0};
    const char *reply = buffer_text(&client->reply);

    if (result != CURLE_OK)
        buffer_puts(&words, client->cause[0] ? client->cause : curl_easy_strerror(result));
    else if (answer->status / 100 == 2 && !answer->taken)
        buffer_printf(&words,
                      "HTTP %ld with a web page, so nothing was stored; the url needs the path "
                      "for writing, such as /write or /api/v2/write",
                      answer->status);
    else if (answer->status == 401 || answer->status == 403)
        buffer_printf(&words, "HTTP %ld: the login is refused", answer->status);
    else if (reply[0] == '\0' || reply[0] == '<') /* a proxy's page says no more */
        buffer_printf(&words, "HTTP %ld", answer->status);
    else
        buffer_printf(&words, "HTTP %ld: %s", answer->status, reply);
    blank_secrets(client, words.data);
    utf8_clean(answer->text, sizeof answer->text, words.data, strcspn(words.data, "\r\n"));
    buffer_free(&words);
}

static void take_answer(struct http_client *client, CURLcode result, struct http_result *answer)
{
    curl_socket_t socket = CURL_SOCKET_BAD;
    curl_off_t seconds = 0;
    long connections = 0;

    if (result == CURLE_OK) {
        curl_easy_getinfo(client->curl, CURLINFO_RESPONSE_CODE, &answer->status);
        curl_easy_getinfo(client->curl, CURLINFO_RETRY_AFTER, &seconds);
        curl_easy_getinfo(client->curl, CURLINFO_NUM_CONNECTS, &connections);
        curl_easy_getinfo(client->curl, CURLINFO_ACTIVESOCKET, &socket);
    }
    answer->taken = answer->status / 100 == 2 && !is_page(client);
    answer->retry_after = MIN(MAX(seconds, 0), DAY / SECOND) * SECOND;
    answer->broken = client->connected && connections > 0;
    client->connected = socket != CURL_SOCKET_BAD;
    describe(client, result, answer);
}

static void send_body(struct http_client *client, struct http_result *answer)
{
    int running = 1, queued;

    *answer = (struct http_result){0};
    client->cause[0] = '\0';
    buffer_clear(&client->reply);
    curl_multi_add_handle(client->multi, client->curl);
    while (!client->cancelled && curl_multi_perform(client->multi, &running) == CURLM_OK && running)
        curl_multi_poll(client->multi, NULL, 0, SECOND, NULL);

    const CURLMsg *end = curl_multi_info_read(client->multi, &queued);
    take_answer(client, end ? end->data.result : CURLE_ABORTED_BY_CALLBACK, answer);
    curl_multi_remove_handle(client->multi, client->curl);
}

static void change_scheme(struct http_client *client)
{
    client->bearer = !client->bearer;
    set_headers(client);
}

bool http_client_post(struct http_client *client, const char *text, size_t length,
                      struct http_result *answer)
{
    gzip(&client->body, text, length);
    curl_easy_setopt(client->curl, CURLOPT_POSTFIELDSIZE, (long)client->body.length);
    curl_easy_setopt(client->curl, CURLOPT_POSTFIELDS, client->body.data);
    send_body(client, answer);

    /* At /write, InfluxDB 2 wants the scheme Token and other servers Bearer. Only trying tells. */
    if (client->token && answer->status == 401) {
        bool broken = answer->broken;

        change_scheme(client);
        send_body(client, answer);
        answer->broken |= broken;
        if (answer->status == 401)
            change_scheme(client);
    }
    return !client->cancelled;
}

bool http_client_sleep(struct http_client *client, int64_t deadline)
{
    for (int64_t left; !client->cancelled && (left = deadline - monotonic_ms()) > 0;)
        curl_multi_poll(client->multi, NULL, 0, (int)MIN(left, HOUR), NULL);
    return !client->cancelled;
}

void http_client_cancel(struct http_client *client)
{
    client->cancelled = true;
    curl_multi_wakeup(client->multi);
}
