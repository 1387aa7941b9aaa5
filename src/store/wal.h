/* The write-ahead log of a connection that writes. */
#pragma once

#include "store/db.h"

/* From now on, commits move the log into the file through wal_checkpoint() alone. */
void wal_take_over_checkpoints(struct store *store);

/* Keeps the log short and at its full size, for a connection that makes small commits for ever. */
void wal_prepare_for_small_commits(struct store *store);

/*
 * Moves the log into the file, between transactions, while no connection of any process can commit.
 * It does nothing while one is writing, since that one will see to it.
 */
void wal_checkpoint(struct store *store);
