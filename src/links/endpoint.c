/* The parts of a link's address: a path, a host and port, an interface. */
#include <arpa/inet.h>
#include <ctype.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/sysmacros.h>

#include "core/memory.h"
#include "links/kind.h"

#define DIGITS "0123456789"

enum {
    BAUD_MIN = 50,
    BAUD_MAX = 12000000,
};

static bool looks_like_can_interface(const char *text)
{
    const char *name = text + (*text == 'v');

    return strncmp(name, "can", 3) == 0 && name[3] && name[3 + strspn(name + 3, DIGITS)] == '\0';
}

bool endpoint_parse_path(const char *text, struct endpoint *endpoint, struct error *error)
{
    if (looks_like_can_interface(text))
        return fail(error, ERROR_USAGE, "a CAN interface is written can:%s", text);
    if (*text == '\0' || text[strcspn(text, ":/")] == ':')
        return fail(error, ERROR_USAGE,
                    "\"%s\" is not a serial path such as /dev/ttyUSB0, nor tcp://HOST:PORT, "
                    "can:IFACE, slcan:PATH or socketcand://HOST:PORT/IFACE",
                    text);
    if (strlen(text) >= PATH_MAX)
        return fail(error, ERROR_LIMIT, "the path is longer than %d bytes", PATH_MAX - 1);
    if (endpoint->baud < BAUD_MIN || endpoint->baud > BAUD_MAX)
        return fail(error, ERROR_USAGE, "a baud rate of %d is outside %d to %d", endpoint->baud,
                    BAUD_MIN, BAUD_MAX);
    endpoint->path = text;
    return true;
}

bool endpoint_parse_interface(const char *text, struct endpoint *endpoint, struct error *error)
{
    size_t length = strlen(text);

    /* The name is quoted to socketcand, so it may not hold that protocol's brackets. */
    if (length == 0 || length >= sizeof endpoint->interface || strpbrk(text, "/:<> \t\r\n"))
        return fail(error, ERROR_USAGE, "\"%s\" is not the name of a CAN interface, such as can0",
                    text);
    memcpy(endpoint->interface, text, length + 1);
    return true;
}

static bool parse_port(const char **text, struct endpoint *endpoint, struct error *error)
{
    size_t length = strcspn(*text, "/");
    long port = strspn(*text, DIGITS) == length ? strtol(*text, NULL, 10) : 0;

    if (port < 1 || port > UINT16_MAX)
        return fail(error, ERROR_USAGE, "\"%.*s\" is not a port from 1 to %d", (int)length, *text,
                    UINT16_MAX);
    snprintf(endpoint->port, sizeof endpoint->port, "%u", (uint16_t)port);
    *text += length;
    return true;
}

bool endpoint_parse_host(const char **text, const char *usual_port, struct endpoint *endpoint,
                         struct error *error)
{
    bool bracketed = **text == '[';
    const char *host = *text + bracketed;
    size_t length = strcspn(host, bracketed ? "] " : ":/ ");

    if (length == 0 || length >= sizeof endpoint->host || (bracketed && host[length] != ']'))
        return fail(error, ERROR_USAGE,
                    "\"%s\" does not start with a host, such as gateway, 192.168.1.7 or [fd00::7]",
                    *text);
    snprintf(endpoint->host, sizeof endpoint->host, "%.*s", (int)length, host);
    *text = host + length + bracketed;

    if (**text == ':') {
        ++*text;
        return parse_port(text, endpoint, error);
    }
    if (!usual_port)
        return fail(error, ERROR_USAGE, "the host %s needs a colon and a port after it",
                    endpoint->host);
    return parse_port(&usual_port, endpoint, error);
}

static char *path_id(const char *path)
{
    struct stat file;

    if (stat(path, &file) == 0 && S_ISCHR(file.st_mode))
        return xasprintf("device %u:%u", major(file.st_rdev), minor(file.st_rdev));
    return xasprintf("path %s", path);
}

/* Asking a name server would block, so a host's name and its number stay two hosts. */
static char *host_id(const struct endpoint *endpoint)
{
    char host[LINK_HOST_MAX] = "";
    struct in6_addr number;

    if (inet_pton(AF_INET6, endpoint->host, &number) == 1)
        inet_ntop(AF_INET6, &number, host, sizeof host);
    else
        for (size_t i = 0; endpoint->host[i]; i++)
            host[i] = (char)tolower((unsigned char)endpoint->host[i]);
    return xasprintf("host %s %s %s", host, endpoint->port, endpoint->interface);
}

char *endpoint_port_id(const struct endpoint *endpoint)
{
    if (endpoint->path)
        return path_id(endpoint->path);
    return endpoint->host[0] ? host_id(endpoint) : xasprintf("interface %s", endpoint->interface);
}
