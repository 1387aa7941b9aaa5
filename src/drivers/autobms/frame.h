/*
 * The AutoBMS status frame: 'X', 45 elements with commas between, 'Z'. There is no checksum.
 *
 *   order     1-14    15-37                                                       38-44  45
 *   firmware  params  balancing, 16 cells, 2 temperatures, current, see charge.h  flags  mode
 *   gui       params  current, 2 temperatures, SOC, SOH, on, balancing, 16 cells  flags  mode
 *
 * Numbers are integers in mV, mA, m°C, mAh and thousandths of a per cent, and current is taken to
 * be positive when charging. Balancing is 16 characters, '0' or '1', from cell 1; where it stands
 * tells the two orders apart.
 */
#pragma once

#include "drivers/autobms/params.h"
#include "protocol/driver.h"

enum {
    AUTOBMS_CELLS = 16,
    AUTOBMS_TEMPS = 2,
    AUTOBMS_FLAGS = 7,
    AUTOBMS_CHARGE_ELEMENTS = 3,
    AUTOBMS_ELEMENTS_MAX = 64, /* room for a firmware that sends more than the 45 */
    AUTOBMS_FRAME_MAX = 1024,
};

/* A frame's numbers in the wire's units. What its order does not carry is VALUE_ABSENT. */
struct autobms_frame {
    int32_t params[AUTOBMS_PARAMS];
    int32_t cells[AUTOBMS_CELLS];
    int32_t temps[AUTOBMS_TEMPS];
    int32_t current, soc, soh, output_on, charge_counter, config_mode;
    int32_t charge[AUTOBMS_CHARGE_ELEMENTS]; /* some of those, in an order yet to be told */
    struct set flags, balancing;
};

/* What each element of a frame is. */
struct autobms_order {
    size_t count;
    struct autobms_element {
        uint8_t field;
        uint8_t index; /* within the field */
    } elements[AUTOBMS_ELEMENTS_MAX];
};

/* The orders to try, and the meaning of each flag element. */
struct autobms_layout {
    struct autobms_order orders[2];
    size_t order_count;
    enum flag flags[AUTOBMS_FLAGS];
};

/* From the options `order` and `flag_order`. */
bool autobms_layout_read(struct autobms_layout *layout, const struct options *options,
                         struct error *error);

/* `text` is what stood between 'X' and 'Z', and is taken apart. */
bool autobms_frame_parse(const struct autobms_layout *layout, char *text,
                         struct autobms_frame *frame, enum reject *reason);

/* The number of cells that the board is set up for; all of them if that makes no sense. */
size_t autobms_frame_cells(const struct autobms_frame *frame);

/* Whether a flag is up that comes with a general cut-off. */
bool autobms_frame_has_tripped(const struct autobms_frame *frame);

void autobms_frame_sample(const struct autobms_frame *frame, struct sample *sample);
