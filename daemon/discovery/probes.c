#include "daemon/discovery/probes.h"

#include <stdlib.h>
#include <string.h>

#include "api/discovery_json.h"
#include "core/memory.h"
#include "core/utf8.h"
#include "daemon/discovery/port_users.h"
#include "formats/text/json.h"
#include "runtime/event_log.h"

struct probe_run {
    struct probes *all;
    char *link;
    char *port;          /* what the link named when it began */
    struct probe *probe; /* NULL once it has ended */
    const char *state;
    char progress[128];
    struct error error;
    json_t *boards;
    int64_t ended;
    TAILQ_ENTRY(probe_run) list;
};

static const struct services *services_of(const struct probes *probes)
{
    return probes->registry->services;
}

static bool name_is_taken(const void *context, const char *name)
{
    const struct probes *probes = context;
    const struct probe_run *run;
    const json_t *board;
    size_t i;

    TAILQ_FOREACH (run, &probes->runs, list)
        json_array_foreach (run->boards, i, board)
            if (name_equals(json_text(board, "name"), name))
                return true;
    return registry_find(probes->registry, name);
}

static void on_progress(void *context, const char *what)
{
    struct probe_run *run = context;

    utf8_copy(run->progress, what);
    run->all->changed(run->all->context);
}

static void on_found(void *context, const struct probe_finding *finding)
{
    struct probe_run *run = context;
    char *name = suggest_device_name(name_is_taken, run->all);
    char *link = ports_lasting_address(&run->all->ports->list, run->link);
    int64_t time_ms = event_log_time(services_of(run->all)->events);

    json_array_append_new(run->boards, finding_json(finding, name, link, time_ms));
    run->all->changed(run->all->context);
    free(name);
    free(link);
}

static void end(struct probe_run *run, const char *state)
{
    probe_close(run->probe);
    run->probe = NULL;
    run->state = state;
    run->progress[0] = '\0';
    run->ended = clock_now(services_of(run->all)->clock);
    run->all->changed(run->all->context);
}

static void on_ended(void *context, const struct error *error)
{
    struct probe_run *run = context;

    if (error)
        run->error = *error;
    end(run, error ? "failed" : "done");
}

static void destroy(struct probe_run *run)
{
    if (run->probe)
        probe_close(run->probe);
    json_decref(run->boards);
    free(run->link);
    free(run->port);
    free(run);
}

static void forget(struct probe_run *run)
{
    TAILQ_REMOVE(&run->all->runs, run, list);
    run->all->count--;
    destroy(run);
}

/* Says which device reads a board, or else sees to it that the board's name is still free. */
static void update_board(const struct probe_run *run, json_t *board)
{
    const struct registry *registry = run->all->registry;
    const char *reader = port_user_with(registry, run->port, json_object_get(board, "config"));

    json_object_set_new(board, "device", json_text_or_null(reader));
    if (!reader && registry_find(registry, json_text(board, "name"))) {
        char *name = suggest_device_name(name_is_taken, run->all);

        json_object_set_new(board, "name", json_string(name));
        json_object_set_new(json_object_get(board, "sample"), "device", json_string(name));
        free(name);
    }
}

static json_t *run_json(const struct probe_run *run)
{
    json_t *board;
    size_t i;

    json_array_foreach (run->boards, i, board)
        update_board(run, board);
    return json_pack("{ss ss so so so}", "link", run->link, "state", run->state, "progress",
                     json_text_or_null(run->progress), "error",
                     json_text_or_null(run->error.message), "boards", json_deep_copy(run->boards));
}

json_t *probes_json(struct probes *probes)
{
    json_t *list = json_array();
    const struct probe_run *run;

    TAILQ_FOREACH (run, &probes->runs, list)
        json_array_append_new(list, run_json(run));
    return list;
}

/* Finds the result that is to make way for a new probe of a port, if one has to. */
static bool find_room(struct probes *probes, const char *link, const char *port,
                      struct probe_run **old, struct error *error)
{
    struct probe_run *run;

    *old = NULL;
    TAILQ_FOREACH (run, &probes->runs, list) {
        bool same = strcmp(run->port, port) == 0 || strcmp(run->link, link) == 0;

        if (same && run->probe)
            return fail(error, ERROR_BUSY, "%s is being probed already", link);
        if (same || (!*old && !run->probe && probes->count == PROBES_MAX))
            *old = run;
    }
    return *old || probes->count < PROBES_MAX ||
           fail(error, ERROR_BUSY, "%d probes are running already", PROBES_MAX);
}

json_t *probes_start(struct probes *probes, const struct probe_request *request,
                     struct error *error)
{
    struct probe_run *run = xcalloc(1, sizeof *run), *old;

    *run = (struct probe_run){probes,
                              xstrdup(request->address),
                              link_port_id(request->address),
                              .state = "running",
                              .progress = "connecting",
                              .boards = json_array()};

    struct probe_request ours = *request;
    ours.context = run;
    ours.progress = on_progress;
    ours.found = on_found;
    ours.ended = on_ended;
    if (!find_room(probes, run->link, run->port, &old, error) ||
        !(run->probe = probe_open(services_of(probes)->buses, &ours, error))) {
        destroy(run);
        return NULL;
    }
    if (old)
        forget(old);
    TAILQ_INSERT_TAIL(&probes->runs, run, list);
    probes->count++;
    port_watch_scan(probes->ports);
    probes->changed(probes->context);
    return run_json(run);
}

void probes_stop(struct probes *probes, const char *link)
{
    for (struct probe_run *next, *run = TAILQ_FIRST(&probes->runs); run; run = next) {
        next = TAILQ_NEXT(run, list);
        if (link && strcmp(run->link, link) != 0)
            continue;
        if (run->probe)
            end(run, "stopped");
        else
            forget(run);
    }
    probes->changed(probes->context);
}

static bool is_outdated(const struct probe_run *run)
{
    char *port = link_port_id(run->link);
    bool unplugged = strcmp(port, run->port) != 0;

    free(port);
    return unplugged || clock_now(services_of(run->all)->clock) - run->ended > PROBE_KEPT_FOR;
}

/* Other drivers' requests must not reach a board that is in service. CAN frames are addressed. */
static bool disturbs_a_device(const struct probe_run *run)
{
    enum medium medium;
    struct error error;

    link_check(&(struct link_settings){run->link}, &medium, &error);
    return medium == MEDIUM_BYTES && port_is_read(run->all->registry, run->port);
}

void probes_review(struct probes *probes)
{
    for (struct probe_run *next, *run = TAILQ_FIRST(&probes->runs); run; run = next) {
        next = TAILQ_NEXT(run, list);
        if (run->probe && disturbs_a_device(run))
            end(run, "stopped");
        else if (!run->probe && is_outdated(run))
            forget(run);
    }
}

void probes_open(struct probes *probes)
{
    TAILQ_INIT(&probes->runs);
}

void probes_close(struct probes *probes)
{
    for (struct probe_run *next, *run = TAILQ_FIRST(&probes->runs); run; run = next) {
        next = TAILQ_NEXT(run, list);
        forget(run);
    }
}
