#include "cli/client/client.h"

#include <curl/curl.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "api/http_status.h"
#include "core/duration.h"
#include "core/memory.h"
#include "core/names.h"
#include "formats/text/json.h"
#include "formats/text/reader.h"
#include "os/paths.h"

#define API_ROOT "/api/v1"

enum {
    CONNECT_TIMEOUT = 5 * SECOND,
    SILENCE_TIMEOUT = 60 * SECOND,
    ANSWER_MAX = 256 << 20,
    TOKEN_FILE_MAX = 4096,
};

/* One request while it runs. */
struct transfer {
    struct curl_slist *headers;
    client_sink *take;
    void *context;
    bool stopped, writes_to_board;
    CURLcode result;
    struct buffer refusal; /* the body that came with an error status */
};

struct client {
    CURL *curl;
    char *socket; /* NULL when going by URL */
    char *base;
    char *authorization;
    const char *ca_file;
    char *device;
    char *device_path;
    json_t *failure;
    struct transfer transfer;
    CURLM *multi; /* only between client_start() and client_finish() */
};

static const char *flag_or_environment(const struct invocation *call, const char *flag,
                                       const char *variable)
{
    return options_text(&call->flags, flag, getenv(variable));
}

static bool read_token(struct client *client, const char *path, struct error *error)
{
    struct text *text = text_open(path, TOKEN_FILE_MAX, error);

    if (!text)
        return false;
    for (char *line; !client->authorization && (line = text_line(text, NULL));)
        if (*(line = text_trim(line)))
            client->authorization = xasprintf("Authorization: Bearer %s", line);
    return text_close(text, error) &&
           (client->authorization || fail(error, ERROR_INPUT, "%s holds no token", path));
}

static char *find_socket(void)
{
    char *own = user_socket_path();

    if (own && socket_is_served(own))
        return own;
    free(own);
    return xstrdup(SYSTEM_SOCKET);
}

/* People give the page's address or the API's. */
static char *base_of(const char *url)
{
    size_t length = strlen(url), root = strlen(API_ROOT);

    while (length > 0 && url[length - 1] == '/')
        length--;
    if (length > root && strncmp(url + length - root, API_ROOT, root) == 0)
        length -= root;
    return xasprintf("%.*s" API_ROOT, (int)length, url);
}

struct client *client_open(const struct invocation *call, struct error *error)
{
    struct client *client = xcalloc(1, sizeof *client);
    const char *token_file = flag_or_environment(call, "token-file", "BMSD_TOKEN_FILE");
    const char *socket = options_text(&call->flags, "socket", NULL);
    const char *url = options_text(&call->flags, "url", NULL);

    if (!socket && !url) {
        socket = getenv("BMSD_SOCKET");
        url = getenv("BMSD_URL");
    }
    if (!url)
        client->socket = socket ? xstrdup(socket) : find_socket();
    client->base = base_of(url ? url : "http://localhost");
    client->ca_file = flag_or_environment(call, "ca-file", "BMSD_CA_FILE");
    client->device = call->device ? xstrdup(call->device) : NULL;
    client->curl = curl_easy_init();

    if ((client->curl || fail(error, ERROR_FAILED, "cannot start libcurl")) &&
        (!call->device || device_name_check(call->device, error)) &&
        (!token_file || read_token(client, token_file, error)))
        return client;
    client_close(client);
    return NULL;
}

static void free_transfer(struct client *client)
{
    if (client->multi) {
        curl_multi_remove_handle(client->multi, client->curl);
        curl_multi_cleanup(client->multi);
        client->multi = NULL;
    }
    curl_slist_free_all(client->transfer.headers);
    buffer_free(&client->transfer.refusal);
    client->transfer = (struct transfer){0};
}

void client_close(struct client *client)
{
    if (!client)
        return;
    free_transfer(client);
    curl_easy_cleanup(client->curl);
    json_decref(client->failure);
    free(client->socket);
    free(client->base);
    free(client->authorization);
    free(client->device);
    free(client->device_path);
    free(client);
}

static void set_url(struct client *client, const struct client_request *request)
{
    struct buffer url = {0};

    buffer_printf(&url, "%s%s", client->base, request->path);
    for (size_t i = 0; request->query && i < request->query->count; i++) {
        const struct option_entry *entry = &request->query->entries[i];
        char *value = curl_easy_escape(client->curl, entry->value, 0);

        buffer_printf(&url, "%c%s=%s", i == 0 ? '?' : '&', entry->name, value);
        curl_free(value);
    }
    curl_easy_setopt(client->curl, CURLOPT_URL, url.data);
    curl_easy_setopt(client->curl, CURLOPT_UNIX_SOCKET_PATH, client->socket);
    if (client->socket)
        curl_easy_setopt(client->curl, CURLOPT_PROXY, "");
    if (client->ca_file)
        curl_easy_setopt(client->curl, CURLOPT_CAINFO, client->ca_file);
    buffer_free(&url);
}

static struct curl_slist *set_body(struct client *client, const struct client_request *request)
{
    struct curl_slist *headers = curl_slist_append(NULL, "Expect:");
    struct buffer json = {0};

    if (client->authorization)
        headers = curl_slist_append(headers, client->authorization);
    if (request->if_match) {
        char *condition = xasprintf("If-Match: %s", request->if_match);

        headers = curl_slist_append(headers, condition);
        free(condition);
    }
    if (request->json || request->body) {
        const struct buffer *body = request->body ? request->body : &json;
        char *type = xasprintf("Content-Type: %s",
                               request->body ? request->content_type : "application/json");

        if (request->json)
            json_write(&json, request->json);
        headers = curl_slist_append(headers, type);
        curl_easy_setopt(client->curl, CURLOPT_POSTFIELDSIZE, (long)body->length);
        curl_easy_setopt(client->curl, CURLOPT_COPYPOSTFIELDS, buffer_text(body));
        free(type);
    }
    curl_easy_setopt(client->curl, CURLOPT_CUSTOMREQUEST, request->method);
    curl_easy_setopt(client->curl, CURLOPT_HTTPHEADER, headers);
    buffer_free(&json);
    return headers;
}

static long status_of(CURL *curl)
{
    long status = 0;

    curl_easy_getinfo(curl, CURLINFO_RESPONSE_CODE, &status);
    return status;
}

static bool gather(void *context, const char *bytes, size_t size)
{
    struct buffer *buffer = context;

    buffer_append(buffer, bytes, size);
    return buffer->length < ANSWER_MAX;
}

static size_t on_data(char *bytes, size_t size UNUSED, size_t count, void *context)
{
    struct client *client = context;
    struct transfer *transfer = &client->transfer;

    if (status_of(client->curl) >= 300)
        return gather(&transfer->refusal, bytes, count) ? count : 0;
    transfer->stopped = !transfer->take(transfer->context, bytes, count);
    return transfer->stopped ? 0 : count;
}

static bool explain_refusal(struct client *client, const struct buffer *body, struct error *error)
{
    long status = status_of(client->curl);

    client->failure = json_parse(body->data, body->length, error);

    const char *message = json_text(json_object_get(client->failure, "error"), "message");
    if (*message == '\0')
        return fail(error, ERROR_FAILED, "%s answered with status %ld; is it a bmsd?", client->base,
                    status);
    return fail(error, error_kind_of_status((unsigned)status), "%s", message);
}

static bool explain_silence(const struct client *client, CURLcode code, struct error *error)
{
    long sent = 0;

    curl_easy_getinfo(client->curl, CURLINFO_REQUEST_SIZE, &sent);
    if (client->transfer.writes_to_board && sent > 0)
        return fail(error, ERROR_UNREACHABLE,
                    "the daemon stopped answering, and the board may have been written. Once the "
                    "daemon is back, `bmsctl events` shows what is known");
    if (code != CURLE_COULDNT_CONNECT || !client->socket)
        return fail(error, ERROR_UNREACHABLE, "no answer from the daemon at %s: %s",
                    client->socket ? client->socket : client->base, curl_easy_strerror(code));
    if (socket_is_forbidden(client->socket))
        return fail(error, ERROR_FORBIDDEN,
                    "no permission to use %s: join the group bmsd, and log in again",
                    client->socket);
    return fail(error, ERROR_UNREACHABLE,
                "no daemon at %s: start bmsd, or name its --socket or --url", client->socket);
}

static void prepare(struct client *client, const struct client_request *request, client_sink *take,
                    void *context)
{
    CURL *curl = client->curl;

    json_decref(client->failure);
    client->failure = NULL;
    curl_easy_reset(curl);
    set_url(client, request);
#if CURL_AT_LEAST_VERSION(7, 85, 0)
    curl_easy_setopt(curl, CURLOPT_PROTOCOLS_STR, "http,https");
#else
    curl_easy_setopt(curl, CURLOPT_PROTOCOLS, (long)(CURLPROTO_HTTP | CURLPROTO_HTTPS));
#endif
    curl_easy_setopt(curl, CURLOPT_CONNECTTIMEOUT_MS, (long)CONNECT_TIMEOUT);
    curl_easy_setopt(curl, CURLOPT_LOW_SPEED_LIMIT, 1L);
    curl_easy_setopt(curl, CURLOPT_LOW_SPEED_TIME,
                     (long)((SILENCE_TIMEOUT + request->wait) / SECOND));
    /* libcurl sends a request again if a connection that it has reused breaks. */
    curl_easy_setopt(curl, CURLOPT_FRESH_CONNECT, (long)request->writes_to_board);
    curl_easy_setopt(curl, CURLOPT_WRITEFUNCTION, on_data);
    curl_easy_setopt(curl, CURLOPT_WRITEDATA, client);
    client->transfer = (struct transfer){.headers = set_body(client, request),
                                         .take = take,
                                         .context = context,
                                         .writes_to_board = request->writes_to_board};
}

bool client_finish(struct client *client, struct error *error)
{
    const struct transfer *transfer = &client->transfer;
    bool ok = true;

    if (status_of(client->curl) >= 300)
        ok = explain_refusal(client, &transfer->refusal, error);
    else if (transfer->result != CURLE_OK && !transfer->stopped)
        ok = explain_silence(client, transfer->result, error);
    free_transfer(client);
    return ok;
}

bool client_download(struct client *client, const struct client_request *request, client_sink *take,
                     void *context, struct error *error)
{
    prepare(client, request, take, context);
    client->transfer.result = curl_easy_perform(client->curl);
    return client_finish(client, error);
}

void client_start(struct client *client, const struct client_request *request, client_sink *take,
                  void *context)
{
    prepare(client, request, take, context);
#if CURL_AT_LEAST_VERSION(7, 87, 0)
    /* Otherwise giving the request up would wait for a name server that does not answer. */
    curl_easy_setopt(client->curl, CURLOPT_QUICK_EXIT, 1L);
#endif
    client->multi = curl_multi_init();
    curl_multi_add_handle(client->multi, client->curl);
}

bool client_advance(struct client *client, int fd, int64_t timeout)
{
    struct curl_waitfd other = {fd, CURL_WAIT_POLLIN};
    int running = 0, left;

    if (curl_multi_poll(client->multi, &other, 1, (int)timeout, NULL) == CURLM_OK &&
        curl_multi_perform(client->multi, &running) == CURLM_OK && running > 0)
        return true;

    const CURLMsg *message = curl_multi_info_read(client->multi, &left);
    client->transfer.result = message ? message->data.result : CURLE_RECV_ERROR;
    return false;
}

json_t *client_call(struct client *client, const struct client_request *request,
                    struct error *error)
{
    struct buffer body = {0};
    json_t *answer = NULL;

    if (client_download(client, request, gather, &body, error)) {
        answer = json_parse(body.data, body.length, error);
        if (!answer)
            error_prefix(error, "the answer from %s", client->base);
    }
    buffer_free(&body);
    return answer;
}

json_t *client_get(struct client *client, const char *path, struct error *error)
{
    return client_call(client, &(struct client_request){.path = path}, error);
}

const json_t *client_failure(const struct client *client)
{
    return client->failure;
}

static bool choose_device(struct client *client, const json_t *devices, struct error *error)
{
    struct buffer names = {0};
    const json_t *device;
    size_t i;

    if (json_array_size(devices) == 0)
        return fail(error, ERROR_FAILED, "the daemon has no devices");
    if (json_array_size(devices) == 1) {
        client->device = xstrdup(json_text(json_array_get(devices, 0), "name"));
        return device_name_check(client->device, error);
    }
    json_array_foreach (devices, i, device)
        buffer_printf(&names, "%s%s", i > 0 ? ", " : "", json_text(device, "name"));
    error_set(error, ERROR_USAGE, "choose a device with -d: %s", buffer_text(&names));
    buffer_free(&names);
    return false;
}

json_t *client_archived_devices(struct client *client)
{
    struct options query = {0};
    struct error ignored;

    options_add(&query, "archived", "1", NULL);

    json_t *devices = client_call(
        client, &(struct client_request){.path = "/devices", .query = &query}, &ignored);
    while (json_array_size(devices) > 0 &&
           strcmp(json_text(json_array_get(devices, 0), "state"), "archived") != 0)
        json_array_remove(devices, 0);
    options_free(&query);
    return devices ? devices : json_array();
}

const char *client_device(struct client *client, struct error *error)
{
    if (client->device)
        return client->device;

    json_t *devices = client_get(client, "/devices", error);
    if (devices && json_array_size(devices) == 0) {
        json_decref(devices);
        devices = client_archived_devices(client);
    }

    bool ok = devices && choose_device(client, devices, error);
    json_decref(devices);
    return ok ? client->device : NULL;
}

const char *client_device_path(struct client *client, const char *rest, struct error *error)
{
    const char *device = client_device(client, error);

    free(client->device_path);
    client->device_path = device ? xasprintf("/devices/%s%s", device, rest) : NULL;
    return client->device_path;
}
