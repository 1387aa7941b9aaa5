#include "store/query/feed.h"

#include <stdlib.h>
#include <string.h>

#include "core/memory.h"
#include "core/utf8.h"
#include "store/catalog.h"
#include "store/query/scan.h"
#include "store/schema.h"

/* Each is the number of the first sample that has not been read, sent, marked or saved. */
struct place {
    int64_t device;
    int64_t read, sent, marked, saved;
    int64_t resend_end, resend_from_ms, resend_to_ms; /* as in the table `resends` */
};

struct feed {
    struct store *store;
    char *name;
    struct place *places; /* in the order of the devices' ids */
    size_t place_count;
    size_t turn, next_turn; /* the place that reading starts at, now and once acknowledged */
    struct damage_list skipped;
};

static void add_new_devices(struct feed *feed)
{
    sqlite3_stmt *query = db_query(
        feed->store,
        "SELECT id, number, end_number, from_ms, to_ms FROM devices"
        " LEFT JOIN feeds ON feeds.name = ?1 AND feeds.device = id"
        " LEFT JOIN resends ON feed = ?1 AND resends.device = id WHERE id > ?2 ORDER BY id",
        DB_TEXT(feed->name),
        DB_INT(feed->place_count ? feed->places[feed->place_count - 1].device : 0));

    while (db_row(feed->store, query)) {
        int64_t number = db_integer_or(query, 1, 0);
        struct place place = {sqlite3_column_int64(query, 0), number, number, number, number};

        place.resend_end = sqlite3_column_int64(query, 2);
        place.resend_from_ms = sqlite3_column_int64(query, 3);
        place.resend_to_ms = sqlite3_column_int64(query, 4);
        feed->places = grow_array(feed->places, feed->place_count, sizeof *feed->places);
        feed->places[feed->place_count++] = place;
    }
}

static void save(struct feed *feed, int64_t device, int64_t number)
{
    db_run(feed->store,
           "REPLACE INTO feeds SELECT ?1, ?2, ?3 WHERE ?2 = 0 OR ?2 IN (SELECT id FROM devices)",
           DB_TEXT(feed->name), DB_INT(device), DB_INT(number));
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
    damage_list_free(&feed->skipped);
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

/* For the samples below a number, which have times from `first_ms` to `last_ms`. */
static bool is_wanted(const struct place *place, int64_t end, int64_t first_ms, int64_t last_ms)
{
    return end > place->resend_end ||
           (first_ms < place->resend_to_ms && last_ms >= place->resend_from_ms);
}

/* It is asked each time, since a device may be renamed. */
static void read_name(struct store *store, int64_t device, char name[DEVICE_NAME_MAX])
{
    sqlite3_stmt *query = db_query(store, "SELECT name FROM devices WHERE id = ?", DB_INT(device));
    const char *text = db_row(store, query) ? db_text(query, 0) : "";

    utf8_clean(name, DEVICE_NAME_MAX, text, strlen(text));
}

/* False once the visitor has had enough. */
static bool read_device(struct store *store, struct place *place,
                        bool (*visit)(void *, const char *, const struct sample *), void *context)
{
    sqlite3_stmt *query = query_from(store, place->device, place->read);
    struct block block = {0};
    struct sample sample;
    char name[DEVICE_NAME_MAX];
    bool more = true;

    read_name(store, place->device, name);
    while (more && db_row(store, query)) {
        int64_t number = sqlite3_column_int64(query, CHUNK_NUMBER);
        int64_t end = number + sqlite3_column_int(query, CHUNK_SAMPLES);

        if (!is_wanted(place, end, sqlite3_column_int64(query, CHUNK_FIRST_MS),
                       sqlite3_column_int64(query, CHUNK_LAST_MS)) ||
            !scan_decode(store, query, place->device, &block)) {
            place->read = end;
            continue;
        }
        place->read = MAX(place->read, number);
        for (; more && place->read - number < (int64_t)block.rows; place->read++) {
            block_get_sample(&block, (size_t)(place->read - number), &sample);
            if (is_wanted(place, place->read + 1, sample.time_ms, sample.time_ms))
                more = visit(context, name, &sample);
        }
    }
    block_free(&block);
    return more;
}

/* It goes back from the saved places, so that what has not settled is still sent in full. */
static void go_back_for_resends(struct feed *feed)
{
    struct store *store = feed->store;

    schema_begin_write(store);
    db_run(store,
           "UPDATE resends SET end_number = max(end_number, ifnull((SELECT number FROM feeds"
           " WHERE name = feed AND device = resends.device), 0)) WHERE feed = ? AND waiting",
           DB_TEXT(feed->name));
    db_run(
        store,
        "UPDATE feeds SET number = min(number, ifnull((SELECT min(chunk.number) FROM resends,"
        " (SELECT device, number, first_ms, last_ms FROM chunks UNION ALL"
        "  SELECT device, number, first_ms, last_ms FROM recent) AS chunk"
        " WHERE feed = name AND waiting AND resends.device = feeds.device"
        " AND chunk.device = feeds.device AND first_ms < to_ms AND last_ms >= from_ms), number)) "
        "WHERE name = ?",
        DB_TEXT(feed->name));
    db_run(store, "UPDATE resends SET waiting = 0 WHERE feed = ?", DB_TEXT(feed->name));
    free(feed->places);
    feed->places = NULL;
    feed->place_count = 0;
}

bool feed_read(struct feed *feed,
               bool (*visit)(void *context, const char *device, const struct sample *sample),
               void *context, struct error *error)
{
    bool more = true;

    if (db_integer(feed->store, 0, "SELECT 1 FROM resends WHERE feed = ? AND waiting",
                   DB_TEXT(feed->name)))
        go_back_for_resends(feed);
    if (!db_end(feed->store, error))
        return false;

    db_begin(feed->store, DB_READ);
    catalog_load_channels(feed->store);
    add_new_devices(feed);
    damage_list_free(&feed->skipped);

    struct damage_list *callers = store_note_damage_in(feed->store, &feed->skipped);
    for (size_t i = 0; i < feed->place_count; i++) {
        size_t index = (feed->turn + i) % feed->place_count;
        struct place *place = &feed->places[index];

        place->read = place->sent;
        if (more) {
            more = read_device(feed->store, place, visit, context);
            feed->next_turn = index + 1;
        }
    }
    store_note_damage_in(feed->store, callers);
    return db_end(feed->store, error);
}

const struct damage_list *feed_skipped(const struct feed *feed)
{
    return &feed->skipped;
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
    db_run(feed->store,
           "DELETE FROM resends WHERE feed = ? AND NOT waiting AND end_number <= ifnull("
           " (SELECT number FROM feeds WHERE name = feed AND device = resends.device), 0)",
           DB_TEXT(feed->name));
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
            " SELECT number, samples, first_ms, last_ms FROM chunks"
            " WHERE device = ?2 AND number >= ?1 - ?3 UNION ALL"
            " SELECT number, samples, first_ms, last_ms FROM recent WHERE key >= ?4 AND key < ?5) "
            "WHERE number + samples > ?1"
            " AND (number + samples > ?6 OR (first_ms < ?8 AND last_ms >= ?7))",
            DB_INT(place->sent), DB_INT(place->device), DB_INT(BLOCK_ROWS_MAX),
            DB_INT(recent_key(place->device, 0)), DB_INT(recent_key(place->device + 1, 0)),
            DB_INT(place->resend_end), DB_INT(place->resend_from_ms), DB_INT(place->resend_to_ms));
    }
    return db_end(feed->store, error);
}

bool feed_resend(struct store *store, const char *name, const char *device, int64_t from_ms,
                 int64_t to_ms, struct error *error)
{
    schema_begin_write(store);
    db_run(store,
           "INSERT INTO resends (feed, device, from_ms, to_ms) SELECT ?, id, ?, ? FROM devices"
           " WHERE name = ? ON CONFLICT (feed, device) DO UPDATE SET waiting = 1,"
           " from_ms = min(from_ms, excluded.from_ms), to_ms = max(to_ms, excluded.to_ms)",
           DB_TEXT(name), DB_INT(from_ms), DB_INT(to_ms), DB_TEXT(device));
    return db_end(store, error);
}

bool feed_remove(struct store *store, const char *name, struct error *error)
{
    db_run(store, "DELETE FROM resends WHERE feed = ?", DB_TEXT(name));
    db_run(store, "DELETE FROM feeds WHERE name = ?", DB_TEXT(name));
    return db_end(store, error);
}
