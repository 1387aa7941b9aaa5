#include "store/checks.h"

#include <string.h>

#include "core/timestamp.h"

/* A whole number counts the same as an integer and as a real, since columns convert them. */
static uint32_t add_value(uint32_t sum, sqlite3_value *value)
{
    int type = sqlite3_value_type(value);

    if (type == SQLITE_INTEGER || type == SQLITE_FLOAT) {
        double real = sqlite3_value_double(value) + 0.0; /* which makes -0 into 0 */
        int64_t bits;

        memcpy(&bits, &real, sizeof bits);
        return checksum_add_number(checksum_add_number(sum, bits), sqlite3_value_int64(value));
    }

    const void *bytes = sqlite3_value_blob(value);
    size_t size = (size_t)sqlite3_value_bytes(value);
    return checksum_add(checksum_add_number(sum, (int64_t)size * 8 + type), bytes, size);
}

static void checksum_function(sqlite3_context *context, int count, sqlite3_value **values)
{
    uint32_t sum = CHECKSUM_START;

    for (int i = 0; i < count; i++)
        sum = add_value(sum, values[i]);
    sqlite3_result_int(context, (int32_t)sum);
}

void checks_add_function(struct store *store)
{
    if (!store->failed)
        db_check(store, sqlite3_create_function(store->db, "checksum", -1, SQLITE_UTF8, NULL,
                                                checksum_function, NULL, NULL));
}

bool check_passes(struct store *store, const char *pragma)
{
    sqlite3_stmt *query = db_query(store, pragma);
    bool passes = !db_row(store, query) || strcmp(db_text(query, 0), "ok") == 0;

    sqlite3_reset(query);
    return passes;
}

static bool has_index(struct store *store, const char *name)
{
    return db_integer(store, 0, "SELECT 1 FROM main.sqlite_master WHERE name = ?", DB_TEXT(name));
}

/* Two sums over the entries of a range, which are kept from overflowing by a prime. */
#define AGREE(table, index, copy, number, range)                                                   \
    "SELECT (SELECT count(*), sum(" number ") FROM main." table " INDEXED BY " index range ")"     \
    " IS (SELECT count(*), sum(" number ") FROM main." table " INDEXED BY " copy range ")"

bool chunk_indexes_agree(struct store *store, int64_t device, int64_t from_ms, int64_t to_ms)
{
    return !has_index(store, "chunks_by_time_copy") ||
           db_integer(store, 1,
                      AGREE("chunks", "chunks_by_time", "chunks_by_time_copy",
                            "first_ms % 1000003 + last_ms % 1000003 + rowid % 1000003",
                            " WHERE device = ?1 AND first_ms > ?2 AND first_ms < ?4"
                            " AND last_ms >= ?3"),
                      DB_INT(device), DB_INT(MAX(from_ms, TIMESTAMP_MIN) - BLOCK_SPAN),
                      DB_INT(from_ms), DB_INT(to_ms));
}

bool tally_indexes_agree(struct store *store, int64_t device, int64_t period, int64_t from_ms,
                         int64_t to_ms)
{
    return !has_index(store, "tallies_by_time_copy") ||
           db_integer(store, 1,
                      AGREE("tallies", "sqlite_autoindex_tallies_1", "tallies_by_time_copy",
                            "start_s % 1000003 + rowid % 1000003",
                            " WHERE device = ?1 AND period_s = ?2"
                            " AND start_s >= ?3 AND start_s < ?4"),
                      DB_INT(device), DB_INT(period / SECOND), DB_INT(from_ms / SECOND),
                      DB_INT(to_ms / SECOND));
}

/* The table is read newest first, as for a listing, because damage may stop only that direction. */
bool event_index_agrees(struct store *store, int64_t first_id, int64_t last_id)
{
    return !has_index(store, "events_by_id_copy") ||
           db_integer(
               store, 1,
               "SELECT (SELECT count(*), total(id) FROM (SELECT id FROM main.events NOT INDEXED"
               "  WHERE id BETWEEN ?1 AND ?2 ORDER BY id DESC LIMIT -1))"
               " IS (SELECT count(*), total(id) FROM main.events INDEXED BY events_by_id_copy"
               "  WHERE id BETWEEN ?1 AND ?2)",
               DB_INT(first_id), DB_INT(last_id));
}
