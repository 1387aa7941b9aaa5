/* The first step of `bmsctl setup`: which links to probe, and the boards that are found there. */
#pragma once

#include "cli/setup/session.h"

/* A list of the boards that no device reads yet, as the API describes them. */
json_t *setup_search(struct setup *setup, struct error *error);
