/* docs/storage.md explains the tables. */
#include "store/schema.h"

#include <inttypes.h>
#include <stdio.h>

#include "core/buffer.h"

static const char version_1[] =
    "CREATE TABLE devices (\n"
    "  id INTEGER PRIMARY KEY,\n"
    "  name TEXT NOT NULL UNIQUE,\n"
    "  next_number INTEGER NOT NULL DEFAULT 0, -- follows the last sample that was sealed\n"
    "  pruned_ms INTEGER -- the time of the newest sample that retention has deleted\n"
    ");\n"
    "CREATE TABLE channels (\n"
    "  id INTEGER PRIMARY KEY,\n"
    "  name TEXT NOT NULL UNIQUE,\n"
    "  scale INTEGER NOT NULL -- what a stored integer is divided by\n"
    ");\n"
    "CREATE TABLE recent (\n"
    "  key INTEGER PRIMARY KEY, -- without an index, a commit writes one page\n"
    "  device INTEGER AS (key >> 40),\n"
    "  number INTEGER AS (key & 0xffffffffff),\n"
    "  samples INTEGER NOT NULL,\n"
    "  first_ms INTEGER NOT NULL,\n"
    "  last_ms INTEGER NOT NULL,\n"
    "  data BLOB NOT NULL\n"
    ");\n"
    "CREATE TABLE chunks (\n"
    "  id INTEGER PRIMARY KEY AUTOINCREMENT,\n"
    "  device INTEGER NOT NULL REFERENCES devices,\n"
    "  number INTEGER NOT NULL, -- of its first sample, in the device's order of arrival\n"
    "  samples INTEGER NOT NULL,\n"
    "  first_ms INTEGER NOT NULL,\n"
    "  last_ms INTEGER NOT NULL,\n"
    "  dated_ms INTEGER NOT NULL, -- where its age counts from\n"
    "  data BLOB NOT NULL\n"
    ");\n"
    "CREATE INDEX chunks_by_time ON chunks (device, first_ms, number, last_ms);\n"
    "CREATE UNIQUE INDEX chunks_by_number ON chunks (device, number);\n"
    "CREATE INDEX chunks_by_age ON chunks (dated_ms);\n"
    "CREATE TABLE tallies (\n"
    "  device INTEGER NOT NULL REFERENCES devices,\n"
    "  period_s INTEGER NOT NULL,\n"
    "  start_s INTEGER NOT NULL,\n"
    "  data TEXT NOT NULL, -- [[channel, count, min, max - min, sum - count * min], ...]\n"
    "  UNIQUE (device, period_s, start_s)\n"
    ");\n"
    "CREATE VIEW summaries AS SELECT\n"
    "  devices.name AS device, channels.name AS channel, period_s,\n"
    "  strftime('%Y-%m-%dT%H:%M:%SZ', start_s, 'unixepoch') AS time, start_s * 1000 AS time_ms,\n"
    "  count, 1.0 * low / scale AS min, (low + 1.0 * excess / count) / scale AS mean,\n"
    "  1.0 * (low + rise) / scale AS max\n"
    "FROM (SELECT device, period_s, start_s, json_extract(value, '$[0]') AS channel,\n"
    "        json_extract(value, '$[1]') AS count, json_extract(value, '$[2]') AS low,\n"
    "        json_extract(value, '$[3]') AS rise, json_extract(value, '$[4]') AS excess\n"
    "      FROM tallies, json_each(data)) AS tally\n"
    "JOIN devices ON devices.id = tally.device\n"
    "CROSS JOIN channels ON channels.id = tally.channel;\n"
    "CREATE TABLE events (\n"
    "  id INTEGER PRIMARY KEY AUTOINCREMENT,\n"
    "  device TEXT, kind TEXT NOT NULL, severity TEXT NOT NULL, source TEXT NOT NULL,\n"
    "  name TEXT NOT NULL, message TEXT NOT NULL, cell INTEGER, value REAL, threshold REAL,\n"
    "  start_ms INTEGER NOT NULL, end_ms INTEGER,\n"
    "  acknowledged_ms INTEGER, acknowledged_by TEXT, details TEXT\n"
    ");\n"
    "CREATE TABLE state (\n"
    "  device TEXT NOT NULL, key TEXT NOT NULL, value TEXT NOT NULL,\n"
    "  PRIMARY KEY (device, key)\n"
    ") WITHOUT ROWID;\n"
    "CREATE TABLE feeds (\n"
    "  name TEXT NOT NULL,\n"
    "  device INTEGER NOT NULL, -- 0 in the row that only says that the feed exists\n"
    "  number INTEGER NOT NULL, -- of the first sample that has not been sent\n"
    "  PRIMARY KEY (name, device)\n"
    ") WITHOUT ROWID;\n";

/*
 * A reader of an older file sees a new table as empty, and a new column as its default. This step
 * takes the same time for any file; upgrade.c does the rest.
 */
static const char version_2[] =
    "CREATE TABLE upgrade (stage INTEGER NOT NULL, row INTEGER); -- empty once it is finished\n"
    "INSERT INTO upgrade (stage) VALUES (0);\n"
    "CREATE INDEX devices_pruned_copy ON devices (pruned_ms);\n"
    "ALTER TABLE recent ADD checksum INTEGER;\n"
    "ALTER TABLE events ADD checksum INTEGER;\n"
    "CREATE TRIGGER event_edited AFTER UPDATE ON events WHEN new.checksum = old.checksum\n"
    "BEGIN UPDATE events SET checksum = NULL WHERE id = new.id; END;\n"
    "CREATE TABLE days (\n"
    "  kind TEXT NOT NULL, device INTEGER NOT NULL REFERENCES devices, day_ms INTEGER NOT NULL,\n"
    "  version INTEGER NOT NULL, number INTEGER NOT NULL, samples INTEGER NOT NULL,\n"
    "  first_ms INTEGER NOT NULL, last_ms INTEGER NOT NULL, data BLOB NOT NULL, checksum INTEGER,\n"
    "  UNIQUE (kind, device, day_ms)\n"
    ");\n"
    "CREATE TABLE day_cursors (\n"
    "  kind TEXT NOT NULL, device INTEGER NOT NULL REFERENCES devices,\n"
    "  version INTEGER NOT NULL, number INTEGER NOT NULL, checksum INTEGER,\n"
    "  PRIMARY KEY (kind, device)\n"
    ") WITHOUT ROWID;\n"
    "CREATE TABLE resends (\n"
    "  feed TEXT NOT NULL, device INTEGER NOT NULL,\n"
    "  from_ms INTEGER NOT NULL, to_ms INTEGER NOT NULL,\n"
    "  end_number INTEGER NOT NULL DEFAULT 0, -- below it, only samples of those times are sent\n"
    "  waiting INTEGER NOT NULL DEFAULT 1, -- the feed has not yet gone back for them\n"
    "  PRIMARY KEY (feed, device)\n"
    ") WITHOUT ROWID;\n"
    "CREATE TABLE day_reports (\n"
    "  kind TEXT NOT NULL, device INTEGER NOT NULL REFERENCES devices, version INTEGER NOT NULL,\n"
    "  made_by TEXT NOT NULL, number INTEGER NOT NULL, data BLOB NOT NULL, checksum INTEGER,\n"
    "  UNIQUE (kind, device)\n"
    ");\n"
    "ALTER TABLE devices ADD erasures INTEGER DEFAULT 0;\n"
    "CREATE TABLE imports (\n"
    "  id INTEGER PRIMARY KEY AUTOINCREMENT, time_ms INTEGER NOT NULL,\n"
    "  source TEXT NOT NULL, requester TEXT NOT NULL\n"
    ");\n"
    "CREATE TABLE import_spans (\n"
    "  device INTEGER NOT NULL, number INTEGER NOT NULL, end_number INTEGER NOT NULL,\n"
    "  import INTEGER NOT NULL, checksum INTEGER,\n"
    "  PRIMARY KEY (device, number)\n"
    ") WITHOUT ROWID;\n"
    "DROP VIEW summaries;\n"
    "CREATE VIEW summaries AS SELECT\n"
    "  devices.name AS device, channels.name AS channel, period_s,\n"
    "  strftime('%Y-%m-%dT%H:%M:%SZ', start_s, 'unixepoch') AS time, start_s * 1000 AS time_ms,\n"
    "  count, 1.0 * low / scale AS min, (low + 1.0 * excess / count) / scale AS mean,\n"
    "  1.0 * (low + rise) / scale AS max\n"
    "FROM (SELECT device, period_s, start_s,\n"
    "        ifnull(json_extract(value, '$[#-5]'), key) AS channel,\n"
    "        ifnull(json_extract(value, '$[#-4]'), CAST(hex(substr(data, 1, 6)) AS INT)) AS "
    "count,\n"
    "        json_extract(value, '$[#-3]') AS low, json_extract(value, '$[#-2]') AS rise,\n"
    "        json_extract(value, '$[#-1]') AS excess\n"
    "      FROM tallies, json_each(CASE typeof(data) WHEN 'text' THEN data ELSE '[[' ||\n"
    "        replace(replace(replace(replace(replace(replace(\n"
    "          hex(substr(data, 1, length(data) - 4)),\n"
    "          'A', ','), 'B', '],['), 'C', '-'), 'D', '0,'), 'E', '0],['), 'F', '') || ']]' END)\n"
    "      WHERE json_array_length(value) >= 3) AS tally\n"
    "JOIN devices ON devices.id = tally.device\n"
    "CROSS JOIN channels ON channels.id = tally.channel;\n";

const char *const schema_steps[] = {version_1, version_2, NULL};

int schema_version(struct store *store, const char *const *steps)
{
    int64_t owner = db_integer(store, 0, "PRAGMA application_id");
    int64_t version = db_integer(store, 0, "PRAGMA user_version");
    int64_t objects = db_integer(store, 0, "SELECT count(*) FROM sqlite_master");
    int latest = 0;

    while (steps[latest])
        latest++;
    if (owner == APPLICATION_ID ? version < 1 : owner != 0 || version != 0 || objects > 0)
        db_fail(store, SQLITE_ERROR, "this is another program's database");
    else if (version > latest)
        db_fail(store, SQLITE_ERROR,
                "a newer bmsd wrote this database (format %" PRId64 "; this one reads up to %d)",
                version, latest);
    return store->failed ? 0 : (int)version;
}

void schema_begin_write(struct store *store)
{
    db_begin(store, DB_WRITE);
    schema_version(store, schema_steps);
}

bool schema_upgrade(struct store *store, const char *const *steps, struct error *error)
{
    db_begin(store, DB_WRITE);
    for (int version = schema_version(store, steps); steps[version]; version++) {
        char stamp[96];

        snprintf(stamp, sizeof stamp, "PRAGMA application_id = %d; PRAGMA user_version = %d",
                 APPLICATION_ID, version + 1);
        db_script(store, steps[version]);
        db_script(store, stamp);
    }
    return db_end(store, error);
}

/* Hides a table behind a temporary view of the same name, if it lacks columns or is missing. */
static void adapt_table(struct store *store, struct store *model, const char *table)
{
    sqlite3_stmt *columns =
        db_query(model, "SELECT name, ifnull(dflt_value, 'NULL') FROM pragma_table_xinfo(?)",
                 DB_TEXT(table));
    struct buffer view = {0};
    int count = 0, found = 0;

    buffer_printf(&view, "CREATE TEMP VIEW %s AS SELECT", table);
    while (db_row(model, columns)) {
        const char *name = db_text(columns, 0);
        bool exists = db_integer(store, 0, "SELECT 1 FROM pragma_table_xinfo(?) WHERE name = ?",
                                 DB_TEXT(table), DB_TEXT(name));

        buffer_printf(&view, "%s %s AS %s", count++ ? "," : "", exists ? name : db_text(columns, 1),
                      name);
        found += exists;
    }
    if (found > 0)
        buffer_printf(&view, " FROM main.%s", table);
    else
        buffer_puts(&view, " WHERE 0");
    if (found < count)
        db_script(store, view.data);
    buffer_free(&view);
}

bool schema_adapt(struct store *store, const char *const *steps, struct error *error)
{
    sqlite3 *db;
    int code = sqlite3_open(":memory:", &db);
    struct store *model = db_adopt(db, store->path);

    db_check(model, code);
    for (const char *const *step = steps; *step; step++)
        db_script(model, *step);

    sqlite3_stmt *tables = db_query(model, "SELECT name FROM sqlite_master WHERE type = 'table'");
    while (db_row(model, tables))
        adapt_table(store, model, db_text(tables, 0));

    bool ok = db_end(model, error) && db_end(store, error);
    db_release(model);
    sqlite3_close(db);
    return ok;
}
