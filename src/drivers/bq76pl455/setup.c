#include "drivers/bq76pl455/setup.h"

enum {
    COM_BAUD = 0x3000,
    COM_UART = 0x80,
    COM_FROM_ABOVE = 0x40,
    COM_DOWNWARD = 0x20,
    COM_FAULT_IN = 0x10,
    COM_FAULT_OUT = 0x08,

    CONFIG_AUTO_ADDRESS = 0x10,
    CTRL_AUTO_ADDRESS = 0x08,
    DEV_USER_CHECKSUM = 0x8000,
    SUM_ALL = 0xffc0,
    SUM_COMMUNICATION = 0x0200,
    STATUS_LATCHED = 0x38,
};

void bq_put_addressing(struct buffer *out, const struct bq_board *bottom)
{
    uint32_t kept = bq_register(bottom, BQ_COMCONFIG, U16_BE) & (COM_BAUD | COM_FAULT_IN);

    bq_put_write(out, BQ_ALL, BQ_COMCONFIG, kept | COM_UART | COM_FROM_ABOVE | COM_DOWNWARD, 2);
    bq_put_write(out, BQ_ALL, BQ_DEVCONFIG, bottom->registers[BQ_DEVCONFIG] | CONFIG_AUTO_ADDRESS,
                 1);
    bq_put_write(out, BQ_ALL, BQ_DEV_CTRL, CTRL_AUTO_ADDRESS, 1);
    for (uint32_t address = 0; address < BQ_BOARDS_MAX; address++)
        bq_put_write(out, BQ_ALL, BQ_ADDRESS, address, 1);
}

/* The fault line is chained if the bottom board was listening to it. */
static uint32_t links_of(const struct bq_board *bottom, int address, int found)
{
    uint32_t before = bq_register(bottom, BQ_COMCONFIG, U16_BE);
    bool has_fault_line = before & COM_FAULT_IN;
    uint32_t upward = COM_FROM_ABOVE | (has_fault_line ? COM_FAULT_IN : 0);
    uint32_t downward = COM_DOWNWARD | (has_fault_line ? COM_FAULT_OUT : 0);

    return (before & COM_BAUD) | (address < found - 1 ? upward : 0) |
           (address > 0 ? downward : COM_UART);
}

void bq_put_configuration(struct buffer *out, const struct bq_chain *chain, int found)
{
    bq_put_write(out, BQ_ALL, BQ_MASK_DEV, DEV_USER_CHECKSUM, 2); /* any write would raise it */
    for (int i = found - 1; i >= 0; i--) {
        bq_put_write(out, i, BQ_COMCONFIG, links_of(&chain->boards[0], i, found), 2);
        bq_put_write(out, i, BQ_NCHAN, (uint32_t)bq_cell_count(chain, i), 1);
        bq_put_write(out, i, BQ_CHANNELS, bq_wanted_channels(chain, i), 4);
    }

    /* Waking up and being addressed raise faults. What else a board has latched is evidence. */
    for (int i = found - 1; i >= 0; i--) {
        bq_put_write(out, i, BQ_FAULT_SUM,
                     bq_was_reset(&chain->boards[i]) ? SUM_ALL : SUM_COMMUNICATION, 2);
        bq_put_write(out, i, BQ_STATUS, STATUS_LATCHED, 1);
    }
}

bool bq_is_configured(const struct bq_chain *chain, int address)
{
    const struct bq_board *board = &chain->boards[address];

    return !bq_was_reset(board) && board->registers[BQ_NCHAN] == bq_cell_count(chain, address) &&
           bq_register(board, BQ_CHANNELS, U32_BE) == bq_wanted_channels(chain, address);
}

void bq_put_fault_clearing(struct buffer *out)
{
    bq_put_write(out, BQ_ALL, BQ_FAULT_SUM, SUM_ALL, 2);
    bq_put_write(out, BQ_ALL, BQ_STATUS, STATUS_LATCHED, 1);
}
