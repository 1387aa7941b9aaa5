/*
 * Finding the damage that a blob's own checksum cannot show: in a row's other columns, and in the
 * pages that lead to a row, where it hides rows without any error from SQLite.
 */
#pragma once

#include "store/db.h"

/* Gives the connection the SQL function checksum(value, ...). */
void checks_add_function(struct store *store);

/* What the column `checksum` holds. It is NULL in a row that is not checked. */
#define RECENT_CHECKSUM "checksum(key, samples, first_ms, last_ms)"

/* A flipped bit can also move a row's values one column to the left, and so empty the checksum. */
#define RECENT_IS_DAMAGED "(checksum != " RECENT_CHECKSUM " OR typeof(data) = 'integer')"

/* Runs a pragma such as integrity_check(devices), and says whether it found nothing. */
bool check_passes(struct store *store, const char *pragma);

/*
 * Whether two indexes have the same entries in a range of one device's times, which includes its
 * start and not its end. They do if the file has only one so far; see upgrade.h.
 */
bool chunk_indexes_agree(struct store *store, int64_t device, int64_t from_ms, int64_t to_ms);
bool tally_indexes_agree(struct store *store, int64_t device, int64_t period, int64_t from_ms,
                         int64_t to_ms);

/* The same for the table of events and its index, in a range of ids that includes both ends. */
bool event_index_agrees(struct store *store, int64_t first_id, int64_t last_id);
