/* The step of `bmsctl setup` that joins parallel packs into a bank. */
#pragma once

#include "cli/setup/session.h"

bool setup_bank(struct setup *setup, struct error *error);
