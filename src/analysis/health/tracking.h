/*
 * Counted charge is exact over hours but drifts, and voltage does not drift but says little on a
 * plateau. So a track's positions and its curve are found together, each in turn from the other.
 */
#pragma once

#include "analysis/health/resistance.h"
#include "analysis/health/track.h"

void track_find(struct track *track, struct health_days days, struct resistance_law law);
void track_free(struct track *track);
