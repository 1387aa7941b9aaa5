#include "store/db.h"

#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "core/memory.h"

struct prepared {
    const char *sql;
    sqlite3_stmt *statement;
};

struct store *db_adopt(sqlite3 *db, const char *path)
{
    struct store *store = xcalloc(1, sizeof *store);

    store->db = db;
    store->path = xstrdup(path);
    return store;
}

void db_release(struct store *store)
{
    for (size_t i = 0; i < store->prepared_count; i++)
        sqlite3_finalize(store->prepared[i].statement);
    free(store->prepared);
    free(store->path);
    free(store);
}

void db_fail(struct store *store, int code, const char *format, ...)
{
    char cause[ERROR_MESSAGE_MAX];
    va_list args;

    if (store->failed)
        return;
    va_start(args, format);
    vsnprintf(cause, sizeof cause, format, args);
    va_end(args);

    store->failed = true;
    store->code = code & 0xff;
    error_set(&store->error,
              store->code == SQLITE_CORRUPT || store->code == SQLITE_NOTADB ? ERROR_DAMAGED
                                                                            : ERROR_FAILED,
              "%s%s: %s", store->path, store->code == SQLITE_CORRUPT ? " is damaged" : "", cause);
}

void db_check(struct store *store, int code)
{
    if (code == SQLITE_OK || code == SQLITE_ROW || code == SQLITE_DONE)
        return;

    int cause = sqlite3_system_errno(store->db);
    if (code == SQLITE_FULL)
        db_fail(store, code, "the disk is full");
    else if (code == SQLITE_BUSY)
        db_fail(store, code, "another program keeps the database locked");
    else if (code == SQLITE_NOTADB)
        db_fail(store, code, "the file is damaged, or is not a database");
    else if ((code == SQLITE_IOERR || code == SQLITE_CANTOPEN) && cause != 0)
        db_fail(store, code, "%s (%s)", sqlite3_errstr(code), strerror(cause));
    else
        db_fail(store, code, "%s", sqlite3_errmsg(store->db));
}

bool db_disk_failed(const struct store *store)
{
    return store->code == SQLITE_FULL || store->code == SQLITE_IOERR;
}

static sqlite3_stmt *prepare(struct store *store, const char *sql)
{
    sqlite3_stmt *statement;

    for (size_t i = 0; i < store->prepared_count; i++)
        if (store->prepared[i].sql == sql)
            return store->prepared[i].statement;

    db_check(store, sqlite3_prepare_v2(store->db, sql, -1, &statement, NULL));
    if (statement) {
        store->prepared =
            grow_array(store->prepared, store->prepared_count, sizeof *store->prepared);
        store->prepared[store->prepared_count++] = (struct prepared){sql, statement};
    }
    return statement;
}

void db_forget(struct store *store, const char *sql)
{
    for (size_t i = 0; i < store->prepared_count; i++) {
        if (store->prepared[i].sql == sql) {
            sqlite3_finalize(store->prepared[i].statement);
            store->prepared[i] = store->prepared[--store->prepared_count];
            return;
        }
    }
}

static int bind_value(sqlite3_stmt *statement, int index, const struct db_value *value)
{
    switch (value->type) {
    case SQLITE_INTEGER:
        return sqlite3_bind_int64(statement, index, value->integer);
    case SQLITE_FLOAT:
        return sqlite3_bind_double(statement, index, value->real);
    case SQLITE_TEXT:
        return sqlite3_bind_text(statement, index, value->bytes, -1, SQLITE_STATIC);
    case SQLITE_BLOB:
        return sqlite3_bind_blob(statement, index, value->bytes, (int)value->integer,
                                 SQLITE_STATIC);
    default:
        return sqlite3_bind_null(statement, index);
    }
}

sqlite3_stmt *db_bind(struct store *store, const char *sql, const struct db_value *values)
{
    sqlite3_stmt *statement = store->failed ? NULL : prepare(store, sql);

    sqlite3_reset(statement);
    for (int i = 1; i <= sqlite3_bind_parameter_count(statement); i++)
        db_check(store, bind_value(statement, i, &values[i]));
    return statement;
}

void store_give_up_when(struct store *store, bool (*unwanted)(void *context), void *context)
{
    store->unwanted = unwanted;
    store->context = context;
}

bool db_row(struct store *store, sqlite3_stmt *query)
{
    if (store->unwanted && store->unwanted(store->context))
        db_fail(store, SQLITE_INTERRUPT, "the query was called off");
    if (store->failed)
        return false;

    int code = sqlite3_step(query);
    db_check(store, code);
    return code == SQLITE_ROW;
}

int64_t db_first(struct store *store, sqlite3_stmt *query, int64_t fallback)
{
    int64_t number = db_row(store, query) ? db_integer_or(query, 0, fallback) : fallback;

    sqlite3_reset(query);
    return number;
}

void db_script(struct store *store, const char *sql)
{
    if (!store->failed)
        db_check(store, sqlite3_exec(store->db, sql, NULL, NULL, NULL));
}

void db_begin(struct store *store, enum db_access access)
{
    if (!store->borrowed)
        db_run(store, access == DB_WRITE ? "BEGIN IMMEDIATE" : "BEGIN");
}

static bool in_transaction(const struct store *store)
{
    return !store->borrowed && !sqlite3_get_autocommit(store->db);
}

bool db_end(struct store *store, struct error *error)
{
    for (size_t i = 0; i < store->prepared_count; i++)
        sqlite3_reset(store->prepared[i].statement);
    if (in_transaction(store))
        db_run(store, "COMMIT");
    if (!store->failed)
        return true;

    if (in_transaction(store))
        sqlite3_exec(store->db, "ROLLBACK", NULL, NULL, NULL);
    memset(&store->ids, 0, sizeof store->ids); /* some may have been given out just now */
    store->failed = false;
    *error = store->error;
    return false;
}

const char *db_text(sqlite3_stmt *query, int column)
{
    const char *text = (const char *)sqlite3_column_text(query, column);

    return text ? text : "";
}

int64_t db_integer_or(sqlite3_stmt *query, int column, int64_t fallback)
{
    return sqlite3_column_type(query, column) == SQLITE_NULL ? fallback
                                                             : sqlite3_column_int64(query, column);
}
