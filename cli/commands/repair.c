/* bmsctl repair: saves what is intact in a damaged database into a new one. */
#include <stdlib.h>
#include <unistd.h>

#include "cli/command.h"
#include "cli/history/findings.h"
#include "cli/history/new_file.h"
#include "core/memory.h"
#include "formats/text/json.h"

static bool run(const struct invocation *call, struct error *error)
{
    const char *path = options_text(&call->flags, "db", NULL);
    const char *output = options_text(&call->flags, "output", NULL);
    struct findings findings = {0};
    struct new_file file;

    if (!path || !output)
        return fail(error, ERROR_USAGE, "usage: bmsctl repair --db FILE --output NEW");
    if (access(output, F_OK) == 0 || has_log(output))
        return fail(error, ERROR_FAILED, "%s or its -wal file exists; choose a new name", output);

    bool ok =
        new_file_open(&file, output, STORE_FILE_MODE, error) &&
        new_file_close(&file, findings_from_repair(&findings, path, file.draft, error), error);
    if (ok) {
        char *heading = xasprintf("Saved in %s", output);

        findings_print(&findings, heading,
                       call->json ? json_pack("{so}", "file", json_text_or_null(output)) : NULL);
        if (findings.lost.count == 0 && !call->json)
            puts("Nothing was found to be lost.");
        free(heading);
    }
    damage_list_free(&findings.lost);
    return ok;
}

static const struct option_spec flags[] = {
    {"db", "FILE", "the damaged database, which is not changed"},
    {"output", "FILE", "the new one"},
    {0},
};

const struct command repair_command = {
    .name = "repair",
    .group = GROUP_HISTORY,
    .summary = "save what is intact in a damaged database into a new one",
    .synopsis = "--db FILE --output NEW",
    .flags = flags,
    .help =
        "The new database has the samples, summaries, events and tokens that can still be read.\n"
        "Summaries are worked out again where their samples are left. What is lost is listed.\n"
        "\n"
        "  bmsctl repair --db /var/lib/bmsd/bmsd.db.damaged --output repaired.db\n",
    .run = run,
};
