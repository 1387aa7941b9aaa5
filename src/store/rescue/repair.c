/*
 * Every row that can be read is copied first. Then the copy, in which SQL works again, is rid of
 * the rows that fail their checks. The old file's indexes tell which rows are missing, and hold a
 * second copy of the names of devices and channels.
 */
#include "store/rescue/repair.h"

#include <string.h>

#include "core/timestamp.h"
#include "store/catalog.h"
#include "store/checks.h"
#include "store/daily/tables.h"
#include "store/events.h"
#include "store/imports.h"
#include "store/open.h"
#include "store/query/scan.h"
#include "store/rescue/salvage.h"
#include "store/schema.h"
#include "store/tally.h"
#include "store/upgrade.h"

/* The tables that hold samples and summaries, or that mean nothing without them. */
#define HISTORY_TABLES                                                                             \
    "'devices', 'channels', 'chunks', 'recent', 'tallies', 'resends', 'days', 'day_cursors', "     \
    "'day_reports', 'imports', 'import_spans'"

static void save_notes(struct store *store, struct salvage *salvage)
{
    /* The sequence goes first, or inserting would have begun it anew. */
    sqlite3_stmt *tables = db_query(store, "SELECT name FROM sqlite_master WHERE type = 'table'"
                                           " AND name NOT IN ('upgrade', " HISTORY_TABLES
                                           ") ORDER BY name != 'sqlite_sequence'");

    while (db_row(store, tables)) {
        const char *table = db_text(tables, 0);

        if (!salvage_table(salvage, table) && strcmp(table, "sqlite_sequence") != 0)
            damage_found(store, strcmp(table, "events") == 0 ? DAMAGE_EVENTS : DAMAGE_STATE, 0, 0,
                         0);
    }
    if (events_remove_damaged(store))
        damage_found(store, DAMAGE_EVENTS, 0, 0, 0);
}

static void add_channel(struct store *store, sqlite3_stmt *entry)
{
    db_run(store, "INSERT OR IGNORE INTO channels (name, id, scale) VALUES (?, ?, ?)",
           DB_TEXT(db_text(entry, 0)), DB_INT(sqlite3_column_int64(entry, 1)),
           DB_INT(catalog_scale(db_text(entry, 0))));
}

/* Of two spellings of a channel's name, one that bmsd knows is the right one. */
static void save_channels(struct store *store, struct salvage *salvage)
{
    db_script(store, "CREATE TEMP TABLE channel_names (name, id)");
    salvage_index(salvage, "sqlite_autoindex_channels_1",
                  "INSERT INTO channel_names VALUES (?, ?)");
    salvage_table(salvage, "channels");
    db_script(store, "CREATE TEMP TABLE copied_channels AS SELECT name, id FROM channels;"
                     "DELETE FROM channels");
    for (int known = 1; known >= 0; known--) {
        sqlite3_stmt *entry = db_query(store, "SELECT name, id FROM copied_channels UNION ALL "
                                              "SELECT name, id FROM channel_names");
        unsigned field;

        while (db_row(store, entry))
            if (field_find(db_text(entry, 0), &field) == known)
                add_channel(store, entry);
    }

    /* Chunks that use a channel past a hole will then fail their check. */
    db_run(store, "DELETE FROM channels WHERE id != "
                  "(SELECT count(*) FROM channels AS other WHERE id BETWEEN 1 AND channels.id)");
    catalog_load_channels(store);
}

static void save_devices(struct store *store, struct salvage *salvage)
{
    salvage_table(salvage, "devices");
    db_script(store, "CREATE TEMP TABLE device_names (name, id)");

    bool whole = salvage_index(salvage, "sqlite_autoindex_devices_1",
                               "INSERT INTO device_names VALUES (?, ?)");
    if (db_integer(store, 0,
                   "SELECT 1 FROM devices JOIN device_names AS other USING (id)"
                   " WHERE devices.name != other.name"))
        damage_found(store, DAMAGE_NAMES, 0, 0, 0);
    db_run(store, "INSERT OR IGNORE INTO devices (name, id) SELECT name, id FROM device_names"
                  " WHERE typeof(id) = 'integer'");
    if (whole)
        return;
    db_run(store, "INSERT OR IGNORE INTO devices (id, name) SELECT device, 'unnamed-' || device"
                  " FROM (SELECT device FROM chunks UNION SELECT device FROM recent)");
    if (sqlite3_changes(store->db) > 0)
        damage_found(store, DAMAGE_NAMES, 0, 0, 0);
}

/* The query gives a device's id, and the first and the last time. */
static void report_each(struct store *store, enum damage_kind kind, sqlite3_stmt *query)
{
    while (db_row(store, query))
        damage_found(store, kind, sqlite3_column_int64(query, 0), sqlite3_column_int64(query, 1),
                     sqlite3_column_int64(query, 2));
}

/* Where two indexes agree with each other on whose a chunk is, they outvote its row. */
static bool compare_chunks_with_indexes(struct store *store, struct salvage *salvage)
{
    db_script(store, "CREATE TEMP TABLE by_time (device, first_ms, number, last_ms, id);"
                     "CREATE TEMP TABLE by_number (device, number, id)");

    bool whole = salvage_index(salvage, "chunks_by_time", "INSERT INTO by_time VALUES (?,?,?,?,?)");
    salvage_index(salvage, "chunks_by_number", "INSERT INTO by_number VALUES (?, ?, ?)");
    db_script(store, "CREATE TEMP TABLE agreed (id INTEGER PRIMARY KEY, device, number);"
                     "INSERT OR IGNORE INTO agreed SELECT id, device, number FROM by_time"
                     " JOIN by_number USING (id, device, number) WHERE typeof(id) = 'integer';"
                     "UPDATE OR IGNORE chunks SET (device, number) ="
                     " (SELECT device, number FROM agreed WHERE id = chunks.id) WHERE EXISTS"
                     " (SELECT 1 FROM agreed WHERE id = chunks.id"
                     "  AND (device, number) != (chunks.device, chunks.number))");
    report_each(store, DAMAGE_SAMPLES,
                db_query(store,
                         "SELECT device, first_ms, last_ms FROM by_time AS entry"
                         " WHERE id NOT IN (SELECT id FROM chunks) AND NOT EXISTS (SELECT 1"
                         " FROM chunks WHERE device = entry.device AND number = entry.number)"));
    return whole;
}

/*
 * Samples are numbered, so a gap shows what no index could, and its neighbours give the times.
 * Retention leaves gaps too, among the sealed ones: those count only if there is cause for doubt.
 */
static void report_gaps(struct store *store, bool doubt_sealed, bool doubt_recent)
{
    db_script(store, "CREATE TEMP VIEW spans AS SELECT device, number, samples, first_ms, last_ms"
                     " FROM chunks UNION ALL"
                     " SELECT device, number, samples, first_ms, last_ms FROM recent");
    report_each(store, DAMAGE_SAMPLES,
                db_query(store,
                         "SELECT device, coalesce(before_ms + 1, pruned_ms + 1, ?2), first_ms - 1 "
                         "FROM (SELECT *, lag(last_ms) OVER run AS before_ms,"
                         "  lag(number + samples, 1, 0) OVER run AS expected"
                         "  FROM spans WINDOW run AS (PARTITION BY device ORDER BY number)) "
                         "JOIN devices ON id = device WHERE number > expected"
                         " AND (?1 OR (?3 AND number > next_number))",
                         DB_INT(doubt_sealed), DB_INT(TIMESTAMP_MIN), DB_INT(doubt_recent)));
    report_each(store, DAMAGE_SAMPLES,
                db_query(store,
                         "SELECT id, ifnull(last_ms + 1, ?3), ?4 FROM devices LEFT JOIN"
                         " (SELECT device, max(number + samples) AS reach, last_ms FROM spans"
                         "  GROUP BY device) ON id = device "
                         "WHERE ?2 OR (?1 AND next_number > ifnull(reach, 0))",
                         DB_INT(doubt_sealed), DB_INT(doubt_recent), DB_INT(TIMESTAMP_MIN),
                         DB_INT(TIMESTAMP_MAX)));
}

struct chunk_table {
    const char *select, *correct, *delete;
};

#define CHUNK_TABLE(table, key)                                                                    \
    {                                                                                              \
        "SELECT " CHUNK_COLUMNS ", " key                                                           \
        ", device, device IN (SELECT id FROM devices) FROM " table " WHERE " key                   \
        " > ? ORDER BY " key " LIMIT 1",                                                           \
            "UPDATE " table " SET first_ms = ?2, last_ms = ?3, samples = ?4 WHERE " key " = ?1",   \
            "DELETE FROM " table " WHERE " key " = ?",                                             \
    }

enum {
    CHUNK_KEY = CHUNK_DATA + 1,
    CHUNK_DEVICE,
    CHUNK_HAS_DEVICE,
};

/* A chunk's own bytes have a checksum, so they are right where the rest of its row differs. */
static void check_chunks(struct store *store, const struct chunk_table *table)
{
    struct block block = {0};
    int64_t key = INT64_MIN;

    for (sqlite3_stmt *row; db_row(store, row = db_query(store, table->select, DB_INT(key)));) {
        int64_t first_ms = sqlite3_column_int64(row, CHUNK_FIRST_MS);
        int64_t last_ms = sqlite3_column_int64(row, CHUNK_LAST_MS);

        key = sqlite3_column_int64(row, CHUNK_KEY);
        if (!sqlite3_column_int(row, CHUNK_HAS_DEVICE) ||
            !chunk_decode(scan_bytes(row), &store->ids, &block)) {
            damage_found(store, DAMAGE_SAMPLES, sqlite3_column_int64(row, CHUNK_DEVICE), first_ms,
                         last_ms);
            db_run(store, table->delete, DB_INT(key));
        } else if (first_ms != block.times[0] || last_ms != block.times[block.rows - 1] ||
                   sqlite3_column_int64(row, CHUNK_SAMPLES) != (int64_t)block.rows) {
            db_run(store, table->correct, DB_INT(key), DB_INT(block.times[0]),
                   DB_INT(block.times[block.rows - 1]), DB_INT(block.rows));
        }
    }
    block_free(&block);
}

static void save_samples(struct store *store, struct salvage *salvage)
{
    static const struct chunk_table sealed = CHUNK_TABLE("chunks", "id");
    static const struct chunk_table recent = CHUNK_TABLE("recent", "key");
    bool sealed_whole = salvage_table(salvage, "chunks");
    bool recent_whole = salvage_table(salvage, "recent");

    save_devices(store, salvage);

    bool index_whole = compare_chunks_with_indexes(store, salvage);
    db_run(store,
           "UPDATE devices SET next_number = max(next_number,"
           " ifnull((SELECT max(number + samples) FROM chunks WHERE device = devices.id), 0))");
    report_gaps(store, !sealed_whole && !index_whole, !recent_whole);
    check_chunks(store, &sealed);
    check_chunks(store, &recent);
    db_run(store, "UPDATE recent SET checksum = " RECENT_CHECKSUM);

    /* Or a feed would take new samples, under the numbers of lost ones, for sent. */
    db_run(store, "UPDATE feeds SET number = min(number, ifnull((SELECT max(number + samples)"
                  " FROM spans WHERE device = feeds.device), 0))");
}

static void drop_damaged_summaries(struct store *store)
{
    sqlite3_stmt *row = db_query(store, "SELECT " TALLY_COLUMNS ", rowid FROM tallies");
    struct summary summary = {0};

    while (db_row(store, row))
        if (!tallies_decode(store, row, &summary))
            db_run(store, "DELETE FROM tallies WHERE rowid = ?",
                   DB_INT(sqlite3_column_int64(row, TALLY_COLUMN_COUNT)));
    summary_free(&summary);
}

/* Those that the index has, and those that a chunk's ends or a shorter summary fall in. */
static const char missing_summaries[] =
    "SELECT device, start_s * 1000 FROM (SELECT device, time_s - (time_s % ?1 + ?1) % ?1 AS start_s"
    " FROM (SELECT device, start_s AS time_s FROM indexed_tallies WHERE period_s = ?1"
    "  UNION ALL SELECT device, start_s FROM tallies WHERE period_s < ?1"
    "  UNION ALL SELECT device, first_ms / 1000 FROM chunks"
    "  UNION ALL SELECT device, last_ms / 1000 FROM chunks) WHERE time_s BETWEEN ?2 AND ?3"
    " EXCEPT SELECT device, start_s FROM tallies WHERE period_s = ?1) "
    "WHERE device IN (SELECT id FROM devices)";

static void rebuild_summaries(struct store *store, size_t level)
{
    int64_t period = tally_periods[level];
    sqlite3_stmt *missing =
        db_query(store, missing_summaries, DB_INT(period / SECOND), DB_INT(TIMESTAMP_MIN / SECOND),
                 DB_INT(TIMESTAMP_MAX / SECOND));

    while (db_row(store, missing)) {
        int64_t device = sqlite3_column_int64(missing, 0), at_ms = sqlite3_column_int64(missing, 1);

        tallies_rebuild(store, device, level, at_ms);
        if (level == 0 && at_ms <= catalog_pruned_ms(store, device))
            damage_found(store, DAMAGE_SUMMARIES, device, at_ms, at_ms + period - 1);
    }
}

/* With no index to go by, each period that a chunk spans may have had a summary. */
static const char spanned_periods[] =
    "WITH RECURSIVE span (device, time_s, last_s) AS ("
    " SELECT device, first_ms / 1000, last_ms / 1000 FROM chunks UNION ALL"
    " SELECT device, time_s + ?1, last_s FROM span WHERE time_s + ?1 < last_s) "
    "INSERT INTO indexed_tallies SELECT device, ?1, time_s FROM span";

/* What was lost of those times cannot be made again. */
static void report_pruned_times(struct store *store)
{
    report_each(store, DAMAGE_SUMMARIES,
                db_query(store, "SELECT id, ?, pruned_ms FROM devices WHERE pruned_ms NOT NULL",
                         DB_INT(TIMESTAMP_MIN)));
}

static void save_summaries(struct store *store, struct salvage *salvage)
{
    bool whole = salvage_table(salvage, "tallies");

    db_script(store, "CREATE TEMP TABLE indexed_tallies (device, period_s, start_s)");
    if (!salvage_index(salvage, "sqlite_autoindex_tallies_1",
                       "INSERT INTO indexed_tallies VALUES (?, ?, ?)") &&
        !whole) {
        db_run(store, spanned_periods, DB_INT(tally_periods[0] / SECOND));
        report_pruned_times(store);
    }
    drop_damaged_summaries(store);
    for (size_t level = 0; level < PERIOD_COUNT; level++)
        rebuild_summaries(store, level);
}

/* Without the cursors, each day that has samples is looked at again, and made if it is missing. */
static void save_daily_results(struct store *store, struct salvage *salvage)
{
    if (!salvage_table(salvage, "days"))
        report_pruned_times(store);
    day_rows_repair(store);
}

static void save_history(struct store *store, struct salvage *salvage)
{
    save_channels(store, salvage);
    save_samples(store, salvage);
    save_summaries(store, salvage);
    save_daily_results(store, salvage);
    salvage_table(salvage, "imports");
    salvage_table(salvage, "import_spans");
    imports_repair(store);
}

/* The row that only says that a feed exists has it send all that the new file will get. */
static void leave_history(struct store *store, struct salvage *salvage UNUSED)
{
    db_run(store, "DELETE FROM feeds WHERE device != 0");
}

static struct store *save(const char *path, const char *output,
                          void (*save_rest)(struct store *store, struct salvage *salvage),
                          struct damage_list *lost, struct error *error)
{
    struct store *store = store_create(output, error);
    struct salvage *salvage = store ? salvage_open(path, store, error) : NULL;

    if (!salvage) {
        store_close(store);
        return NULL;
    }
    store_note_damage_in(store, lost);
    db_begin(store, DB_WRITE);
    save_notes(store, salvage);
    save_rest(store, salvage);
    store_note_damage_in(store, NULL);
    salvage_close(salvage);
    if (!db_end(store, error)) {
        store_close(store);
        return NULL;
    }
    while (upgrade_step(store) == UPGRADE_UNFINISHED)
        continue;
    return store;
}

struct store *store_repair(const char *path, const char *output, struct damage_list *lost,
                           struct error *error)
{
    return save(path, output, save_history, lost, error);
}

struct store *store_carry_over(const char *path, const char *output, struct damage_list *lost,
                               struct error *error)
{
    return save(path, output, leave_history, lost, error);
}
