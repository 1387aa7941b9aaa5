/* The status replies of ANT's two protocols. In both, a positive current is discharging. */
#pragma once

#include "protocol/fields.h"

/* These take a whole frame, and are false if no battery reads like that. */
bool ant_read_2019(struct span frame, struct sample *sample);
bool ant_read_2021(struct span frame, struct sample *sample);
