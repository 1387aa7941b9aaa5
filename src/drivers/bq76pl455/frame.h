/*
 * The bq76PL455A's UART frames. Numbers are big-endian, but the CRC-16/ARC goes low byte first.
 *
 *   command    init, device (unless broadcast), register, data, CRC
 *              init: bit 7 set; bits 6-5: 0 one device, 1 a group, 3 all; bit 4: wants no response;
 *              bit 3: the register takes two bytes; bits 2-0: the data's length, where 7 means 8
 *   response   the data's length minus 1, data, CRC
 *
 * A response names neither device nor register, and a write gets none.
 */
#pragma once

#include "core/buffer.h"
#include "protocol/framer.h"

enum bq_register {
    BQ_SREV = 0x00,
    BQ_COMMAND = 0x02,
    BQ_CHANNELS = 0x03,
    BQ_ADDRESS = 0x0a,
    BQ_DEV_CTRL = 0x0c,
    BQ_NCHAN = 0x0d,
    BQ_DEVCONFIG = 0x0e,
    BQ_COMCONFIG = 0x10,
    BQ_CBENBL = 0x14,
    BQ_STATUS = 0x51,
    BQ_FAULT_SUM = 0x52,
    BQ_FAULT_UV = 0x54,
    BQ_FAULT_OV = 0x56,
    BQ_FAULT_AUX = 0x58,
    BQ_FAULT_COMP_UV = 0x5a,
    BQ_FAULT_COMP_OV = 0x5c,
    BQ_FAULT_COM = 0x5e,
    BQ_FAULT_SYS = 0x60,
    BQ_FAULT_DEV = 0x61,
    BQ_FAULT_GPI = 0x63,
    BQ_MASK_DEV = 0x6b,
    BQ_COMP_UV = 0x8c,
    BQ_COMP_OV = 0x8d,
    BQ_CELL_UV = 0x8e,
    BQ_CELL_OV = 0x90,
    BQ_REGISTERS = 0x100,
};

enum {
    BQ_BOARDS_MAX = 16,
    BQ_ALL = -1, /* in place of a board's address */
};

struct bq_command {
    int board; /* BQ_ALL for a group too */
    bool wants_response;
    unsigned reg;
    struct span data;
};

struct scan bq_scan(struct span bytes);

/* These take what bq_scan() has found. The first is false for a response. */
bool bq_command_parse(struct span frame, struct bq_command *command);
struct span bq_response_data(struct span frame);

/* These append a command. `width` is in bytes. */
void bq_put_write(struct buffer *out, int board, enum bq_register reg, uint32_t value,
                  size_t width);
void bq_put_read(struct buffer *out, int board, enum bq_register reg, size_t size);

/* The board converts the channels that it has selected, and responds with them. */
void bq_put_sample(struct buffer *out, int board);
