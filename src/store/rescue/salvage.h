/* Copying the rows that can still be read from a damaged database into a new one. */
#pragma once

#include "store/rescue/btree.h"

struct salvage;

/*
 * `target` has the tables and no rows. A newer file, or one
 * that shows no sign of having been bmsd's, is an ERROR_INPUT. The file may be in use, and is never
 * changed.
 */
struct salvage *salvage_open(const char *path, struct store *target, struct error *error);
void salvage_close(struct salvage *salvage);

/* These are false if rows may be missing. What is copied has not been checked beyond its types. */
bool salvage_table(struct salvage *salvage, const char *table);

/* Runs `sql` on the target for each entry of an index: its columns and its rowid are the values. */
bool salvage_index(struct salvage *salvage, const char *index, const char *sql);
