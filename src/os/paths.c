#include "os/paths.h"

#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <unistd.h>

#include "core/memory.h"

static const char *folder_in(const char *variable)
{
    const char *folder = getenv(variable);

    return folder && folder[0] == '/' ? folder : NULL;
}

char *user_database_path(const char *file)
{
    const char *state = folder_in("XDG_STATE_HOME");
    const char *home = folder_in("HOME");

    if (state)
        return xasprintf("%s/bmsd/%s", state, file);
    return home ? xasprintf("%s/.local/state/bmsd/%s", home, file) : NULL;
}

char *user_socket_path(void)
{
    const char *runtime = folder_in("XDG_RUNTIME_DIR");

    return runtime ? xasprintf("%s/bmsd.sock", runtime) : user_database_path("bmsd.sock");
}

bool socket_address(const char *path, struct sockaddr_un *address)
{
    size_t length = strlen(path);

    *address = (struct sockaddr_un){.sun_family = AF_UNIX};
    if (length >= sizeof address->sun_path)
        return false;
    memcpy(address->sun_path, path, length + 1);
    return true;
}

/* The errno of an attempt to connect, or 0. */
static int knock(const char *path)
{
    struct sockaddr_un address;

    if (!socket_address(path, &address))
        return ENAMETOOLONG;

    int fd = socket(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
    if (fd < 0)
        return errno;

    int cause = connect(fd, (struct sockaddr *)&address, sizeof address) == 0 ? 0 : errno;
    close(fd);
    return cause;
}

bool socket_is_served(const char *path)
{
    int cause = knock(path);

    return cause == 0 || cause == EAGAIN;
}

bool socket_is_forbidden(const char *path)
{
    return knock(path) == EACCES;
}

bool make_folders_for(const char *path, struct error *error)
{
    char *folder = xstrdup(path);
    bool ok = true;

    for (char *slash = folder; ok && *slash && (slash = strchr(slash + 1, '/'));) {
        *slash = '\0';
        ok = access(folder, F_OK) == 0 || mkdir(folder, 0750) == 0 || errno == EEXIST ||
             fail(error, ERROR_FAILED, "cannot make the folder %s: %m", folder);
        *slash = '/';
    }
    free(folder);
    return ok;
}

bool sync_path(const char *path)
{
    int fd = open(path, O_RDONLY | O_CLOEXEC);
    bool ok = fd >= 0 && fsync(fd) == 0;

    if (fd >= 0)
        close(fd);
    return ok;
}
