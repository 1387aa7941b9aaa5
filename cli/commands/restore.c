/* bmsctl restore: makes a backup the daemon's database, and keeps the one that is there. */
#include <grp.h>
#include <libgen.h>
#include <pwd.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

#include "cli/command.h"
#include "cli/history/new_file.h"
#include "core/memory.h"
#include "core/timestamp.h"
#include "formats/text/ini_file.h"
#include "formats/text/json.h"
#include "os/clock.h"
#include "os/paths.h"
#include "store/rescue/restore.h"
#include "store/rescue/set_aside.h"
#include "store/rescue/verify.h"

struct restoring {
    struct store *backup;
    char *path, *folder; /* of the database */
    bool tokens;
    struct event event;
    char *kept; /* the old database's new name, or NULL */
};

/* Where a bmsd without flags has it. To be freed. */
static char *usual_database(struct error *error)
{
    struct ini_file file = {0};

    if (access(CONFIG_DEFAULT_FILE, F_OK) == 0 && !ini_file_load(&file, CONFIG_DEFAULT_FILE, error))
        return NULL;

    const struct options *keys = ini_file_options(&file, "daemon");
    char *path = keys ? options_path(keys, "db") : NULL;
    ini_file_free(&file);
    if (!path)
        path = access(SYSTEM_STATE_FOLDER, F_OK) == 0 ? xstrdup(SYSTEM_STATE_FOLDER "/bmsd.db")
                                                      : user_database_path("bmsd.db");
    if (!path)
        error_set(error, ERROR_USAGE, "HOME is not set, so give --db");
    return path;
}

/* A database that is a symbolic link, as to another disk, is replaced where it leads. */
static bool find_database(struct restoring *restoring, const struct invocation *call,
                          struct error *error)
{
    char *given = options_path(&call->flags, "db");
    struct stat backup, database;

    if (!given && !(given = usual_database(error)))
        return false;

    char *real = realpath(given, NULL);
    restoring->path = xstrdup(real ? real : given);
    restoring->folder = xstrdup(dirname(real ? real : given));
    free(real);
    free(given);
    if (stat(call->args[0], &backup) == 0 && stat(restoring->path, &database) == 0 &&
        backup.st_dev == database.st_dev && backup.st_ino == database.st_ino)
        return fail(error, ERROR_USAGE, "%s is the database itself", call->args[0]);
    return true;
}

/* So the files are the service's own, and root writes nothing where that user can lay a trap. */
static bool become_owner(const struct restoring *restoring, struct error *error)
{
    struct stat owner;

    if (geteuid() != 0 || stat(restoring->folder, &owner) != 0 || owner.st_uid == 0)
        return true;
    return (setgroups(0, NULL) == 0 && setgid(owner.st_gid) == 0 && setuid(owner.st_uid) == 0) ||
           fail(error, ERROR_FAILED, "cannot become the owner of %s: %m", restoring->folder);
}

static bool replace(struct restoring *restoring, struct error *error)
{
    char *suffix = xasprintf(".replaced-%.10s", timestamp_text(restoring->event.start_ms).text);
    struct new_file file;
    bool ok = new_file_open(&file, restoring->path, STORE_FILE_MODE, error);

    if (ok) {
        ok = store_backup(restoring->backup, file.draft, error) &&
             restore_prepare(file.draft, restoring->tokens, &restoring->event, error) &&
             set_aside_as(restoring->path, suffix, &restoring->kept, error);
        ok = new_file_close(&file, ok, error);
    }
    sync_path(restoring->folder);
    free(suffix);
    return ok;
}

static void report(const struct restoring *restoring, const struct invocation *call)
{
    if (call->json) {
        json_t *json = json_pack("{so so sb}", "db", json_text_or_null(restoring->path), "kept",
                                 json_text_or_null(restoring->kept), "tokens", restoring->tokens);

        json_print(json);
        json_decref(json);
        return;
    }
    printf("Restored %s, with its history, settings and uploads.\n", restoring->path);
    if (restoring->kept)
        printf("The database that was there is kept as %s.\n", restoring->kept);
    if (restoring->tokens)
        puts("Its tokens work again, even any revoked since: check `bmsctl token list`.");
    else
        puts("Its tokens were left out; `bmsctl token code` signs a browser in again.");
    puts("Now start bmsd, as with `sudo systemctl start bmsd`.");
}

static struct event restore_event(const char *backup)
{
    struct event event = event_make("", EVENT_SYSTEM, SEVERITY_INFO, "restored", wall_ms());
    const struct passwd *user = getpwuid(getuid());

    snprintf(event.source, sizeof event.source, "user %.50s", user ? user->pw_name : "unknown");
    event_describe(&event, "Restored the database from %s", backup);
    return event;
}

static bool run(const struct invocation *call, struct error *error)
{
    struct restoring restoring = {store_open(call->args[0], STORE_INSPECT, error),
                                  .tokens = !flag_given(call, "no-tokens"),
                                  .event = restore_event(call->args[0])};
    int lock = -1;
    bool ok = restoring.backup && find_database(&restoring, call, error) &&
              make_folders_for(restoring.path, error) && become_owner(&restoring, error) &&
              (lock = restore_lock(restoring.path, error)) >= 0 && replace(&restoring, error);

    if (ok)
        report(&restoring, call);
    else if (error->kind == ERROR_DAMAGED)
        error_prefix(error, "nothing was restored (`bmsctl repair` saves what is intact)");
    if (lock >= 0)
        close(lock);
    store_close(restoring.backup);
    free(restoring.path);
    free(restoring.folder);
    free(restoring.kept);
    return ok;
}

static const struct option_spec flags[] = {
    {"db", "FILE", "the database to replace, if it is not the daemon's usual one"},
    {"no-tokens", NULL, "leave its tokens out, in case one has been revoked since"},
    {0},
};

const struct command restore_command = {
    .name = "restore",
    .group = GROUP_HISTORY,
    .summary = "bring a backup up, with its history and settings",
    .synopsis = "[--db FILE] [--no-tokens] BACKUP",
    .min_args = 1,
    .max_args = 1,
    .flags = flags,
    .help =
        "The daemon has to be stopped. The backup is verified and is not changed, and a database\n"
        "that is there already is kept beside the new one.\n"
        "\n"
        "  sudo systemctl stop bmsd\n"
        "  sudo bmsctl restore /mnt/usb/bmsd.db\n"
        "  sudo systemctl start bmsd\n",
    .run = run,
};
