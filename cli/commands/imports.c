/* bmsctl imports: what has been imported, and undoing it. */
#include <stdio.h>
#include <string.h>

#include "api/history/erasure.h"
#include "cli/history/erase.h"
#include "cli/print/table.h"
#include "core/decimal.h"
#include "formats/text/json.h"

static void add_time(struct table *table, const char *time)
{
    if (*time)
        table_add(table, "%.19sZ", time);
    else
        table_add(table, "-");
}

static void print_table(const json_t *imports)
{
    struct table table = {.columns = 8, .right = 1 | 1 << 3};
    const json_t *import;
    size_t i;

    table_add_heading(&table, "ID IMPORTED DEVICE SAMPLES FROM TO BY SOURCE");
    json_array_foreach (imports, i, import) {
        table_add(&table, "%.0f", json_double(import, "id"));
        add_time(&table, json_text(import, "time"));
        table_add(&table, "%s", json_text(import, "device"));
        table_add(&table, "%.0f", json_double(import, "samples"));
        add_time(&table, json_text(import, "from"));
        add_time(&table, json_text(import, "to"));
        table_add(&table, "%s", json_text(import, "by"));
        table_add(&table, "%s", *json_text(import, "source") ? json_text(import, "source") : "-");
    }
    table_print(&table);
}

static json_t *fetch(struct archive *archive, struct error *error)
{
    const char *device = archive->call->device;

    return !device || archive_known_device(archive, error) ? archive_imports(archive, device, error)
                                                           : NULL;
}

static bool list(struct archive *archive, struct error *error)
{
    json_t *imports = fetch(archive, error);

    if (!imports)
        return false;
    if (archive->call->json)
        json_print(imports);
    else if (json_array_size(imports) == 0)
        puts("There is no import to undo.");
    else
        print_table(imports);
    json_decref(imports);
    return true;
}

static void warn_of_missing(const json_t *import)
{
    double missing = json_double(import, "added") - json_double(import, "samples");

    if (missing > 0)
        fprintf(stderr,
                "%.0f of its samples were deleted earlier. If retention did that, their summaries "
                "stay until you `bmsctl delete` their time.\n",
                missing);
}

/* A file may have had samples of several devices. */
static bool undo(struct archive *archive, struct error *error)
{
    const json_t *import;
    bool found = false;
    int64_t id;
    size_t i;

    if (!import_id_parse(archive->call->args[1], &id, error))
        return false;

    json_t *imports = fetch(archive, error);
    bool ok = imports;
    json_array_foreach (imports, i, import) {
        if (!ok || json_integer_value(json_object_get(import, "id")) != id)
            continue;
        found = true;
        warn_of_missing(import);
        ok = archive_erase(archive, json_text(import, "device"), decimal_text(id, 0).text, error);
    }
    json_decref(imports);
    return ok &&
           (found || fail(error, ERROR_NOT_FOUND, "there is no import %s; see `bmsctl imports`",
                          archive->call->args[1]));
}

static bool run(const struct invocation *call, struct error *error)
{
    if (call->arg_count == 0)
        return with_archive(call, STORE_READ, list, error);
    if (call->arg_count == 2 && strcmp(call->args[0], "undo") == 0)
        return with_archive_to_erase(call, undo, error);
    return fail(error, ERROR_USAGE, "usage: bmsctl imports [undo ID]");
}

static const struct option_spec flags[] = {FLAG_DB, FLAGS_ERASE, {0}};

const struct command imports_command = {
    .name = "imports",
    .group = GROUP_HISTORY,
    .summary = "list the imports, or undo one",
    .synopsis = "[--db FILE] [undo ID]",
    .max_args = 2,
    .flags = flags,
    .help = "Undoing deletes exactly the samples that the import added, once you have agreed.\n"
            "Those that were stored already stay.\n"
            "\n"
            "  bmsctl imports\n"
            "  bmsctl imports undo 3\n",
    .run = run,
};
