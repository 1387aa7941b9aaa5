#include "cli/history/erase.h"

#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/file.h>
#include <unistd.h>

#include "api/history/erasure.h"
#include "cli/question.h"
#include "core/memory.h"
#include "core/timestamp.h"
#include "formats/text/json.h"

/* A daemon would write over the event, and go on showing what it made of the samples. */
bool with_archive_to_erase(const struct invocation *call,
                           bool (*act)(struct archive *archive, struct error *error),
                           struct error *error)
{
    const char *path = options_text(&call->flags, "db", NULL);
    bool ok;

    if (!path || flag_given(call, "dry-run"))
        return with_archive(call, STORE_READ, act, error);

    int lock = open(path, O_RDONLY | O_CLOEXEC);
    if (lock < 0)
        return fail(error, ERROR_FAILED, "cannot open %s: %m", path);
    if (flock(lock, LOCK_EX | LOCK_NB) != 0 && errno == EWOULDBLOCK)
        ok = fail(error, ERROR_BUSY, "a daemon is using %s, so leave out --db", path);
    else
        ok = with_archive(call, STORE_WRITE, act, error);
    close(lock);
    return ok;
}

static json_t *ask_daemon(struct archive *archive, const char *method, char *path,
                          const struct options *query, struct error *error)
{
    json_t *answer =
        client_call(archive->client,
                    &(struct client_request){method, path, query, .wait = ARCHIVE_WAIT}, error);

    free(path);
    return answer;
}

json_t *archive_imports(struct archive *archive, const char *device, struct error *error)
{
    if (archive->store)
        return history_imports(archive->store, device, error);
    return ask_daemon(archive, "GET",
                      device ? xasprintf("/devices/%s/imports", device) : xstrdup("/imports"), NULL,
                      error);
}

static json_t *erase(struct archive *archive, const char *device, const char *import,
                     const struct options *query, struct error *error)
{
    struct requester_name requester = archive_requester();
    struct erase_request request = {device, import, query, requester.text};
    struct error unrecorded;

    if (archive->client)
        return ask_daemon(archive, "DELETE",
                          import ? xasprintf("/devices/%s/imports/%s", device, import)
                                 : xasprintf("/devices/%s/samples", device),
                          query, error);

    json_t *answer = history_erase(archive->store, &request, error);
    if (request.event.name[0] && !store_add_event(archive->store, &request.event, &unrecorded))
        fprintf(stderr, "This is not in the event log: %s\n", unrecorded.message);
    return answer;
}

static void print_answer(const struct archive *archive, const json_t *answer, const char *verb)
{
    char *what = erasure_text(answer);

    if (archive->call->json)
        json_print(answer);
    else
        printf("%s: %s %s.\n", json_text(answer, "device"), verb, what);
    free(what);
}

/* "-2h" and "last" move on while the question waits, so they are tied to what it named. */
static void add_range(struct options *query, const struct options *flags, const json_t *preview)
{
    const char *from = options_text(flags, "from", ""), *to = options_text(flags, "to", "");
    int64_t last_ms;

    if (timestamp_parse(json_text(preview, "to"), &last_ms) && last_ms < TIMESTAMP_MAX) {
        options_add(query, "from", json_text(preview, "from"), NULL);
        options_add(query, "to", timestamp_text(last_ms + 1).text, NULL);
    } else {
        options_add(query, "from", from, NULL);
        options_add(query, "to", to, NULL);
    }
}

static json_t *erase_as_asked(struct archive *archive, const char *device, const char *import,
                              const json_t *preview, struct error *error)
{
    struct options query = {0};

    if (!import)
        add_range(&query, &archive->call->flags, preview);
    if (!preview)
        options_add(&query, "dry_run", "yes", NULL);

    json_t *answer = erase(archive, device, import, &query, error);
    options_free(&query);
    return answer;
}

static bool confirm(const struct archive *archive, const json_t *preview, struct error *error)
{
    char *what = erasure_text(preview);
    char *question = xasprintf("Delete %s's %s", json_text(preview, "device"), what);
    bool yes = confirm_destruction(archive->call, question, error);

    free(question);
    free(what);
    return yes;
}

bool archive_erase(struct archive *archive, const char *device, const char *import,
                   struct error *error)
{
    json_t *preview = erase_as_asked(archive, device, import, NULL, error), *answer = NULL;

    if (!preview)
        return false;

    bool dry_run = flag_given(archive->call, "dry-run");
    if (dry_run || (!import && *json_text(preview, "from") == '\0'))
        answer = json_incref(preview);
    else if (confirm(archive, preview, error))
        answer = erase_as_asked(archive, device, import, preview, error);
    if (answer)
        print_answer(archive, answer, dry_run ? "would delete" : "deleted");
    json_decref(preview);
    json_decref(answer);
    return answer != NULL;
}
