#include "daemon/outputs/remote.h"

#include <curl/curl.h>
#include <errno.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "core/memory.h"
#include "formats/text/reader.h"

const struct option_spec remote_keys[] = {
    {"url"}, {"username"}, {"password"}, {"password_file"}, {"ca_file"}, {"site"}, {0},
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

bool remote_read_secret(const struct options *options, const char *name, char **secret,
                        struct error *error)
{
    const char *given = options_text(options, name, NULL);
    char key[32];

    snprintf(key, sizeof key, "%s_file", name);
    replace(secret, given);

    char *path = options_path(options, key);
    bool ok = !path || (given ? fail(error, ERROR_USAGE, "give this or %s, but not both", name)
                              : read_first_line(path, secret, error));
    free(path);
    return ok || options_blame(options, key, error);
}

static bool read_login(struct remote *remote, const struct options *options, struct error *error)
{
    replace(&remote->username, options_text(options, "username", NULL));
    if (!remote_read_secret(options, "password", &remote->password, error))
        return false;
    if (remote->password && !remote->username) {
        error_set(error, ERROR_USAGE, "its password needs a username");
        return options_blame(options, "url", error);
    }
    return true;
}

static bool check_ca_file(const struct remote *remote, const char *scheme, struct error *error)
{
    if (!remote->tls)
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

    if (!read_url(remote, options_text(options, "url", ""), scheme, error))
        return options_blame(options, "url", error);
    if (remote->ca_file && !check_ca_file(remote, scheme, error))
        return options_blame(options, "ca_file", error);
    return read_login(remote, options, error) && read_site(remote, options, error);
}

void remote_free(struct remote *remote)
{
    free(remote->url);
    free(remote->name);
    free(remote->host);
    free(remote->query);
    free(remote->username);
    free(remote->password);
    free(remote->ca_file);
    free(remote->site);
    *remote = (struct remote){0};
}
