/* The step of `bmsctl setup` that makes devices of boards, and gives them limits. */
#pragma once

#include "cli/setup/session.h"

/* The presets that --chemistry takes, then NULL. */
extern const char *const chemistry_names[];

bool setup_batteries(struct setup *setup, struct error *error);
