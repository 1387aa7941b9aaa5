#include "store/query/pruned.h"

#include "store/catalog.h"
#include "store/damage.h"
#include "store/tally.h"

bool store_read_pruned(struct store *store, const char *device, int64_t *pruned_ms,
                       struct error *error)
{
    db_begin(store, DB_READ);
    *pruned_ms = catalog_pruned_ms(store, catalog_find_device(store, device));
    return db_end(store, error);
}

static void pick_readings(const struct store *store, const struct summary *summary,
                          struct tally *readings)
{
    for (enum reading reading = 0; reading < READING_COUNT; reading++) {
        size_t id = store->ids.id_of_field[field_of_reading(reading)];

        readings[reading] =
            id > 0 && id < summary->count ? summary->tallies[id] : (struct tally){0};
    }
}

bool store_read_quarter_hours(struct store *store, const char *device, int64_t from_ms,
                              int64_t to_ms,
                              void (*visit)(void *context, int64_t start_ms,
                                            const struct tally *readings),
                              void *context, struct error *error)
{
    int64_t period = tally_periods[0];
    struct tally readings[READING_COUNT];
    struct summary summary = {0};

    db_begin(store, DB_READ);
    catalog_load_channels(store);

    int64_t id = catalog_find_device(store, device);
    sqlite3_stmt *query = tallies_query(store, id, period, from_ms, to_ms);
    while (db_row(store, query)) {
        int64_t start_s = tallies_key(query).start_s;

        if (start_s < from_ms / SECOND || start_s >= to_ms / SECOND)
            continue; /* only a damaged index gives these */
        if (tallies_decode(store, query, &summary)) {
            pick_readings(store, &summary, readings);
            visit(context, start_s * SECOND, readings);
        } else {
            damage_found(store, DAMAGE_SUMMARIES, id, start_s * SECOND,
                         start_s * SECOND + period - 1);
        }
    }
    summary_free(&summary);
    return db_end(store, error);
}
