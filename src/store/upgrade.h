/*
 * The part of the migration to format 2 whose time grows with the file. It goes in short
 * transactions, and the file can be read and written at every point between them.
 */
#pragma once

#include "store/db.h"

enum upgrade_state {
    UPGRADE_DONE,
    UPGRADE_UNFINISHED,
    UPGRADE_FAILED, /* for now; nothing is lost, and the same step can be tried again */
};

/* Takes the next step, if there is one. */
enum upgrade_state upgrade_step(struct store *store);

/* Takes all of them if the file is so small that nobody would notice the wait. */
void upgrade_if_small(struct store *store);
