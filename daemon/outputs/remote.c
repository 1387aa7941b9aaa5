#include "daemon/outputs/remote.h"

#include <ctype.h>
#include <curl/curl.h>
#include <errno.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "core/memory.h"
#include "core/names.h"
#include "formats/text/reader.h"

/* Where systemd puts the service's credentials, for a check of the file from outside it. */
#define SERVICE_CREDENTIALS "/run/credentials/bmsd.service"

enum {
    PATH_SECRET_LEAST = 4 /* a shorter part of a path would be found in ordinary words */
};

const struct option_spec remote_keys[] = {
    {"url", OPTION_SECRET, "the server's address"},
    {"url_file", "FILE"},
    {"url_credential"},
    {"username", "TEXT", "for a server that wants a login"},
    {"password", OPTION_SECRET, "of that login"},
    {"password_file", "FILE"},
    {"password_credential"},
    {"ca_file", "FILE"},
    {"site", "TEXT", "what this place is called there (the host name)"},
    {0},
};

const struct option_spec remote_token_keys[] = {
    {"token", OPTION_SECRET, "for a server that wants one in place of a login"},
    {"token_file", "FILE"},
    {"token_credential"},
    {0},
};

static void replace(char **field, const char *text)
{
    if (text) {
        free(*field);
        *field = xstrdup(text);
    }
}

/* To be freed; NULL if the URL has no such part. */
static char *url_part(CURLU *url, CURLUPart which, unsigned flags)
{
    char *part = NULL, *copy = NULL;

    if (curl_url_get(url, which, &part, flags) == CURLUE_OK)
        copy = xstrdup(part);
    curl_free(part);
    return copy;
}

static void take_parts(struct remote *remote, CURLU *url, const char *scheme)
{
    char *host = url_part(url, CURLUPART_HOST, 0), *port = url_part(url, CURLUPART_PORT, 0);

    remote->name = xasprintf("%s://%s%s%s", scheme, host, port ? ":" : "", port ? port : "");
    remote->host = host[0] == '[' ? xasprintf("%.*s", (int)strlen(host) - 2, host + 1) /* IPv6 */
                                  : xstrdup(host);
    remote->port = port ? (int)strtol(port, NULL, 10) : 0;
    remote->path = url_part(url, CURLUPART_PATH, 0);
    remote->query = url_part(url, CURLUPART_QUERY, 0);
    remote->username = url_part(url, CURLUPART_USER, CURLU_URLDECODE);
    remote->password = url_part(url, CURLUPART_PASSWORD, CURLU_URLDECODE);
    curl_url_set(url, CURLUPART_USER, NULL, 0);
    curl_url_set(url, CURLUPART_PASSWORD, NULL, 0);
    remote->url = url_part(url, CURLUPART_URL, 0);
    free(port);
    free(host);
}

/* A '/' in a password ends the host early, and part of the login would be shown as the host. */
static bool login_is_cut(const char *text)
{
    const char *authority = strstr(text, "://");

    return authority && strchr(authority + 3 + strcspn(authority + 3, "/?#"), '@');
}

/* No error quotes the URL, for it may hold a password. */
static bool read_url(struct remote *remote, const char *text, const char *plain,
                     struct error *error)
{
    if (login_is_cut(text))
        return fail(error, ERROR_USAGE,
                    "write '@' as %%40 and, in a password, '/' as %%2F; or use the password key");

    CURLU *url = curl_url();
    bool parsed = url && curl_url_set(url, CURLUPART_URL, text, CURLU_NON_SUPPORT_SCHEME) == 0;
    char *scheme = parsed ? url_part(url, CURLUPART_SCHEME, 0) : NULL;
    size_t length = strlen(plain);
    bool ok = scheme && strncmp(scheme, plain, length) == 0 &&
              (scheme[length] == '\0' || strcmp(scheme + length, "s") == 0);

    if (ok) {
        remote->tls = scheme[length] == 's';
        take_parts(remote, url, scheme);
    }
    free(scheme);
    curl_url_cleanup(url);
    return ok ||
           fail(error, ERROR_USAGE, "expected %s://HOST:PORT or %ss://HOST:PORT", plain, plain);
}

char *remote_server_of(const char *url)
{
    char *scheme = xasprintf("%.*s", (int)strcspn(url, ":"), url);
    struct remote remote = {0};
    struct error ignored;
    char *name = read_url(&remote, url, scheme, &ignored) ? xstrdup(remote.name) : NULL;

    remote_free(&remote);
    free(scheme);
    return name;
}

static bool read_first_line(const char *path, char **line, struct error *error)
{
    struct text *text = text_open(path, SECRET_MAX, error);

    if (!text)
        return false;

    const char *first = text_line(text, NULL);
    bool found = first && first[0] != '\0';
    replace(line, first);
    return text_close(text, error) &&
           (found || fail(error, ERROR_INPUT, "the first line of %s is empty", path));
}

/* The ways to give a secret, as the endings of its key. */
enum source {
    SOURCE_KEY,
    SOURCE_FILE,
    SOURCE_CREDENTIAL,
    SOURCE_COUNT
};

struct key {
    char name[32];
};

static struct key key_of(const char *name, enum source source)
{
    static const char *const endings[SOURCE_COUNT] = {"", "_file", "_credential"};
    struct key key;

    snprintf(key.name, sizeof key.name, "%s%s", name, endings[source]);
    return key;
}

/* The first way from `source` on in which it is given, or SOURCE_COUNT. */
static enum source find_source(const struct options *options, const char *name, enum source source)
{
    while (source < SOURCE_COUNT && !options_text(options, key_of(name, source).name, NULL))
        source++;
    return source;
}

bool remote_has_secret(const struct options *options, const char *name)
{
    return find_source(options, name, SOURCE_KEY) != SOURCE_COUNT;
}

/* Leaves *secret alone if it is not given. */
static bool read_secret(const struct options *options, const char *name, char **secret,
                        struct error *error)
{
    enum source source = find_source(options, name, SOURCE_KEY);

    if (source == SOURCE_COUNT)
        return true;

    const struct key key = key_of(name, source);
    const char *value = options_text(options, key.name, "");
    enum source second = find_source(options, name, source + 1);
    if (second != SOURCE_COUNT) {
        error_set(error, ERROR_USAGE, "give this or %s, but not both", key.name);
        return options_blame(options, key_of(name, second).name, error);
    }
    if (source == SOURCE_KEY) {
        replace(secret, value);
        return true;
    }

    const char *folder = getenv("CREDENTIALS_DIRECTORY");
    if (!folder)
        folder = SERVICE_CREDENTIALS;

    /* systemd hides the folder even from the service's own reload command. */
    if (source == SOURCE_CREDENTIAL && access(folder, X_OK) != 0) {
        error_set(error, ERROR_FORBIDDEN,
                  "only a service that was started with LoadCredential= can read it");
        options_blame(options, key.name, error);
        error->kind = ERROR_FORBIDDEN;
        return false;
    }

    char *path =
        source == SOURCE_FILE ? options_path(options, key.name) : xasprintf("%s/%s", folder, value);
    bool ok = read_first_line(path, secret, error);
    free(path);
    if (!ok && source == SOURCE_CREDENTIAL)
        error_prefix(error, "the service needs a LoadCredential= of that name, and a restart");
    return ok || options_blame(options, key.name, error);
}

static bool read_address(struct remote *remote, const struct options *options, const char *scheme,
                         struct error *error)
{
    enum source source = find_source(options, "url", SOURCE_KEY) % SOURCE_COUNT;
    char *url = xstrdup("");
    bool ok = read_secret(options, "url", &url, error) &&
              (read_url(remote, url, scheme, error) ||
               options_blame(options, key_of("url", source).name, error));

    free(url);
    return ok;
}

static bool has_control_character(const char *text)
{
    while (*text && !iscntrl((unsigned char)*text))
        text++;
    return *text;
}

static bool read_login(struct remote *remote, const struct options *options, struct error *error)
{
    replace(&remote->username, options_text(options, "username", NULL));
    if (!read_secret(options, "password", &remote->password, error) ||
        !read_secret(options, "token", &remote->token, error))
        return false;
    if (remote->password && !remote->username)
        error_set(error, ERROR_USAGE, "its password needs a username");
    else if (remote->token && has_control_character(remote->token))
        error_set(error, ERROR_USAGE, "its token holds a control character");
    else if (remote->token && remote->username)
        error_set(error, ERROR_USAGE, "give it a username or a token, but not both");
    else
        return true;
    return options_blame(options, "url", error);
}

static bool check_ca_file(const struct remote *remote, const char *scheme, struct error *error)
{
    if (!remote->tls && strcmp(scheme, "smtp") != 0) /* which has STARTTLS */
        return fail(error, ERROR_USAGE, "it is for a url that starts with %ss://", scheme);
    if (access(remote->ca_file, R_OK) < 0)
        return fail(error, ERROR_USAGE, "cannot read %s: %s", remote->ca_file, strerror(errno));
    return true;
}

static bool read_site(struct remote *remote, const struct options *options, struct error *error)
{
    char host[HOST_NAME_MAX + 1] = "";

    gethostname(host, sizeof host - 1);
    host[strcspn(host, ".")] = '\0';
    remote->site = xstrdup(options_text(options, "site", host));
    if (remote->site[0] != '\0' && strlen(remote->site) <= SITE_MAX)
        return true;
    error_set(error, ERROR_USAGE, "expected a name of 1 to %d bytes", SITE_MAX);
    return options_blame(options, "site", error);
}

bool remote_read(struct remote *remote, const struct options *options, const char *scheme,
                 struct error *error)
{
    *remote = (struct remote){.ca_file = options_path(options, "ca_file")};

    if (!read_address(remote, options, scheme, error))
        return false;
    if (remote->ca_file && !check_ca_file(remote, scheme, error))
        return options_blame(options, "ca_file", error);
    return read_login(remote, options, error) && read_site(remote, options, error);
}

void remote_free(struct remote *remote)
{
    free(remote->url);
    free(remote->name);
    free(remote->host);
    free(remote->path);
    free(remote->query);
    free(remote->token);
    free(remote->username);
    free(remote->password);
    free(remote->ca_file);
    free(remote->site);
    *remote = (struct remote){0};
}

bool remote_same_secrets(const struct remote *a, const struct remote *b)
{
    return same_text(a->url, b->url) && same_text(a->username, b->username) &&
           same_text(a->password, b->password) && same_text(a->token, b->token);
}

static void blank(char *text, const char *secret, size_t length)
{
    for (char *found; length > 0 && (found = memmem(text, strlen(text), secret, length));
         text = found + length)
        memset(found, '*', length);
}

void remote_blank_secrets(const struct remote *remote, char *text)
{
    const char *secrets[] = {remote->query, remote->password, remote->token};

    for (size_t i = 0; i < COUNT(secrets); i++)
        if (secrets[i])
            blank(text, secrets[i], strlen(secrets[i]));

    /* InfluxDB 1 takes a password as "p=". */
    for (const char *pair = remote->query; pair; pair = strchr(pair, '&')) {
        pair += *pair == '&';
        if (strncmp(pair, "p=", 2) == 0)
            blank(text, pair + 2, strcspn(pair + 2, "&"));
    }
    if (!remote->path_is_secret)
        return;
    for (const char *part = remote->url + strlen(remote->name); *part;) {
        size_t length = strcspn(++part, "/?&=");

        if (length >= PATH_SECRET_LEAST)
            blank(text, part, length);
        part += length;
    }
}
