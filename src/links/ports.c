#include "links/ports.h"

#include <glob.h>
#include <net/if.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <systemd/sd-device.h>
#include <unistd.h>

/* glibc 2.31 lacks ARPHRD_CAN. The kernel's header has to follow <net/if.h>. */
#include <linux/if_arp.h>

#include "core/memory.h"
#include "core/utf8.h"
#include "links/kind.h"

static struct port_info *add_port(struct port_list *list)
{
    list->ports = grow_array(list->ports, list->count, sizeof *list->ports);
    list->ports[list->count] = (struct port_info){0};
    return &list->ports[list->count++];
}

static bool is_node_of(const char *path, dev_t number)
{
    struct stat node;

    return stat(path, &node) == 0 && S_ISCHR(node.st_mode) && node.st_rdev == number;
}

static struct port_info *find_node(const struct port_list *list, dev_t number)
{
    for (size_t i = 0; i < list->count; i++)
        if (list->ports[i].medium == MEDIUM_BYTES && list->ports[i].number == number)
            return &list->ports[i];
    return NULL;
}

static struct port_info *add_serial_port(struct port_list *list, const char *path, dev_t number)
{
    struct port_info *info = add_port(list);
    struct port_holder holder;

    *info = (struct port_info){MEDIUM_BYTES, xstrdup(path), xstrdup(path), number, "serial port"};
    if (port_holder_find(path, &holder) && holder.pid != getpid()) {
        info->state = PORT_IN_USE;
        info->holder = holder;
    } else {
        info->state = access(path, R_OK | W_OK) == 0 ? PORT_FREE : PORT_FORBIDDEN;
    }
    return info;
}

static void rename_port(struct port_info *info, const char *name)
{
    free(info->link);
    info->link = xstrdup(name);
}

/* False if the pattern matches none of udev's names for the port. */
static bool take_name(struct port_info *info, const char *pattern)
{
    bool found = false;
    glob_t names;

    if (glob(pattern, 0, NULL, &names) != 0)
        return false;
    for (size_t i = 0; i < names.gl_pathc && !found; i++)
        if ((found = is_node_of(names.gl_pathv[i], info->number)))
            rename_port(info, names.gl_pathv[i]);
    globfree(&names);
    return found;
}

/* A CH340 has no serial number, and every CP2102 leaves the factory as 0001. */
static bool has_own_serial_number(const struct port_list *list, const struct port_info *info)
{
    const char *digits = info->serial_number + strspn(info->serial_number, "0");

    for (const struct port_info *other = list->ports; other < list->ports + list->count; other++)
        if (other->adapter != info->adapter && strcmp(other->description, info->description) == 0 &&
            strcmp(other->serial_number, info->serial_number) == 0)
            return false;
    return digits[0] != '\0' && strcmp(digits, "1") != 0;
}

/*
 * A name by ID that two adapters share goes to whichever came last, and a device would then read
 * another battery. Such adapters are named after their USB sockets.
 */
static void give_lasting_names(struct port_list *list)
{
    for (struct port_info *info = list->ports; info < list->ports + list->count; info++)
        if (info->adapter &&
            (has_own_serial_number(list, info) || !take_name(info, "/dev/serial/by-path/*")))
            take_name(info, "/dev/serial/by-id/*");
}

static const char *attribute(sd_device *device, const char *name, const char *fallback)
{
    const char *value;

    return sd_device_get_sysattr_value(device, name, &value) >= 0 ? value : fallback;
}

static void describe_adapter(struct port_info *info, sd_device *usb)
{
    char *text = xasprintf("%s (USB %s:%s)", attribute(usb, "product", "adapter"),
                           attribute(usb, "idVendor", "?"), attribute(usb, "idProduct", "?"));
    const char *serial_number = attribute(usb, "serial", "");

    utf8_copy(info->description, text);
    utf8_copy(info->serial_number, serial_number);
    sd_device_get_devnum(usb, &info->adapter);
    free(text);
}

static void add_terminal(struct port_list *list, sd_device *tty)
{
    const char *path;
    sd_device *parent;
    dev_t number;

    /* Virtual consoles have no parent, and a UART of type 0 is a place without a chip. A container
     * sees the host's ports in sysfs, but has no nodes for them. */
    if (sd_device_get_parent(tty, &parent) < 0 || strcmp(attribute(tty, "type", ""), "0") == 0 ||
        sd_device_get_devname(tty, &path) < 0 || sd_device_get_devnum(tty, &number) < 0 ||
        !is_node_of(path, number))
        return;

    struct port_info *info = add_serial_port(list, path, number);
    if (sd_device_get_parent_with_subsystem_devtype(tty, "usb", "usb_device", &parent) >= 0)
        describe_adapter(info, parent);
    if (port_is_console(number)) {
        info->state = PORT_IN_USE;
        utf8_copy(info->holder.text, "the system's console");
    }
}

bool udev_is_running(void)
{
    return access("/run/udev/control", F_OK) == 0;
}

/* libserialport's own list would open the built-in ports, which moves their control lines. */
static void find_serial_ports(struct port_list *list)
{
    sd_device_enumerator *ttys = NULL;

    /* Until udev has seen to a new port, it has neither its lasting name nor its group. */
    if (sd_device_enumerator_new(&ttys) >= 0 &&
        sd_device_enumerator_add_match_subsystem(ttys, "tty", true) >= 0 &&
        (udev_is_running() || sd_device_enumerator_allow_uninitialized(ttys) >= 0))
        for (sd_device *tty = sd_device_enumerator_get_device_first(ttys); tty;
             tty = sd_device_enumerator_get_device_next(ttys))
            add_terminal(list, tty);
    sd_device_enumerator_unref(ttys);
    give_lasting_names(list);
}

static void add_named_port(struct port_list *list, const char *path)
{
    struct stat node;

    if (stat(path, &node) != 0 || !S_ISCHR(node.st_mode) || !utf8_valid(path, strlen(path)))
        return;

    struct port_info *known = find_node(list, node.st_rdev);
    if (known)
        rename_port(known, path);
    else
        add_serial_port(list, path, node.st_rdev);
}

static void find_named_ports(struct port_list *list, const char *patterns)
{
    char *copy = xstrdup(patterns), *rest = copy;
    glob_t paths;

    for (const char *pattern; (pattern = strtok_r(rest, PORT_PATTERN_SEPARATORS, &rest));) {
        if (glob(pattern, 0, NULL, &paths) != 0)
            continue;
        for (size_t i = 0; i < paths.gl_pathc; i++)
            add_named_port(list, paths.gl_pathv[i]);
        globfree(&paths);
    }
    free(copy);
}

char *ports_lasting_address(const struct port_list *list, const char *address)
{
    const char *path = address + strcspn(address, "/");
    const struct port_info *port = NULL;
    struct stat node;

    /* A symbolic link is somebody's choice of a name already. */
    if (path[0] == '/' && path[1] != '/' && lstat(path, &node) == 0 && S_ISCHR(node.st_mode))
        port = find_node(list, node.st_rdev);
    return xasprintf("%.*s%s", (int)(path - address), address, port ? port->link : path);
}

/* One of an interface's numbers in sysfs, or 0. */
static long interface_number(const char *interface, const char *name)
{
    char *path = xasprintf("/sys/class/net/%s/%s", interface, name), line[32];
    FILE *file = fopen(path, "re");
    long number = file && fgets(line, sizeof line, file) ? strtol(line, NULL, 0) : 0;

    if (file)
        fclose(file);
    free(path);
    return number;
}

static void find_can_interfaces(struct port_list *list)
{
    struct if_nameindex *interfaces = if_nameindex();

    if (!interfaces)
        return;
    for (const struct if_nameindex *interface = interfaces; interface->if_name; interface++) {
        const char *name = interface->if_name;

        if (interface_number(name, "type") != ARPHRD_CAN)
            continue;

        struct port_info *info = add_port(list);
        info->medium = MEDIUM_CAN;
        info->device = xstrdup(name);
        info->link = xasprintf("can:%s", name);
        utf8_copy(info->description, "CAN interface");
        if (interface_number(name, "flags") & IFF_UP)
            info->state = interface_number(name, "carrier") ? PORT_UP : PORT_BUS_OFF;
        else
            info->state = PORT_DOWN;
    }
    if_freenameindex(interfaces);
}

static int compare_ports(const void *left, const void *right)
{
    const struct port_info *a = left, *b = right;

    return a->medium != b->medium ? (int)a->medium - (int)b->medium
                                  : strverscmp(a->device, b->device);
}

struct port_list ports_find(const char *patterns)
{
    struct port_list list = {0};

    find_serial_ports(&list);
    find_named_ports(&list, patterns);
    find_can_interfaces(&list);
    if (list.count > 0)
        qsort(list.ports, list.count, sizeof *list.ports, compare_ports);
    return list;
}

void ports_free(struct port_list *list)
{
    for (size_t i = 0; i < list->count; i++) {
        free(list->ports[i].link);
        free(list->ports[i].device);
    }
    free(list->ports);
    *list = (struct port_list){0};
}
