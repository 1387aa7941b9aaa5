/*
 * How the store's files talk to SQLite. A failure sticks: after it, statements do nothing and give
 * no rows, and db_end() rolls back and reports it. So the code in between needs no checks.
 */
#pragma once

#ifdef STORE_EXTENSION
#include <sqlite3ext.h>
SQLITE_EXTENSION_INIT3
#else
#include <sqlite3.h>
#endif

#include "store/codec/chunk.h"
#include "store/reserve.h"
#include "store/store.h"

struct store {
    sqlite3 *db;
    char *path;
    bool borrowed; /* the connection and its transactions are another program's */
    struct prepared *prepared;
    size_t prepared_count;
    int checkpoint_pages; /* in the log, at which a commit is followed by a checkpoint */
    struct channel_ids ids;
    bool catalog_checked;
    struct damage_list *damage;      /* or NULL */
    struct reserve reserve;          /* with STORE_WRITE */
    bool (*unwanted)(void *context); /* or NULL */
    void *context;

    /* Starts a reading transaction's snapshot, and adds the samples that follow it. Or NULL. */
    void (*read_waiting)(struct store *store, const char *device, struct block *block);
    struct recorder *recorder;

    bool failed;
    int code; /* SQLite's, of the latest failure */
    struct error error;
};

struct store *db_adopt(sqlite3 *db, const char *path);

/* Frees the store, and leaves its connection open. */
void db_release(struct store *store);

enum db_access {
    DB_READ,
    DB_WRITE,
};

void db_begin(struct store *store, enum db_access access);

/* Commits, or rolls back and says why. It also ends a run of statements that had no db_begin(). */
bool db_end(struct store *store, struct error *error);

/* Notes a failure, with SQLite's account of it or with ours. */
void db_check(struct store *store, int code);
void db_fail(struct store *store, int code, const char *format, ...) PRINTF(3, 4);

/* The same for a request that cannot be met, through no fault of the file. */
#define db_refuse(store, kind, ...)                                                                \
    ((store)->failed ? (void)0                                                                     \
                     : ((store)->failed = true, (store)->code = SQLITE_ERROR,                      \
                        error_set(&(store)->error, kind, __VA_ARGS__)))

/* Whether the latest failure lay with the disk, so that a later try may succeed. */
bool db_disk_failed(const struct store *store);

struct db_value {
    int type;
    int64_t integer;
    double real;
    const void *bytes; /* they must last as long as the statement runs */
};

#define DB_NULL ((struct db_value){SQLITE_NULL})
#define DB_INT(number) ((struct db_value){SQLITE_INTEGER, .integer = (int64_t)(number)})
#define DB_REAL(number) ((struct db_value){SQLITE_FLOAT, .real = (number)}) /* NaN is NULL */
#define DB_TEXT(string) ((struct db_value){SQLITE_TEXT, .bytes = (string)}) /* NULL is NULL */
#define DB_BLOB(data, size) ((struct db_value){SQLITE_BLOB, (int64_t)(size), .bytes = (data)})

/* `sql` is a constant, and is compiled once. The values of its parameters follow it. */
#define db_query(store, sql, ...) db_bind(store, sql, (const struct db_value[]){{0}, __VA_ARGS__})
sqlite3_stmt *db_bind(struct store *store, const char *sql, const struct db_value *values);

/* For SQL that is not a constant, before its text is freed. */
void db_forget(struct store *store, const char *sql);

/* Moves to the next row. A query may be left before its last. */
bool db_row(struct store *store, sqlite3_stmt *query);

/* Runs a statement that gives no rows. */
#define db_run(store, ...) ((void)db_row(store, db_query(store, __VA_ARGS__)))

/* The one integer that a query gives, or `fallback` for NULL or no row. */
#define db_integer(store, fallback, ...) db_first(store, db_query(store, __VA_ARGS__), fallback)
int64_t db_first(struct store *store, sqlite3_stmt *query, int64_t fallback);

/* Runs any number of statements, once. */
void db_script(struct store *store, const char *sql);

/* Columns of the current row. NULL reads as "", or as `fallback`. */
const char *db_text(sqlite3_stmt *query, int column);
int64_t db_integer_or(sqlite3_stmt *query, int column, int64_t fallback);
