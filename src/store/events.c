#include "store/events.h"

#include <math.h>
#include <string.h>

#include "core/memory.h"
#include "core/timestamp.h"
#include "core/utf8.h"
#include "store/checks.h"
#include "store/damage.h"
#include "store/schema.h"

int64_t events_last_id(struct store *store)
{
    return db_integer(store, 0, "SELECT seq FROM sqlite_sequence WHERE name = 'events'");
}

static struct db_value text_or_null(const char *text)
{
    return DB_TEXT(text[0] ? text : NULL);
}

static struct db_value time_or_null(int64_t time_ms)
{
    return time_ms == NOT_YET ? DB_NULL : DB_INT(time_ms);
}

void events_add_checksums(struct store *store, int64_t first_id, int64_t last_id)
{
    db_run(store,
           "UPDATE events SET checksum = " EVENT_CHECKSUM
           " WHERE id BETWEEN ? AND ? AND checksum IS NULL",
           DB_INT(first_id), DB_INT(last_id));
}

/* A damaged event is left as it is, or it would get a good checksum. */
void events_rename_device(struct store *store, const char *from, const char *to)
{
    db_run(store,
           "UPDATE events SET device = ?2, checksum = NULL"
           " WHERE device = ?1 AND NOT ifnull(" EVENT_IS_DAMAGED ", 0)",
           DB_TEXT(from), DB_TEXT(to));
    db_run(store,
           "UPDATE events SET checksum = " EVENT_CHECKSUM " WHERE device = ? AND checksum IS NULL",
           DB_TEXT(to));
}

bool events_remove_damaged(struct store *store)
{
    db_run(store, "DELETE FROM events WHERE " EVENT_IS_DAMAGED);
    return sqlite3_changes(store->db) > 0;
}

void events_put(struct store *store, const struct event *event)
{
    db_run(store, "REPLACE INTO events (" EVENT_COLUMNS ") VALUES (?,?,?,?,?,?,?,?,?,?,?,?,?,?,?)",
           DB_INT(event->id), text_or_null(event->device), DB_TEXT(event_kind_names[event->kind]),
           DB_TEXT(severity_names[event->severity]), DB_TEXT(event->source), DB_TEXT(event->name),
           DB_TEXT(event->message), event->cell ? DB_INT(event->cell) : DB_NULL,
           DB_REAL(event->value), DB_REAL(event->limit), DB_INT(event->start_ms),
           time_or_null(event->end_ms), time_or_null(event->acknowledged_ms),
           text_or_null(event->acknowledged_by), DB_TEXT(event->details));
    events_add_checksums(store, event->id, event->id);
}

bool store_add_event(struct store *store, const struct event *event, struct error *error)
{
    struct event numbered = *event;

    schema_begin_write(store);
    numbered.id = events_last_id(store) + 1;
    events_put(store, &numbered);
    return db_end(store, error);
}

static int index_of(const char *name, const char *const *names, int fallback)
{
    for (int i = 0; names[i]; i++)
        if (strcmp(name, names[i]) == 0)
            return i;
    return fallback;
}

static double real_or_nan(sqlite3_stmt *query, int column)
{
    return sqlite3_column_type(query, column) == SQLITE_NULL ? NAN
                                                             : sqlite3_column_double(query, column);
}

static void take_event(sqlite3_stmt *query, struct event *event)
{
    *event = (struct event){
        .id = sqlite3_column_int64(query, 0),
        .kind = index_of(db_text(query, 2), event_kind_names, EVENT_NOTICE),
        .severity = index_of(db_text(query, 3), severity_names, SEVERITY_WARNING),
        .cell = sqlite3_column_int(query, 7),
        .value = real_or_nan(query, 8),
        .limit = real_or_nan(query, 9),
        .start_ms = sqlite3_column_int64(query, 10),
        .end_ms = db_integer_or(query, 11, NOT_YET),
        .acknowledged_ms = db_integer_or(query, 12, NOT_YET),
        .details = (const char *)sqlite3_column_text(query, 14),
    };
    utf8_copy(event->device, db_text(query, 1));
    utf8_copy(event->source, db_text(query, 4));
    utf8_copy(event->name, db_text(query, 5));
    utf8_copy(event->message, db_text(query, 6));
    utf8_copy(event->acknowledged_by, db_text(query, 13));
}

static struct event stand_in_for(const struct event *damaged)
{
    struct event event = event_make("", EVENT_SYSTEM, SEVERITY_WARNING, "event_damaged",
                                    MIN(MAX(damaged->start_ms, TIMESTAMP_MIN), TIMESTAMP_MAX));

    event.id = damaged->id;
    event_describe(&event, "This event cannot be read, because the database is damaged");
    return event;
}

/* Joins the names whose bits are set. No name is part of another, so instr() can search them. */
static void join_names(struct buffer *out, const char *const *names, unsigned bits)
{
    for (unsigned i = 0; names[i]; i++)
        if (bits >> i & 1)
            buffer_printf(out, "%s ", names[i]);
}

bool store_read_events(struct store *store, const struct event_filter *filter,
                       bool (*visit)(void *context, const struct event *event), void *context,
                       struct error *error)
{
    int64_t first_id = filter->id,
            last_id = MIN(filter->id ? filter->id : INT64_MAX,
                          filter->before_id ? filter->before_id - 1 : INT64_MAX);
    bool any_time = filter->from_ms == 0 && filter->to_ms == 0, skipped = false;
    struct buffer kinds = {0}, severities = {0};
    struct event event;

    join_names(&kinds, event_kind_names, filter->kinds);
    join_names(&severities, severity_names, ~0U << filter->severity);

    /* A damaged event is reported whatever the filter, since the damage may be why it fails that.
     */
    sqlite3_stmt *query = db_query(
        store,
        "SELECT " EVENT_COLUMNS ", " EVENT_IS_DAMAGED " AS damaged"
        " FROM events WHERE id BETWEEN ?1 AND ?2 AND ((?3 IS NULL OR ifnull(device, '') = ?3)"
        " AND (?4 IS NULL OR instr(?4, kind)) AND instr(?5, severity)"
        " AND (?6 OR ((end_ms IS NULL OR max(start_ms, end_ms) >= ?7) AND start_ms < ?8))"
        " AND (NOT ?9 OR end_ms IS NULL) AND (NOT ?10 OR acknowledged_ms IS NULL) OR damaged) "
        "ORDER BY id DESC",
        DB_INT(first_id), DB_INT(last_id), DB_TEXT(filter->device), DB_TEXT(kinds.data),
        DB_TEXT(severities.data), DB_INT(any_time), DB_INT(filter->from_ms), DB_INT(filter->to_ms),
        DB_INT(filter->active), DB_INT(filter->unacknowledged));
    for (size_t count = 0; db_row(store, query);) {
        take_event(query, &event);
        if (sqlite3_column_int(query, sqlite3_column_count(query) - 1)) {
            skipped = !filter->stand_ins;
            if (skipped)
                continue;
            event = stand_in_for(&event);
        }
        if (!visit(context, &event) || ++count == filter->limit) {
            first_id = event.id;
            break;
        }
    }
    if (skipped || !event_index_agrees(store, first_id, last_id))
        damage_found(store, DAMAGE_EVENTS, 0, 0, 0);
    buffer_free(&kinds);
    buffer_free(&severities);
    return db_end(store, error);
}

void state_put(struct store *store, const char *device, const char *key, const char *value)
{
    if (value)
        db_run(store, "REPLACE INTO state VALUES (?, ?, ?)", DB_TEXT(device), DB_TEXT(key),
               DB_TEXT(value));
    else
        db_run(store, "DELETE FROM state WHERE device = ? AND key = ?", DB_TEXT(device),
               DB_TEXT(key));
}

bool store_read_state(struct store *store, const char *device, const char *key, char **value,
                      struct error *error)
{
    sqlite3_stmt *query = db_query(store, "SELECT value FROM state WHERE device = ? AND key = ?",
                                   DB_TEXT(device), DB_TEXT(key));

    *value = db_row(store, query) ? xstrdup(db_text(query, 0)) : NULL;
    return db_end(store, error);
}

bool store_write_state(struct store *store, const char *device, const char *key, const char *value,
                       struct error *error)
{
    schema_begin_write(store);
    state_put(store, device, key, value);
    return db_end(store, error);
}

bool store_read_all_state(struct store *store,
                          void (*visit)(void *context, const char *device, const char *key,
                                        const char *value),
                          void *context, struct error *error)
{
    sqlite3_stmt *query = db_query(store, "SELECT device, key, value FROM state");

    while (db_row(store, query))
        visit(context, db_text(query, 0), db_text(query, 1), db_text(query, 2));
    return db_end(store, error);
}
