/* A first, rough curve from the stretches in which charge was counted without a break. */
#pragma once

#include "analysis/health/track.h"

/* The most charge that lies between two points of one stretch. */
double sketch_span(const struct track *track);

/* Sets the track's curve, which has no knots if the voltage never moved. */
void sketch_curve(struct track *track);
