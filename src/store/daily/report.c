#include "store/daily/report.h"

#include "config.h"
#include "store/catalog.h"
#include "store/daily/backlog.h"
#include "store/schema.h"

bool daily_report_load(struct store *store, const struct daily_kind *kind, const char *device,
                       struct daily_report *report, struct error *error)
{
    db_begin(store, DB_READ);

    int64_t id = catalog_find_device(store, device);
    *report = (struct daily_report){.device = id,
                                    .next_number = catalog_next_number(store, id),
                                    .erasures = catalog_erasures(store, id)};

    sqlite3_stmt *query = db_query(
        store,
        "SELECT number, data FROM day_reports WHERE kind = ? AND device = ? AND version = ?"
        " AND made_by = ? AND checksum = checksum(kind, device, version, made_by, number, data)",
        DB_TEXT(kind->name), DB_INT(id), DB_INT(kind->version), DB_TEXT(PACKAGE_VERSION));
    if (db_row(store, query)) {
        const void *bytes = sqlite3_column_blob(query, 1);

        buffer_append(&report->data, bytes, (size_t)sqlite3_column_bytes(query, 1));
        backlog_span(store, id, sqlite3_column_int64(query, 0), &report->new_first_ms,
                     &report->new_last_ms);
    }
    return db_end(store, error);
}

bool daily_report_save(struct store *store, const struct daily_kind *kind, const char *device,
                       const struct daily_report *report, struct error *error)
{
    schema_begin_write(store);
    db_run(store,
           "INSERT OR REPLACE INTO day_reports"
           " SELECT ?1, id, ?3, ?4, ?5, ?6, checksum(?1, id, ?3, ?4, ?5, ?6)"
           " FROM devices WHERE name = ?2 AND id = ?7 AND erasures = ?8",
           DB_TEXT(kind->name), DB_TEXT(device), DB_INT(kind->version), DB_TEXT(PACKAGE_VERSION),
           DB_INT(report->next_number), DB_BLOB(report->data.data, report->data.length),
           DB_INT(report->device), DB_INT(report->erasures));
    return db_end(store, error);
}
