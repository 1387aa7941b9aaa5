/*
 * The frames of the "~" family: hexadecimal text between a tilde and a carriage return.
 *
 *   ~  version  address  46  command or result  length (2)  info  checksum (2)  CR
 *
 * The length counts the characters of the info in its low 12 bits, and its top four bits make its
 * digits sum to 0. The checksum is minus the sum of the characters between the tilde and itself.
 */
#pragma once

#include "protocol/poller.h"

enum {
    ASCII_BATTERY = 0x46,
    ASCII_INFO_MAX = 2048,
};

struct ascii_frame {
    int version, address, device;
    int code; /* a request's command, or a reply's result */
    size_t info_size;
    uint8_t info[ASCII_INFO_MAX];
};

struct scan ascii_scan(struct span bytes);
void ascii_unpack(struct span text, struct ascii_frame *frame);

/* The request for request->command. */
void ascii_request(struct poll_request *request, int version, int address, struct span info);
