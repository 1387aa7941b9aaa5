#include "store/write/retention_clock.h"

#include <inttypes.h>
#include <stdlib.h>

#include "core/memory.h"
#include "core/timestamp.h"
#include "store/events.h"

/* A stop looks the same as a wrong clock. So it counts up to this, and a tenth of `keep_for`. */
#define STOP_BELIEVED_MAX (7 * DAY)

#define STEP_MIN (2 * SECOND)
#define STATE_KEY "retention_clock"

/* The state is these numbers, with spaces between. Format version 1 had only the first. */
enum saved {
    SAVED_CLOCK,
    SAVED_WALL,
    SAVED_LAG,
    SAVED_LAG_SINCE,
    SAVED_COUNT
};

/* Without `keep_for` nothing is saved, but the event log shows when the daemon last ran. */
static size_t load(struct store *store, int64_t saved[SAVED_COUNT])
{
    sqlite3_stmt *query =
        db_query(store,
                 "SELECT ifnull((SELECT value FROM state WHERE device = '' AND key = ?),"
                 " (SELECT max(start_ms, ifnull((SELECT max(last_ms) FROM recent), 0))"
                 "  FROM events ORDER BY id DESC LIMIT 1))",
                 DB_TEXT(STATE_KEY));
    const char *text = db_row(store, query) ? db_text(query, 0) : "";
    size_t count = 0;

    for (char *end; count < SAVED_COUNT; count++, text = end) {
        int64_t number = strtoll(text, &end, 10);

        if (end == text)
            break;
        saved[count] = MIN(MAX(number, 0), TIMESTAMP_MAX);
    }
    sqlite3_reset(query);
    return count;
}

void retention_clock_start(struct retention_clock *clock, struct store *store, int64_t now,
                           int64_t present_ms)
{
    int64_t saved[SAVED_COUNT] = {present_ms};

    /* If the last run ended with the wall clock behind, its samples are younger than they say. */
    if (load(store, saved) < SAVED_COUNT || saved[SAVED_WALL] < saved[SAVED_CLOCK] - STEP_MIN) {
        if (saved[SAVED_WALL] > 0)
            saved[SAVED_CLOCK] = saved[SAVED_WALL];
        saved[SAVED_WALL] = saved[SAVED_CLOCK];
        saved[SAVED_LAG] = 0;
    }
    *clock = (struct retention_clock){
        .offset_ms = saved[SAVED_CLOCK] - now,
        .wall_offset_ms = present_ms - now,
        .stop_ms = MAX(present_ms - saved[SAVED_WALL], 0),
        .lag_ms = saved[SAVED_LAG],
        .lag_since_ms = saved[SAVED_LAG_SINCE],
    };
}

static void follow_lag(struct retention_clock *clock, int64_t now)
{
    int64_t lag_ms = clock->wall_offset_ms - clock->offset_ms;

    if (clock->lag_ms <= STEP_MIN) {
        clock->lag_ms = MAX(lag_ms, 0);
        clock->lag_since_ms = now + clock->offset_ms;
    } else if (lag_ms >= -STEP_MIN) {
        clock->lag_ms = MIN(clock->lag_ms, lag_ms);
    }
}

void retention_clock_note_step(struct retention_clock *clock, int64_t now, int64_t present_ms)
{
    clock->wall_offset_ms = present_ms - now;
    if (now + clock->offset_ms < CLOCK_SET_MS)
        clock->offset_ms = clock->wall_offset_ms;
    follow_lag(clock, now);
}

static void save(const struct retention_clock *clock, struct store *store, int64_t now)
{
    char *text = xasprintf("%" PRId64 " %" PRId64 " %" PRId64 " %" PRId64, now + clock->offset_ms,
                           now + clock->wall_offset_ms, clock->lag_ms, clock->lag_since_ms);

    state_put(store, "", STATE_KEY, text);
    free(text);
}

int64_t retention_clock_cutoff(struct retention_clock *clock, struct store *store, int64_t keep_for,
                               int64_t now, int64_t present_ms)
{
    /* The daemon may not have reported this step yet, and so not have dated its samples anew. */
    bool stepped = llabs(present_ms - now - clock->wall_offset_ms) > STEP_MIN;

    if (clock->stop_ms <= MIN(keep_for / 10, STOP_BELIEVED_MAX))
        clock->offset_ms += clock->stop_ms;
    clock->stop_ms = 0;
    retention_clock_note_step(clock, now, present_ms);
    if (now + clock->offset_ms - clock->lag_since_ms >= keep_for) {
        clock->offset_ms += clock->lag_ms;
        clock->lag_ms = 0;
        follow_lag(clock, now);
    }

    int64_t clock_ms = MIN(now + clock->offset_ms, present_ms);
    if (present_ms < CLOCK_SET_MS)
        return INT64_MIN;
    save(clock, store, now);
    return stepped ? INT64_MIN : clock_ms - keep_for;
}
