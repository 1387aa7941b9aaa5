/*
 * A loadable extension that gives any SQLite the table `samples`: a row for each sample, and a
 * column for each channel that the database had when the table was first used.
 */
#include <sqlite3ext.h>
#include <stdlib.h>
#include <string.h>

#include "core/memory.h"
#include "core/timestamp.h"
#include "store/catalog.h"
#include "store/query/cursor.h"
#include "store/schema.h"

SQLITE_EXTENSION_INIT1

enum table_column {
    AT_DEVICE,
    AT_TIME,
    AT_TIME_MS,
    AT_REPEAT, /* hidden; it tells apart samples of the same time, since rows need a key */
    AT_FLAGS,
    AT_BALANCING,
    AT_CHANNELS,
};

/* The plan is one of these letters for each constraint that narrows the search. */
enum hint {
    HINT_DEVICE = 'd',
    HINT_FROM = '>',
    HINT_TO = '<',
    HINT_AT = '=',
};

struct table {
    sqlite3_vtab base;
    sqlite3 *db;
    struct channel channels[CHANNEL_MAX];
};

struct search {
    sqlite3_vtab_cursor base;
    struct store *store;
    int64_t from_ms, to_ms;
    char *only_device; /* or NULL */

    char *device;
    struct cursor *cursor; /* NULL at the end */
    struct sample sample;
    int64_t previous_ms, repeats;
};

static struct store *borrow(sqlite3 *db)
{
    const char *path = sqlite3_db_filename(db, "main");
    struct store *store = db_adopt(db, path ? path : "");

    store->borrowed = true;
    return store;
}

static int report(char **message, const struct error *error)
{
    sqlite3_free(*message);
    *message = sqlite3_mprintf("%s", error->message);
    return SQLITE_ERROR;
}

static int table_connect(sqlite3 *db, void *context UNUSED, int argc UNUSED,
                         const char *const *argv UNUSED, sqlite3_vtab **vtab, char **message)
{
    size_t room = (size_t)sqlite3_limit(db, SQLITE_LIMIT_COLUMN, -1) - AT_CHANNELS, count = 0;
    struct table *table = xcalloc(1, sizeof *table);
    struct store *store = borrow(db);
    struct buffer sql = {0};
    struct error error;

    schema_version(store, schema_steps);
    catalog_load_channels(store);
    buffer_puts(&sql, "CREATE TABLE x (device TEXT, time TEXT, time_ms INTEGER, "
                      "repeat INTEGER HIDDEN, flags TEXT, balancing TEXT");
    /* The readings come first, so that it is the end of a list that finds no room. */
    for (unsigned i = 0; i < CHANNEL_MAX && count < room; i++) {
        unsigned field = (FIELD_READINGS + i) % CHANNEL_MAX;

        if (store->ids.id_of_field[field] != 0) {
            table->channels[count++] = field_channel(field);
            buffer_printf(&sql, ", %s REAL", field_name(field).text);
        }
    }
    buffer_puts(&sql, ", PRIMARY KEY (device, time_ms, repeat)) WITHOUT ROWID");

    int code = db_end(store, &error) ? sqlite3_declare_vtab(db, sql.data) : report(message, &error);
    buffer_free(&sql);
    db_release(store);
    table->db = db;
    if (code == SQLITE_OK)
        *vtab = &table->base;
    else
        free(table);
    return code;
}

static int table_disconnect(sqlite3_vtab *vtab)
{
    free(vtab);
    return SQLITE_OK;
}

static char hint_for(int column, unsigned char comparison)
{
    bool is_time = column == AT_TIME || column == AT_TIME_MS;

    switch (comparison) {
    case SQLITE_INDEX_CONSTRAINT_EQ:
        return column == AT_DEVICE ? HINT_DEVICE : is_time ? HINT_AT : 0;
    case SQLITE_INDEX_CONSTRAINT_GT:
    case SQLITE_INDEX_CONSTRAINT_GE:
        return is_time ? HINT_FROM : 0;
    case SQLITE_INDEX_CONSTRAINT_LT:
    case SQLITE_INDEX_CONSTRAINT_LE:
        return is_time ? HINT_TO : 0;
    default:
        return 0;
    }
}

/* The hints may let too much through, since SQLite checks each row again. */
static int table_plan(sqlite3_vtab *vtab UNUSED, sqlite3_index_info *info)
{
    struct buffer plan = {0};

    info->estimatedCost = 1e9;
    for (int i = 0; i < info->nConstraint; i++) {
        const struct sqlite3_index_constraint *constraint = &info->aConstraint[i];
        char hint = hint_for(constraint->iColumn, constraint->op);

        if (hint && constraint->usable && strcmp(sqlite3_vtab_collation(info, i), "BINARY") == 0) {
            buffer_printf(&plan, "%c%d", hint, constraint->iColumn);
            info->aConstraintUsage[i].argvIndex = (int)plan.length / 2;
            info->estimatedCost /= 10;
        }
    }
    info->idxStr = sqlite3_mprintf("%s", buffer_text(&plan));
    info->needToFreeIdxStr = true;
    buffer_free(&plan);
    return info->idxStr ? SQLITE_OK : SQLITE_NOMEM;
}

static int search_open(sqlite3_vtab *vtab, sqlite3_vtab_cursor **base)
{
    struct search *search = xcalloc(1, sizeof *search);

    search->store = borrow(((struct table *)vtab)->db);
    *base = &search->base;
    return SQLITE_OK;
}

static void search_reset(struct search *search)
{
    struct error ignored;

    if (search->cursor)
        cursor_close(search->cursor, &ignored);
    free(search->device);
    free(search->only_device);
    *search = (struct search){search->base, search->store, INT64_MIN, INT64_MAX};
}

static int search_close(sqlite3_vtab_cursor *base)
{
    struct search *search = (struct search *)base;

    search_reset(search);
    db_release(search->store);
    free(search);
    return SQLITE_OK;
}

static bool open_next_device(struct search *search, struct error *error)
{
    sqlite3_stmt *query =
        db_query(search->store,
                 "SELECT name FROM devices WHERE name > ? AND name = ifnull(?, name) ORDER BY 1",
                 DB_TEXT(search->device ? search->device : ""), DB_TEXT(search->only_device));
    char *next = db_row(search->store, query) ? xstrdup(db_text(query, 0)) : NULL;
    bool ok = db_end(search->store, error);

    free(search->device);
    search->device = next;
    search->previous_ms = INT64_MIN;
    if (next)
        search->cursor = cursor_open(search->store, next, search->from_ms, search->to_ms);
    return ok;
}

static int search_next(sqlite3_vtab_cursor *base)
{
    struct search *search = (struct search *)base;
    struct error error;

    while (!search->cursor || !cursor_next(search->cursor, &search->sample)) {
        bool ok = !search->cursor || cursor_close(search->cursor, &error);

        search->cursor = NULL;
        if (!ok || !open_next_device(search, &error))
            return report(&base->pVtab->zErrMsg, &error);
        if (!search->cursor)
            return SQLITE_OK;
    }
    sample_derive_absent(&search->sample);
    search->repeats = search->sample.time_ms == search->previous_ms ? search->repeats + 1 : 0;
    search->previous_ms = search->sample.time_ms;
    return SQLITE_OK;
}

/* The times that could equal a value. Text is compared as text, so only its day is certain. */
static bool span_of(sqlite3_value *value, int column, int64_t *from_ms, int64_t *to_ms)
{
    int type = sqlite3_value_type(value);
    char day[sizeof "2026-01-01"];

    if (column == AT_TIME_MS && (type == SQLITE_INTEGER || type == SQLITE_FLOAT)) {
        int64_t time_ms = MIN(MAX(sqlite3_value_int64(value), TIMESTAMP_MIN), TIMESTAMP_MAX);

        *from_ms = time_ms;
        *to_ms = time_ms + 1;
        return true;
    }
    if (column != AT_TIME || type != SQLITE_TEXT)
        return false;
    sqlite3_snprintf(sizeof day, day, "%s", sqlite3_value_text(value));
    if (!timestamp_parse(day, from_ms))
        return false;
    *to_ms = *from_ms + DAY;
    return true;
}

static int search_start(sqlite3_vtab_cursor *base, int number UNUSED, const char *plan, int count,
                        sqlite3_value **values)
{
    struct search *search = (struct search *)base;
    int64_t from_ms, to_ms;

    search_reset(search);
    for (int i = 0; i < count; i++, plan += 2) {
        if (plan[0] == HINT_DEVICE && !search->only_device &&
            sqlite3_value_type(values[i]) == SQLITE_TEXT)
            search->only_device = xstrdup((const char *)sqlite3_value_text(values[i]));
        if (!span_of(values[i], plan[1] - '0', &from_ms, &to_ms))
            continue;
        if (plan[0] != HINT_TO)
            search->from_ms = MAX(search->from_ms, from_ms);
        if (plan[0] != HINT_FROM)
            search->to_ms = MIN(search->to_ms, to_ms);
    }
    return search_next(base);
}

static int search_is_over(sqlite3_vtab_cursor *base)
{
    return ((struct search *)base)->cursor == NULL;
}

/* As a JSON list, which json_each() can take apart. */
static void give_set(sqlite3_context *result, const struct set *set, bool of_flags)
{
    struct buffer text = {0};

    if (set->presence != SET_KNOWN)
        return;
    buffer_putc(&text, '[');
    for (size_t member = 0, end = set_is_empty(set) ? 0 : LIST_MAX; member < end; member++) {
        const char *comma = text.length > 1 ? "," : "";

        if (set_has(set, member) && of_flags)
            buffer_printf(&text, "%s\"%s\"", comma, flag_info[member].name);
        else if (set_has(set, member))
            buffer_printf(&text, "%s%zu", comma, member + 1);
    }
    buffer_putc(&text, ']');
    sqlite3_result_text(result, text.data, -1, free);
}

static int search_column(sqlite3_vtab_cursor *base, sqlite3_context *result, int column)
{
    const struct search *search = (struct search *)base;
    const struct sample *sample = &search->sample;

    if (column == AT_DEVICE) {
        sqlite3_result_text(result, xstrdup(search->device), -1, free);
    } else if (column == AT_TIME) {
        sqlite3_result_text(result, xstrdup(timestamp_text(sample->time_ms).text), -1, free);
    } else if (column == AT_TIME_MS) {
        sqlite3_result_int64(result, sample->time_ms);
    } else if (column == AT_REPEAT) {
        sqlite3_result_int64(result, search->repeats);
    } else if (column < AT_CHANNELS) {
        give_set(result, column == AT_FLAGS ? &sample->flags : &sample->balancing,
                 column == AT_FLAGS);
    } else {
        struct channel channel = ((struct table *)base->pVtab)->channels[column - AT_CHANNELS];
        int32_t value = channel_get(sample, channel);

        if (value_known(value))
            sqlite3_result_double(result, value_to_double(value, channel_decimals(channel)));
    }
    return SQLITE_OK;
}

/* Without xCreate, the table exists as soon as the extension is loaded. */
static const sqlite3_module samples_module = {
    .xConnect = table_connect,
    .xDisconnect = table_disconnect,
    .xBestIndex = table_plan,
    .xOpen = search_open,
    .xClose = search_close,
    .xFilter = search_start,
    .xNext = search_next,
    .xEof = search_is_over,
    .xColumn = search_column,
};

__attribute__((visibility("default"))) int sqlite3_extension_init(sqlite3 *db, char **message,
                                                                  const sqlite3_api_routines *api);

int sqlite3_extension_init(sqlite3 *db, char **message UNUSED, const sqlite3_api_routines *api)
{
    SQLITE_EXTENSION_INIT2(api);
    return sqlite3_create_module(db, "samples", &samples_module, NULL);
}
