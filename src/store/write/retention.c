#include "store/write/retention.h"

#include "store/write/append.h"

#define YEAR_2026_MS INT64_C(1767225600000)

void retention_start(struct retention *retention, struct store *store, int64_t now,
                     int64_t present_ms)
{
    retention_clock_start(&retention->clock, store, now, present_ms);
    retention->earlier_chunk = db_integer(store, 0, "SELECT max(id) FROM chunks");
}

void retention_note_step(struct retention *retention, struct store *store, int64_t step_ms,
                         int64_t now, int64_t present_ms)
{
    retention_clock_note_step(&retention->clock, now, present_ms);
    if (step_ms <= 0)
        return;
    seal_recent(store, INT64_MAX);
    db_run(store, "UPDATE chunks SET dated_ms = min(dated_ms + ?, ?) WHERE id > ?", DB_INT(step_ms),
           DB_INT(present_ms), DB_INT(retention->earlier_chunk));
}

static int64_t size_in_use(struct store *store)
{
    return (db_integer(store, 0, "PRAGMA page_count") -
            db_integer(store, 0, "PRAGMA freelist_count")) *
           db_integer(store, 0, "PRAGMA page_size");
}

/*
 * The id of the chunk to delete next, or 0. For size it is the first to have arrived, whatever the
 * clock said then.
 */
static int64_t choose_chunk(struct store *store, bool too_large, int64_t cutoff_ms, int daily_kinds)
{
    int64_t expired =
        db_integer(store, 0,
                   "SELECT id FROM chunks WHERE dated_ms < ? AND ? <= (SELECT count(*)"
                   " FROM day_cursors AS cursor WHERE cursor.device = chunks.device"
                   " AND cursor.number >= chunks.number + samples) ORDER BY dated_ms LIMIT 1",
                   DB_INT(cutoff_ms), DB_INT(daily_kinds));

    return expired || !too_large ? expired : db_integer(store, 0, "SELECT min(id) FROM chunks");
}

/*
 * A chunk from the future moves `pruned_ms` only to the present, or all history until then would be
 * coarse. But a present from before this code was written is itself wrong.
 */
static bool delete_chunk(struct store *store, int64_t id, int64_t present_ms,
                         struct retention_outcome *outcome)
{
    sqlite3_stmt *query = db_query(
        store,
        "SELECT device, samples, min(last_ms, ?), "
        "(SELECT max(min(samples, chunks.number + samples -"
        "   ifnull((SELECT number FROM feeds WHERE name = feed.name AND device = chunks.device), 0)"
        "  )) FROM feeds AS feed WHERE feed.device = 0) "
        "FROM chunks WHERE id = ?",
        DB_INT(present_ms >= YEAR_2026_MS ? present_ms : INT64_MAX), DB_INT(id));

    if (!db_row(store, query))
        return false;

    int64_t device = sqlite3_column_int64(query, 0), last_ms = sqlite3_column_int64(query, 2);
    outcome->samples += sqlite3_column_int64(query, 1);
    outcome->unsent += MAX(sqlite3_column_int64(query, 3), 0);
    sqlite3_reset(query);

    db_run(store, "DELETE FROM chunks WHERE id = ?", DB_INT(id));
    db_run(store, "UPDATE devices SET pruned_ms = max(ifnull(pruned_ms, ?1), ?1) WHERE id = ?2",
           DB_INT(last_ms), DB_INT(device));
    return true;
}

struct retention_outcome retention_apply(struct retention *retention, struct store *store,
                                         struct retention_limits limits, int64_t now,
                                         int64_t present_ms)
{
    struct retention_outcome outcome = {0};
    int64_t cutoff_ms = INT64_MIN;
    int deleted = 0;

    if (limits.keep_for > 0) {
        cutoff_ms =
            retention_clock_cutoff(&retention->clock, store, limits.keep_for, now, present_ms);
        seal_recent(store, cutoff_ms);
    }
    if (present_ms >= CLOCK_SET_MS)
        db_run(store, "UPDATE chunks SET dated_ms = ? WHERE dated_ms < ?", DB_INT(present_ms),
               DB_INT(CLOCK_SET_MS));

    for (; deleted < limits.chunks; deleted++) {
        bool too_large = limits.max_size > 0 && size_in_use(store) > limits.max_size;

        int64_t id = choose_chunk(store, too_large, cutoff_ms, limits.daily_kinds);
        if (!delete_chunk(store, id, present_ms, &outcome)) {
            outcome.too_large = too_large;
            break;
        }
    }
    outcome.unfinished = deleted == limits.chunks;
    if (deleted > 0)
        db_script(store, "PRAGMA incremental_vacuum");
    return outcome;
}
