#include "store/write/append.h"

#include "store/catalog.h"
#include "store/checks.h"
#include "store/codec/derived.h"
#include "store/query/scan.h"
#include "store/schema.h"
#include "store/tally.h"

enum {
    RECENT_BYTES_MAX = 940 /* of a chunk that fits, with the rest of its row, in a page of 1 KiB */
};

static void encode(struct store *store, const struct block *block, struct buffer *out)
{
    catalog_add_channels(store, block);
    if (!store->failed)
        chunk_encode(out, block, &store->ids);
}

static void note_sealed(struct store *store, int64_t device, int64_t next_number)
{
    db_run(store, "UPDATE devices SET next_number = max(next_number, ?) WHERE id = ?",
           DB_INT(next_number), DB_INT(device));
}

void put_sealed(struct store *store, int64_t device, int64_t number, int64_t dated_ms,
                const struct block *block)
{
    struct buffer data = {0};

    encode(store, block, &data);
    db_run(store,
           "INSERT INTO chunks (device, " CHUNK_COLUMNS ", dated_ms) "
           "VALUES (?1, ?2, ?3, ?4, ?5, ?6, ?7)",
           DB_INT(device), DB_INT(block->times[0]), DB_INT(number),
           DB_INT(block->times[block->rows - 1]), DB_INT(block->rows),
           DB_BLOB(data.data, data.length), DB_INT(dated_ms));
    buffer_free(&data);
}

static void seal(struct store *store, int64_t device, int64_t number, struct block *block)
{
    put_sealed(store, device, number, block->times[block->rows - 1], block);
    note_sealed(store, device, number + (int64_t)block->rows);

    block_derive(block);
    catalog_add_channels(store, block);
    tallies_add_block(store, device, block);
}

void append_sealed(struct store *store, int64_t device, struct block *block)
{
    seal(store, device, catalog_next_number(store, device), block);
}

static sqlite3_stmt *query_recent(struct store *store, int64_t device)
{
    return db_query(store,
                    "SELECT " CHUNK_COLUMNS " FROM recent WHERE key >= ? AND key < ? ORDER BY key",
                    DB_INT(recent_key(device, 0)), DB_INT(recent_key(device + 1, 0)));
}

/* Keeps a damaged chunk as it is, where it does not stand in the way of those after it. */
static void set_aside(struct store *store, int64_t device)
{
    sqlite3_stmt *query = query_recent(store, device);

    if (!db_row(store, query))
        return;

    int64_t number = sqlite3_column_int64(query, CHUNK_NUMBER);
    note_sealed(store, device, number + sqlite3_column_int(query, CHUNK_SAMPLES));
    tallies_note_loss(store, device, sqlite3_column_int64(query, CHUNK_FIRST_MS),
                      sqlite3_column_int64(query, CHUNK_LAST_MS));
    sqlite3_reset(query);
    db_run(store,
           "INSERT INTO chunks (device, " CHUNK_COLUMNS ", dated_ms) "
           "SELECT device, " CHUNK_COLUMNS ", last_ms FROM recent WHERE key = ?",
           DB_INT(recent_key(device, number)));
}

/* Seals as many of a device's oldest recent chunks as go into one. False if it has none. */
static bool seal_oldest(struct store *store, int64_t device)
{
    struct block block = {0}, piece = {0};

    catalog_load_channels(store);

    sqlite3_stmt *query = query_recent(store, device);
    if (!db_row(store, query))
        return false;

    int64_t number = sqlite3_column_int64(query, CHUNK_NUMBER), last_number = number;
    while (sqlite3_column_int64(query, CHUNK_NUMBER) == number + (int64_t)block.rows &&
           chunk_decode(scan_bytes(query), &store->ids, &piece) &&
           block_accepts(&block, piece.times[0], piece.times[piece.rows - 1])) {
        last_number = number + (int64_t)block.rows;
        block_add_rows(&block, &piece, 0, piece.rows);
        if (!db_row(store, query))
            break;
    }
    sqlite3_reset(query);

    if (block.rows > 0)
        seal(store, device, number, &block);
    else
        set_aside(store, device);
    db_run(store, "DELETE FROM recent WHERE key BETWEEN ? AND ?",
           DB_INT(recent_key(device, number)), DB_INT(recent_key(device, last_number)));
    block_free(&block);
    block_free(&piece);
    return true;
}

/* Whether the recent chunks, of which `newest` is the last, are more than one chunk can take. */
static bool seal_is_due(struct store *store, int64_t device, const struct block *newest,
                        int64_t next_number)
{
    sqlite3_stmt *oldest = query_recent(store, device);

    if (!db_row(store, oldest))
        return false;

    int64_t rows = next_number - sqlite3_column_int64(oldest, CHUNK_NUMBER);
    int64_t first_ms = sqlite3_column_int64(oldest, CHUNK_FIRST_MS);
    sqlite3_reset(oldest);
    return block_filled_by((uint64_t)rows, newest->column_count) ||
           first_ms <= newest->times[newest->rows - 1] - BLOCK_SPAN;
}

/* Writes a row of `recent`, unless its chunk would be larger than `size_max`. */
static bool put_recent(struct store *store, int64_t key, const struct block *block, size_t size_max)
{
    struct buffer data = {0};

    encode(store, block, &data);

    bool fits = data.length <= size_max;
    if (fits)
        db_run(store,
               "INSERT INTO recent (key, samples, first_ms, last_ms, data, checksum) "
               "VALUES (?1, ?2, ?3, ?4, ?5, checksum(?1, ?2, ?3, ?4)) ON CONFLICT (key) DO UPDATE "
               "SET (samples, last_ms, data, checksum) = (?2, ?4, ?5, excluded.checksum)",
               DB_INT(key), DB_INT(block->rows), DB_INT(block->times[0]),
               DB_INT(block->times[block->rows - 1]), DB_BLOB(data.data, data.length));
    buffer_free(&data);
    return fits;
}

/*
 * Adds a block to the recent chunk that it follows, if both fit in a page. That page would be
 * written in any case, whereas starting a new one writes several more.
 */
static bool extend_newest(struct store *store, int64_t device, int64_t number,
                          const struct block *block)
{
    struct block both = {0};

    catalog_load_channels(store);

    sqlite3_stmt *query = db_query(
        store,
        "SELECT " CHUNK_COLUMNS " FROM recent WHERE key = (SELECT max(key) FROM recent"
        " WHERE key >= ? AND key < ?) AND length(data) < ? AND checksum = " RECENT_CHECKSUM,
        DB_INT(recent_key(device, 0)), DB_INT(recent_key(device, number)),
        DB_INT(RECENT_BYTES_MAX));
    bool follows = db_row(store, query) && chunk_decode(scan_bytes(query), &store->ids, &both) &&
                   sqlite3_column_int64(query, CHUNK_NUMBER) == number - (int64_t)both.rows &&
                   !block_filled_by(both.rows + block->rows, both.column_count) &&
                   block_accepts(&both, block->times[0], block->times[block->rows - 1]);
    int64_t key = recent_key(device, number - (int64_t)both.rows);

    sqlite3_reset(query);
    if (follows)
        block_add_rows(&both, block, 0, block->rows);

    bool extended = follows && put_recent(store, key, &both, RECENT_BYTES_MAX);
    block_free(&both);
    return extended;
}

void append_recent(struct store *store, int64_t device, const struct block *block)
{
    int64_t number = catalog_next_number(store, device);

    if (!extend_newest(store, device, number, block))
        put_recent(store, recent_key(device, number), block, SIZE_MAX);
    while (seal_is_due(store, device, block, number + (int64_t)block->rows))
        seal_oldest(store, device);
}

void seal_device(struct store *store, int64_t device)
{
    while (seal_oldest(store, device))
        continue;
}

void seal_recent(struct store *store, int64_t before_ms)
{
    int64_t device = 0;

    while ((device = db_integer(store, 0,
                                "SELECT device FROM recent WHERE key >= ? AND first_ms < ? "
                                "ORDER BY key LIMIT 1",
                                DB_INT(recent_key(device + 1, 0)), DB_INT(before_ms))))
        seal_device(store, device);
}
