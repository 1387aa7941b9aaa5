#include "store/write/retention.h"

#include <stdlib.h>

#include "core/decimal.h"
#include "store/events.h"
#include "store/write/append.h"

/* A time before the year 2001 comes from a clock that was never set. */
#define CLOCK_SET_MS INT64_C(978307200000)

/* After a longer stop than this, a wrong clock is as likely an explanation. */
#define STOP_BELIEVED (366 * DAY)

#define STEP_MIN (2 * SECOND)
#define CLOCK_KEY "retention_clock"

enum {
    CHUNKS_AT_ONCE = 64 /* so that samples and alarms never wait long for their turn */
};

void retention_start(struct retention *retention, struct store *store, int64_t now,
                     int64_t present_ms)
{
    int64_t saved_ms = db_integer(
        store, present_ms, "SELECT CAST(value AS INTEGER) FROM state WHERE device = '' AND key = ?",
        DB_TEXT(CLOCK_KEY));
    bool believed = saved_ms <= present_ms && saved_ms >= present_ms - STOP_BELIEVED;

    *retention = (struct retention){
        .offset_ms = MAX(believed ? present_ms : saved_ms, 0) - now,
        .wall_offset_ms = present_ms - now,
        .steady_since = now,
        .earlier_chunk = db_integer(store, 0, "SELECT max(id) FROM chunks"),
    };
}

void retention_note_step(struct retention *retention, struct store *store, int64_t step_ms,
                         int64_t now, int64_t present_ms)
{
    retention->steady_since = now;
    retention->wall_offset_ms = present_ms - now;
    if (step_ms <= 0)
        return;
    seal_recent(store, INT64_MAX);
    db_run(store, "UPDATE chunks SET dated_ms = min(dated_ms + ?, ?) WHERE id > ?", DB_INT(step_ms),
           DB_INT(present_ms), DB_INT(retention->earlier_chunk));
}

/* Once the wall clock has run steadily for `keep_for`, all from before is old whatever it says. */
static int64_t read_clock(struct retention *retention, int64_t keep_for, int64_t now,
                          int64_t present_ms)
{
    if (llabs(present_ms - now - retention->wall_offset_ms) > STEP_MIN)
        retention->steady_since = now; /* the daemon may not have noticed this step yet */
    retention->wall_offset_ms = present_ms - now;
    if (now - retention->steady_since >= keep_for)
        retention->offset_ms = present_ms - now;
    return MIN(now + retention->offset_ms, present_ms);
}

static int64_t size_in_use(struct store *store)
{
    return (db_integer(store, 0, "PRAGMA page_count") -
            db_integer(store, 0, "PRAGMA freelist_count")) *
           db_integer(store, 0, "PRAGMA page_size");
}

/*
 * Deletes the oldest chunk if it is dated before a time. Those from a clock that is still unset are
 * the newest, whatever they say, so they go last and in order of arrival. One from the future moves
 * `pruned_ms` no further than the present, or all history until then would be coarse.
 */
static bool delete_oldest(struct store *store, int64_t before_ms, int64_t present_ms,
                          struct retention_outcome *outcome)
{
    sqlite3_stmt *query = db_query(
        store,
        "SELECT id, device, samples, min(last_ms, ?1), "
        "(SELECT max(min(samples, chunks.number + samples -"
        "   ifnull((SELECT number FROM feeds WHERE name = feed.name AND device = chunks.device), 0)"
        "  )) FROM feeds AS feed WHERE feed.device = 0) "
        "FROM chunks WHERE id = ifnull("
        " (SELECT id FROM chunks WHERE dated_ms >= ?3 AND dated_ms < ?2 ORDER BY dated_ms LIMIT 1),"
        " (SELECT min(+id) FROM chunks WHERE dated_ms < min(?2, ?3)))",
        DB_INT(present_ms >= CLOCK_SET_MS ? present_ms : INT64_MAX), DB_INT(before_ms),
        DB_INT(CLOCK_SET_MS));

    if (!db_row(store, query))
        return false;

    int64_t id = sqlite3_column_int64(query, 0), device = sqlite3_column_int64(query, 1);
    int64_t last_ms = sqlite3_column_int64(query, 3);
    outcome->samples += sqlite3_column_int64(query, 2);
    outcome->unsent += MAX(sqlite3_column_int64(query, 4), 0);
    sqlite3_reset(query);

    db_run(store, "DELETE FROM chunks WHERE id = ?", DB_INT(id));
    db_run(store, "UPDATE devices SET pruned_ms = max(ifnull(pruned_ms, ?1), ?1) WHERE id = ?2",
           DB_INT(last_ms), DB_INT(device));
    return true;
}

struct retention_outcome retention_apply(struct retention *retention, struct store *store,
                                         int64_t keep_for, int64_t max_size, int64_t now,
                                         int64_t present_ms)
{
    struct retention_outcome outcome = {0};
    int64_t oldest_kept_ms = INT64_MIN;
    int deleted = 0;

    if (keep_for > 0) {
        int64_t clock_ms = read_clock(retention, keep_for, now, present_ms);
        struct decimal_text text = decimal_text(clock_ms, 0);

        if (clock_ms >= CLOCK_SET_MS) {
            oldest_kept_ms = clock_ms - keep_for;
            state_put(store, "", CLOCK_KEY, text.text);
            seal_recent(store, oldest_kept_ms);
        }
    }
    if (present_ms >= CLOCK_SET_MS)
        db_run(store, "UPDATE chunks SET dated_ms = ? WHERE dated_ms < ?", DB_INT(present_ms),
               DB_INT(CLOCK_SET_MS));

    for (; deleted < CHUNKS_AT_ONCE; deleted++) {
        bool too_large = max_size > 0 && size_in_use(store) > max_size;

        if (!delete_oldest(store, too_large ? INT64_MAX : oldest_kept_ms, present_ms, &outcome)) {
            outcome.too_large = too_large;
            break;
        }
    }
    outcome.unfinished = deleted == CHUNKS_AT_ONCE;
    if (deleted > 0)
        db_script(store, "PRAGMA incremental_vacuum");
    return outcome;
}
