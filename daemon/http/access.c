#include "daemon/http/access.h"

#include <arpa/inet.h>
#include <pwd.h>
#include <string.h>
#include <strings.h>
#include <unistd.h>

#include "core/utf8.h"
#include "os/clock.h"

static bool is_local(const struct exchange *exchange)
{
    return exchange->listener->socket_path != NULL;
}

/* The host of "HOST", "HOST:PORT" or "[V6]:PORT", without a final dot. */
static void host_of(const char *authority, char host[static NI_MAXHOST])
{
    bool bracketed = authority[0] == '[';
    size_t length = strcspn(authority + bracketed, bracketed ? "]" : ":");

    if (length > 0 && authority[bracketed + length - 1] == '.')
        length--;
    snprintf(host, NI_MAXHOST, "%.*s", (int)MIN(length, NI_MAXHOST - 1U), authority + bracketed);
}

static bool is_listed(const char *host, const char *list)
{
    static const char separators[] = ", \t";

    for (size_t length; *(list += strspn(list, separators)); list += length) {
        length = strcspn(list, separators);
        if (length == strlen(host) && strncasecmp(list, host, length) == 0)
            return true;
    }
    return false;
}

static bool is_this_machine(const char *host)
{
    char own[NI_MAXHOST] = "";
    struct in6_addr address;

    /* A site that rebinds its name to us still sends that name, so an address is safe. */
    if (inet_pton(AF_INET, host, &address) == 1 || inet_pton(AF_INET6, host, &address) == 1 ||
        strcasecmp(host, "localhost") == 0)
        return true;
    gethostname(own, sizeof own - 1);

    size_t length = strlen(own);
    return strncasecmp(host, own, length) == 0 &&
           (host[length] == '\0' || strcasecmp(host + length, ".local") == 0);
}

static bool origin_is_ours(const char *origin, const char *authority, const char *hosts)
{
    const char *scheme_end = strstr(origin, "://");
    char host[NI_MAXHOST];

    if (!scheme_end)
        return false;
    host_of(scheme_end + strlen("://"), host);
    return strcasecmp(scheme_end + strlen("://"), authority) == 0 || is_listed(host, hosts);
}

static bool forbid(struct exchange *exchange, const char *message)
{
    return reply_refusal(&exchange->request, MHD_HTTP_FORBIDDEN, "forbidden", message);
}

bool access_check_site(struct exchange *exchange, const char *path)
{
    const char *hosts = exchange->all->api->config->hosts;
    const char *authority = exchange_header(exchange, MHD_HTTP_HEADER_HOST);
    const char *origin = exchange_header(exchange, MHD_HTTP_HEADER_ORIGIN);
    const char *site = exchange_header(exchange, "Sec-Fetch-Site");
    char host[NI_MAXHOST];

    if (authority && !is_local(exchange)) {
        host_of(authority, host);
        if (!is_this_machine(host) && !is_listed(host, hosts))
            return forbid(exchange, "this Host is not one of the daemon's names; if it should be, "
                                    "add it to hosts in [daemon]");
    }

    /* An image or a script that another site embeds comes without an Origin. Links may lead here.
     */
    bool embedded = site && strstr(site, "-site") && strncmp(path, API, strlen(API)) == 0;
    if (embedded || (origin && !origin_is_ours(origin, authority ? authority : "", hosts)))
        return forbid(exchange, "a request from another web site (a foreign Origin) is refused");
    return true;
}

static struct in6_addr peer_of(const struct exchange *exchange)
{
    const void *peer =
        MHD_get_connection_info(exchange->connection, MHD_CONNECTION_INFO_CLIENT_ADDRESS)
            ->client_addr;
    struct in6_addr address = {.s6_addr = {[10] = 0xff, [11] = 0xff}};

    if (((const struct sockaddr *)peer)->sa_family == AF_INET6)
        return ((const struct sockaddr_in6 *)peer)->sin6_addr;
    address.s6_addr32[3] = ((const struct sockaddr_in *)peer)->sin_addr.s_addr;
    return address;
}

/* NULL without one. Any other scheme is a proxy's own login, and means nothing here. */
static const char *secret_of(const struct exchange *exchange)
{
    static const char scheme[] = "Bearer ";
    const char *header = exchange_header(exchange, MHD_HTTP_HEADER_AUTHORIZATION);

    if (!header || strncasecmp(header, scheme, strlen(scheme)) != 0)
        return NULL;
    header += strlen(scheme);
    return header + strspn(header, " ");
}

bool request_may_sign_in(struct request *request)
{
    struct exchange *exchange = exchange_of(request);

    if (is_local(exchange))
        return true;

    struct in6_addr peer = peer_of(exchange);
    int64_t wait = throttle_wait(&exchange->all->throttle, &peer, monotonic_ms());
    if (wait == 0)
        return true;
    exchange->retry_after = (wait + SECOND - 1) / SECOND;
    return reply_refusal(request, MHD_HTTP_TOO_MANY_REQUESTS, "too_many_requests",
                         "too many bad tokens or codes from this address; wait, and try again");
}

static void note_failure(struct exchange *exchange)
{
    struct in6_addr peer = peer_of(exchange);
    bool four = IN6_IS_ADDR_V4MAPPED(&peer);
    char text[INET6_ADDRSTRLEN];

    if (throttle_fail(&exchange->all->throttle, &peer, monotonic_ms()) != THROTTLE_FREE_FAILURES)
        return;
    inet_ntop(four ? AF_INET : AF_INET6, four ? (const void *)&peer.s6_addr32[3] : &peer, text,
              sizeof text);
    event_log_system(exchange->all->api->services->events, SEVERITY_WARNING, "sign_in_failures",
                     "%d bad tokens or codes from %s, whose sign-ins are now slowed",
                     THROTTLE_FREE_FAILURES, text);
}

bool reply_bad_sign_in(struct request *request, const char *message)
{
    if (!is_local(exchange_of(request)))
        note_failure(exchange_of(request));
    return reply_refusal(request, MHD_HTTP_UNAUTHORIZED, "unauthorized", message);
}

static bool sign_in(struct exchange *exchange, const char *secret)
{
    if (!request_may_sign_in(&exchange->request))
        return false;

    const struct token *token = tokens_find(exchange->all->api->tokens, secret);
    if (!token)
        return reply_bad_sign_in(&exchange->request,
                                 "the token is not valid; it may have been revoked");
    exchange->request.role = token->role;
    memcpy(exchange->request.token_name, token->name, sizeof token->name);
    return true;
}

static enum role role_without_token(const struct exchange *exchange)
{
    if (is_local(exchange))
        return ROLE_ADMIN;
    return exchange->listener->loopback || exchange->all->api->config->public_read ? ROLE_VIEWER
                                                                                   : ROLE_NONE;
}

static enum role role_needed(const struct request *request)
{
    const struct route *route = request->route;
    bool harmless = false;
    struct error error;

    if (route->viewer_with &&
        options_switch(&request->query, route->viewer_with, &harmless, &error) && harmless)
        return ROLE_VIEWER;
    return route->role;
}

static bool has_role(struct request *request)
{
    enum role role = role_needed(request);
    char message[ERROR_MESSAGE_MAX];

    if (request->role >= role)
        return true;
    if (request->token_name[0] == '\0') {
        snprintf(message, sizeof message,
                 "this needs a token with the role %s; `bmsctl token create` makes one",
                 role_names[role]);
        return reply_refusal(request, MHD_HTTP_UNAUTHORIZED, "unauthorized", message);
    }
    snprintf(message, sizeof message, "this needs the role %s, and the token has only %s",
             role_names[role], role_names[request->role]);
    return forbid(exchange_of(request), message);
}

bool access_check_role(struct exchange *exchange)
{
    const char *secret = secret_of(exchange);

    exchange->request.role = role_without_token(exchange);
    return (!secret || is_local(exchange) || sign_in(exchange, secret)) &&
           has_role(&exchange->request);
}

bool access_still_holds(const struct exchange *exchange)
{
    if (exchange->request.token_name[0] != '\0')
        return tokens_find(exchange->all->api->tokens, secret_of(exchange));
    return role_without_token(exchange) >= role_needed(&exchange->request);
}

const char *request_sender(struct request *request)
{
    struct exchange *exchange = exchange_of(request);
    struct ucred peer = {.uid = (uid_t)-1};
    struct passwd entry, *user = NULL;
    char scratch[4096];

    if (request->token_name[0] != '\0') {
        snprintf(exchange->sender, sizeof exchange->sender, "token %s", request->token_name);
        return exchange->sender;
    }
    getsockopt(exchange_socket(exchange), SOL_SOCKET, SO_PEERCRED, &peer,
               &(socklen_t){sizeof peer});
    getpwuid_r(peer.uid, &entry, scratch, sizeof scratch, &user);
    if (user)
        snprintf(exchange->sender, sizeof exchange->sender, "user %.50s", user->pw_name);
    else
        snprintf(exchange->sender, sizeof exchange->sender, "user %u", (unsigned)peer.uid);
    return exchange->sender;
}

void request_record(struct request *request, const char *name, const char *format, ...)
{
    struct event_log *events = request->api->services->events;
    struct event event = event_make("", EVENT_SYSTEM, SEVERITY_INFO, name, event_log_time(events));
    va_list args;

    va_start(args, format);
    utf8_vformat(event.message, sizeof event.message, format, args);
    va_end(args);
    utf8_copy(event.source, request_sender(request));
    event_log_add(events, &event);
}
