#include "daemon/outputs/notify/channel.h"

#include <arpa/inet.h>
#include <stdlib.h>
#include <string.h>

#include "core/memory.h"
#include "daemon/outputs/notify/mail.h"
#include "daemon/outputs/notify/message.h"
#include "formats/text/json.h"

#define LETTERS_AND_DIGITS "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789"

enum {
    SEND_TIMEOUT = 30 * SECOND,
    RECIPIENTS_TEXT_MAX = 900, /* they stand on one line of the mail */
};

struct channel_kind {
    const char *scheme;
    const char *default_url; /* or NULL */
    const struct option_spec *keys, *token_keys;
    bool (*read)(struct channel *channel, const struct options *options, struct error *error);
    void (*compose)(const struct channel *channel, const json_t *message, const char *text,
                    struct remote_request *request);
    void (*judge)(const char *reply, struct remote_answer *answer); /* or NULL */
    long refusals[4]; /* the statuses that may be about one message alone */
};

static const struct option_spec no_keys[] = {{0}};

static bool refuse(const struct options *options, const char *key, const char *why,
                   struct error *error)
{
    error_set(error, ERROR_USAGE, "%s", why);
    return options_blame(options, key, error);
}

static bool is_made_of(const char *text, const char *characters)
{
    return text[0] != '\0' && text[strspn(text, characters)] == '\0';
}

static void authorize(const struct channel *channel, struct remote_request *request)
{
    if (!channel->remote.token)
        return;

    char *value = xasprintf("Bearer %s", channel->remote.token);
    remote_request_add_header(request, "Authorization", value);
    free(value);
}

static void put_json(struct remote_request *request, json_t *body)
{
    remote_request_add_header(request, "Content-Type", "application/json");
    json_write(&request->body, body);
    json_decref(body);
}

static bool is_alert(const json_t *message)
{
    return strcmp(json_text(message, "state"), "start") == 0;
}

/* A hotspot's login page, or a wrong url, answers with a success too. */
static void distrust(struct remote_answer *answer, const char *service)
{
    answer->taken = false;
    snprintf(answer->text, sizeof answer->text,
             "HTTP %ld, but the answer is not %s's; check the url", answer->status, service);
}

static bool ntfy_read(struct channel *channel, const struct options *options, struct error *error)
{
    return is_made_of(strrchr(channel->remote.path, '/') + 1, LETTERS_AND_DIGITS "-_") ||
           refuse(options, "url", "it must end in the topic, of letters, digits, '-' and '_'",
                  error);
}

static void add_text_header(struct remote_request *request, const char *name, const char *text)
{
    struct buffer value = {0};

    mail_put_header_text(&value, text, false);
    if (value.length > 0)
        remote_request_add_header(request, name, value.data);
    buffer_free(&value);
}

static void ntfy_compose(const struct channel *channel, const json_t *message, const char *text,
                         struct remote_request *request)
{
    static const struct {
        const char *priority, *tag;
    } styles[] = {{"3", "battery"}, {"4", "warning"}, {"5", "rotating_light"}};
    enum severity severity = is_alert(message) ? json_severity(message) : SEVERITY_INFO;

    remote_request_add_header(request, "Content-Type", "text/plain; charset=utf-8");
    add_text_header(request, "X-Title", json_text(message, "title"));
    remote_request_add_header(request, "X-Priority", styles[severity].priority);
    remote_request_add_header(request, "X-Tags", styles[severity].tag);
    add_text_header(request, "X-Click", json_text(message, "link"));
    authorize(channel, request);
    buffer_puts(&request->body, text);
}

static void ntfy_judge(const char *reply UNUSED, struct remote_answer *answer)
{
    if (answer->taken && answer->page)
        distrust(answer, "ntfy");
    else if (answer->taken) /* the rest is the message again */
        snprintf(answer->text, sizeof answer->text, "HTTP %ld", answer->status);
}

static void webhook_compose(const struct channel *channel, const json_t *message, const char *text,
                            struct remote_request *request)
{
    authorize(channel, request);
    put_json(request, json_pack("{ss ss ss sO? ss ss ss}", "state", json_text(message, "state"),
                                "title", json_text(message, "title"), "message", text, "events",
                                json_object_get(message, "events"), "severity",
                                json_text(message, "severity"), "site", channel->remote.site,
                                "time", json_text(message, "time")));
}

static bool telegram_read(struct channel *channel, const struct options *options,
                          struct error *error)
{
    const char *token = channel->remote.token;

    buffer_puts(&channel->to, options_text(options, "chat_id", ""));
    if (!token || !is_made_of(token, LETTERS_AND_DIGITS ":-_"))
        return refuse(options, options_find(options, "token_file") ? "token_file" : "token",
                      "give the bot's token, which is like 123456:ABC-def", error);
    return is_made_of(channel->to.data, LETTERS_AND_DIGITS "@-_") ||
           refuse(options, "chat_id", "give the chat's number, or @channel", error);
}

/* Without a parse_mode, the text is shown as it is. */
static void telegram_compose(const struct channel *channel, const json_t *message, const char *text,
                             struct remote_request *request)
{
    const char *url = channel->remote.url;
    int length = (int)strlen(url);

    request->url = xasprintf("%.*s/bot%s/sendMessage", length - (url[length - 1] == '/'), url,
                             channel->remote.token);
    put_json(request, json_pack("{ss ss++ s{sb}}", "chat_id", channel->to.data, "text",
                                json_text(message, "title"), "\n\n", text, "link_preview_options",
                                "is_disabled", true));
}

static void telegram_judge(const char *reply, struct remote_answer *answer)
{
    json_t *json = json_loads(reply, 0, NULL);
    double seconds = json_double(json_object_get(json, "parameters"), "retry_after");

    if (seconds > 0)
        answer->retry_after = (int64_t)MIN(seconds * SECOND, (double)DAY);
    if (answer->taken && !json_is_true(json_object_get(json, "ok")))
        distrust(answer, "Telegram");
    else if (answer->taken)
        snprintf(answer->text, sizeof answer->text, "HTTP %ld", answer->status);
    json_decref(json);
}

static bool is_loopback(const char *host)
{
    struct in_addr address;

    return strcmp(host, "localhost") == 0 || strcmp(host, "::1") == 0 ||
           (inet_pton(AF_INET, host, &address) == 1 &&
            ntohl(address.s_addr) >> 24 == IN_LOOPBACKNET);
}

static bool read_recipients(struct channel *channel, const char *list)
{
    char *copy = xstrdup(list), *rest;
    bool ok = true;

    for (char *address = strtok_r(copy, ", ", &rest); address;
         address = strtok_r(NULL, ", ", &rest)) {
        ok = ok && mail_address_is_plain(address);
        buffer_printf(&channel->to, "%s%s", channel->to.length > 0 ? ", " : "", address);
    }
    free(copy);
    return ok && channel->to.length > 0 && channel->to.length <= RECIPIENTS_TEXT_MAX;
}

static bool email_read(struct channel *channel, const struct options *options, struct error *error)
{
    const struct remote *remote = &channel->remote;
    const char *from = options_text(options, "from", NULL);

    if (!read_recipients(channel, options_text(options, "to", "")))
        return refuse(
            options, "to",
            "give addresses such as me@example.org, with commas between, in up to 900 bytes",
            error);
    if (!from && remote->username && mail_address_is_plain(remote->username))
        from = remote->username;
    channel->from = from ? xstrdup(from)
                         : xasprintf("%.*s", (int)strcspn(channel->to.data, ","), channel->to.data);
    if (!mail_address_is_plain(channel->from))
        return refuse(options, "from", "give one address, such as bmsd@example.org", error);

    channel->starttls = remote->ca_file || !is_loopback(remote->host);
    return options_switch(options, "starttls", &channel->starttls, error);
}

static void email_compose(const struct channel *channel, const json_t *message, const char *text,
                          struct remote_request *request)
{
    const struct mail mail = {channel->from,
                              channel->to.data,
                              json_text(message, "title"),
                              text,
                              message_time(message),
                              is_alert(message) && json_severity(message) == SEVERITY_CRITICAL};
    char *copy = xstrdup(mail.to), *rest;

    for (char *address = strtok_r(copy, ", ", &rest); address;
         address = strtok_r(NULL, ", ", &rest))
        remote_request_add_recipient(request, address);
    request->sender = mail.from;
    request->starttls = channel->starttls;
    /* A test is to show a wrong address, but that must not keep an alarm from the others. */
    request->to_any = strcmp(json_text(message, "state"), "test") != 0;
    mail_write(&request->body, &mail);
    free(copy);
}

const struct option_spec channel_keys[] = {
    {"kind", "ntfy|webhook|telegram|email", "how the messages are sent"},
    {0},
};
const struct option_spec telegram_keys[] = {
    {"chat_id", "TEXT", "the chat's number, or @channel"},
    {0},
};
const struct option_spec email_keys[] = {
    {"to", "LIST", "the addresses, with commas between"},
    {"from", "TEXT", "the sender's address (the username, or the first of those)"},
    {"starttls", NULL, "refuse to send without TLS (yes, but no on this computer)"},
    {0},
};

static const char *const kind_names[] = {"ntfy", "webhook", "telegram", "email", NULL};

static const struct channel_kind kinds[] = {
    {"http", NULL, no_keys, remote_token_keys, ntfy_read, ntfy_compose, ntfy_judge, {400, 413}},
    {"http", NULL, no_keys, remote_token_keys, NULL, webhook_compose, NULL, {400, 413, 422}},
    {"http",
     "https://api.telegram.org",
     telegram_keys,
     remote_token_keys,
     telegram_read,
     telegram_compose,
     telegram_judge,
     {400, 413}},
    {"smtp", NULL, email_keys, no_keys, email_read, email_compose, NULL, {550, 552, 554}},
};

static bool read_remote(struct channel *channel, const struct options *given, struct error *error)
{
    struct options options = {0};

    options_add_all(&options, given);
    if (channel->kind->default_url && !remote_has_secret(given, "url"))
        options_add(&options, "url", channel->kind->default_url, NULL);

    bool ok = remote_read(&channel->remote, &options, channel->kind->scheme, error);
    options_free(&options);
    channel->remote.path_is_secret = true;
    return ok;
}

bool channel_read(struct channel *channel, const struct options *options,
                  const struct option_spec *other_keys, struct error *error)
{
    int index = -1;

    if (!options_choice(options, "kind", kind_names, &index, error))
        return false;
    if (index < 0)
        return fail(error, ERROR_USAGE, "give it a kind: ntfy, webhook, telegram or email");

    const struct channel_kind *kind = channel->kind = &kinds[index];
    const struct option_spec *tables[] = {channel_keys,     remote_keys, kind->keys,
                                          kind->token_keys, other_keys,  NULL};
    return options_check(options, tables, error) && read_remote(channel, options, error) &&
           (!kind->read || kind->read(channel, options, error));
}

void channel_free(struct channel *channel)
{
    remote_free(&channel->remote);
    free(channel->from);
    buffer_free(&channel->to);
}

void channel_compose(const struct channel *channel, const json_t *message, int64_t time_ms,
                     struct remote_request *request)
{
    char *text = message_text(message, time_ms);

    *request = (struct remote_request){.timeout = SEND_TIMEOUT};
    channel->kind->compose(channel, message, text, request);
    free(text);
}

enum delivery channel_judge(const struct channel *channel, const char *reply,
                            struct remote_answer *answer)
{
    if (channel->kind->judge)
        channel->kind->judge(reply, answer);
    for (const long *status = channel->kind->refusals; *status; status++)
        if (answer->status == *status)
            return DELIVERY_REFUSED;
    return answer->taken ? DELIVERY_TAKEN : DELIVERY_FAILED;
}
