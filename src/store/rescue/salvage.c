/*
 * Rows go straight into the current tables, since each format so far has only added tables, and
 * columns at the end of a row.
 */
#include "store/rescue/salvage.h"

#include <stdlib.h>
#include <string.h>

#include "core/memory.h"
#include "store/schema.h"

/* A row of sqlite_master. */
enum {
    MASTER_NAME = 1,
    MASTER_ROOT = 3,
    MASTER_VALUES = 5,
};

struct salvage {
    struct store *target;
    struct store *snapshot; /* keeps a daemon from moving newer pages into the file; or NULL */
    struct pages pages;
    bool schema_whole;
};

static void note_root(void *context, const struct record *row)
{
    struct salvage *salvage = context;

    if (row->count == MASTER_VALUES)
        db_run(salvage->target, "INSERT INTO temp.roots VALUES (?, ?)", row->values[MASTER_NAME],
               row->values[MASTER_ROOT]);
}

/*
 * With auto_vacuum, the same steps give the same root pages. So the new file knows those that the
 * old one has lost, unless the others show that somebody has rebuilt it.
 */
static uint32_t root_of(struct salvage *salvage, const char *name)
{
    uint32_t root = (uint32_t)db_integer(
        salvage->target, 0, "SELECT page FROM temp.roots WHERE name = ?", DB_TEXT(name));

    if (root != 0 && btree_may_be_root(&salvage->pages, root))
        return root;
    if (root == 0 && salvage->schema_whole)
        return 0;
    root = (uint32_t)db_integer(salvage->target, 0,
                                "SELECT rootpage FROM sqlite_master WHERE name = ? AND 2 > "
                                "(SELECT count(*) FROM temp.roots JOIN sqlite_master USING (name)"
                                " WHERE page IS NOT rootpage)",
                                DB_TEXT(name));
    return btree_may_be_root(&salvage->pages, root) ? root : 0;
}

static uint32_t header_field(const struct salvage *salvage, size_t offset)
{
    uint8_t *page = xcalloc(salvage->pages.size, 1);

    pages_read(&salvage->pages, 1, page);

    uint32_t field = big_endian(page + offset, 4);
    free(page);
    return field;
}

/* Without its mark, a file is known by its list of tables, unless zeros have replaced both. */
static bool was_ours(struct salvage *salvage)
{
    return header_field(salvage, HEADER_APPLICATION_ID) == APPLICATION_ID ||
           (salvage->pages.count > 0 && header_field(salvage, 0) == 0 &&
            header_field(salvage, HEADER_PAGE_SIZE) == 0) ||
           db_integer(
               salvage->target, 0,
               "SELECT 1 FROM temp.roots WHERE name IN ('chunks_by_age', 'tallies', 'feeds')");
}

static bool check_origin(struct salvage *salvage, const char *path, struct error *error)
{
    if (!was_ours(salvage))
        return fail(error, ERROR_INPUT, "%s is not a database of bmsd's", path);
    if (header_field(salvage, HEADER_APPLICATION_ID) == APPLICATION_ID &&
        header_field(salvage, HEADER_USER_VERSION) >
            db_integer(salvage->target, 0, "PRAGMA user_version"))
        return fail(error, ERROR_INPUT, "%s: a newer bmsd wrote this database", path);
    return true;
}

static struct store *hold_snapshot(const char *path)
{
    struct error ignored;
    struct store *store = store_open(path, STORE_INSPECT, &ignored);

    if (store) {
        db_begin(store, DB_READ);
        db_integer(store, 0, "PRAGMA user_version");
    }
    return store;
}

struct salvage *salvage_open(const char *path, struct store *target, struct error *error)
{
    struct salvage *salvage = xcalloc(1, sizeof *salvage);

    salvage->target = target;
    salvage->snapshot = hold_snapshot(path);
    if (pages_open(&salvage->pages, path, error)) {
        db_script(target, "CREATE TEMP TABLE roots (name, page)");
        salvage->schema_whole = btree_read(&salvage->pages, 1, note_root, salvage);
        if (check_origin(salvage, path, error))
            return salvage;
    }
    salvage_close(salvage);
    return NULL;
}

/* The file is closed last, because that drops SQLite's locks on it. */
void salvage_close(struct salvage *salvage)
{
    store_close(salvage->snapshot);
    pages_close(&salvage->pages);
    free(salvage);
}

struct copy {
    struct store *target;
    const char *sql;
    size_t columns;
    bool whole;
};

static bool read_tree(struct salvage *salvage, const char *name, record_visitor *visit,
                      struct copy *copy)
{
    uint32_t root = root_of(salvage, name);

    if (root == 0) /* an older format lacks some */
        return salvage->schema_whole;
    return btree_read(&salvage->pages, root, visit, copy) && copy->whole;
}

/* ?1 is the rowid, ?2 the number of values, and the values follow. */
static void insert_row(void *context, const struct record *row)
{
    struct db_value values[3 + RECORD_VALUES_MAX] = {{0}, DB_INT(row->rowid), DB_INT(row->count)};
    struct copy *copy = context;

    memcpy(values + 3, row->values, row->count * sizeof *values);
    if (row->count <= copy->columns)
        db_row(copy->target, db_bind(copy->target, copy->sql, values));
    copy->whole &= row->count <= copy->columns && sqlite3_changes(copy->target->db) == 1;
}

/* The columns in the order in which a row holds them, and what stands in for a missing one. */
static const char stored_columns[] =
    "SELECT column.name, ifnull(dflt_value, 'NULL'), column.type = 'INTEGER',"
    " pk AND NOT keyed AND column.type = 'INTEGER' "
    "FROM pragma_table_xinfo(?1) AS column,"
    " (SELECT sql LIKE '%WITHOUT ROWID' AS keyed FROM sqlite_master WHERE name = ?1) "
    "WHERE hidden = 0 ORDER BY CASE WHEN keyed AND pk THEN pk ELSE 1000 + cid END";

static size_t write_insert(struct buffer *sql, struct store *target, const char *table)
{
    sqlite3_stmt *column = db_query(target, stored_columns, DB_TEXT(table));
    struct buffer values = {0}, conditions = {0};
    size_t count = 0;

    buffer_printf(sql, "INSERT OR IGNORE INTO %s (", table);
    for (; db_row(target, column); count++) {
        buffer_printf(sql, "%s%s", count ? ", " : "", db_text(column, 0));
        buffer_puts(&values, count ? ", " : "");
        if (sqlite3_column_int(column, 3))
            buffer_puts(&values, "?1");
        else
            buffer_printf(&values, "CASE WHEN ?2 > %zu THEN ?%zu ELSE %s END", count, count + 3,
                          db_text(column, 1));
        if (sqlite3_column_int(column, 2))
            buffer_printf(&conditions, " AND typeof(?%zu) IN ('integer', 'null')", count + 3);
    }
    buffer_printf(sql, ") SELECT %s WHERE 1%s", buffer_text(&values), buffer_text(&conditions));
    buffer_free(&values);
    buffer_free(&conditions);
    return count;
}

bool salvage_table(struct salvage *salvage, const char *table)
{
    struct buffer sql = {0};
    size_t columns = write_insert(&sql, salvage->target, table);
    struct copy copy = {salvage->target, sql.data, columns, true};
    bool whole = read_tree(salvage, table, insert_row, &copy);

    db_forget(salvage->target, sql.data);
    buffer_free(&sql);
    return whole;
}

static void insert_entry(void *context, const struct record *entry)
{
    struct db_value values[1 + RECORD_VALUES_MAX] = {{0}};
    struct copy *copy = context;

    memcpy(values + 1, entry->values, entry->count * sizeof *values);
    db_row(copy->target, db_bind(copy->target, copy->sql, values));
}

bool salvage_index(struct salvage *salvage, const char *index, const char *sql)
{
    return read_tree(salvage, index, insert_entry, &(struct copy){salvage->target, sql, 0, true});
}
