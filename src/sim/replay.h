/* A CSV file of measurements, a row at a time, as a board could have made them. */
#pragma once

#include "core/error.h"
#include "core/sample.h"

struct replay;

/* Reads the header and the first row. */
struct replay *replay_open(const char *path, struct error *error);
void replay_close(struct replay *replay);

/* The present row. A blank field keeps its value from the row before, or is unknown. */
const struct sample *replay_row(const struct replay *replay);

/* Moves on. False at the end, which is a failure if the error's message is not empty. */
bool replay_next(struct replay *replay, struct error *error);
