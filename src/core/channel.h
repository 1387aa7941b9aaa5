/* One number of a sample, under its flat name: pack_v, cell3_v, temp1_c. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

#include "core/error.h"
#include "core/sample.h"

struct channel {
    uint16_t id;     /* an enum reading, or an enum list if it has a number */
    uint16_t number; /* from 1 within its list; 0 for a single reading */
};

enum {
    CHANNEL_MAX = LIST_COUNT * LIST_MAX + READING_COUNT
};

struct channel_name {
    char text[32];
};

struct channel_name channel_name(struct channel channel);
int channel_decimals(struct channel channel);

bool channel_find(const char *name, struct channel *channel);

/* Refuses a name such as cell600_v, which is a channel but for its number. Any other passes. */
bool channel_check_number(const char *name, struct error *error);

/* channel_find(), naming the nearest channel on failure. */
bool channel_parse(const char *name, struct channel *channel, struct error *error);

int32_t channel_get(const struct sample *sample, struct channel channel);
void channel_put(struct sample *sample, struct channel channel, int32_t value);

/* Lists the channels that are not absent, lists first, and returns how many. */
size_t sample_channels(const struct sample *sample, struct channel channels[CHANNEL_MAX]);
