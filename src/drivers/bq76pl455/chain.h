/* What is known of each board of a chain, and the sample that they make together. */
#pragma once

#include "drivers/bq76pl455/frame.h"

enum {
    BQ_CELLS = 16,
    BQ_AUX = 8,
    BQ_WORDS_MAX = 32,
};

/* What is asked of a board. No two have the same length, so a late one cannot pass for another. */
enum bq_part {
    BQ_SETTINGS,
    BQ_SAMPLES,
    BQ_FAULTS,
    BQ_LIMITS,
    BQ_PART_COUNT
};

struct bq_block {
    enum bq_register first;
    size_t size; /* odd, while samples come in words */
};

extern const struct bq_block bq_blocks[BQ_PART_COUNT];

struct bq_board {
    uint8_t registers[BQ_REGISTERS]; /* as last read */
    uint8_t samples[2 * BQ_WORDS_MAX];
    bool heard[BQ_PART_COUNT]; /* in this poll */
};

struct bq_chain {
    struct driver_host *host;
    struct bq_board boards[BQ_BOARDS_MAX];
    int count; /* the most that were configured or ever found */

    int cells[BQ_BOARDS_MAX]; /* as configured, or 0 to go by the board's NCHAN */
    int aux, thermistors;     /* inputs in use on each board; the thermistors are the first */
    double ntc_ohm, ntc_beta, pullup_ohm, pullup_v;
};

bool bq_chain_configure(struct bq_chain *chain, const struct options *options, struct error *error);

uint32_t bq_register(const struct bq_board *board, enum bq_register reg, enum number_type type);
int bq_cell_count(const struct bq_chain *chain, int board);

/* The value for CHANNELS that selects what is in use. */
uint32_t bq_wanted_channels(const struct bq_chain *chain, int board);

/* The length of the samples that a value of CHANNELS brings. */
size_t bq_samples_size(uint32_t channels);

/* Whether these are the settings of a bq76PL455, and if so, the address in them; or -1. */
int bq_settings_address(struct span data);

/* Keeps a response. False, and counted, if it cannot be that part of that board. */
bool bq_chain_take(struct bq_chain *chain, int address, enum bq_part part, struct span data);

bool bq_was_reset(const struct bq_board *board);

/* Whether a board's latest faults have any that a sample would show. */
bool bq_has_fault(const struct bq_board *board);

/* Gives the host what this poll has brought, if it has any samples. */
void bq_chain_publish(const struct bq_chain *chain);
void bq_chain_begin_poll(struct bq_chain *chain);
