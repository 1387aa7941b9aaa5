/*
 * A day that is over is made once. The present day would have to be made again and again, so each
 * round does that for one device only, in turn. Readers make up for the rest themselves.
 */
#include "runtime/daily_worker.h"

#include <jansson.h>
#include <malloc.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <string.h>

#include "core/memory.h"
#include "os/log.h"
#include "os/pool.h"
#include "store/damage.h"
#include "store/write/recorder.h"

#define ROUND_INTERVAL (15 * MINUTE)
#define INTERVAL_PER_DEVICE (10 * SECOND) /* so that looking at many devices costs no more */
#define RETRY_INTERVAL MINUTE
#define WAKE_DELAY SECOND /* an import comes in many requests */

enum {
    TURNS_MIN = 4,            /* a device's present day is made in at most one of so many rounds */
    ROUNDS_PER_RETENTION = 4, /* where that is short */
};

/* What the thread has to itself while it runs. A JSON object serves as a set of names. */
struct round {
    int64_t present_ms;
    uint64_t turn;
    bool all_present_days;
    json_t *woken;   /* the devices whose present day is made in any case */
    json_t *settled; /* those that the clients have been told of since they last changed */

    size_t device_count;
    bool failed;
    struct error error;
};

struct daily_worker {
    const struct services *services;
    char *db_path;
    struct daily_client **clients;
    size_t client_count;

    int64_t keep_for;
    int64_t all_present_days_due;
    json_t *woken;
    struct error logged;
    struct timer timer;

    struct pool pool;
    struct task task;
    bool running;
    atomic_bool stopping;
    struct round round;
};

static bool is_stopping(void *context)
{
    return ((struct daily_worker *)context)->stopping;
}

static bool update_device(struct daily_worker *worker, struct store *store, const char *device,
                          int64_t skip_ms, struct error *error)
{
    bool is_settled = json_object_del(worker->round.settled, device) == 0 &&
                      !json_object_get(worker->round.woken, device);

    for (size_t i = 0; i < worker->client_count; i++) {
        struct daily_client *client = worker->clients[i];
        bool changed = !is_settled;

        if (!daily_update(store, client->kind, device, skip_ms, &changed, error) ||
            (changed && client->updated && !client->updated(client, store, device, error)))
            return false;
    }
    json_object_set(worker->round.settled, device, json_true());
    return true;
}

static bool list_device(void *names, const char *device)
{
    json_object_set(names, device, json_true());
    return true;
}

static void update_devices(struct daily_worker *worker, struct store *store)
{
    struct round *round = &worker->round;
    json_t *names = json_object(), *value;
    const char *device;
    size_t i = 0;

    round->failed = !store_read_devices(store, list_device, names, &round->error);
    json_object_update(names, round->woken); /* one may have lost all its history */
    round->device_count = json_object_size(names);
    json_object_foreach (names, device, value) {
        bool has_turn = round->all_present_days || json_object_get(round->woken, device) ||
                        i == round->turn % MAX(round->device_count, (size_t)TURNS_MIN);

        i++;
        if (worker->stopping)
            break;
        if (!update_device(worker, store, device, has_turn ? NEVER : round->present_ms,
                           &round->error))
            round->failed = true;
    }
    json_decref(names);
}

/* The file is opened for each round, since the recorder may have put a new one in its place. */
static void run_round(void *context)
{
    struct daily_worker *worker = context;
    struct damage_list damage = {0};

    lower_thread_priority();

    struct store *store = store_open(worker->db_path, STORE_JOIN, &worker->round.error);
    if (!store)
        return;
    store_give_up_when(store, is_stopping, worker);
    store_note_damage_in(store, &damage); /* one bad chunk must not stop all later days */
    store_skip_syncs(store);
    update_devices(worker, store);
    store_close(store);
    damage_list_free(&damage);
}

/* Whether retention may delete some of a day before a round has seen it end. */
static bool has_short_retention(const struct daily_worker *worker)
{
    return worker->keep_for > 0 && worker->keep_for < 2 * DAY;
}

static int64_t retention_interval(const struct daily_worker *worker)
{
    return worker->keep_for > 0 ? MAX(worker->keep_for / ROUNDS_PER_RETENTION, SECOND) : NEVER;
}

static void schedule(struct daily_worker *worker)
{
    const struct round *round = &worker->round;
    int64_t interval = MAX(ROUND_INTERVAL, (int64_t)round->device_count * INTERVAL_PER_DEVICE);

    if (round->failed)
        interval = interval / ROUND_INTERVAL * RETRY_INTERVAL;
    else if (json_object_size(worker->woken) > 0)
        interval = WAKE_DELAY;
    timer_set(&worker->timer,
              clock_now(worker->services->clock) + MIN(interval, retention_interval(worker)));
}

static void end_round(void *context)
{
    struct daily_worker *worker = context;
    struct round *round = &worker->round;

    worker->running = false;
    if (round->failed)
        json_object_update(worker->woken, round->woken);
    json_object_clear(round->woken);
    if (worker->stopping)
        return;
    malloc_trim(0); /* a day takes megabytes, which malloc would otherwise keep */
    if (round->failed && strcmp(round->error.message, worker->logged.message) != 0) {
        log_line(SEVERITY_WARNING, "Cannot update the daily results: %s", round->error.message);
        recorder_note_error(worker->services->recorder, &round->error);
        worker->logged = round->error;
    }
    if (worker->keep_for > 0)
        recorder_prune_soon(worker->services->recorder);
    schedule(worker);
}

static void start_round(void *context, int64_t now)
{
    struct daily_worker *worker = context;
    struct round *round = &worker->round;
    struct recorder_health recorder;

    round->failed = true; /* until the thread says otherwise */
    round->error = worker->logged;
    recorder_health(worker->services->recorder, &recorder);
    if (recorder.failing) { /* what room there is on the disk is for samples */
        schedule(worker);
        return;
    }

    round->present_ms = worker->services->clock->wall(worker->services->clock);
    round->turn++;
    round->all_present_days = has_short_retention(worker) && now >= worker->all_present_days_due;
    if (round->all_present_days)
        worker->all_present_days_due = now + retention_interval(worker);
    json_object_update(round->woken, worker->woken);
    json_object_clear(worker->woken);
    worker->running = true;
    pool_submit(&worker->pool, &worker->task);
}

struct daily_worker *daily_worker_open(const struct services *services, struct mailbox *mailbox,
                                       const char *db_path, struct daily_client *const *clients)
{
    struct daily_worker *worker = xcalloc(1, sizeof *worker);

    *worker = (struct daily_worker){
        .services = services,
        .db_path = xstrdup(db_path),
        .woken = json_object(),
        .task = {run_round, end_round, worker},
        .round = {.woken = json_object(), .settled = json_object()},
    };
    for (; *clients; clients++) {
        worker->clients = grow_array(worker->clients, worker->client_count, sizeof(void *));
        worker->clients[worker->client_count++] = *clients;
    }
    pool_open(&worker->pool, mailbox, 1);
    services->clock->open_timer(services->clock, &worker->timer, start_round, worker);
    timer_set(&worker->timer, clock_now(services->clock));
    return worker;
}

void daily_worker_close(struct daily_worker *worker)
{
    if (!worker)
        return;
    worker->stopping = true;
    pool_close(&worker->pool);
    timer_close(&worker->timer);
    json_decref(worker->round.woken);
    json_decref(worker->round.settled);
    json_decref(worker->woken);
    free(worker->clients);
    free(worker->db_path);
    free(worker);
}

static void start_soon(struct daily_worker *worker)
{
    if (!worker->running)
        timer_set(&worker->timer, clock_now(worker->services->clock) + WAKE_DELAY);
}

void daily_worker_set_retention(struct daily_worker *worker, int64_t keep_for)
{
    if (keep_for == worker->keep_for)
        return;
    worker->keep_for = keep_for;
    worker->all_present_days_due = 0;
    if (worker->round.turn > 0)
        start_soon(worker);
}

void daily_worker_wake(struct daily_worker *worker, const char *device)
{
    if (json_object_size(worker->woken) == 0)
        start_soon(worker);
    json_object_set(worker->woken, device, json_true());
}
