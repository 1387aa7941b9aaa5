/* A board that answers, or talks, as one record of a file of captures did. */
#pragma once

#include <jansson.h>

#include "tests/unit/simulated_ports.h"

/* The record is borrowed. A CAN board that is not `polled` sends all its frames unasked. */
struct emulated_board *recorded_board_add(struct simulated_port *port, const json_t *record,
                                          bool polled);
