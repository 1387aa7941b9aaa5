#include "daemon/outputs/remote_client.h"

#include <curl/curl.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <string.h>

#include "config.h"
#include "core/memory.h"
#include "core/utf8.h"
#include "os/clock.h"

#define SMTP_GOODBYE "221"

enum {
    CONNECT_TIMEOUT_S = 20,
    STALL_TIMEOUT_S = 60, /* a slow link may take as long as it needs, while it moves */
    REPLY_MAX = 2 * SECRET_MAX,
};

struct remote_client {
    const struct remote *remote;
    CURLM *multi; /* unlike an easy handle alone, it can be woken */
    CURL *curl;
    atomic_bool cancelled;
    bool connected; /* the latest answer left the connection open */
    const char *unsent;
    struct buffer reply;
    char cause[CURL_ERROR_SIZE];
};

static void list_add(struct curl_slist **list, const char *text)
{
    *list = curl_slist_append(*list, text);
    if (!*list)
        abort(); /* out of memory */
}

void remote_request_add_header(struct remote_request *request, const char *name, const char *value)
{
    char *line = xasprintf("%s: %s", name, value);

    if (!request->headers)
        list_add(&request->headers, "Expect:"); /* which would cost a round trip */
    list_add(&request->headers, line);
    free(line);
}

void remote_request_add_recipient(struct remote_request *request, const char *address)
{
    list_add(&request->recipients, address);
}

void remote_request_free(struct remote_request *request)
{
    free(request->url);
    curl_slist_free_all(request->headers);
    curl_slist_free_all(request->recipients);
    buffer_free(&request->body);
    *request = (struct remote_request){0};
}

static size_t on_reply(const char *bytes, size_t size, size_t count, void *context)
{
    struct buffer *reply = context;

    buffer_append(reply, bytes, MIN(size * count, REPLY_MAX - reply->length));
    return size * count;
}

/* A mail server's verdict is the last that it says before the goodbye. */
static size_t on_mail_reply(const char *bytes, size_t size, size_t count, void *reply)
{
    if (memmem(bytes, size * count, SMTP_GOODBYE, strlen(SMTP_GOODBYE)) == bytes)
        return size * count;
    buffer_clear(reply);
    return on_reply(bytes, size, count, reply);
}

static size_t read_mail(char *bytes, size_t size, size_t count, void *context)
{
    struct remote_client *client = context;
    size_t length = strnlen(client->unsent, size * count);

    memcpy(bytes, client->unsent, length);
    client->unsent += length;
    return length;
}

static void configure(struct remote_client *client, const struct remote_request *request)
{
    const struct remote *remote = client->remote;
    CURL *curl = client->curl;

    curl_easy_reset(curl);
    curl_easy_setopt(curl, CURLOPT_URL, request->url ? request->url : remote->url);
    curl_easy_setopt(curl, CURLOPT_USERAGENT, "bmsd/" PACKAGE_VERSION);
    curl_easy_setopt(curl, CURLOPT_USERNAME, remote->username);
    curl_easy_setopt(curl, CURLOPT_PASSWORD, remote->password);
    if (remote->ca_file) {
        curl_easy_setopt(curl, CURLOPT_CAINFO, remote->ca_file);
        curl_easy_setopt(curl, CURLOPT_CAPATH, NULL);
    }
    curl_easy_setopt(curl, CURLOPT_NOSIGNAL, 1L);
    curl_easy_setopt(curl, CURLOPT_TIMEOUT_MS, (long)request->timeout);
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

static void configure_http(struct remote_client *client, const struct remote_request *request)
{
    curl_easy_setopt(client->curl, CURLOPT_HTTPHEADER, request->headers);
    if (request->get)
        return;
    curl_easy_setopt(client->curl, CURLOPT_POSTFIELDSIZE, (long)request->body.length);
    curl_easy_setopt(client->curl, CURLOPT_POSTFIELDS, buffer_text(&request->body));
}

static void configure_mail(struct remote_client *client, const struct remote_request *request)
{
    CURL *curl = client->curl;

    client->unsent = buffer_text(&request->body);
    curl_easy_setopt(curl, CURLOPT_MAIL_FROM, request->sender);
    curl_easy_setopt(curl, CURLOPT_MAIL_RCPT, request->recipients);
    curl_easy_setopt(curl, CURLOPT_MAIL_RCPT_ALLLOWFAILS, (long)request->to_any);
    curl_easy_setopt(curl, CURLOPT_USE_SSL,
                     (long)(request->starttls ? CURLUSESSL_ALL : CURLUSESSL_NONE));
    curl_easy_setopt(curl, CURLOPT_UPLOAD, 1L);
    curl_easy_setopt(curl, CURLOPT_READFUNCTION, read_mail);
    curl_easy_setopt(curl, CURLOPT_READDATA, client);
    curl_easy_setopt(curl, CURLOPT_HEADERFUNCTION, on_mail_reply);
    curl_easy_setopt(curl, CURLOPT_HEADERDATA, &client->reply);
    curl_easy_setopt(curl, CURLOPT_FORBID_REUSE, 1L); /* servers drop those who idle */
}

struct remote_client *remote_client_open(const struct remote *remote, struct error *error)
{
    error_set(error, ERROR_FAILED, "libcurl does not start");
    if (curl_global_init(CURL_GLOBAL_DEFAULT) != CURLE_OK)
        return NULL;

    struct remote_client *client = xcalloc(1, sizeof *client);
    client->remote = remote;
    client->multi = curl_multi_init();
    client->curl = curl_easy_init();
    if (client->multi && client->curl)
        return client;
    remote_client_close(client);
    return NULL;
}

void remote_client_close(struct remote_client *client)
{
    if (!client)
        return;
    curl_easy_cleanup(client->curl);
    curl_multi_cleanup(client->multi);
    buffer_free(&client->reply);
    free(client);
    curl_global_cleanup();
}

const char *remote_client_reply(const struct remote_client *client)
{
    const char *reply = buffer_text(&client->reply);

    return reply + strspn(reply, " \t\r\n");
}

static void judge_http(struct remote_client *client, struct remote_answer *answer,
                       struct buffer *words)
{
    const char *reply = remote_client_reply(client);
    curl_socket_t socket = CURL_SOCKET_BAD;
    curl_off_t seconds = 0;
    long connections = 0;
    char *type = NULL;

    curl_easy_getinfo(client->curl, CURLINFO_RESPONSE_CODE, &answer->status);
    curl_easy_getinfo(client->curl, CURLINFO_RETRY_AFTER, &seconds);
    curl_easy_getinfo(client->curl, CURLINFO_NUM_CONNECTS, &connections);
    curl_easy_getinfo(client->curl, CURLINFO_ACTIVESOCKET, &socket);
    curl_easy_getinfo(client->curl, CURLINFO_CONTENT_TYPE, &type);
    answer->taken = answer->status / 100 == 2;
    answer->page = reply[0] == '<' || (reply[0] != '\0' && type && strcasestr(type, "html"));
    answer->retry_after = MIN(MAX(seconds, 0), DAY / SECOND) * SECOND;
    answer->broken = client->connected && connections > 0;
    client->connected = socket != CURL_SOCKET_BAD;

    buffer_printf(words, "HTTP %ld", answer->status);
    if (answer->status == 401 || (answer->status == 403 && reply[0] != '{'))
        buffer_puts(words, ": the login is refused");
    else if (answer->status / 100 == 3)
        buffer_puts(words, ": the server redirects, so give the url that it leads to");
    else if (reply[0] != '\0' && reply[0] != '<') /* a proxy's page says no more */
        buffer_printf(words, ": %s", reply);
}

static void judge(struct remote_client *client, const struct remote_request *request,
                  CURLcode result, struct remote_answer *answer)
{
    const char *reply = remote_client_reply(client);
    struct buffer words = {0};

    if (request->recipients && (result == CURLE_OK || reply[0] == '4' || reply[0] == '5')) {
        answer->status = strtol(reply, NULL, 10);
        answer->taken = result == CURLE_OK;
        buffer_printf(&words, "SMTP %s", reply);
    } else if (result == CURLE_OK) {
        judge_http(client, answer, &words);
    } else {
        client->connected = false;
        buffer_puts(&words, client->cause[0] ? client->cause : curl_easy_strerror(result));
    }
    remote_blank_secrets(client->remote, words.data);
    utf8_clean(answer->text, sizeof answer->text, words.data, strcspn(words.data, "\r\n"));
    buffer_free(&words);
}

bool remote_client_send(struct remote_client *client, const struct remote_request *request,
                        struct remote_answer *answer)
{
    int running = 1, queued;

    *answer = (struct remote_answer){0};
    client->cause[0] = '\0';
    buffer_clear(&client->reply);
    configure(client, request);
    if (request->recipients)
        configure_mail(client, request);
    else
        configure_http(client, request);

    curl_multi_add_handle(client->multi, client->curl);
    while (!client->cancelled && curl_multi_perform(client->multi, &running) == CURLM_OK && running)
        curl_multi_poll(client->multi, NULL, 0, SECOND, NULL);

    const CURLMsg *end = curl_multi_info_read(client->multi, &queued);
    judge(client, request, end ? end->data.result : CURLE_ABORTED_BY_CALLBACK, answer);
    curl_multi_remove_handle(client->multi, client->curl);
    return !client->cancelled;
}

bool remote_client_sleep(struct remote_client *client, int64_t deadline)
{
    for (int64_t left; !client->cancelled && (left = deadline - monotonic_ms()) > 0;)
        curl_multi_poll(client->multi, NULL, 0, (int)MIN(left, HOUR), NULL);
    return !client->cancelled;
}

void remote_client_cancel(struct remote_client *client)
{
    client->cancelled = true;
    curl_multi_wakeup(client->multi);
}
