#include "store/daily/tables.h"

#include "store/catalog.h"
#include "store/damage.h"
#include "store/tally.h"

#define DAY_COLUMNS "day_ms, version, number, samples, first_ms, last_ms, data"
#define DAY_CHECKSUM "checksum(kind, device, " DAY_COLUMNS ")"

enum day_column {
    DAY_START,
    DAY_VERSION,
    DAY_NUMBER,
    DAY_SAMPLES,
    DAY_FIRST_MS,
    DAY_LAST_MS,
    DAY_DATA,
    DAY_IS_INTACT,
};

static sqlite3_stmt *query_days(const struct daily_series *series, int64_t from_ms, int64_t to_ms)
{
    return db_query(series->store,
                    "SELECT " DAY_COLUMNS ", checksum = " DAY_CHECKSUM " FROM days"
                    " WHERE kind = ? AND device = ? AND day_ms >= ? AND day_ms < ? ORDER BY day_ms",
                    DB_TEXT(series->kind->name), DB_INT(series->device), DB_INT(from_ms),
                    DB_INT(to_ms));
}

static bool read_row(sqlite3_stmt *query, struct day_row *row)
{
    if (!sqlite3_column_int(query, DAY_IS_INTACT))
        return false;
    row->day_ms = sqlite3_column_int64(query, DAY_START);
    row->version = (unsigned)sqlite3_column_int(query, DAY_VERSION);
    row->number = sqlite3_column_int64(query, DAY_NUMBER);
    row->samples = sqlite3_column_int64(query, DAY_SAMPLES);
    row->first_ms = sqlite3_column_int64(query, DAY_FIRST_MS);
    row->last_ms = sqlite3_column_int64(query, DAY_LAST_MS);

    const void *bytes = sqlite3_column_blob(query, DAY_DATA);
    buffer_clear(&row->data);
    if (bytes)
        buffer_append(&row->data, bytes, (size_t)sqlite3_column_bytes(query, DAY_DATA));
    return true;
}

struct daily_result day_row_result(const struct day_row *row)
{
    return (struct daily_result){row->day_ms, row->version, row->data.data, row->data.length};
}

bool day_row_load(const struct daily_series *series, struct day_row *row)
{
    sqlite3_stmt *query = query_days(series, row->day_ms, row->day_ms + 1);
    bool found = db_row(series->store, query) && read_row(query, row);

    sqlite3_reset(query);
    return found;
}

void day_row_save(const struct daily_series *series, const struct day_row *row)
{
    db_run(series->store,
           "INSERT INTO days (kind, device, " DAY_COLUMNS ", checksum) VALUES"
           " (?1, ?2, ?3, ?4, ?5, ?6, ?7, ?8, ?9, checksum(?1, ?2, ?3, ?4, ?5, ?6, ?7, ?8, ?9))"
           " ON CONFLICT (kind, device, day_ms) DO UPDATE"
           " SET (version, number, samples, first_ms, last_ms, data, checksum) ="
           " (?4, ?5, ?6, ?7, ?8, ?9, excluded.checksum)",
           DB_TEXT(series->kind->name), DB_INT(series->device), DB_INT(row->day_ms),
           DB_INT(row->version), DB_INT(row->number), DB_INT(row->samples), DB_INT(row->first_ms),
           DB_INT(row->last_ms), DB_BLOB(buffer_text(&row->data), row->data.length));
}

/* Its samples can stand in for a damaged result, unless retention has deleted some. */
static void note_damaged(struct store *store, int64_t device, int64_t day_ms)
{
    if (day_ms <= catalog_pruned_ms(store, device))
        damage_found(store, DAMAGE_SUMMARIES, device, day_ms, day_ms + DAY - 1);
}

int64_t day_rows_visit(const struct daily_series *series, int64_t from_ms, int64_t to_ms,
                       void (*visit)(void *context, const struct daily_result *result),
                       void *context)
{
    sqlite3_stmt *query = query_days(series, from_ms, to_ms);
    struct day_row row = {0};

    while (db_row(series->store, query)) {
        if (!read_row(query, &row)) {
            int64_t day_ms = sqlite3_column_int64(query, DAY_START);

            to_ms = period_floor(MIN(MAX(day_ms, from_ms), to_ms - 1), DAY);
            note_damaged(series->store, series->device, to_ms);
            break;
        }

        struct daily_result result = day_row_result(&row);
        if (result.size > 0)
            visit(context, &result);
    }
    sqlite3_reset(query);
    buffer_free(&row.data);
    return to_ms;
}

/* Going back to 0 is always safe, since each day's row says for itself what it has taken in. */
int64_t day_cursor_load(const struct daily_series *series)
{
    return db_integer(series->store, 0,
                      "SELECT number FROM day_cursors WHERE kind = ? AND device = ? AND version = ?"
                      " AND checksum = checksum(kind, device, version, number)",
                      DB_TEXT(series->kind->name), DB_INT(series->device),
                      DB_INT(series->kind->version));
}

void day_cursor_save(const struct daily_series *series, int64_t number)
{
    db_run(series->store,
           "INSERT OR REPLACE INTO day_cursors VALUES (?1, ?2, ?3, ?4, checksum(?1, ?2, ?3, ?4))",
           DB_TEXT(series->kind->name), DB_INT(series->device), DB_INT(series->kind->version),
           DB_INT(number));
}

static void start_again(struct store *store, int64_t device)
{
    db_run(store, "DELETE FROM day_cursors WHERE device = ?", DB_INT(device));
    db_run(store, "DELETE FROM day_reports WHERE device = ?", DB_INT(device));
}

/* A day that has the times only in its margin keeps its result if it cannot be made again. */
void day_rows_forget(struct store *store, int64_t device, int64_t first_ms, int64_t last_ms)
{
    db_run(store,
           "DELETE FROM days WHERE rowid IN (SELECT rowid FROM days WHERE device = ?1"
           " AND day_ms BETWEEN ?2 - 2 * ?4 AND ?3 + ?4) AND last_ms >= ?2 AND first_ms <= ?3"
           " AND (day_ms > ?5 OR (day_ms + ?4 > ?2 AND day_ms <= ?3))",
           DB_INT(device), DB_INT(first_ms), DB_INT(last_ms), DB_INT(DAY),
           DB_INT(catalog_pruned_ms(store, device)));
    db_run(store, "UPDATE devices SET erasures = erasures + 1 WHERE id = ?", DB_INT(device));
    start_again(store, device);
}

void day_rows_copy(struct store *store, int64_t from, int64_t to)
{
    db_run(store,
           "INSERT OR IGNORE INTO days (kind, device, " DAY_COLUMNS ", checksum)"
           " SELECT *, " DAY_CHECKSUM " FROM (SELECT kind, ?2 AS device, day_ms, version,"
           "  0 AS number, samples, first_ms, last_ms, data FROM days"
           "  WHERE days.device = ?1 AND checksum = " DAY_CHECKSUM ")",
           DB_INT(from), DB_INT(to));
    start_again(store, to);
}

void day_rows_verify(struct store *store)
{
    if (db_integer(store, 0, "SELECT 1 FROM days WHERE checksum IS NOT " DAY_CHECKSUM))
        db_fail(store, SQLITE_CORRUPT, "a daily result cannot be read");
}

void day_rows_repair(struct store *store)
{
    sqlite3_stmt *damaged =
        db_query(store, "SELECT device, day_ms FROM days WHERE checksum IS NOT " DAY_CHECKSUM);

    while (db_row(store, damaged))
        note_damaged(store, sqlite3_column_int64(damaged, 0), sqlite3_column_int64(damaged, 1));
    db_run(store, "DELETE FROM days WHERE checksum IS NOT " DAY_CHECKSUM
                  " OR device NOT IN (SELECT id FROM devices)");

    /* Or new samples, under the numbers of lost ones, would count as taken in. */
    for (sqlite3_stmt *devices = db_query(store, "SELECT id FROM devices");
         db_row(store, devices);) {
        int64_t device = sqlite3_column_int64(devices, 0);

        db_run(store, "UPDATE days SET number = ?1 WHERE device = ?2 AND number > ?1",
               DB_INT(catalog_next_number(store, device)), DB_INT(device));
    }
    db_run(store, "UPDATE days SET checksum = " DAY_CHECKSUM);
}
