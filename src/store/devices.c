#include "store/devices.h"

#include "core/timestamp.h"
#include "store/catalog.h"
#include "store/daily/tables.h"
#include "store/events.h"
#include "store/imports.h"
#include "store/schema.h"
#include "store/tally.h"
#include "store/write/append.h"

bool store_has_device(struct store *store, const char *name, bool *has, struct error *error)
{
    *has = catalog_find_device(store, name) != 0 ||
           db_integer(store, 0, "SELECT 1 FROM events WHERE device = ?", DB_TEXT(name));
    return db_end(store, error);
}

bool store_has_history(struct store *store, const char *name, bool *has, struct error *error)
{
    *has = catalog_find_device(store, name) != 0;
    return db_end(store, error);
}

/* A time at which both have samples, as far as their chunks tell; or NEVER. */
static int64_t find_overlap(struct store *store, int64_t a, int64_t b)
{
    return db_integer(
        store, NEVER,
        "WITH spans AS (SELECT device, first_ms, last_ms FROM chunks WHERE device IN (?1, ?2)"
        "  UNION ALL SELECT device, first_ms, last_ms FROM recent WHERE device IN (?1, ?2)) "
        "SELECT first_ms FROM (SELECT first_ms, CASE device"
        "  WHEN ?1 THEN max(last_ms) FILTER (WHERE device = ?2) OVER earlier"
        "  ELSE max(last_ms) FILTER (WHERE device = ?1) OVER earlier END AS other_ms"
        " FROM spans WINDOW earlier AS (ORDER BY first_ms)) WHERE other_ms >= first_ms",
        DB_INT(a), DB_INT(b));
}

bool store_check_rename(struct store *store, const char *from, const char *to, bool merge,
                        struct error *error)
{
    db_begin(store, DB_READ);

    int64_t moving = catalog_find_device(store, from), other = catalog_find_device(store, to);
    int64_t overlap_ms = other != moving && merge ? find_overlap(store, moving, other) : NEVER;
    if (!db_end(store, error))
        return false;
    if (other != 0 && other != moving && !merge)
        return fail(error, ERROR_BUSY,
                    "%s has history already. If it is the same battery, rename with --merge; if "
                    "not, first rename or purge %s",
                    to, to);
    return overlap_ms == NEVER ||
           fail(error, ERROR_BUSY,
                "%s and %s both have samples from around %s, which would count twice; delete "
                "that range from one of them first",
                from, to, timestamp_text(overlap_ms).text);
}

static void remove_history(struct store *store, int64_t device)
{
    static const char *const deletions[] = {
        "DELETE FROM chunks WHERE device = ?",      "DELETE FROM recent WHERE device = ?",
        "DELETE FROM tallies WHERE device = ?",     "DELETE FROM days WHERE device = ?",
        "DELETE FROM day_cursors WHERE device = ?", "DELETE FROM day_reports WHERE device = ?",
        "DELETE FROM feeds WHERE device = ?",       "DELETE FROM resends WHERE device = ?",
    };

    for (size_t i = 0; i < COUNT(deletions); i++)
        db_run(store, deletions[i], DB_INT(device));
    imports_forget(store, device, 0);
    catalog_remove_device(store, device);
}

/* To the daily results and the feeds, the samples then look as if they had just been imported. */
static void move_history(struct store *store, int64_t from, int64_t to)
{
    seal_device(store, from);

    int64_t offset = catalog_next_number(store, to);
    db_run(store,
           "UPDATE devices SET next_number = ?2,"
           " pruned_ms = (SELECT max(pruned_ms) FROM devices WHERE id IN (?1, ?3)) WHERE id = ?3",
           DB_INT(from), DB_INT(offset + catalog_next_number(store, from)), DB_INT(to));
    db_run(store, "UPDATE chunks SET device = ?2, number = number + ?3 WHERE device = ?1",
           DB_INT(from), DB_INT(to), DB_INT(offset));
    imports_move(store, from, to, offset);
    tallies_copy(store, from, to);
    day_rows_copy(store, from, to);
    remove_history(store, from);
}

/* The shorter history moves, which is less work now and less to forward again. */
static int64_t join(struct store *store, int64_t a, int64_t b)
{
    bool keep_a = catalog_next_number(store, a) >= catalog_next_number(store, b);

    move_history(store, keep_a ? b : a, keep_a ? a : b);
    return keep_a ? a : b;
}

void devices_rename(struct store *store, const char *from, const char *to)
{
    int64_t device = catalog_find_device(store, from), other = catalog_find_device(store, to);

    if (device != 0 && other != 0 && other != device)
        device = join(store, device, other);
    db_run(store, "UPDATE devices SET name = ? WHERE id = ?", DB_TEXT(to), DB_INT(device));
    events_rename_device(store, from, to);
}

void devices_purge(struct store *store, const char *name)
{
    int64_t device = catalog_find_device(store, name);

    if (device != 0)
        remove_history(store, device);
    db_run(store, "DELETE FROM events WHERE device = ?", DB_TEXT(name));
}

void devices_remove_if_empty(struct store *store, int64_t device)
{
    if (!db_integer(store, 0,
                    "SELECT 1 FROM tallies WHERE device = ?1 UNION ALL"
                    " SELECT 1 FROM chunks WHERE device = ?1 UNION ALL"
                    " SELECT 1 FROM recent WHERE device = ?1",
                    DB_INT(device)))
        remove_history(store, device);
}

bool store_purge_device(struct store *store, const char *name, struct error *error)
{
    schema_begin_write(store);
    devices_purge(store, name);
    db_run(store, "DELETE FROM state WHERE device = ?", DB_TEXT(name));
    return db_end(store, error);
}
