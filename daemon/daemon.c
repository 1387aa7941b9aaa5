#include "daemon/daemon.h"

#include <stdlib.h>
#include <string.h>

#include "config.h"
#include "core/memory.h"
#include "daemon/alarm_program.h"
#include "daemon/demo.h"
#include "daemon/fleet.h"
#include "daemon/http/server.h"
#include "daemon/job.h"
#include "daemon/outputs/output.h"
#include "os/clock.h"
#include "os/log.h"
#include "os/paths.h"

enum {
    CLOCK_STEP_LEAST = 2 * SECOND
};

static void on_recorder_event(void *daemon, const struct event *event)
{
    event_log_post(daemon, event);
}

static void close_store(struct daemon *daemon)
{
    if (daemon->store)
        store_close(daemon->store);
    daemon->store = NULL;
}

struct store *daemon_store(struct daemon *daemon)
{
    struct error error;

    if (!daemon->store)
        daemon->store = store_open(daemon->db_path, STORE_READ, &error);
    return daemon->store;
}

char *daemon_recall(struct daemon *daemon, const char *device, const char *key)
{
    struct error error;
    char *value = NULL;

    if (recorder_get_state(daemon->recorder, device, key, &value))
        return value;

    struct store *store = daemon_store(daemon);
    if (store && !store_read_state(store, device, key, &value, &error))
        log_line(SEVERITY_WARNING, "Cannot read back %s: %s", key, error.message);
    return value;
}

bool daemon_check(const struct options *flags, struct error *error)
{
    struct config config;
    struct fleet fleet = {0};
    bool ok = config_load(&config, flags, error) && fleet_create(&fleet, &config, error);

    if (ok && !config.path && fleet.count == 0)
        puts("There is no " CONFIG_DEFAULT_FILE ", so the daemon would have no devices");
    else if (ok)
        printf("%s is good: %zu device%s\n", config.path ? config.path : "The command line",
               fleet.count, fleet.count == 1 ? "" : "s");
    fleet_free(&fleet);
    config_free(&config);
    return ok;
}

/* Both are to be freed even on failure. */
static bool load(struct daemon *daemon, struct config *config, struct fleet *fleet,
                 struct error *error)
{
    if (!config_load(config, daemon->flags, error))
        return false;
    if (daemon->demo)
        demo_add_devices(daemon->demo, config);
    return fleet_create(fleet, config, error);
}

static bool open_database(struct daemon *daemon, struct error *error)
{
    daemon->db_path = xstrdup(daemon->config.db);
    if (!make_folders_for(daemon->db_path, error))
        return false;
    daemon->recorder =
        recorder_open(daemon->db_path, &daemon->config.recorder, on_recorder_event, daemon, error);
    if (!daemon->recorder)
        return false;
    event_log_open(daemon);
    return tokens_open(daemon, error);
}

static void install(struct daemon *daemon, struct fleet *fleet)
{
    fleet_install(fleet, daemon);
    daemon->outputs = outputs_update(daemon->outputs, daemon);
    close_store(daemon);
}

bool daemon_start(struct daemon *daemon, sd_event *loop, const struct options *flags,
                  struct error *error)
{
    struct fleet fleet = {0};

    *daemon = (struct daemon){.loop = loop, .flags = flags, .started = monotonic_ms()};
    daemon->clock_offset = wall_ms() - daemon->started;
    TAILQ_INIT(&daemon->active_events);

    bool ok = (daemon->mailbox = mailbox_open(loop, error)) &&
              (!options_text(flags, "demo", NULL) || (daemon->demo = demo_open(daemon, error))) &&
              load(daemon, &daemon->config, &fleet, error) && open_database(daemon, error) &&
              (daemon->server = server_open(daemon, error));
    if (ok) {
        pool_open(&daemon->alarm_programs, daemon->mailbox, ALARM_PROGRAMS_RUNNING_MAX);
        event_log_system(daemon, SEVERITY_INFO, "start",
                         "bmsd %s started with %zu device%s, recording into %s", PACKAGE_VERSION,
                         fleet.count, fleet.count == 1 ? "" : "s", daemon->db_path);
        install(daemon, &fleet);
    }
    fleet_free(&fleet);
    return ok;
}

bool daemon_stop(struct daemon *daemon, struct error *error)
{
    struct fleet fleet = {daemon->devices, daemon->device_count};

    outputs_close(daemon->outputs);
    daemon->outputs = NULL;
    for (size_t i = 0; i < fleet.count; i++)
        if (fleet.devices[i]->board && fleet.devices[i]->board->job)
            job_abort(fleet.devices[i]->board->job, "the daemon is stopping");
    if (daemon->server) {
        event_log_system(daemon, SEVERITY_INFO, "stop", "bmsd stopped");
        server_close(daemon->server);
    }
    daemon->device_count = 0;
    fleet_free(&fleet);
    demo_close(daemon->demo);
    pool_close(&daemon->alarm_programs);

    close_store(daemon);
    bool ok = !daemon->recorder || recorder_close(daemon->recorder, error);
    daemon->recorder = NULL;
    mailbox_close(daemon->mailbox);
    event_log_close(daemon);
    tokens_close(&daemon->tokens);
    config_free(&daemon->config);
    free(daemon->db_path);
    return ok;
}

/* Leaves the running value in place, and says so if the new one differs. */
static void keep_until_restart(struct daemon *daemon, const char *key, char **running, char **read)
{
    char *swapped = *read;

    if (strcmp(*running ? *running : "", *read ? *read : "") != 0)
        event_log_system(daemon, SEVERITY_WARNING, "restart_needed",
                         "The new %s takes effect at the next restart", key);
    *read = *running;
    *running = swapped;
}

void daemon_reload(struct daemon *daemon)
{
    struct config config, *running = &daemon->config;
    struct fleet fleet = {0};
    struct error error;

    if (!load(daemon, &config, &fleet, &error)) {
        event_log_system(daemon, SEVERITY_WARNING, "reload_failed",
                         "Kept the old configuration: %s", error.message);
        fleet_free(&fleet);
        config_free(&config);
        return;
    }

    keep_until_restart(daemon, "db", &running->db, &config.db);
    keep_until_restart(daemon, "socket", &running->socket, &config.socket);
    keep_until_restart(daemon, "listen", &running->listen, &config.listen);
    keep_until_restart(daemon, "tls_cert", &running->tls_cert, &config.tls_cert);
    keep_until_restart(daemon, "tls_key", &running->tls_key, &config.tls_key);
    config_free(running);
    *running = config;

    recorder_configure(daemon->recorder, &running->recorder);
    install(daemon, &fleet);
    server_review_access(daemon->server);
    event_log_system(daemon, SEVERITY_INFO, "reload", "Reloaded the configuration: %zu device%s",
                     daemon->device_count, daemon->device_count == 1 ? "" : "s");
}

bool daemon_is_writing(const struct daemon *daemon)
{
    for (size_t i = 0; i < daemon->device_count; i++) {
        const struct board *board = daemon->devices[i]->board;

        if (board && board->job && job_has_sent(board->job))
            return true;
    }
    return false;
}

struct device *daemon_find_device(const struct daemon *daemon, const char *name)
{
    for (size_t i = 0; i < daemon->device_count; i++)
        if (name_equals(daemon->devices[i]->name, name))
            return daemon->devices[i];
    return NULL;
}

int64_t daemon_time(struct daemon *daemon)
{
    int64_t before = monotonic_ms(), time_ms = wall_ms(), after = monotonic_ms();
    int64_t step = time_ms - after - daemon->clock_offset;

    /* Being held up between the readings would look like a step. */
    if (after - before > CLOCK_STEP_LEAST / 2)
        return time_ms;
    daemon->clock_offset += step;
    if (llabs(step) >= CLOCK_STEP_LEAST) {
        recorder_clock_stepped(daemon->recorder, step);
        event_log_system(daemon, SEVERITY_WARNING, "clock_step",
                         "The clock was set %s by %.3f s; earlier times stay as they were recorded",
                         step > 0 ? "forward" : "back", (double)llabs(step) / SECOND);
    }
    return time_ms;
}
