/* The serial ports and CAN interfaces of this machine. None of them is opened. */
#pragma once

#include <stddef.h>

#include "core/wire.h"
#include "links/port_holder.h"

struct port_info {
    enum medium medium;
    char *link;   /* for a configuration: by a name that outlasts unplugging, if there is one */
    char *device; /* the kernel's name for it: /dev/ttyUSB0, can0 */
    char description[128];
    enum {
        PORT_FREE,
        PORT_IN_USE,
        PORT_FORBIDDEN,
        PORT_UP,
        PORT_DOWN,
        PORT_BUS_OFF,
    } state;
    struct port_holder holder; /* of one that is in use */
};

struct port_list {
    struct port_info *ports;
    size_t count;
};

/* Serial ports, then CAN interfaces, each in the order of their devices' names. */
struct port_list ports_find(void);
void ports_free(struct port_list *list);

/* A link's address, to be freed, with /dev/ttyUSB0 and the like replaced by a lasting name. */
char *ports_lasting_address(const char *address);
