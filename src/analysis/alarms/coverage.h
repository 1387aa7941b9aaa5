/* What a battery reports that no limit covers, and the preset that would. */
#pragma once

#include "analysis/alarms/alarm_settings.h"

/* A mask has a bit for each. */
enum quantity {
    QUANTITY_CELLS,
    QUANTITY_TEMPS,
    QUANTITY_PACK_V, /* only of a battery that reports no cells */
    QUANTITY_CURRENT,
    QUANTITY_COUNT
};

struct quantity_info {
    const char *name;  /* as in a sample */
    const char *label; /* inside a sentence */
    const char *keys;  /* that would cover it */
};

extern const struct quantity_info quantity_info[QUANTITY_COUNT];

/* Masks of the quantities that a sample has a place for, that it knows, and that limits cover. */
unsigned quantities_reported(const struct sample *sample);
unsigned quantities_known(const struct sample *sample);
unsigned quantities_covered(const struct alarm_settings *settings);

/* The preset that most of the cells' voltages fit, or NULL. It is a guess. */
const char *preset_for_cells(const struct sample *sample);
