/* A JK-PB board behind its protocol: the settings that it obeys, and its three blocks of data. */
#pragma once

#include "sim/commercial/protection.h"

enum {
    JK_BLOCK_SIZE = 293,
    JK_SETTING_COUNT = 0x110 / 4,
    JK_PASSWORD_LENGTH = 16,
};

struct jk_board {
    struct protection protection;
    int address;
    int32_t settings[JK_SETTING_COUNT]; /* by their offsets, over 4 */
    char password[JK_PASSWORD_LENGTH + 1];
};

/* The same numbers in both byte orders. */
struct jk_block {
    uint8_t in_record[JK_BLOCK_SIZE], in_registers[JK_BLOCK_SIZE];
};

bool jk_board_init(struct jk_board *board, struct pack *pack, int address,
                   const struct options *options, struct error *error);

/* Whether the board would take the setting: it refuses one that puts its voltages out of order. */
bool jk_board_accepts(const struct jk_board *board, size_t offset, int32_t number);
void jk_board_set(struct jk_board *board, size_t offset, int32_t number);

void jk_board_live(const struct jk_board *board, struct jk_block *block);
void jk_board_settings(const struct jk_board *board, struct jk_block *block);
void jk_board_identity(const struct jk_board *board, struct jk_block *block);
