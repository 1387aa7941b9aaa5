/* Changing the stored samples: importing them, undoing an import, and deleting a range. */
#include <string.h>

#include "api/history/columns.h"
#include "api/history/erasure.h"
#include "api/history/import.h"
#include "core/utf8.h"
#include "daemon/http/stored.h"
#include "os/clock.h"

static bool add_sample(void *importer, const char *device, const struct sample *sample,
                       struct error *error)
{
    return importer_add(importer, device, sample, error);
}

static bool import_text(struct request *request, struct importer *importer,
                        struct import_report *report, struct error *error)
{
    struct import_source source = {.settings.start_ms = wall_ms(),
                                   .device = stored_device(request),
                                   .add = add_sample,
                                   .context = importer};

    if (!date_order_option(&request->query, &source.settings.date_order, error) ||
        !options_time(&request->query, "start", wall_ms(), &source.settings.start_ms, error))
        return false;
    source.text = text_from_memory("the body", request->input.data, request->input.length);
    return import_read(&source, report, error);
}

static bool import_columns(struct request *request, struct importer *importer, struct error *error)
{
    struct block block = {0};
    bool ok = columns_read(buffer_text(&request->input), request->input.length, &block, error) &&
              importer_add_block(importer, stored_device(request), &block, error);

    block_free(&block);
    return ok;
}

static bool read_samples(struct request *request, struct error *error)
{
    const char *id = options_text(&request->query, "import", NULL);
    char source[IMPORT_SOURCE_MAX];
    struct import_origin origin = {0, wall_ms(), source, request->sender};
    struct import_report report = {0};
    struct error later;
    struct store *store;

    utf8_copy(source, options_text(&request->query, "source", ""));
    if ((id && !import_id_parse(id, &origin.id, error)) || !(store = stored_join(request, error)))
        return false;

    struct importer *importer = importer_open(store);
    importer_list_as(importer, &origin);

    bool ok = strcmp(request->input_type, COLUMNS_TYPE) == 0
                  ? import_columns(request, importer, error)
                  : import_text(request, importer, &report, error);
    ok = importer_close(importer, &report.counts, ok ? error : &later) && ok;
    store_close(store);
    if (ok)
        reply_json(request, import_report_json(&report));
    buffer_free(&report.ignored);
    return ok;
}

static bool post_samples(struct request *request, struct error *error)
{
    return stored_offload_change(request, read_samples, error);
}

static bool write_imports(struct request *request, struct error *error)
{
    struct store *store = stored_open(request, STORED_HISTORY, error);
    json_t *imports = store ? history_imports(store, stored_device(request), error) : NULL;

    return imports && reply_json(request, imports);
}

static bool get_imports(struct request *request, struct error *error)
{
    return request->name ? stored_offload(request, write_imports, error)
                         : request_offload(request, write_imports);
}

static bool erase(struct request *request, struct error *error)
{
    struct erase_request asked = {stored_device(request), request->item, &request->query,
                                  request->sender};
    struct store *store =
        stored_open(request, STORED_HISTORY, error) ? stored_join(request, error) : NULL;
    json_t *answer = store ? history_erase(store, &asked, error) : NULL;

    store_close(store);
    if (asked.event.name[0] != '\0')
        event_log_post(request->storage->events, &asked.event);
    return answer && reply_json(request, answer);
}

static bool delete_samples(struct request *request, struct error *error)
{
    return stored_offload_change(request, erase, error);
}

static const struct option_spec import_keys[] = {
    FLAG_DATE_ORDER,
    {"start", "TIME", "where a time_s column counts from; now by default"},
    {"source", "TEXT", "such as the file's name, for the list of imports"},
    {"import", "ID", "from the answer to an earlier piece, so that both are undone together"},
    {0},
};

#define KEY_DRY_RUN                                                                                \
    {                                                                                              \
        "dry_run", NULL, "only say what would be deleted"                                          \
    }

static const struct option_spec undo_keys[] = {KEY_DRY_RUN, {0}};

static const struct option_spec range_keys[] = {
    {"from", "TIME", "ISO 8601, relative as in -2h, or first; required"},
    {"to", "TIME", "likewise, or last; required. It is left out"},
    KEY_DRY_RUN,
    {0},
};

const struct route samples_routes[] = {
    {"POST", API "/devices/{name}/samples", ROLE_ADMIN, post_samples, "Import samples", import_keys,
     "text/csv application/x-ndjson", "Imported", IMPORT_BODY_MAX},
    {"DELETE", API "/devices/{name}/samples", ROLE_ADMIN, delete_samples,
     "Delete the samples of a range", range_keys, .gives = "Erased"},
    {"GET", API "/imports", ROLE_VIEWER, get_imports, "The imports of all devices",
     .gives = "Import[]"},
    {"GET", API "/devices/{name}/imports", ROLE_VIEWER, get_imports, "The device's imports",
     .gives = "Import[]"},
    {"DELETE", API "/devices/{name}/imports/{id}", ROLE_ADMIN, delete_samples,
     "Delete the samples that an import added", undo_keys, .gives = "Erased"},
    {0},
};
