#include "links/ports.h"

#include <glob.h>
#include <libserialport.h>
#include <net/if.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

/* glibc 2.31 lacks ARPHRD_CAN. The kernel's header has to follow <net/if.h>. */
#include <linux/if_arp.h>

#include "core/memory.h"
#include "core/utf8.h"

static struct port_info *add_port(struct port_list *list)
{
    list->ports = grow_array(list->ports, list->count, sizeof *list->ports);
    list->ports[list->count] = (struct port_info){0};
    return &list->ports[list->count++];
}

/* udev's name for a port, which holds its adapter's serial number. NULL if it has none. */
static char *name_by_id(const char *path)
{
    struct stat port, other;
    char *name = NULL;
    glob_t names;

    /* A symbolic link is somebody's choice of a name already. */
    if (lstat(path, &port) != 0 || !S_ISCHR(port.st_mode) ||
        glob("/dev/serial/by-id/*", 0, NULL, &names) != 0)
        return NULL;
    for (size_t i = 0; i < names.gl_pathc && !name; i++)
        if (stat(names.gl_pathv[i], &other) == 0 && other.st_rdev == port.st_rdev)
            name = xstrdup(names.gl_pathv[i]);
    globfree(&names);
    return name;
}

char *ports_lasting_address(const char *address)
{
    const char *path = address + strcspn(address, "/");
    char *name = path[0] == '/' && path[1] != '/' ? name_by_id(path) : NULL;
    char *lasting = xasprintf("%.*s%s", (int)(path - address), address, name ? name : path);

    free(name);
    return lasting;
}

static void describe_serial(struct port_info *info, const struct sp_port *port)
{
    const char *product = sp_get_port_usb_product(port);
    int vendor_id, product_id;
    char *text =
        sp_get_port_usb_vid_pid(port, &vendor_id, &product_id) == SP_OK
            ? xasprintf("%s (USB %04x:%04x)", product ? product : "adapter", vendor_id, product_id)
            : xstrdup("serial port");

    utf8_copy(info->description, text);
    free(text);
}

static void find_serial_ports(struct port_list *list)
{
    struct sp_port **ports;

    if (sp_list_ports(&ports) != SP_OK)
        return;
    for (struct sp_port **port = ports; *port; port++) {
        const char *path = sp_get_port_name(*port);

        /* A container sees the host's ports in sysfs, but has no nodes for them. */
        if (access(path, F_OK) != 0)
            continue;

        struct port_info *info = add_port(list);
        info->medium = MEDIUM_BYTES;
        info->device = xstrdup(path);
        info->link = ports_lasting_address(path);
        describe_serial(info, *port);
        if (port_holder_find(path, &info->holder))
            info->state = PORT_IN_USE;
        else
            info->state = access(path, R_OK | W_OK) == 0 ? PORT_FREE : PORT_FORBIDDEN;
    }
    sp_free_port_list(ports);
}

/* One of an interface's numbers in sysfs, or 0. */
static long interface_number(const char *interface, const char *attribute)
{
    char *path = xasprintf("/sys/class/net/%s/%s", interface, attribute), line[32];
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

struct port_list ports_find(void)
{
    struct port_list list = {0};

    find_serial_ports(&list);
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
