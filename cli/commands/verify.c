/* bmsctl verify: reads a whole database, and says what damage has cost. */
#include "cli/command.h"
#include "cli/history/findings.h"
#include "formats/text/json.h"

/* A trial repair, into a temporary file, finds out what is left. */
static bool explain_damage(const struct invocation *call, const char *path, struct error *error)
{
    struct findings findings = {0};
    struct error trial;

    if (findings_from_repair(&findings, path, NULL, &trial)) {
        findings_print(&findings, "Intact",
                       call->json ? json_pack("{sb so}", "sound", false, "damage",
                                              json_text_or_null(error->message))
                                  : NULL);
        trial = *error;
        error_set(error, ERROR_DAMAGED,
                  "%s; `bmsctl repair --db %s --output NEW` saves what is intact", trial.message,
                  path);
    } else if (error->kind == ERROR_DAMAGED) {
        fprintf(stderr, "Cannot tell what is intact: %s\n", trial.message);
    }
    damage_list_free(&findings.lost);
    return false;
}

static bool run(const struct invocation *call, struct error *error)
{
    const char *path = options_text(&call->flags, "db", NULL);
    struct findings findings = {0};

    if (!path)
        return fail(error, ERROR_USAGE, "name the database with --db FILE");

    struct store *store = store_open(path, STORE_INSPECT, error);
    bool sound = store && store_verify(store, &findings.intact, error);
    store_close(store);
    if (!sound)
        return explain_damage(call, path, error);
    findings_print(&findings, "No damage found",
                   call->json ? json_pack("{sb sn}", "sound", true, "damage") : NULL);
    return true;
}

static const struct option_spec flags[] = {
    {"db", "FILE", "the database"},
    {0},
};

const struct command verify_command = {
    .name = "verify",
    .group = GROUP_HISTORY,
    .summary = "read a whole database, and name what damage has cost",
    .synopsis = "--db FILE",
    .flags = flags,
    .help = "It changes nothing, and is safe while the daemon runs. The exit status is 1 if the\n"
            "database is damaged; `bmsctl repair` then saves what is intact.\n"
            "\n"
            "  bmsctl verify --db /var/lib/bmsd/bmsd.db\n",
    .run = run,
};
