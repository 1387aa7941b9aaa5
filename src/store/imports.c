#include "store/imports.h"

#include <inttypes.h>

#include "store/db.h"

bool store_read_imports(struct store *store, const char *device,
                        void (*visit)(void *context, const struct import_entry *entry),
                        void *context, struct error *error)
{
    sqlite3_stmt *query = db_query(
        store,
        "SELECT import, time_ms, source, requester, name,"
        " total(samples), min(first_ms), max(last_ms), sum(added) FROM ("
        "  SELECT import, name, end_number - span.number AS added, sum(samples) AS samples,"
        "   min(first_ms) AS first_ms, max(last_ms) AS last_ms"
        "  FROM import_spans AS span JOIN devices ON devices.id = span.device"
        "  LEFT JOIN chunks ON chunks.device = span.device"
        "   AND chunks.number >= span.number AND chunks.number < end_number"
        "  WHERE ?1 IS NULL OR name = ?1 GROUP BY span.device, span.number) "
        "JOIN imports ON id = import GROUP BY import, name ORDER BY import DESC, name",
        DB_TEXT(device));

    while (db_row(store, query))
        visit(context, &(struct import_entry){
                           {sqlite3_column_int64(query, 0), sqlite3_column_int64(query, 1),
                            db_text(query, 2), db_text(query, 3)},
                           db_text(query, 4),
                           sqlite3_column_int64(query, 5),
                           sqlite3_column_int64(query, 6),
                           sqlite3_column_int64(query, 7),
                           sqlite3_column_int64(query, 8),
                       });
    return db_end(store, error);
}

static int64_t find_or_add(struct store *store, const struct import_origin *origin)
{
    if (origin->id == 0) {
        db_run(store, "INSERT INTO imports (time_ms, source, requester) VALUES (?, ?, ?)",
               DB_INT(origin->time_ms), DB_TEXT(origin->source), DB_TEXT(origin->requester));
        return sqlite3_last_insert_rowid(store->db);
    }
    if (!db_integer(store, 0, "SELECT 1 FROM imports WHERE id = ?", DB_INT(origin->id)))
        db_refuse(store, ERROR_NOT_FOUND, "there is no import %" PRId64 " to add to", origin->id);
    return origin->id;
}

int64_t imports_note(struct store *store, const struct import_origin *origin, int64_t device,
                     int64_t number, int64_t end_number)
{
    int64_t import = find_or_add(store, origin);

    /* One span serves until a live sample, or another import, has come in between. */
    number = db_integer(store, number,
                        "SELECT number FROM (SELECT * FROM import_spans WHERE device = ?1"
                        " ORDER BY number DESC LIMIT 1)"
                        " WHERE end_number = ?2 AND import = ?3 AND checksum = " SPAN_CHECKSUM,
                        DB_INT(device), DB_INT(number), DB_INT(import));
    db_run(store, "REPLACE INTO import_spans VALUES (?1, ?2, ?3, ?4, checksum(?1, ?2, ?3, ?4))",
           DB_INT(device), DB_INT(number), DB_INT(end_number), DB_INT(import));
    return import;
}

static void forget_empty(struct store *store)
{
    db_run(store, "DELETE FROM imports WHERE id NOT IN (SELECT import FROM import_spans)");
}

void imports_forget(struct store *store, int64_t device, int64_t import)
{
    db_run(store, "DELETE FROM import_spans WHERE device = ?1 AND ?2 IN (0, import)",
           DB_INT(device), DB_INT(import));
    forget_empty(store);
}

void imports_move(struct store *store, int64_t from, int64_t to, int64_t offset)
{
    db_run(store,
           "UPDATE import_spans SET device = ?2, number = number + ?3,"
           " end_number = end_number + ?3,"
           " checksum = checksum(?2, number + ?3, end_number + ?3, import)"
           " WHERE device = ?1 AND checksum = " SPAN_CHECKSUM,
           DB_INT(from), DB_INT(to), DB_INT(offset));
}

void imports_verify(struct store *store)
{
    if (db_integer(store, 0, "SELECT 1 FROM import_spans WHERE checksum IS NOT " SPAN_CHECKSUM))
        db_fail(store, SQLITE_CORRUPT, "the list of imports cannot be trusted");
}

void imports_repair(struct store *store)
{
    db_run(store, "DELETE FROM import_spans WHERE checksum IS NOT " SPAN_CHECKSUM
                  " OR import NOT IN (SELECT id FROM imports) OR end_number >"
                  " ifnull((SELECT next_number FROM devices WHERE id = device), 0)");
    forget_empty(store);
}
