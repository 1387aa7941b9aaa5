/* The parts of a link's address: a path, a host and port, an interface. */
#include <arpa/inet.h>
#include <ctype.h>
#include <limits.h>
#include <linux/major.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/sysmacros.h>
#include <unistd.h>

#include "core/memory.h"
#include "links/kind.h"

#define DIGITS "0123456789"

enum {
    BAUD_MIN = 50,
    BAUD_MAX = 12000000,
    CONSOLES = 64, /* they have the first minor numbers of TTY_MAJOR, and serial ports the rest */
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
                    "modbus-tcp://HOST:PORT, can:IFACE, slcan:PATH, i7565:PATH or "
                    "socketcand://HOST:PORT/IFACE",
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

static bool starts_with(const char *text, const char *prefix)
{
    return strncmp(text, prefix, strlen(prefix)) == 0;
}

bool file_is_serial_port(const struct stat *file)
{
    unsigned kind = major(file->st_rdev), number = minor(file->st_rdev);
    char entry[64], class[PATH_MAX] = "";

    if (!S_ISCHR(file->st_mode) || kind == TTYAUX_MAJOR || (kind == TTY_MAJOR && number < CONSOLES))
        return false;
    if (kind >= UNIX98_PTY_SLAVE_MAJOR && kind < UNIX98_PTY_SLAVE_MAJOR + UNIX98_PTY_MAJOR_COUNT)
        return true;

    snprintf(entry, sizeof entry, "/sys/dev/char/%u:%u/subsystem", kind, number);
    if (readlink(entry, class, sizeof class - 1) > 0)
        return strcmp(basename(class), "tty") == 0;
    return kind != MEM_MAJOR && kind != MISC_MAJOR; /* the best guess where there is no sysfs */
}

bool port_is_console(dev_t number)
{
    char entry[64];

    snprintf(entry, sizeof entry, "/sys/dev/char/%u:%u/console", major(number), minor(number));

    FILE *attribute = fopen(entry, "re");
    bool console = attribute && fgetc(attribute) == 'Y';

    if (attribute)
        fclose(attribute);
    return console;
}

/* The message is the same for any other path, so that it tells nothing of what files there are. */
bool endpoint_check_path(const char *path, struct error *error)
{
    struct stat file;
    bool awaited = !strstr(path, "..") && starts_with(path, "/dev/") &&
                   (starts_with(path, "/dev/serial/") || !strchr(path + strlen("/dev/"), '/'));
    bool present = stat(path, &file) == 0;

    if (path[0] != '/' || !(present ? file_is_serial_port(&file) : awaited))
        return fail(error, ERROR_USAGE, "%s is not a serial port; `bmsctl ports` lists them", path);
    return !present || !port_is_console(file.st_rdev) ||
           fail(error, ERROR_USAGE,
                "%s is the system's console; turn the serial console off first, on a Raspberry Pi "
                "with raspi-config",
                path);
}

/* An adapter that is unplugged may come back under any name but another adapter's own. */
static bool paths_may_meet(const char *a, const char *b)
{
    static const char by_id[] = "/dev/serial/by-id/";
    struct stat first, second;

    if (stat(a, &first) == 0 && stat(b, &second) == 0)
        return first.st_rdev == second.st_rdev;
    return !starts_with(a, by_id) || !starts_with(b, by_id) || strcmp(a, b) == 0;
}

/* A host has any number of names and addresses, so only the ports' numbers tell two apart. */
bool endpoints_may_meet(const struct endpoint *a, const struct endpoint *b)
{
    if (a->path || b->path)
        return a->path && b->path && paths_may_meet(a->path, b->path);
    if (a->interface[0] || b->interface[0])
        return strcmp(a->interface, b->interface) == 0;
    return strcmp(a->port, b->port) == 0;
}
