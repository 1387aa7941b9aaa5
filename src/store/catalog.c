#include "store/catalog.h"

#include <inttypes.h>

#include "core/decimal.h"
#include "store/checks.h"
#include "store/damage.h"
#include "store/schema.h"

/* The indexes hold a second copy of every name and id, which SQLite compares with the tables. */
void catalog_check(struct store *store)
{
    if (store->catalog_checked)
        return;
    if (check_passes(store, "PRAGMA main.integrity_check(devices)") &&
        check_passes(store, "PRAGMA main.integrity_check(channels)") &&
        !db_integer(store, 0, "SELECT 1 FROM devices WHERE +id IS NULL"))
        store->catalog_checked = !store->failed;
    else
        damage_found(store, DAMAGE_NAMES, 0, 0, 0);
}

int64_t catalog_find_device(struct store *store, const char *name)
{
    catalog_check(store);
    return db_integer(store, 0, "SELECT id FROM devices WHERE name = ?", DB_TEXT(name));
}

int64_t catalog_device(struct store *store, const char *name)
{
    int64_t id = catalog_find_device(store, name);

    if (id != 0)
        return id;
    db_run(store,
           "INSERT INTO devices (id, name) SELECT 1 + max(ifnull(max(id), 0),"
           " ifnull((SELECT seq FROM sqlite_sequence WHERE name = 'devices'), 0)), ? FROM devices",
           DB_TEXT(name));
    return catalog_find_device(store, name);
}

/* The table was released without AUTOINCREMENT, so its highest id is noted here. */
void catalog_remove_device(struct store *store, int64_t device)
{
    int64_t highest =
        db_integer(store, device, "SELECT max(seq, ?) FROM sqlite_sequence WHERE name = 'devices'",
                   DB_INT(device));

    db_run(store, "DELETE FROM sqlite_sequence WHERE name = 'devices'");
    db_run(store, "INSERT INTO sqlite_sequence VALUES ('devices', ?)", DB_INT(highest));
    db_run(store, "DELETE FROM devices WHERE id = ?", DB_INT(device));
}

int64_t catalog_erasures(struct store *store, int64_t device)
{
    return db_integer(store, 0, "SELECT erasures FROM devices WHERE id = ?", DB_INT(device));
}

/* The chunks count too, or a damaged `next_number` would give out numbers that are taken. */
int64_t catalog_next_number(struct store *store, int64_t device)
{
    return db_integer(store, 0,
                      "SELECT max(next_number, ifnull((SELECT number + samples FROM recent"
                      "  WHERE key >= ?1 AND key < ?2 ORDER BY key DESC LIMIT 1), 0),"
                      " ifnull((SELECT number + samples FROM chunks"
                      "  WHERE device = ?3 ORDER BY number DESC LIMIT 1), 0)) "
                      "FROM devices WHERE id = ?3",
                      DB_INT(recent_key(device, 0)), DB_INT(recent_key(device + 1, 0)),
                      DB_INT(device));
}

int64_t catalog_pruned_ms(struct store *store, int64_t device)
{
    return db_integer(store, INT64_MIN, "SELECT pruned_ms FROM devices WHERE id = ?",
                      DB_INT(device));
}

static int64_t scale_of(unsigned field)
{
    return power_of_ten(field_is_channel(field) ? channel_decimals(field_channel(field)) : 0);
}

int64_t catalog_scale(const char *name)
{
    unsigned field;

    return field_find(name, &field) ? scale_of(field) : 1;
}

void catalog_load_channels(struct store *store)
{
    struct channel_ids *ids = &store->ids;

    catalog_check(store);

    sqlite3_stmt *query =
        db_query(store, "SELECT id, name, scale FROM channels WHERE id > ? ORDER BY id",
                 DB_INT(ids->last_id));

    while (db_row(store, query)) {
        unsigned id = ids->last_id + 1, field;

        if (sqlite3_column_int64(query, 0) != id || id >= CHANNEL_ID_LIMIT) {
            db_fail(store, SQLITE_CORRUPT, "channel %u is missing", id);
            return;
        }
        if (!field_find(db_text(query, 1), &field)) {
            field = FIELD_COUNT + id;
        } else if (sqlite3_column_int64(query, 2) != scale_of(field)) {
            db_fail(store, SQLITE_MISMATCH,
                    "%s is stored with scale %s, but this bmsd uses %" PRId64,
                    field_name(field).text, db_text(query, 2), scale_of(field));
            return;
        }
        ids->field_of_id[id] = (uint16_t)field;
        ids->id_of_field[field] = (uint16_t)id;
        ids->last_id = id;
    }
}

void catalog_add_channels(struct store *store, const struct block *block)
{
    catalog_load_channels(store);
    for (size_t i = 0; i < block->column_count; i++) {
        unsigned field = block->columns[i].field;

        if (store->failed || store->ids.id_of_field[field] != 0)
            continue;

        struct field_name name = field_name(field);
        db_run(store, "INSERT INTO channels (name, scale) VALUES (?, ?)", DB_TEXT(name.text),
               DB_INT(scale_of(field)));
        catalog_load_channels(store);
    }
}
