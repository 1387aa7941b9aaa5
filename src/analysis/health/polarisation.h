/* What the current adds to the typical cell's voltage: at once, slowly, and by hysteresis. */
#pragma once

#include "analysis/health/track.h"

/* How far a voltage at rest strays from the curve, until the points have shown better. */
#define CURVE_ERROR_V 0.010

/* Sets each point's load_v, rest_v and doubt_v. `ohm` stands in for an unknown resistance. */
void polarisation_guess(struct track *track, double ohm);

/* Sets them again, from what the track's curve leaves unexplained. */
void polarisation_fit(struct track *track);
