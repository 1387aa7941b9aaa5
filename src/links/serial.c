/*
 * Serial ports, without flow control. libserialport sets up real ones; it refuses
 * pseudo-terminals and anything else that sysfs does not list, which go through termios.
 */
#include <errno.h>
#include <fcntl.h>
#include <grp.h>
#include <libserialport.h>
#include <limits.h>
#include <stdlib.h>
#include <string.h>
#include <sys/file.h>
#include <sys/ioctl.h>
#include <sys/stat.h>
#include <termios.h>
#include <unistd.h>

#include "core/memory.h"
#include "links/kind.h"
#include "links/port_holder.h"

enum {
    BAUD_TOLERANCE_PCT = 3 /* about what a UART forgives */
};

struct serial {
    int own_fd;           /* holds the lock, which the library would take too late or not at all */
    struct sp_port *port; /* NULL where termios does the work */
    int fd;
};

static bool fail_in_use(const char *path, struct error *error)
{
    struct port_holder holder;

    return fail(error, ERROR_BUSY, "%s is in use by %s, and only one program can have a port", path,
                port_holder_find(path, &holder) ? holder.text : "another program");
}

static bool fail_to_open(const char *path, const struct stat *status, struct error *error)
{
    if (errno == EBUSY)
        return fail_in_use(path, error);
    if (errno != EACCES)
        return fail(error, ERROR_UNREACHABLE, "cannot open %s: %m", path);

    /* Only the owner's group can be the cure, and neither root's nor a terminal's is meant. */
    const struct group *group = status->st_gid == 0 ? NULL : getgrgid(status->st_gid);
    const char *name = group && strcmp(group->gr_name, "tty") != 0 ? group->gr_name : "dialout";

    return fail(error, ERROR_UNREACHABLE,
                "no permission to open %s: add the user to the %s group "
                "(sudo usermod -aG %s USER) and log in again",
                path, name, name);
}

/* Symbolic links are followed afresh each time, since an adapter may return under a new number. */
static bool open_locked(struct serial *serial, const char *path, char real[PATH_MAX],
                        struct error *error)
{
    struct stat status;

    if (!realpath(path, real) || stat(real, &status) != 0) {
        if (errno == ENOENT)
            return fail(error, ERROR_UNREACHABLE,
                        "%s does not exist: is the adapter plugged in? `bmsctl ports` lists them",
                        path);
        return fail(error, ERROR_UNREACHABLE, "cannot reach %s: %m", path);
    }
    if (!S_ISCHR(status.st_mode))
        return fail(error, ERROR_UNREACHABLE,
                    "%s is not a serial port; `bmsctl decode` reads recordings", path);
    if (!file_is_serial_port(&status))
        return fail(error, ERROR_UNREACHABLE, "%s is not a serial port", path);

    serial->own_fd = open(real, O_RDWR | O_NOCTTY | O_NONBLOCK | O_CLOEXEC);
    if (serial->own_fd < 0)
        return fail_to_open(path, &status, error);
    if (!isatty(serial->own_fd))
        return fail(error, ERROR_UNREACHABLE, "%s is not a serial port", path);
    return flock(serial->own_fd, LOCK_EX | LOCK_NB) == 0 || fail_in_use(path, error);
}

/* With VMIN at 1 an idle port reads EAGAIN, which leaves a read of 0 to mean a hang-up. */
static bool make_raw(int fd, struct character_format format)
{
    struct termios settings;

    if (tcgetattr(fd, &settings) != 0)
        return false;
    cfmakeraw(&settings);
    settings.c_iflag &= ~(tcflag_t)(IXOFF | IXANY);
    settings.c_cflag &= ~(tcflag_t)(CRTSCTS | CSTOPB | PARODD | CMSPAR);
    settings.c_cflag |= CLOCAL | CREAD | (format.two_stop_bits ? CSTOPB : 0);
    if (format.parity != PARITY_NONE)
        settings.c_cflag |= PARENB | (format.parity == PARITY_ODD ? PARODD : 0);
    settings.c_cc[VMIN] = 1;
    settings.c_cc[VTIME] = 0;
    return tcsetattr(fd, TCSANOW, &settings) == 0;
}

static bool set_up_by_termios(struct serial *serial, const char *real,
                              const struct endpoint *endpoint)
{
    bool is_pseudo = strncmp(real, "/dev/pts/", strlen("/dev/pts/")) == 0;
    struct character_format format = endpoint->format;
    struct termios settings;

    serial->fd = serial->own_fd;
    if (is_pseudo)
        format.parity = PARITY_NONE; /* the kernel refuses any other */
    if (!make_raw(serial->fd, format) || tcgetattr(serial->fd, &settings) != 0)
        return false;
    /* termios knows only the standard rates, but a pseudo-terminal needs none. */
    if (cfsetspeed(&settings, (speed_t)endpoint->baud) != 0)
        return is_pseudo;
    return tcsetattr(serial->fd, TCSANOW, &settings) == 0;
}

/* From 0.1.2 the library takes the same lock, and would find ours in its way. */
static bool library_locks(void)
{
    return strverscmp(sp_get_package_version_string(), "0.1.2") >= 0;
}

/* A port's driver picks the nearest rate that it has, without complaint. */
static bool runs_at(struct sp_port *port, int baud)
{
    struct sp_port_config *config = NULL;
    int actual = 0;

    if (sp_new_config(&config) != SP_OK)
        return false;
    if (sp_get_config(port, config) == SP_OK)
        sp_get_config_baudrate(config, &actual);
    sp_free_config(config);
    errno = EINVAL;
    return actual <= 0 || abs(actual - baud) <= baud * BAUD_TOLERANCE_PCT / 100;
}

static bool set_up_by_library(struct serial *serial, const struct endpoint *endpoint)
{
    static const enum sp_parity parities[] = {SP_PARITY_NONE, SP_PARITY_EVEN, SP_PARITY_ODD};
    struct character_format format = endpoint->format;
    struct sp_port *port = serial->port;

    if (library_locks())
        flock(serial->own_fd, LOCK_UN);
    return sp_open(port, SP_MODE_READ_WRITE) == SP_OK &&
           sp_get_port_handle(port, &serial->fd) == SP_OK &&
           fcntl(serial->fd, F_SETFD, FD_CLOEXEC) == 0 &&
           ioctl(serial->fd, TIOCEXCL) == 0 && /* keeps out programs that ignore the lock */
           make_raw(serial->fd, format) && sp_set_flowcontrol(port, SP_FLOWCONTROL_NONE) == SP_OK &&
           sp_set_bits(port, 8) == SP_OK && sp_set_parity(port, parities[format.parity]) == SP_OK &&
           sp_set_stopbits(port, 1 + format.two_stop_bits) == SP_OK &&
           sp_set_baudrate(port, endpoint->baud) == SP_OK && runs_at(port, endpoint->baud);
}

static bool serial_open(struct serial *serial, const struct endpoint *endpoint, struct error *error)
{
    char real[PATH_MAX];

    if (!open_locked(serial, endpoint->path, real, error))
        return false;
    if (sp_get_port_by_name(real, &serial->port) != SP_OK)
        serial->port = NULL;
    if (serial->port ? !set_up_by_library(serial, endpoint)
                     : !set_up_by_termios(serial, real, endpoint))
        return fail(error, ERROR_UNREACHABLE, "cannot set %s to %d baud, 8%c%d: %m", endpoint->path,
                    endpoint->baud, "NEO"[endpoint->format.parity],
                    1 + endpoint->format.two_stop_bits);

    /* Some isolated adapters draw their power from these lines; other ports have none. */
    ioctl(serial->fd, TIOCMBIS, &(int){TIOCM_DTR | TIOCM_RTS});
    tcflush(serial->fd, TCIFLUSH); /* what came earlier is not live */
    return true;
}

static void serial_connect(struct link *link)
{
    struct serial *serial = xcalloc(1, sizeof *serial);
    struct error error;

    *serial = (struct serial){.own_fd = -1, .fd = -1};
    link->connection = serial;
    if (serial_open(serial, &link->endpoint, &error))
        link_connected(link, serial->fd);
    else
        link_lost(link, "%s", error.message);
}

/* Closing waits for unsent bytes: for half a minute, if the port is stuck. */
static void discard_backlog(int fd)
{
    enum {
        LAST_WORDS_MAX = 8
    };
    int unsent = 0;

    if (ioctl(fd, TIOCOUTQ, &unsent) == 0 && unsent > LAST_WORDS_MAX)
        tcflush(fd, TCOFLUSH);
}

static void serial_disconnect(struct link *link)
{
    struct serial *serial = link->connection;

    if (serial->port) {
        if (serial->fd >= 0) {
            discard_backlog(serial->fd);
            ioctl(serial->fd, TIOCNXCL);
        }
        sp_close(serial->port);
        sp_free_port(serial->port);
    }
    if (serial->own_fd >= 0)
        close(serial->own_fd);
    free(serial);
}

const struct transport serial_transport = {
    .connect = serial_connect,
    .disconnect = serial_disconnect,
    .write = write,
    .hang_up = "hung up: was it unplugged?",
};

const struct link_kind serial_link = {
    .prefix = "",
    .medium = MEDIUM_BYTES,
    .transport = &serial_transport,
    .parse = endpoint_parse_path,
    .begin = stream_begin_ready,
    .receive = link_deliver_bytes,
};
