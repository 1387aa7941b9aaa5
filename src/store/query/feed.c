#include "store/query/feed.h"

#include <stdlib.h>

#include "core/memory.h"
#include "core/utf8.h"
#include "store/catalog.h"
#include "store/query/scan.h"
#include "store/schema.h"

/* Each is the number of the first sample that has not been read, sent, marked or saved. */
struct place {
    int64_t device;
    char name[DEVICE_NAME_MAX];
    int64_t read, sent, marked, saved;
};

struct feed {
    struct store *store;
    char *name;
    struct place *places; /* in the order of the devices' ids */
    size_t place_count;
    size_t turn, next_turn; /* the place that reading starts at, now and once acknowledged */
};

static void add_new_devices(struct feed *feed)
{
    sqlite3_stmt *query =
        db_query(feed->store,
                 "SELECT id, devices.name, number FROM devices"
                 " LEFT JOIN feeds ON feeds.name = ? AND device = id WHERE id > ? ORDER BY id",
                 DB_TEXT(feed->name),
                 DB_INT(feed->place_count ? feed->places[feed->place_count - 1].device : 0));

    while (db_row(feed->store, query)) {
        int64_t number = db_integer_or(query, 2, 0);
        struct place place = {sqlite3_column_int64(query, 0), "", number, number, number, number};

        utf8_copy(place.name, db_text(query, 1));
        feed->places = grow_array(feed->places, feed->place_count, sizeof *feed->places);
        feed->places[feed->place_count++] = place;
    }
}

static void save(struct feed *feed, int64_t device, int64_t number)
{
    db_run(feed->store, "REPLACE INTO feeds VALUES (?, ?, ?)", DB_TEXT(feed->name), DB_INT(device),
           DB_INT(number));
}

struct feed *feed_open(struct store *store, const char *name, enum feed_start start,
                       struct error *error)
{
    struct feed *feed = xcalloc(1, sizeof *feed);

    *feed = (struct feed){store, xstrdup(name)};

    /* A place that a power cut undoes only means some samples sent twice. */
    db_script(store, "PRAGMA synchronous = NORMAL");
    schema_begin_write(store);
    add_new_devices(feed);
    if (!db_integer(store, 0, "SELECT count(*) FROM feeds WHERE name = ?", DB_TEXT(name))) {
        save(feed, 0, 0);
        for (size_t i = 0; start == FEED_FROM_NOW && i < feed->place_count; i++) {
            struct place *place = &feed->places[i];

            place->read = place->sent = place->marked = place->saved =
                catalog_next_number(store, place->device);
            save(feed, place->device, place->sent);
        }
    }
    if (db_end(store, error))
        return feed;
    feed_close(feed);
    return NULL;
}

void feed_close(struct feed *feed)
{
    free(feed->places);
    free(feed->name);
    free(feed);
}

/* A query for the chunks that hold a device's samples from a number on, in their order. */
static sqlite3_stmt *query_from(struct store *store, int64_t device, int64_t number)
{
    int64_t earliest = MAX(number - BLOCK_ROWS_MAX, 0);

    return db_query(store,
                    "SELECT " CHUNK_COLUMNS " FROM chunks"
                    " WHERE device = ?1 AND number >= ?2 AND number + samples > ?3 "
                    "UNION ALL SELECT " CHUNK_COLUMNS " FROM recent"
                    " WHERE key >= ?4 AND key < ?5 AND number + samples > ?3 ORDER BY number",
                    DB_INT(device), DB_INT(earliest), DB_INT(number),
                    DB_INT(recent_key(device, earliest)), DB_INT(recent_key(device + 1, 0)));
}

/* False once the visitor has had enough. */
static bool read_device(struct store *store, struct place *place,
                        bool (*visit)(void *, const char *, const struct sample *), void *context)
{
    sqlite3_stmt *query = query_from(store, place->device, place->read);
    struct block block = {0};
    struct sample sample;
    bool more = true;

    while (more && db_row(store, query)) {
        int64_t number = sqlite3_column_int64(query, CHUNK_NUMBER);

        place->read = MAX(place->read, number);
        if (!chunk_decode(scan_bytes(query), &store->ids, &block)) {
            place->read = number + sqlite3_column_int64(query, CHUNK_SAMPLES);
            continue;
        }
        for (; more && place->read - number < (int64_t)block.rows; place->read++) {
            block_get_sample(&block, (size_t)(place->read - number), &sample);
            more = visit(context, place->name, &sample);
        }
    }
    block_free(&block);
    return more;
}

bool feed_read(struct feed *feed,
               bool (*visit)(void *context, const char *device, const struct sample *sample),
               void *context, struct error *error)
{
    bool more = true;

    db_begin(feed->store, DB_READ);
    catalog_load_channels(feed->store);
    add_new_devices(feed);
    for (size_t i = 0; i < feed->place_count; i++) {
        size_t index = (feed->turn + i) % feed->place_count;
        struct place *place = &feed->places[index];

        place->read = place->sent;
        if (more) {
            more = read_device(feed->store, place, visit, context);
            feed->next_turn = index + 1;
        }
    }
    return db_end(feed->store, error);
}

void feed_advance(struct feed *feed)
{
    feed->turn = feed->next_turn;
    for (size_t i = 0; i < feed->place_count; i++)
        feed->places[i].sent = feed->places[i].read;
}

static void mark(struct feed *feed)
{
    for (size_t i = 0; i < feed->place_count; i++)
        feed->places[i].marked = feed->places[i].sent;
}

bool feed_checkpoint(struct feed *feed, struct error *error)
{
    schema_begin_write(feed->store);
    for (size_t i = 0; i < feed->place_count; i++) {
        const struct place *place = &feed->places[i];

        if (place->marked != place->saved)
            save(feed, place->device, place->marked);
    }
    if (!db_end(feed->store, error))
        return false;
    for (size_t i = 0; i < feed->place_count; i++)
        feed->places[i].saved = feed->places[i].marked;
    mark(feed);
    return true;
}

bool feed_acknowledge(struct feed *feed, struct error *error)
{
    feed_advance(feed);
    mark(feed);
    return feed_checkpoint(feed, error);
}

bool feed_backlog(struct feed *feed, uint64_t *samples, struct error *error)
{
    *samples = 0;
    db_begin(feed->store, DB_READ);
    add_new_devices(feed);
    for (size_t i = 0; i < feed->place_count; i++) {
        const struct place *place = &feed->places[i];

        *samples += (uint64_t)db_integer(
            feed->store, 0,
            "SELECT sum(min(samples, number + samples - ?1)) FROM ("
            " SELECT number, samples FROM chunks WHERE device = ?2 AND number >= ?1 - ?3"
            " UNION ALL SELECT number, samples FROM recent WHERE key >= ?4 AND key < ?5) "
            "WHERE number + samples > ?1",
            DB_INT(place->sent), DB_INT(place->device), DB_INT(BLOCK_ROWS_MAX),
            DB_INT(recent_key(place->device, 0)), DB_INT(recent_key(place->device + 1, 0)));
    }
    return db_end(feed->store, error);
}

bool feed_remove(struct store *store, const char *name, struct error *error)
{
    db_run(store, "DELETE FROM feeds WHERE name = ?", DB_TEXT(name));
    return db_end(store, error);
}
