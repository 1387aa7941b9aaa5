#include "store/damage.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "core/memory.h"
#include "core/timestamp.h"
#include "core/utf8.h"
#include "store/db.h"

enum {
    LIST_LENGTH = 100
};

const char *const damage_kind_names[] = {"samples", "summaries", "events", "names", "state", NULL};

void damage_list_free(struct damage_list *list)
{
    free(list->items);
    *list = (struct damage_list){0};
}

struct damage_text damage_text(const struct damage *damage)
{
    struct damage_text text;

    if (damage->kind == DAMAGE_EVENTS)
        return (struct damage_text){"some events cannot be read"};
    if (damage->kind == DAMAGE_STATE)
        return (struct damage_text){"some of the daemon's state cannot be read"};
    if (damage->kind == DAMAGE_NAMES)
        return (struct damage_text){"the list of devices or channels cannot be trusted"};
    snprintf(text.text, sizeof text.text, "the %s from %s to %s cannot be read in full",
             damage_kind_names[damage->kind], timestamp_text(damage->first_ms).text,
             timestamp_text(damage->last_ms).text);
    return text;
}

struct damage_list *store_note_damage_in(struct store *store, struct damage_list *list)
{
    struct damage_list *old = store->damage;

    store->damage = list;
    return old;
}

static void add(struct damage_list *list, const struct damage *damage)
{
    for (size_t i = list->count; i-- > 0;) {
        struct damage *other = &list->items[i];
        bool touches =
            damage->first_ms <= other->last_ms + 1 && other->first_ms <= damage->last_ms + 1;

        if (other->kind == damage->kind && strcmp(other->device, damage->device) == 0 &&
            (touches || list->count >= LIST_LENGTH)) {
            other->first_ms = MIN(other->first_ms, damage->first_ms);
            other->last_ms = MAX(other->last_ms, damage->last_ms);
            return;
        }
    }
    list->items = grow_array(list->items, list->count, sizeof *list->items);
    list->items[list->count++] = *damage;
}

/* The times may come from a damaged row. */
static int64_t printable(int64_t time_ms)
{
    return MIN(MAX(time_ms, TIMESTAMP_MIN), TIMESTAMP_MAX);
}

void damage_found(struct store *store, enum damage_kind kind, int64_t device, int64_t first_ms,
                  int64_t last_ms)
{
    struct damage damage = {kind, "", printable(MIN(first_ms, last_ms)),
                            printable(MAX(first_ms, last_ms))};

    if (!store->damage) {
        db_fail(store, SQLITE_CORRUPT, "%s", damage_text(&damage).text);
        return;
    }

    sqlite3_stmt *query = db_query(store, "SELECT name FROM devices WHERE id = ?", DB_INT(device));
    if (db_row(store, query))
        utf8_copy(damage.device, db_text(query, 0));
    sqlite3_reset(query);
    add(store->damage, &damage);
}
