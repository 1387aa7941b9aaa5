/* The serial ports and CAN interfaces of this machine. None of them is opened. */
#pragma once

#include <stddef.h>
#include <sys/types.h>

#include "core/wire.h"
#include "links/port_holder.h"

#define PORT_PATTERN_SEPARATORS ", \t"

struct port_info {
    enum medium medium;
    char *link;   /* for a configuration: by a name that outlasts unplugging, if there is one */
    char *device; /* the kernel's name for it: /dev/ttyUSB0, can0 */
    dev_t number; /* of a serial port */
    char description[128];
    dev_t adapter;          /* the USB device that it is a port of, or 0 */
    char serial_number[64]; /* of that, or "" */
    enum {
        PORT_FREE,
        PORT_IN_USE,
        PORT_FORBIDDEN,
        PORT_UP,
        PORT_DOWN,
        PORT_BUS_OFF,
    } state;
    struct port_holder holder; /* of one that another process has in use */
};

struct port_list {
    struct port_info *ports;
    size_t count;
};

/*
 * Serial ports, then CAN interfaces, each in the order of their devices' names. `patterns` lists
 * further serial ports, as in "/dev/bms-*, /tmp/bench/a", or is "". It may block, on any thread.
 */
struct port_list ports_find(const char *patterns);
void ports_free(struct port_list *list);

/* A link's address, to be freed, with /dev/ttyUSB0 and the like replaced by the list's name. */
char *ports_lasting_address(const struct port_list *list, const char *address);

/* Without it ports have no lasting names, and nothing announces them. */
bool udev_is_running(void);
