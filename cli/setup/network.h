/* The last step of `bmsctl setup`: who can reach the page, and how to sign in there. */
#pragma once

#include "cli/setup/session.h"

bool setup_network(struct setup *setup, struct error *error);
