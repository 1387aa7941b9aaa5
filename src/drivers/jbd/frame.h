/*
 * JBD's frames, big-endian:
 *
 *   request  DD  A5 (read) or 5A (write)  register  N  N bytes  checksum (2)  77
 *   reply    DD  register                 status    N  N bytes  checksum (2)  77
 *
 * The checksum is minus the sum of the bytes from the third to the last of the data, so it does not
 * cover a reply's register. DD and 77 also occur inside the data. Early firmware repeats the A5 or
 * 5A in place of the register.
 */
#pragma once

#include "protocol/poller.h"

enum jbd_register {
    JBD_ENTER_FACTORY_MODE = 0x00,
    JBD_LEAVE_FACTORY_MODE = 0x01,
    JBD_STATUS = 0x03,
    JBD_CELLS = 0x04,
    JBD_NAME = 0x05,
    JBD_TRIP_COUNTS = 0xaa,
    JBD_FET_LOCKS = 0xe1,
};

/* The parts of the status that both readings and commands go by. */
enum {
    JBD_PROTECTIONS_AT = 16,
    JBD_PROTECTION_FET_LOCKED = 0x1000,
    JBD_SWITCHES_AT = 20,
    JBD_CHARGE_FET = 0x01,
    JBD_DISCHARGE_FET = 0x02,
};

struct jbd_frame {
    bool is_request;
    bool refused;
    int address; /* of the register; NO_COMMAND in a reply that does not name it */
    struct span data;
};

struct scan jbd_scan(struct span bytes);
struct jbd_frame jbd_unpack(struct span frame);

void jbd_read(struct poll_request *request, int address);
void jbd_write(struct poll_request *request, int address, uint16_t value);
