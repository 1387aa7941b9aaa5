/* The thresholds that a JBD board keeps in its registers, as parameters. */
#pragma once

#include "core/params.h"

enum {
    JBD_REGISTER_FIRST = 0x10,
    JBD_REGISTER_END = 0x40,
};

struct jbd_settings {
    bool tenfold; /* the status says that currents and capacities count ten times as much */
    bool present[JBD_REGISTER_END]; /* the board has given it at some time */
    bool known[JBD_REGISTER_END];   /* and in the latest read-out */
    uint16_t words[JBD_REGISTER_END];
    struct param params[PARAM_MAX];
    struct param_table table;
};

void jbd_settings_init(struct jbd_settings *settings);
void jbd_settings_forget(struct jbd_settings *settings);

/* The first register from `address` on that holds one of `params`, or JBD_REGISTER_END. */
int jbd_settings_next(int address, param_mask params);

/* Whether every board has the register. */
bool jbd_settings_required(int address);

/* What the registers that are known hold. Fits the table to this board, too. */
void jbd_settings_decode(struct jbd_settings *settings, struct param_set *set);

/* What a register holds on a board with these parameters, which have been validated. */
uint16_t jbd_settings_encode(const struct jbd_settings *settings, int address,
                             const struct param_set *set);
